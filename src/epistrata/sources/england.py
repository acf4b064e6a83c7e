"""England's population, contacts and cases, from the public source files."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import rdata
from numpy.typing import NDArray

from epistrata.core.contact_matrix import reciprocal, survey_age, survey_matrix
from epistrata.core.files import StrPath, long_table
from epistrata.core.seeds import derive_seed
from epistrata.sources import CASE_DATES
from epistrata.sources.reconstruct import reconstruct

AGE_LIMITS = (0, 10, 20, 30, 40, 50, 60, 70)
AGE_GROUPS = ("0-9", "10-19", "20-29", "30-39", "40-49", "50-59", "60-69", "70+")
DECILES = range(1, 11)
DATES = pd.date_range(*CASE_DATES["builtin:england"])
# Hospital and community tests. The sheets number their weeks from 2020 on, without the year.
_SHEETS = ("Supplem_11__IMD_Cases_Pillar_1", "Supplem_12__IMD_Cases_Pillar_2")


def _read_r(path: StrPath) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about R classes that are read as plain data frames
        (value,) = rdata.read_rda(path).values()
    return value


def _age_group(labels: pd.Index) -> NDArray[np.int64]:
    return np.digitize(labels.astype(str).str.extract(r"(\d+)", expand=False).astype(int), AGE_LIMITS) - 1


def population_table(population_file: StrPath, deprivation_file: StrPath) -> pd.DataFrame:
    """People by age and decile. Wales drops out, since its areas have no English decile."""
    deciles = _read_r(deprivation_file).set_index("lsoa11_code")["IMD_decile"]
    areas = _read_r(population_file).set_index("lsoa11_code").loc[deciles.index, "0":"90+"]
    by_year = areas.groupby(deciles).sum().T
    counts = by_year.groupby(_age_group(by_year.index)).sum().to_numpy(np.int64)
    return long_table(counts, "population", age_group=AGE_GROUPS, deprivation=DECILES)


def _people_by_stratum(population: pd.DataFrame) -> NDArray[np.int64]:
    return population["population"].to_numpy().reshape(len(AGE_GROUPS), -1)


def british_survey(survey_file: StrPath) -> tuple[pd.DataFrame, pd.DataFrame]:
    """POLYMOD's participants in Great Britain and all contacts, each with an `age`."""
    survey = _read_r(survey_file)
    participants, contacts = survey["participants"], survey["contacts"]
    participants = participants[participants["country"] == "United Kingdom"]
    participants = participants.assign(age=survey_age(participants, "part"))
    return participants, contacts.assign(age=survey_age(contacts, "cnt"))


def contacts_table(survey_file: StrPath, population: pd.DataFrame) -> pd.DataFrame:
    matrix, _ = survey_matrix(*british_survey(survey_file), AGE_LIMITS)
    matrix = reciprocal(matrix, _people_by_stratum(population).sum(axis=1))
    return long_table(matrix, "contacts", participant_age=AGE_GROUPS, contact_age=AGE_GROUPS)


def cases_by_age(cases_file: StrPath) -> pd.DataFrame:
    """A row for each of DATES, a column for each age group."""
    table = _read_r(cases_file).pivot(index="class", columns="date", values="count")
    by_age = table.groupby(_age_group(table.index)).sum().T
    return by_age.set_axis(pd.to_datetime(by_age.index.astype(int), unit="D")).loc[DATES].astype(np.int64)


def cases_by_quintile(report_file: StrPath, population: pd.DataFrame) -> pd.DataFrame:
    """A row for each Monday of DATES, a column for each quintile."""
    people = _people_by_stratum(population).sum(axis=0).reshape(5, 2).sum(axis=1)
    total = pd.DataFrame(0, index=DATES[::7], columns=range(1, 6))
    for sheet in pd.read_excel(report_file, list(_SHEETS), header=None, engine="calamine").values():
        rows = sheet[pd.to_numeric(sheet[1], errors="coerce").notna()]
        mondays = pd.date_range(pd.Timestamp.fromisocalendar(2020, rows.iloc[0, 1], 1), None, len(rows), "7D")
        counts = np.round(rows.iloc[:, 2:7].to_numpy(float) * people / 100_000).astype(np.int64)
        total += pd.DataFrame(counts, mondays, total.columns).reindex(total.index, fill_value=0)
    return total


def cases_table(
    cases_file: StrPath, report_file: StrPath, population: pd.DataFrame, seed: int
) -> pd.DataFrame:
    """The reconstructed daily table."""
    cases = reconstruct(
        cases_by_age(cases_file).to_numpy(),
        cases_by_quintile(report_file, population).to_numpy(),
        _people_by_stratum(population),
        np.random.default_rng(derive_seed(seed, "reconstruct")),
    )
    return long_table(cases, "cases", date=DATES, age_group=AGE_GROUPS, deprivation=DECILES)
