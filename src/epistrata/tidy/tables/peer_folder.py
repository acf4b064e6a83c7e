"""Other teams' quantile forecasts, from a hub's model-output folder or one model's folder in it."""

import csv
import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.labels.hub_ages import same_group
from epistrata.tidy.shapes.hub_files import (
    AGE_IDS,
    END_IDS,
    LOCATION_IDS,
    ORIGIN_IDS,
    HubRound,
    as_date,
    first_of,
    hub_rounds,
    listing,
    read_json,
)

_KEY = "backtest.peers"
_TEXT_COLUMNS = ("model", "as_of", "region", "age_group", "date")


def _rounds_beside(folder: Path) -> dict[str, HubRound]:
    for hub in (folder, *folder.resolve().parents[:2]):
        if (path := hub / "hub-config/tasks.json").is_file():
            try:
                return {entry.id: entry for entry in hub_rounds(read_json(path, _KEY))}
            except (KeyError, TypeError) as error:
                raise InputError(f"{path}: is not a hub's tasks.json ({error!r}). Check {_KEY}.") from None
    return {}


def _stem(file: Path) -> str:
    """The file's name without its suffix and, for Parquet, without its compression, as in .gz.parquet."""
    if file.suffix != ".parquet":
        return file.stem
    return re.sub(r"\.(snappy|gzip|gz|brotli|zstd|lz4)$", "", file.stem)


def _files(folder: Path) -> dict[Path, str]:
    """Each forecast's round id. A file is named <round>-<model>, in a folder <model>."""
    if (folder / "model-output").is_dir():
        folder = folder / "model-output"
    round_ids = {
        file: _stem(file).removesuffix(f"-{file.parent.name}")
        for file in sorted([*folder.glob("*"), *folder.glob("*/*")])
        if file.suffix in (".csv", ".parquet")
        and _stem(file).endswith(f"-{file.parent.name}")
        and file.name[0].isalnum()
        and file.parent.name[0].isalnum()
    }
    if not round_ids:
        raise InputError(
            f"{folder}: has no forecasts named <model>/<round>-<model>.csv or .parquet. {_KEY} must name a "
            "table, a hub's model-output folder, or one model's folder in it."
        )
    return round_ids


def _as_of_days(ids: set[str], rounds: Mapping[str, HubRound], days: Sequence[date]) -> dict[str, date]:
    """The latest of the `days` in each round's window. A day in two windows goes to the earlier round."""
    windows = {}
    for name in ids:
        if name in rounds:
            windows[name] = rounds[name].first_day, rounds[name].deadline
        elif day := as_date(name):
            windows[name] = day - timedelta(6), day
    as_of: dict[str, date] = {}
    for name, (first, last) in sorted(windows.items(), key=lambda item: item[1]):
        free = [day for day in days or [last] if first <= day <= last and day not in as_of.values()]
        if free:
            as_of[name] = max(free)
    return as_of


def _read_quantiles(file: Path) -> pd.DataFrame:
    """The file's quantile rows, with every column as text."""
    try:
        if file.suffix == ".csv":
            with file.open(encoding="utf-8-sig", newline="") as text:
                types = dict.fromkeys(next(csv.reader(text), []), pa.string())
            table = arrow_csv.read_csv(file, convert_options=arrow_csv.ConvertOptions(column_types=types))
        else:
            table = pq.ParquetFile(file).read()
        if missing := {"output_type", "output_type_id", "value"} - set(table.column_names):
            raise ValueError(f"it has no column {listing(sorted(missing))}")
        table = table.filter(pc.equal(table["output_type"].cast(pa.string()), "quantile"))
        columns = {name: pc.fill_null(table[name].cast(pa.string()), "") for name in table.column_names}
    except (pa.ArrowException, OSError, ValueError, csv.Error) as error:
        raise InputError(
            f"{file}: cannot be read as a hub's forecast ({error}). Remove it, or choose other models with "
            f"{_KEY}.filter.model_id."
        ) from None
    return pa.table(columns).drop_columns("output_type").to_pandas()


def _spelling(label: str) -> str:
    return str(int(label)) if label.isdecimal() else label.casefold().strip()


def _filter_rows(
    rows: pd.DataFrame, wanted: Mapping[str, Sequence[str]], seen: dict[str, set[str]]
) -> pd.DataFrame:
    """The rows that the filter keeps. Adds the labels in each filtered column to `seen`."""
    keep = pd.Series(True, rows.index)
    for name, values in wanted.items():
        labels = rows[name].unique() if name in rows else []
        seen.setdefault(name, set()).update(labels)
        spellings = set(map(_spelling, values))
        keep &= name in rows and rows[name].isin([label for label in labels if _spelling(label) in spellings])
    return rows[keep].copy()


def _check_filter(folder: Path, wanted: Mapping[str, Sequence[str]], seen: Mapping[str, set[str]]) -> None:
    for name, labels in seen.items():
        if absent := [value for value in wanted[name] if _spelling(value) not in map(_spelling, labels)]:
            hint = f"Its values are {listing(sorted(labels))}." if labels else "There is no such column."
            raise InputError(
                f"{folder}: no quantile has {listing(absent)} in column {name!r}. {hint} Correct "
                f"{_KEY}.filter."
            )


