"""What can be known of an analysis before any job has run. Needs no TensorFlow."""

import contextlib
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.config.data import builtin_tables
from epistrata.core.dataset import Dataset
from epistrata.core.files import digest, replacing
from epistrata.core.report_dates import Reports
from epistrata.planning.keys import code_key
from epistrata.planning.plan import Plan
from epistrata.sources import CASE_DATES, stand_in
from epistrata.tidy.findings import Findings
from epistrata.tidy.labels.ages import bands_from
from epistrata.tidy.prepare import prepare, read_groups
from epistrata.tidy.tables.groups import read_lookup
from epistrata.tidy.tables.population import CaseGroups


def _read(config: Config) -> Dataset:
    """The user's own tables as they are. Built-in ones do not exist yet, and have stand-ins."""
    builtin = builtin_tables(config.data)
    changes = {
        key: getattr(config.data, key).model_copy(update={"file": stand_in(key)})
        for key in builtin.keys() - {"cases"}
    }
    data = config.data.model_copy(update=changes)
    if "cases" not in builtin:
        return prepare(data)[0]
    lookup = read_lookup(data.areas, data, Findings()) if data.areas else None
    case_groups = CaseGroups(lookup, bands=bands_from(range(0, 80, 10)))
    population, contacts = read_groups(data, Findings(), case_groups)
    dates, groups = pd.date_range(*CASE_DATES[str(data.cases.file)]), population.people.shape[1]
    first, last = (pd.Timestamp(day) if day else None for day in (data.cases.first, data.cases.last))
    dates = dates[dates.slice_indexer(first, last)]
    dates = dates[: len(dates) - data.cases.drop_last_days]
    ones = np.ones((len(dates), *population.people.shape), np.int64)
    span, mixing = ones[:, 0, 0], np.ones((groups, groups))
    daily = Dataset(dates, population.labels, ones, span, population.people, contacts, mixing)
    if not data.cases.columns.report_date:
        return daily
    # The one built-in table with report dates is weekly, and is published four days after each week.
    sundays = np.array([day.toordinal() for day in dates if day.day_of_week == 6])
    reports = Reports(sundays, sundays + 4, 0 * sundays, 0 * sundays, 0 * sundays + 1)
    return replace(daily, span=7 * (dates.day_of_week == 6).astype(np.int64)).from_reports(reports)


def outline(config: Config, cache: Path | None = None) -> Plan:
    """The checked plan. Files are read again only if their size or time, or the settings, have changed."""
    files = [table.file for table in config.data.tables().values() if isinstance(table.file, Path)]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    key = digest(config.data.model_dump_json(), stamps, code_key("tidy", "sources"), pd.__version__)
    data = None
    if cache:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), cache.open("rb") as file:
            data = pickle.load(file) if pickle.load(file) == key else None
    if data is None:
        data = _read(config)
        if cache:
            with replacing(cache) as scratch:
                scratch.write_bytes(pickle.dumps(key) + pickle.dumps(data))
    plan = Plan(config, data)
    plan.check()
    return plan
