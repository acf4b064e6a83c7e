"""Forecasts as the model-output files of a hubverse hub."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.files import StrPath, replacing
from epistrata.core.units import Unit
from epistrata.evaluate.scores import sorted_draws
from epistrata.evaluate.weekly import QUANTILES
from epistrata.summarise.growth import ALL_AGES

SAMPLES = 100
COLUMNS = pa.schema(
    {
        "origin_date": pa.date32(),
        "target": pa.string(),
        "horizon": pa.int32(),
        "target_end_date": pa.date32(),
        "age_group": pa.string(),
        "deprivation": pa.int32(),
        "output_type": pa.string(),
        "output_type_id": pa.string(),
        "value": pa.float64(),
    }
)
# For each unit: the last word of the target's name (names are limited to 30 characters), and target_units.
MEASURES: dict[Unit, tuple[str, str]] = {
    "count": ("cases", "count"),
    "per_100k": ("rate", "rate per 100,000 population"),
    "percent": ("percent", "percent"),
    "proportion": ("share", "proportion"),
    "measure": ("level", "the unit of the source table"),
}


def columns_for(data: Dataset) -> pa.Schema:
    """Named groups have the task id `group` in place of `deprivation`."""
    if not data.group_names:
        return COLUMNS
    return COLUMNS.set(COLUMNS.get_field_index("deprivation"), pa.field("group", pa.string()))


def targets(label: str, unit: Unit = "count") -> tuple[str, str]:
    """The daily target and the weekly one."""
    measure = MEASURES[unit][0] if label == "observed" else f"{label} {MEASURES[unit][0]}"
    return measure, f"weekly {measure}"


def output_table(
    draws: NDArray[Any],
    ends: Sequence[date],
    first_sample: int,
    groups: Mapping[str, Sequence[Any]],
    schema: pa.Schema,
    **constants: Any,
) -> pa.Table:
    """Quantiles, and whole trajectories as samples, from [horizon, draw, *groups]. NaN gives no row."""
    count = min(SAMPLES, draws.shape[1])
    quantiles = np.quantile(sorted_draws(draws), QUANTILES, axis=1).swapaxes(0, 1)
    samples = draws[:, np.arange(count) * draws.shape[1] // count]
    tables = []
    for kind, ids, values in (
        ("quantile", QUANTILES, quantiles),
        ("sample", range(first_sample, first_sample + count), samples),
    ):
        places = np.nonzero(~np.isnan(values))
        labels: dict[str, tuple[Sequence[Any], NDArray[Any]]] = {
            name: ([value], np.zeros_like(places[0])) for name, value in constants.items()
        }
        labels |= {
            "horizon": (range(1, len(draws) + 1), places[0]),
            "target_end_date": (ends, places[0]),
            "output_type": ([kind], np.zeros_like(places[0])),
            "output_type_id": (list(map(str, ids)), places[1]),
        }
        labels |= {name: (groups[name], at) for name, at in zip(groups, places[2:], strict=True)}
        columns = {
            name: pa.array(list(levels), schema.field(name).type).take(at)
            for name, (levels, at) in labels.items()
        }
        tables.append(pa.table(columns | {"value": values[places].astype(float)}, schema))
    return pa.concat_tables(tables)


def write_model_output(
    draws: NDArray[np.int32],
    data: Dataset,
    origin: date,
    path: StrPath,
    weekly: tuple[NDArray[Any], Sequence[date]] | None = None,
) -> None:
    """Quantiles, and whole trajectories as samples, of the cases [day, draw, K, J] after `origin`.

    `weekly` has totals of the same counts [week, draw, K], and the weeks' last days. They are written in the
    table's unit. Days are written only if that is a count.
    """
    daily_target, weekly_target = targets(data.label, data.scale.unit)
    columns = columns_for(data)
    parts = [columns.empty_table()]
    if data.scale.unit == "count":
        days = [origin + timedelta(day + 1) for day in range(len(draws))]
        daily = output_table(draws, days, 1, data.strata, columns, origin_date=origin, target=daily_target)
        parts.append(daily)
    if weekly:
        ages = list(dict.fromkeys([*data.age_groups, ALL_AGES]))  # A sole group may be called "all".
        values = data.in_unit(weekly[0])[..., : len(ages)]
        constants = {"origin_date": origin, "target": weekly_target, data.group_column: None}
        # Sample ids follow on from the daily ones, since the hubverse forbids an id in two tasks.
        parts.append(output_table(values, weekly[1], SAMPLES + 1, {"age_group": ages}, columns, **constants))
    with replacing(path) as scratch:
        pq.write_table(pa.concat_tables(parts), scratch)
