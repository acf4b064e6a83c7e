"""The series to train on: public files and the user's own tables, as weekly working counts."""

import logging
from collections.abc import Iterator
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from epistrata.config import Config
from epistrata.config.analysis import Backtest
from epistrata.config.data import CasesFile
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.evaluate.settled import settled_counts
from epistrata.models.common.holiday_calendar import within
from epistrata.models.learned.features import DISEASES
from epistrata.models.learned.setting import disease_index, is_like_the_corpus
from epistrata.models.registry import REFERENCE_MODEL
from epistrata.planning.area_tables import read_areas
from epistrata.planning.areas import find_areas
from epistrata.planning.inputs import read_checked
from epistrata.sources.download import Source, on_github
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.by_area import rows_by_area
from epistrata.tidy.prepare import read_series

log = logging.getLogger("epistrata")
# Measures against COVID-19 suppressed the other diseases.
_PANDEMIC = {"first": date(2020, 2, 1), "last": date(2021, 9, 30)}


@cache
def _contents() -> dict[str, Any]:
    return dict(yaml.safe_load(Path(__file__).with_name("corpus.yaml").read_text("utf-8")))


def sources() -> dict[str, Source]:
    return {name: on_github(name, **place) for name, place in _contents()["files"].items()}


def public_tables() -> dict[str, str]:
    """Each table's file, by the table's name."""
    return {name: table["cases"]["file"] for name, table in _contents()["tables"].items()}


def _weeks(data: Dataset) -> pd.DataFrame:
    """Weekly counts by age group and the week's last day. Daily counts make weeks that end on Saturday."""
    days = pd.DataFrame(data.daily_cases().sum(axis=2), data.dates, list(data.age_groups))
    last_day = data.dates[-1].day_name()[:3].upper() if data.span[-1] > 1 else "SAT"
    weeks = days.resample(f"W-{last_day}").sum(min_count=7).rename_axis("date")
    return weeks.melt(var_name="age_group", value_name="count", ignore_index=False).dropna().reset_index()


def _public_series(name: str, folder: Path) -> Iterator[pd.DataFrame]:
    table = _contents()["tables"][name]
    gaps = {"missing_days": "unreported", "suppressed": "unreported"}
    defaults = {**gaps, "rolling_days": 1, "cumulative": False}
    spec = CasesFile.model_validate(defaults | table["cases"], context={"folder": folder})
    choices = [{column: (age,)} for column, ages in table.get("ages", {}).items() for age in ages]
    for choice in choices or [{}]:
        chosen = spec.model_copy(update={"filter": spec.filter | choice})
        for area in rows_by_area(chosen, "data.cases", table["areas"], keep=None).rows.values():
            area_spec = chosen.model_copy(update={"filter": chosen.filter | {table["areas"]: (area.name,)}})
            try:
                data = read_series(area_spec.with_rows(area.stored), Findings())
            except InputError as error:
                log.warning("Warning: %s, %s, is left out. %s", name, area.name, error)
                continue
            yield _weeks(data).assign(area=area.name, age_group=next(iter(choice.values()), ["all"])[0])


def read_public(name: str, folder: Path) -> pd.DataFrame:
    """Columns: table, area, age_group, date, count, is_typical, is_northern, disease, syndromic, signals."""
    table, rows = _contents()["tables"][name], pd.concat(_public_series(name, folder), ignore_index=True)
    periods = [table.get("unreliable"), None if table["disease"] == "covid-19" else _PANDEMIC]
    is_typical = np.ones(len(rows), bool)
    for period in filter(None, periods):
        is_typical &= ~rows["date"].between(str(period["first"]), str(period["last"])).to_numpy()
    return rows.assign(
        table=name,
        is_northern=True,
        is_typical=is_typical,
        disease=table["disease"],
        syndromic=table.get("syndromic", False),
        signals=" ".join(table.get("signals", [])),
    )


def read_own(name: str, config: Config) -> pd.DataFrame:
    """The cases and signals of an analysis, in the form of `read_public`."""
    config = config.model_copy(update={"models": [REFERENCE_MODEL], "paper": False, "backtest": Backtest()})
    if config.regions:
        tables = list(read_areas(config, list(find_areas(config).values())))
        for table in (table for table in tables if table.cause):
            log.warning("Warning: %s is left out. %s", table.name, table.cause)
        if not (areas := {table.name: table.data for table in tables if table.data}):
            raise InputError(f"{config.name}: no area could be read. {tables[0].cause}")
    else:
        areas = {config.name: read_checked(config)[0]}
    parts = []
    for area, data in areas.items():
        signals = {f"{name}.{signal}": series for signal, series in data.signals.items()}
        weeks = _weeks(settled_counts(data, config))
        parts.append(weeks.assign(table=name, area=area, signals=" ".join(signals)))
        parts += [_weeks(series).assign(table=key, area=area, signals="") for key, series in signals.items()]
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(
        is_northern=is_like_the_corpus(config),
        is_typical=~within(pd.DatetimeIndex(rows["date"]), config.history.exclude),
        disease=DISEASES[disease_index(config)] if is_like_the_corpus(config) else "",
        syndromic=False,
    )
