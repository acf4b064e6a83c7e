"""Groups without an order, and cases of unknown group, deprivation or age."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epistrata.core.errors import InputError
from epistrata.core.tidy_files import read_dataset, write_dataset

GROUPS = {"column": "ethnicity", "reference": "white"}
PEOPLE = "ethnicity,population\nWhite,6000\nBlack ,1000\nSouth Asian,3000\n"
LONG = "date,ethnicity,cases\n" + "".join(
    f"2024-03-{day},{group},{count}\n"
    for day, counts in (("12", (60, 20, 20, 50)), ("13", (30, 60, 10, 0)))
    for group, count in zip(("white", "BLACK", "South-Asian", "Unknown"), counts, strict=True)
)
KNOWN, ALL = [[60, 20, 20], [30, 60, 10]], [[90, 30, 30], [30, 60, 10]]


@pytest.fixture
def named(read):
    def run(cases=LONG, population=PEOPLE, contacts=None, groups=None, **settings):
        return read(cases, population, contacts, groups=GROUPS | (groups or {}), **settings)

    return run


@pytest.mark.parametrize(
    "cases",
    [
        LONG,
        "date,White,Black,South Asian,Not "
        "stated,Total\n2024-03-12,60,20,20,50,150\n2024-03-13,30,60,10,0,100\n",
        "Date,Cases - White,Cases - Black,Cases - South Asian,Cases - Unknown Ethnicity,Cases - Unknown Sex,"
        "Deaths - White,Deaths - Black,Deaths - South Asian\n"
        "2024-03-12,60,20,20,50,7,1,1,1\n2024-03-13,30,60,10,0,8,2,2,2\n",
        "ethnicity,2024-03-12,2024-03-13,2024-03-14\nWhite,60,30,0\nBlack,20,60,0\nSouth Asian,20,10,0\n"
        "Declined,50,0,0\nAll groups,150,100,0\n",
        "date,ethnicity\n"
        + "".join(
            f"{row[0]},{row[1].replace('Unknown', '')}\n" * int(row[2])
            for row in (line.split(",") for line in LONG.splitlines()[1:])
        ),
    ],
    ids=["long", "wide", "wide with several quantities", "a column for each date", "line list"],
)
def test_every_shape_gives_the_same_cases(named, cases):
    data, findings = named(cases)
    assert data.group_names == ("White", "Black", "South Asian")
    assert data.cases_of_known("group")[:2, 0].tolist() == KNOWN
    assert data.cases[:2, 0].tolist() == ALL
    assert any("50 cases (20%) are of unknown group" in warning for warning in findings.warnings)


def test_a_wide_population_and_merged_labels(named):
    data, _ = named(
        "date,age,White,Black,Indian,Pakistani\n2024-03-12,0-19,1,2,3,4\n2024-03-12,20+,5,6,7,8\n",
        "age,pop_white,pop_black,pop_asian,pop_total\n0-19,100,200,300,600\n20+,400,500,600,1500\n",
        "participant_age,contact_age,contacts\n0-19,0-19,5\n0-19,20+,3\n20+,0-19,1\n20+,20+,4\n",
        {"labels": {"Indian": "Asian", "Pakistani": "Asian"}},
    )
    assert data.population.tolist() == [[100, 200, 300], [400, 500, 600]]
    assert data.cases[0].tolist() == [[1, 2, 7], [5, 6, 15]]


def test_a_column_that_is_not_used_is_warned_of(named):
    _, findings = named("date,White,Black,South Asian,Mixed\n2024-03-12,6,2,2,5\n2024-03-13,3,6,1,4\n")
    assert any("'Mixed' were not used" in warning for warning in findings.warnings)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"cases": LONG.replace("BLACK", "Mixed")},
            "rows 3, 7: 'Mixed' in column 'ethnicity' is none of the pop",
        ),
        ({"cases": LONG.replace("ethnicity", "race")}, "has no column 'ethnicity' of groups"),
        ({"population": "ethnicity,population\nWhite,10\n"}, "has only one group"),
        ({"population": PEOPLE.replace("Black", "=Black")}, "would be a formula"),
        ({"deprivation_groups": 5}, "cannot go with deprivation_groups"),
        ({"groups": {"own_group_share": 0.5, "contacts": "m.csv"}}, "but not both"),
    ],
)
def test_refusals(named, changes, cause):
    with pytest.raises(InputError, match=cause):
        named(**changes)


def test_a_matrix_and_a_share_kept_within_groups_agree(named, tmp_path):
    shares, names = np.array([0.6, 0.1, 0.3]), ["White", "Black", "South Asian"]
    contacts = pd.DataFrame(12 * (0.4 * np.eye(3) + 0.6 * shares), names, names)
    contacts.iloc[::-1].to_csv(tmp_path / "matrix.csv")
    kept = named(groups={"own_group_share": 0.4})[0].deprivation_mixing
    assert named(groups={"contacts": "matrix.csv"})[0].deprivation_mixing == pytest.approx(kept)
    assert (kept * shares).sum(axis=1) == pytest.approx(1)
    assert (named()[0].deprivation_mixing == 1).all()
    contacts.T.to_csv(tmp_path / "matrix.csv")
    assert "data.groups.contacts.transpose" in " ".join(named(groups={"contacts": "matrix.csv"})[1].warnings)


def test_released_configs_drop_the_unknown_unless_asked(read):
    cases = read.cases + "2024-03-12,unknown,2,40\n2024-03-12,20+,missing,9\n2024-03-13,unknown,unknown,5\n"
    dropped, kept = read(cases)[0], read(cases, unknown="keep")[0]
    assert not dropped.imputed
    assert (kept.cases - dropped.cases).sum(axis=(1, 2)).tolist() == [49, 5]
    assert (kept.cases - kept.cases_of_known("age"))[0].sum(axis=0).tolist() == [0, 40]
    assert (kept.cases - kept.cases_of_known("group"))[0].sum(axis=1).tolist() == [0, 9]


def test_single_unknown_cases_reach_small_groups_in_proportion(named):
    days = pd.date_range("2023-01-01", periods=400).strftime("%Y-%m-%d")
    counts = {"White": 7, "Black": 1, "South Asian": 2, "unknown": 1}
    data, _ = named(
        "date,ethnicity,cases\n"
        + "".join(f"{day},{group},{count}\n" for day in days for group, count in counts.items())
    )
    imputed = (data.cases - data.cases_of_known("group")).sum(axis=(0, 1))
    assert imputed == pytest.approx([280, 40, 80], abs=3)


def test_later_reports_have_no_part_in_an_earlier_table(named, tmp_path):
    rng, rows = np.random.default_rng(1), []
    for day in pd.date_range("2024-03-01", periods=30):
        known, lacking = rng.poisson([20, 8, 12]), rng.poisson(15) + 6
        rows += [
            (day, day, group, count)
            for group, count in zip(
                ("White", "Black", "South Asian", "unknown"), [*known, lacking], strict=True
            )
        ]
        rows += [
            (day, day + pd.Timedelta(days=3), group, count)
            for group, count in (("Black", 6), ("unknown", -6))
        ]
    table = pd.DataFrame(rows, columns=["date", "report_date", "ethnicity", "cases"])
    options, day = {"columns": {"report_date": "report_date"}, "snapshots": False}, date(2024, 3, 20)
    whole = named((table.to_csv(index=False), options))[0]
    early = named((table[table["report_date"] <= str(day)].to_csv(index=False), options))[0]
    assert whole.cases.sum() == table["cases"].sum()
    assert (whole.as_of(day).cases == early.cases).all()
    assert (whole.as_of(day).cases_of_known("group") == early.cases_of_known("group")).all()
    write_dataset(whole, tmp_path / "tidy")
    assert read_dataset(tmp_path / "tidy").as_of(day).fingerprint() == whole.as_of(day).fingerprint()
