"""The tidy tables as files: a `Dataset` written to a folder, and read from it."""

import json
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.files import StrPath, long_table, write_table, write_text
from epistrata.core.ranges import Ranges
from epistrata.core.report_dates import Reports
from epistrata.core.units import COUNTS, Scale

_EPOCH = date(1970, 1, 1).toordinal()


def _table_of_reports(reports: Reports, data: Dataset) -> pd.DataFrame:
    released = np.where(reports.released, reports.released - _EPOCH, np.nan)
    columns = {
        "date": pd.to_datetime(reports.day - _EPOCH, unit="D"),
        "report_date": pd.to_datetime(released, unit="D"),
        "age_group": np.array(data.age_groups)[reports.age],
        data.group_column: np.array(data.groups)[reports.deprivation],
        "cases": reports.cases,
    }
    return pd.DataFrame(columns)


def _table_of_ranges(rows: Ranges, data: Dataset) -> pd.DataFrame:
    columns = {
        "date": pd.to_datetime(rows.day - _EPOCH, unit="D"),
        "age_group": np.array(data.age_groups)[rows.age],
        data.group_column: np.array(data.groups)[rows.group],
    }
    return pd.DataFrame(columns).assign(below=rows.below, above=rows.above)


def tidy_tables(data: Dataset, with_reports: bool = True) -> dict[str, pd.DataFrame]:
    """The tidy tables, by name. `cases` has a column `days` only if some count covers several days.

    For rates and shares, its column `cases` holds working counts, and `value` the rate or share.
    `scale.json` relates the two.
    """
    ages, reported = data.age_groups, data.span > 0
    cases = long_table(data.cases[reported], "cases", date=data.dates[reported], **data.strata)
    if (data.span > 1).any():
        cases["days"] = np.repeat(data.span[reported], data.population.size)
    if not data.scale.is_count:
        values = data.scale.convert(data.cases[reported], data.population, data.span[reported, None, None])
        cases["value"] = values.ravel().round(8)
    pairs = {f"{side}_{data.group_column}": data.groups for side in ("participant", "contact")}
    tables = {
        "cases": cases,
        "population": long_table(data.population, "population", **data.strata),
        "contacts": long_table(data.contacts, "contacts", participant_age=ages, contact_age=ages),
        "deprivation_mixing": long_table(data.deprivation_mixing, "mixing", **pairs),
    }
    if with_reports and data.reports:
        tables["reports"] = _table_of_reports(data.reports, data)
    if data.suppressed is not None:
        tables["suppressed"] = _table_of_ranges(data.suppressed, data)
    return tables | {f"imputed_{what}": _table_of_reports(rows, data) for what, rows in data.imputed.items()}


def write_dataset(data: Dataset, folder: StrPath) -> None:
    out = Path(folder)
    for optional in ("reports.csv", "scale.json", "imputed_age.csv", "imputed_group.csv", "suppressed.csv"):
        (out / optional).unlink(missing_ok=True)
    if not data.scale.is_count:
        write_text(json.dumps(data.scale._asdict()) + "\n", out / "scale.json")
    for name, table in tidy_tables(data).items():
        write_table(table, out / f"{name}.csv", float_format=None)
    shutil.rmtree(out / "signals", ignore_errors=True)
    for name, signal in data.signals.items():
        write_dataset(signal, out / "signals" / name)


def _ordinals(dates: pd.Series) -> NDArray[np.int64]:
    """The dates as ordinals, with 0 for a blank."""
    days = (pd.to_datetime(dates.replace("", None)) - pd.Timestamp(0)).dt.days + _EPOCH
    return days.fillna(0).to_numpy(np.int64)


def read_dataset(folder: StrPath) -> Dataset:
    """Read what `write_dataset` wrote. The label comes from `summary.json`, where there is one."""
    source = Path(folder)

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(
            source / f"{name}.csv",
            dtype={"age_group": str, "group": str},
            keep_default_na=False,
            converters={"contacts": float, "mixing": float},  # exact to the last digit
        )

    population, table = read("population"), read("cases")
    ages = tuple(population["age_group"].unique())
    shape = (len(ages), len(population) // len(ages))
    first_rows = table.iloc[:: len(population)]  # one for each date
    reported = pd.DatetimeIndex(first_rows["date"])
    covers = first_rows["days"].to_numpy() if "days" in table else np.ones(len(first_rows), np.int64)
    dates = pd.date_range(reported[0] - pd.Timedelta(days=int(covers[0]) - 1), reported[-1])
    cases, span = np.zeros((len(dates), *shape), np.int64), np.zeros(len(dates), np.int64)
    cases[dates.get_indexer(reported)] = table["cases"].to_numpy().reshape(-1, *shape)
    span[dates.get_indexer(reported)] = covers
    summary, scale = source / "summary.json", source / "scale.json"
    names = tuple(population["group"].unique()) if "group" in population else ()

    def strata_of(rows: pd.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        groups = pd.Index(names).get_indexer(rows["group"]) if names else rows["deprivation"] - 1
        return pd.Index(ages).get_indexer(rows["age_group"]).astype(np.int64), np.array(groups, np.int64)

    def read_reports(name: str) -> Reports | None:
        if not (source / f"{name}.csv").exists():
            return None
        rows = read(name)
        day, released = _ordinals(rows["date"]), _ordinals(rows["report_date"])
        return Reports(day, released, *strata_of(rows), rows["cases"].to_numpy(np.int64))

    def read_ranges() -> Ranges | None:
        if not (source / "suppressed.csv").exists():
            return None
        rows = read("suppressed")
        below, above = (rows[name].to_numpy(np.int64) for name in ("below", "above"))
        return Ranges(_ordinals(rows["date"]), *strata_of(rows), below, above)

    return Dataset(
        dates=dates,
        age_groups=ages,
        cases=cases,
        span=span,
        population=population["population"].to_numpy(np.int64).reshape(shape),
        contacts=read("contacts")["contacts"].to_numpy(np.float64).reshape(shape[0], -1),
        deprivation_mixing=read("deprivation_mixing")["mixing"].to_numpy(np.float64).reshape(shape[1], -1),
        label=json.loads(summary.read_text("utf-8"))["label"] if summary.exists() else "observed",
        reports=read_reports("reports"),
        group_names=names,
        suppressed=read_ranges(),
        imputed={what: rows for what in ("age", "group") if (rows := read_reports(f"imputed_{what}"))},
        scale=Scale(**json.loads(scale.read_text("utf-8"))) if scale.exists() else COUNTS,
        signals={path.name: read_dataset(path) for path in sorted(source.glob("signals/*/"))},
    )
