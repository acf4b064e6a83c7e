"""One set of reports, in each of the forms that people have."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings
from epistrata.tidy.tables.peers import read_peers

POPULATION = "age_group,population\n0-19,4000\n20+,12000\n"
NAMED = {"columns": {"date": "date", "report_date": "report_date"}}
LAST = pd.Timestamp("2024-03-24")


@pytest.fixture(scope="module")
def increments():
    rng, rows = np.random.default_rng(1), []
    for day in pd.date_range("2024-03-01", LAST):
        for age in ("0-19", "20+"):
            for delay, mean in enumerate((12, 6, 2, 1)):
                rows.append((day, day + pd.Timedelta(days=delay), age, 1 + rng.poisson(mean), delay))
    table = pd.DataFrame(rows, columns=["date", "report_date", "age_group", "cases", "delay"])
    return table[table["report_date"] <= LAST]


def in_form(form, table):
    long = table.drop(columns="delay")
    if form == "line list":
        return long.loc[long.index.repeat(long["cases"])].drop(columns="cases"), NAMED
    if form == "snapshots":
        return long.assign(cases=long.groupby(["date", "age_group"])["cases"].cumsum()), NAMED
    if form == "triangle":
        wide = table.pivot(index=["date", "age_group"], columns="delay", values="cases").astype("Int64")
        return wide.rename(columns="value_{}d".format).reset_index(), {}
    return long, NAMED


@pytest.mark.parametrize("form", ["increments", "line list", "snapshots", "triangle"])
def test_each_form_gives_what_was_known_on_each_day(form, increments, read):
    table, options = in_form(form, increments)
    data = read((table.to_csv(index=False), options), POPULATION)[0]
    for day in (date(2024, 3, 10), date(2024, 3, 24)):
        known = increments[increments["report_date"] <= pd.Timestamp(day)]
        expected = known.pivot_table("cases", "date", "age_group", "sum").to_numpy()
        assert np.array_equal(data.as_of(day).cases[..., 0], expected)


def test_a_revision_downward_counts_from_its_release(increments, read):
    text = in_form("increments", increments)[0].to_csv(index=False)
    before = read((text, NAMED), POPULATION)[0]
    after = read((text + "2024-03-02,2024-03-15,20+,-5\n", NAMED), POPULATION)[0]
    assert before.cases.sum() - after.cases.sum() == 5
    assert np.array_equal(before.as_of(date(2024, 3, 14)).cases, after.as_of(date(2024, 3, 14)).cases)


def test_swapped_columns_are_refused(increments, read):
    text = in_form("increments", increments)[0].to_csv(index=False)
    with pytest.raises(InputError, match="the report date is before the date"):
        read((text, {"columns": {"date": "report_date", "report_date": "date"}}), POPULATION)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("hub,2024-03-14,5-9,2024-03-17,0.5,7", "none of the run's groups"),
        ("hub,2024-03-14,20+,2024-03-17,50,7", "between 0 and 1"),
        ("hub,2024-03-14,00-19,2024-03-17,0.5,7", "the same forecast twice"),
        ("=hub,2024-03-14,20+,2024-03-17,0.5,7", "cannot be a model's name"),
    ],
)
def test_a_peers_bad_row_is_refused(row, cause, read, tmp_path):
    data, path = read()[0], tmp_path / "peers.csv"
    good = "model,as_of,age_group,date,quantile,value\nhub,2024-03-14,0-19,2024-03-17,0.5,9\n"
    path.write_text(good)
    assert read_peers(TableFile(file=path), data, Findings())["value"].tolist() == [9]
    path.write_text(f"{good}{row}\n")
    with pytest.raises(InputError, match=cause):
        read_peers(TableFile(file=path), data, Findings())


def test_a_gap_within_a_triangle_is_warned_of_and_exponents_are_read(read):
    text = "date,age_group,value_0d,value_1d,value_2d\n"
    text += "2024-03-13,20+,1.207E+03,,5\n2024-03-14,20+,1.193E+03,60,\n2024-03-15,20+,900,,\n"
    data, findings = read(text, POPULATION)
    assert data.cases.sum(axis=(1, 2)).tolist() == [1212, 1253, 900]
    assert "cases.csv: row 2: a blank before a filled cell was read as no change." in findings.warnings
