"""Other forecasters' quantile forecasts of seven-day totals."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from epistrata.config.base import FORMULA_START
from epistrata.config.data import CasesFile, TableFile
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.table import Table, find_columns, open_sheet
from epistrata.tidy.labels import names
from epistrata.tidy.labels.days import read_days
from epistrata.tidy.labels.hub_ages import same_group
from epistrata.tidy.labels.numbers import read_numbers
from epistrata.tidy.tables.peer_folder import read_peer_folder

_VOCABULARY: names.Vocabulary = {
    role: (headings, r"(?!)")  # The pattern matches nothing.
    for role, headings in {
        "model": ("model", "model id"),
        "as_of": ("as of", "forecast date"),
        "region": ("region", "location"),
        "age_group": ("age group",),
        "date": ("date", "target end date"),
        "quantile": ("quantile",),
        "value": ("value",),
    }.items()
}
_OPTIONAL = ("region", "age_group")


def _age_group(table: Table, code: int, data: Dataset) -> str:
    group = same_group(table.labels["age_group"][code], data.age_groups)
    if group is None:
        table.refuse("age_group", code, f"is none of the run's groups: {', '.join(data.age_groups)} or all.")
    return group


def _read_file(spec: TableFile, data: Dataset, findings: Findings) -> pd.DataFrame:
    sheet = open_sheet(spec, "backtest.peers", findings, _VOCABULARY, {})
    required = [role for role in _VOCABULARY if role not in _OPTIONAL]
    table = Table(sheet, find_columns(sheet, _VOCABULARY, {}, required, _OPTIONAL))
    for code, label in table.present("model").items():
        if not label or label.startswith(FORMULA_START):
            table.refuse("model", code, "cannot be a model's name.")
    peers = pd.DataFrame({"model": table.translate("model", table.present("model"), object)})
    if "region" in table.names:
        peers["region"] = table.translate("region", table.present("region"), object)
    for role in ("as_of", "date"):
        if (blank := table.where(role, names.is_unknown)).any():
            table.fail(blank, f"column {table.names[role]!r} is blank.")
        codes, days = pd.factorize(read_days(table, CasesFile(file=spec.file), role))
        peers[role] = pd.Index([str(date.fromordinal(day)) for day in days])[codes]
    peers["age_group"] = "all"
    if "age_group" in table.names:
        table.relabel("age_group", spec.age_labels)
        groups = {code: _age_group(table, code, data) for code in table.present("age_group")}
        peers["age_group"] = table.translate("age_group", groups, object)
    for role in ("quantile", "value"):
        peers[role] = read_numbers(table, role, spec.decimal, whole=False)
    if (wrong := (peers["quantile"] <= 0) | (peers["quantile"] >= 1)).any():
        table.fail(wrong, "a quantile's level must lie between 0 and 1.")
    if (repeated := peers.duplicated(peers.columns.drop("value"), keep=False)).any():
        table.fail(repeated, "give the same forecast twice. Choose rows with backtest.peers.filter.")
    return peers


def read_peers(spec: TableFile, data: Dataset, findings: Findings, days: Sequence[date] = ()) -> pd.DataFrame:
    """`model, as_of, age_group, date, quantile, value`, with ISO dates, and `region` if the peers have areas.

    In a hub's folder, a round's `as_of` is one of the backtest's `days`, or its deadline if `days` is empty.
    """
    if Path(spec.file).is_dir():
        peers = read_peer_folder(spec, data.age_groups, findings, days)
    else:
        peers = _read_file(spec, data, findings)
    return peers[[role for role in _VOCABULARY if role in peers]]


def of_one_area(peers: pd.DataFrame, spec: TableFile) -> pd.DataFrame:
    """The peers of a run without regions, with no column `region`."""
    if "region" in peers and len(areas := peers["region"].unique()) > 1:
        raise InputError(
            f"{spec.file}: has forecasts for {len(areas)} areas, and this run has no regions. Choose one "
            f"with backtest.peers.filter, such as {{location: {areas[0]!r}}}."
        )
    return peers.drop(columns="region", errors="ignore")