def _days_in_a_horizon(hub_round: HubRound | None) -> int:
    tasks = hub_round.model_tasks if hub_round else []
    units = {target.get("time_unit") for task in tasks for target in task.get("target_metadata", ())}
    return 1 if "day" in units and "week" not in units else 7


def _as_peers(rows: pd.DataFrame, file: Path, origin: date | None, step: int) -> pd.DataFrame:
    """Rename the columns to epistrata's. Targets without a week, such as a season's peak, are dropped."""
    end_id = first_of(END_IDS, rows)
    if not end_id and not (origin and "horizon" in rows):
        raise InputError(f"{file}: has no target_end_date, nor a horizon from a date. Check {_KEY}.")
    rows = rows[~rows[end_id or "horizon"].isin(["", "NA"])]
    try:
        labels = rows[end_id or "horizon"]
        if origin and not end_id:
            ends = {label: origin + timedelta(step * float(label)) for label in labels.unique()}
        else:
            ends = {label: date.fromisoformat(label[:10]) for label in labels.unique()}
        rows = rows.assign(
            date=labels.map({label: str(day) for label, day in ends.items()}).astype(str),
            quantile=rows["output_type_id"].astype(float).round(6),
            value=rows["value"].astype(float),
        )
    except ValueError as error:
        raise InputError(
            f"{file}: has a date or a number that cannot be read ({error}). Remove it, or choose other "
            f"models with {_KEY}.filter.model_id."
        ) from None
    rows = rows[rows["quantile"].between(0, 1, inclusive="neither")]  # a minimum or maximum has no score
    names = {first_of(LOCATION_IDS, rows): "region", first_of(AGE_IDS, rows): "age_group"}
    unneeded = [*ORIGIN_IDS, *(set(END_IDS) - {"date"}), "horizon", "output_type_id", "model_id"]
    return rows.drop(columns=unneeded, errors="ignore").rename(columns=names)


def _of_one_target(peers: pd.DataFrame, folder: Path) -> pd.DataFrame:
    others = [name for name in peers if name not in (*_TEXT_COLUMNS, "quantile", "value")]
    for name in others:
        if len(values := sorted(peers[name].dropna().unique())) > 1:
            raise InputError(
                f"{folder}: has forecasts for several values of {name}: {listing(values)}. Choose one with "
                f"{_KEY}.filter, such as {{{name}: {values[0]!r}}}."
            )
    for _, days in peers[["as_of", "date"]].drop_duplicates().groupby("as_of")["date"]:
        if len({date.fromisoformat(day).weekday() for day in days}) == 7:
            raise InputError(f"{folder}: forecasts single days. Choose a weekly target with {_KEY}.filter.")
    return peers.drop(columns=others)


def _match_ages(
    peers: pd.DataFrame, spec: TableFile, groups: Sequence[str], findings: Findings
) -> pd.DataFrame:
    if "age_group" not in peers:
        return peers.assign(age_group="all")
    labels = peers["age_group"].fillna("all")
    matched = {label: same_group(spec.age_labels.get(label, label), groups) for label in labels.unique()}
    if unknown := [label for label, group in matched.items() if group is None]:
        text = f"the age groups {listing(unknown)} are not the run's. Rename them with {_KEY}.age_labels."
        if len(unknown) == len(matched):
            raise InputError(f"{spec.file}: {text}")
        findings.warnings.append(f"{Path(spec.file).name}: {text}")
    return peers.assign(age_group=labels.map(matched)).dropna(subset="age_group")


def read_peer_folder(
    spec: TableFile, age_groups: Sequence[str], findings: Findings, days: Sequence[date]
) -> pd.DataFrame:
    """Only the files of rounds that have one of the `days` are opened."""
    folder = Path(spec.file)
    files, rounds = _files(folder), _rounds_beside(folder)
    as_of = _as_of_days(set(files.values()), rounds, days)
    wanted = {"model_id" if name == "model" else name: values for name, values in spec.filter.items()}
    seen = {"model_id": {file.parent.name for file in files}} if "model_id" in wanted else {}
    models = set(map(_spelling, wanted.get("model_id", ())))
    parts = []
    for file, name in files.items():
        model = file.parent.name
        if name in as_of and (not models or _spelling(model) in models):
            rows = _filter_rows(_read_quantiles(file).assign(model_id=model), wanted, seen)
            origin = rounds[name].origin if name in rounds else as_date(name)
            rows = _as_peers(rows, file, origin, _days_in_a_horizon(rounds.get(name)))
            parts.append(rows.assign(model=model, as_of=str(as_of[name])))
    _check_filter(folder, wanted, seen)
    if not parts:
        findings.warnings.append(f"{folder.name}: no round's submission window has a day of the backtest.")
        empty = pd.DataFrame(columns=[*_TEXT_COLUMNS, "quantile", "value"], dtype=str)
        return empty.astype({"quantile": float, "value": float})
    peers = _of_one_target(pd.concat(parts, ignore_index=True), folder)
    peers = _match_ages(peers, spec, age_groups, findings).reset_index(drop=True)
    if (repeated := peers.duplicated(peers.columns.drop("value"))).any():
        model, day = peers.loc[repeated.idxmax(), ["model", "as_of"]]
        raise InputError(
            f"{folder}: {model} gives the same forecast twice in the round of {day}. Choose rows with "
            f"{_KEY}.filter."
        )
    return peers
