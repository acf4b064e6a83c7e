"""The weekly forecasts of many areas as one hubverse hub."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from epistrata.config import Config
from epistrata.core.files import replacing
from epistrata.core.units import Unit
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.export.hub_config import forecast_tasks, write_hub
from epistrata.export.hubverse import COLUMNS, output_table, targets

_COLUMNS = COLUMNS.remove(COLUMNS.get_field_index("deprivation")).insert(4, pa.field("location", pa.string()))
_ROWS_AT_ONCE = 200_000

Item = tuple[str, date, str, WeeklyDraws]  # the model, the origin, the area and its forecast


def _tables(items: Iterable[Item], target: str) -> Iterator[pa.Table]:
    """The rows of a few areas at a time."""
    waiting: list[pa.Table] = []
    for _, origin, area, forecast in items:
        ahead = [week for week, end in enumerate(forecast.ends) if end > origin]
        if not ahead:
            continue
        ages = {age: at for at, age in enumerate(forecast.age_groups)}  # A sole group may be called "all".
        values = forecast.values[ahead][..., list(ages.values())]
        ends = [forecast.ends[week] for week in ahead]
        constants = {"origin_date": origin, "target": target, "location": area}
        waiting.append(output_table(values, ends, 1, {"age_group": list(ages)}, _COLUMNS, **constants))
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def write_areas_hub(
    hub: Path, config: Config, forecasts: Iterable[Item], truth: pd.DataFrame, unit: Unit, label: str
) -> None:
    """`forecasts` come grouped by model and origin. `truth` has `region, age_group, date, observed`.

    A sample's id is the same in every area, so the areas' draws must be aligned and equal in number.
    """
    target, done = targets(label, unit)[1], set()
    for (model, origin), items in groupby(forecasts, key=lambda item: item[:2]):
        if (model, origin) in done:
            raise ValueError(f"The forecasts of {model} from {origin} do not come together.")
        done.add((model, origin))
        path = hub / f"model-output/epistrata-{model}/{origin}-epistrata-{model}.parquet"
        with replacing(path) as scratch, pq.ParquetWriter(scratch, _COLUMNS) as writer:
            for table in _tables(items, target):
                writer.write_table(table)
    series = truth.rename(columns={"region": "location", "observed": "observation"}).assign(
        target=target, target_end_date=pd.to_datetime(truth["date"]).dt.date
    )
    write_hub(hub, config, _COLUMNS, forecast_tasks(hub, _COLUMNS), series, series)
