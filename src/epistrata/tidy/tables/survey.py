"""A contact survey in socialmixr's format."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import ContactsFile, TableFile
from epistrata.core.contact_matrix import survey_age, survey_matrix
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import OLDEST, Band, parse_bands
from epistrata.tidy.labels.numbers import read_numbers
from epistrata.tidy.tables.population import Population

_MANY_DROPPED = 0.05


def _read_ages(table: Table, role: str, spec: TableFile, groups: Sequence[Band]) -> NDArray[np.float64]:
    """Each row's age, or NaN. A band stands for its middle, or for its start if it is open."""
    table.relabel(role, spec.age_labels)
    straddling = []
    for code, band in parse_bands(table.present(role)).items():
        label = table.labels[role][code]
        if band and not re.fullmatch(r"[\d.,]+", label):
            age = band.low if band.high >= OLDEST else max(band.low + band.high, 0) // 2
            table.labels[role][code] = str(int(age))
            if sum(group.meets(band) for group in groups) > 1:
                straddling.append(label)
    if straddling:
        table.warn(
            f"the ages {', '.join(straddling[:5])} span two age groups. Each was put in the group of its "
            "middle, or of its start if it is open."
        )
    return read_numbers(table, role, spec.decimal, False, np.nan)


def _read_survey_table(
    spec: TableFile, key: str, prefix: str, groups: Sequence[Band], findings: Findings
) -> pd.DataFrame:
    suffixes = ("", "_exact", "_est_min", "_est_max", "_group")
    wanted = ["part_id", *(f"{prefix}_age{suffix}" for suffix in suffixes)]

    def find(row: Sequence[str]) -> dict[str, int]:
        return {name: matches[0] for name in wanted if (matches := names.named(row, name))}

    sheet = Sheet(spec, key, findings, lambda row: len(find(row)))
    if "part_id" not in (columns := find(sheet.header)) or len(columns) < 2:
        raise InputError(
            f"{sheet.path}: a survey table needs the column part_id and one of {', '.join(wanted[1:])}."
        )
    table = Table(sheet, columns, keep_sparse=True)
    table.drop(table.where("part_id", names.is_total), "a total")
    ages = pd.DataFrame({name: _read_ages(table, name, spec, groups) for name in list(columns)[1:]})
    if (wrong := ((ages < 0) | (ages > OLDEST)).any(axis=1)).any():
        table.fail(wrong, f"an age must be from 0 to {OLDEST}, or blank.")
    id_labels = np.array([names.without_exponent(label) for label in table.labels["part_id"]])
    ids = pd.Series(id_labels[table.values["part_id"]])
    if prefix == "part" and ids.duplicated().any():
        first_repeat = ids[ids.duplicated()].iloc[0]
        table.fail(ids == first_repeat, f"have the same part_id. Choose rows with {key}.filter.")
    age = survey_age(ages, prefix).fillna(ages.get(wanted[-1], np.nan))
    return pd.DataFrame({"part_id": ids, "age": age})


def read_survey(spec: ContactsFile, population: Population, findings: Findings) -> NDArray[np.float64]:
    assert spec.participants
    if not population.bands:
        raise InputError(
            "data.contacts: a survey needs age groups in years, and the population's have names."
        )
    participants = _read_survey_table(
        spec.participants, "data.contacts.participants", "part", population.bands, findings
    )
    contacts = _read_survey_table(spec, "data.contacts", "cnt", population.bands, findings)
    if any(band.in_months for band in population.bands):
        raise InputError(
            "data.contacts: a survey has ages in whole years. Merge the months with data.age_groups."
        )
    limits = [int(band.low) for band in population.bands]
    too_old = population.bands[-1].high + 1
    try:
        matrix, sizes = survey_matrix(
            participants[~(participants["age"] >= too_old)], contacts[~(contacts["age"] >= too_old)], limits
        )
    except InputError as error:
        raise InputError(f"{spec.participants.file}: {error} Merge groups with data.age_groups.") from None
    if not matrix.any():
        raise InputError(f"{spec.file}: no contact has the part_id of a participant.")
    findings.read.append(
        f"Survey: {sizes.sum():,} of {len(participants):,} participants used, at least {sizes.min()} in "
        "each group. The others, or one of their contacts, have no age or one outside the groups."
    )
    with_unknown_contact = contacts.loc[contacts["age"].isna(), "part_id"]
    unknown = participants["age"].isna() | participants["part_id"].isin(with_unknown_contact)
    if unknown.mean() > _MANY_DROPPED:
        findings.warnings.append(
            f"{unknown.mean():.0%} OF THE SURVEY'S PARTICIPANTS WERE DROPPED ({unknown.sum():,}): their age, "
            "or that of one of their contacts, is unknown."
        )
    return matrix
