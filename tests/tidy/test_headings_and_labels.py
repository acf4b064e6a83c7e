"""Columns and labels that are easily misread, and whether following each message gives the true values."""

import re

import numpy as np
import pandas as pd
import pytest

from epistrata.config import parse_config
from epistrata.config.disease import describe_preset
from epistrata.core.errors import InputError
from epistrata.tidy.labels.ages import parse_band

WEEKS = pd.date_range("2026-08-02", periods=16, freq="7D").strftime("%Y-%m-%d")
WEEKLY = {"weekly": "ending"}
EVERYONE = "population\n2000000\n"
BY_AGE = "age,population\n0-17,16000\n18-64,56000\n65+,19000\n"
CONTACTS = "age,0-17,18-64,65+\n0-17,8,7,1\n18-64,2,9,1\n65+,0.8,3,2\n"
COUNTS = np.random.default_rng(43).poisson([60, 150, 110], (16, 3))


def wide(*headings, counts=COUNTS):
    return pd.DataFrame(counts, pd.Index(WEEKS, name="date"), list(headings)).to_csv()


def by_age(read, text, settings=None, **options):
    data, findings = read((text, WEEKLY | options), BY_AGE, CONTACTS, **(settings or {}))
    return data.cases[6::7, :, 0], findings.warnings


@pytest.mark.parametrize(
    "oldest",
    [
        *("65_higher", "65_older", "65_above", "65_up", "65p", "gte65", "65_mas", "65 y más", "65andover"),
        *(
            "65-plus",
            "65.and.over",
            "65 ans et plus",
            "ab 65",
            "65 und älter",
            "65 e mais",
            "o65",
            "65歳以上",
        ),
        *("65 or greater", "over65", "６５＋", "65", "65."),
    ],
)
def test_the_oldest_age_column_in_any_spelling(read, oldest):
    cases, warnings = by_age(read, wide("Cases_0_17", "Cases_18_64", f"Cases_{oldest}"))
    assert (cases == COUNTS).all() and not warnings


@pytest.mark.parametrize(
    "youngest", ["u18", "U18", "under18", "unter 18", "lte17", "moins de 18 ans", "18歳未満"]
)
def test_the_youngest_age_column_in_any_spelling(read, youngest):
    cases, warnings = by_age(read, wide(f"Cases_{youngest}", "Cases_18_64", "Cases_65_plus"))
    assert (cases == COUNTS).all() and not warnings


@pytest.mark.parametrize("label", ["U", "p", "o", "de", "up"])
def test_a_word_alone_is_no_band(label):
    assert parse_band(label) is None


@pytest.mark.parametrize(
    ("headings", "at", "band"),
    [
        (("Cases_0_17", "Cases_18_64", "Cases_65_felett"), 2, "65+"),
        (("0-17", "18-64", "старше 64"), 2, "65+"),
        (("Cases_alle18", "Cases_18_64", "Cases_65+"), 0, "0-17"),
        (("Cases_0_17", "Cases_18_ila_64", "Cases_65+"), 1, "18-64"),
    ],
)
def test_an_age_column_that_is_not_understood_is_refused_by_name(read, headings, at, band):
    with pytest.raises(
        InputError, match=f"column '{headings[at]}' may be for ages {re.escape(band)},.*age_labels"
    ):
        by_age(read, wide(*headings))
    cases, warnings = by_age(read, wide(*headings), age_labels={headings[at]: band})
    assert (cases == COUNTS).all() and not warnings


def test_an_age_column_without_a_number_is_asked_about(read):
    text = wide("Cases_0_17", "Cases_18_64", "Cases_elderly")
    assert "'Cases_elderly' may be for ages" in by_age(read, text)[1][0]
    assert (by_age(read, text, age_labels={"Cases_elderly": "65+"})[0] == COUNTS).all()
    cases, warnings = by_age(read, text, age_labels={"Cases_elderly": "total"})
    assert (cases[:, :2] == COUNTS[:, :2]).all() and not any("elderly" in text for text in warnings)


def test_age_columns_may_all_have_names(read):
    labels = {"children": "0-17", "adults": "18-64", "seniors": "65+"}
    assert (by_age(read, wide(*labels), age_labels=labels)[0] == COUNTS).all()


def test_other_columns_beside_all_ages_are_not_asked_about(read):
    counts = np.hstack([COUNTS, COUNTS // 2, COUNTS[:, :1]])
    text = wide(
        "Cases_0_17",
        "Cases_18_64",
        "Cases_65+",
        "Cases_Latino",
        "Cases_Male",
        "Deaths_65+",
        "Tests",
        counts=counts,
    )
    cases, warnings = by_age(read, text)
    assert (cases == COUNTS).all() and not warnings


RISING = np.random.default_rng(46).poisson(100 * 1.2 ** np.arange(5), (16, 5))
RANKS = ("1", "2", "3", "4", "5")


def by_rank(read, heading, labels=RANKS, title="", note="", options=None, **settings):
    """The cases of each group, from the most deprived. In the files, they rise with the rank."""
    rows = [
        f"{day},{label},{n}\n"
        for day, week in zip(WEEKS, RISING, strict=True)
        for label, n in zip(labels, week, strict=True)
    ]
    options = {"columns": {"deprivation": heading}} | (options or {})
    cases = f'{title}date,"{heading}",cases\n{"".join(rows)}{note}'
    people = f'"{heading}",population\n' + "".join(f"{label},40000\n" for label in labels)
    return read((cases, WEEKLY | options), (people, options), None, **settings)[0].cases.sum(axis=(0, 1))


def ends(first, last):
    return {"heading": "quintile", "labels": (first, "2", "3", "4", last)}


@pytest.mark.parametrize(
    "file",
    [
        *(
            {"heading": heading}
            for heading in (
                "deprivation quintile (1 = least deprived)",
                "IMD (5 = most deprived)",
                "Quintile 1-5, most deprived = 5",
                "quintile (least to most deprived)",
                "quintile (1 = most affluent, 5 = least)",
                "deprivation (higher = more deprived)",
                "deprivation (1=low, 5=high)",
                "imd_1_is_least_deprived",
                "wealth quintile (1 = richest)",
                "quintile (1 = le moins défavorisé)",
                "quintil (5 = más desfavorecido)",
                *("NZDep_quintile", "NZDep2018", "townsend_quintile", "Carstairs", "SVI quintile", "FDep"),
            )
        ),
        ends("Q1 (least)", "Q5 (most)"),
        ends("1 - least deprived", "5"),
        ends("1", "5 most disadvantaged"),
        ends("1 (highest income)", "5 (lowest income)"),
        {"heading": "quintile", "title": "Cases by quintile (1 = least deprived)\n"},
        {"heading": "quintile", "note": "Note: quintile 5 is the most deprived\n"},
    ],
    ids=str,
)
def test_ranks_that_start_at_the_least_deprived(read, file):
    with pytest.raises(InputError, match="Set data.deprivation_order to least_deprived_first"):
        by_rank(read, **file)
    assert (by_rank(read, **file, deprivation_order="least_deprived_first") == RISING.sum(axis=0)[::-1]).all()
    assert by_rank(read, **file, deprivation_groups=1) == [RISING.sum()]


@pytest.mark.parametrize(
    "file",
    [
        {"heading": "IMD 2019 quintile (1 = most deprived 20%)"},
        {"heading": "quintile (1 = most income deprived)"},
        {"heading": "SIMD quintile (5 = least deprived)"},
        {"heading": "IMD quintile (1 = lowest)"},
        {"heading": "income quintile (1 = lowest)"},
        {"heading": "townsend quintile, reversed (1 = most deprived)"},
        {"heading": "townsend", "deprivation_order": "most_deprived_first"},
        {
            "heading": "quintile",
            "labels": ("1 most deprived", "2 more deprived", "3", "4 less deprived", "5"),
        },
        ends("Q1 (most)", "Q5 (least)"),
    ],
    ids=str,
)
def test_ranks_that_start_at_the_most_deprived(read, file):
    assert (by_rank(read, **file) == RISING.sum(axis=0)).all()


def test_a_stated_order_holds_against_a_setting_but_not_against_new_numbers(read):
    with pytest.raises(InputError, match="to most_deprived_first"):
        by_rank(read, "IMD (1 = most deprived)", deprivation_order="least_deprived_first")
    options = {"deprivation_labels": dict(zip(RANKS, RANKS[::-1], strict=True))}
    assert (by_rank(read, "q (1 = least deprived)", options=options) == RISING.sum(axis=0)[::-1]).all()


SITES, LOAD = np.random.default_rng(48).poisson([np.full(16, 40), 400 * 1.2 ** np.arange(16)])


@pytest.mark.parametrize("vague", ["n", "N", "count", "value", "site_count"])
def test_a_vague_name_beside_another_measure_is_asked_about(read, vague):
    text = wide(vague, "level", counts=np.array([SITES, LOAD]).T)
    assert "numbers in 'level' were not used" in read((text, WEEKLY), EVERYONE, None)[1].warnings[-1]
    data, findings = read(
        (text, WEEKLY | {"columns": {"count": "level"}, "cumulative": False}), EVERYONE, None
    )
    assert (data.cases[6::7, 0, 0] == LOAD).all() and not findings.warnings


@pytest.mark.parametrize(
    ("count", "other", "values"),
    [
        ("cases", "deaths", LOAD),
        ("value", "weekly_rate", np.round(SITES / 20, 1)),
        ("value", "so far", SITES.cumsum()),
        ("n", "t", np.arange(16)),
        ("n", "location", np.full(16, 25)),
        ("count", "epiweek", np.arange(16) ** 2 % 52),
    ],
)
def test_numbers_that_are_no_other_measure_are_not_asked_about(read, count, other, values):
    text = pd.DataFrame({"date": WEEKS, count: SITES, other: values}).to_csv(index=False)
    data, findings = read((text, WEEKLY), EVERYONE, None)
    assert data.cases.sum() == SITES.sum() and not findings.warnings


def by_group(read, labels, in_population=None, is_wide=False, renamed=None):
    text = wide(*labels)
    if not is_wide:
        table = pd.DataFrame(COUNTS, pd.Index(WEEKS, name="date"), pd.Index(labels, name="status"))
        text = table.stack().rename("cases").to_csv()
    people = "status,population\n" + "".join(f"{label},50000\n" for label in in_population or labels)
    data, findings = read((text, WEEKLY), people, None, groups={"column": "status", "labels": renamed or {}})
    return dict(zip(data.group_names, data.cases.sum(axis=(0, 1)), strict=True)), findings.warnings


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        ("HIV+", "HIV-", "Untested"),
        ("HIV+", "HIV−", "HIV"),
        ("HIV (+)", "HIV (–)", "Untested"),
        ("HIV+ve", "HIV-ve", "Untested"),
        ("HIV+ men", "HIV- men", "Women"),
        ("CD4 <200", "CD4 ≥200", "CD4 200"),
        ("कमल", "कमाल", "कोमल"),
    ],
)
def test_signs_tell_groups_apart(read, labels, is_wide):
    assert by_group(read, labels, is_wide=is_wide) == (dict(zip(labels, COUNTS.sum(axis=0), strict=True)), [])


def test_a_sign_is_not_lost_between_files_or_in_the_config(read):
    labels, totals = ("HIV+", "HIV-", "Untested"), COUNTS.sum(axis=0)
    with pytest.raises(InputError, match="'HIV-' in column 'status' is none of"):
        by_group(read, labels, ("HIV+", "Untested"))
    found, _ = by_group(read, labels, ("hiv +", "HIV\u2212", "Untested"), renamed={"HIV-": "Untested"})
    assert found == {"hiv +": totals[0], "Untested": totals[1] + totals[2]}


def test_labels_that_differ_in_one_file_are_never_merged_silently(read):
    labels, totals = ("A", "A*", "B"), COUNTS.sum(axis=0)
    assert "'A' and 'A*' were read as one group" in by_group(read, labels)[1][0]
    found, warnings = by_group(read, labels, renamed={"A": "A", "A*": "A star"})
    assert found == dict(zip(("A", "A star", "B"), totals, strict=True)) and not warnings


@pytest.mark.parametrize(
    "later", ["North\u00a0East", "North  East", "North\u202fEa\u00adst\u200b", "NORTH EAST"]
)
def test_a_filter_keeps_every_spelling_of_its_value(read, later):
    rows = [
        f"{day},{'North East' if at < 8 else later},{COUNTS[at, 0]}\n{day},Wales,9\n"
        for at, day in enumerate(WEEKS)
    ]
    data, _ = read(
        ("date,place,cases\n" + "".join(rows), WEEKLY | {"filter": {"place": "North East"}}), EVERYONE, None
    )
    assert (data.cases[6::7, 0, 0] == COUNTS[:, 0]).all()


@pytest.mark.parametrize(
    "rows",
    [
        "#date,#affected+infected",
        "#date +week,#affected +age0_4",
        "Datum,Fälle",
        "---,---",
        "yyyy-mm-dd,integer\n#date,#n",
    ],
)
def test_tags_and_notes_under_the_header_are_dropped(read, rows):
    text = wide("cases", counts=SITES).replace("\n", f"\n{rows}\n", 1)
    data, findings = read((text, WEEKLY), "name,population\n#adm1+name,#population\nAlder,2000\n", None)
    assert (data.cases[6::7, 0, 0] == SITES).all() and data.population.sum() == 2000
    assert [entry["rows"] for entry in findings.dropped] == [rows.count("\n") + 1, 1]


@pytest.mark.parametrize("row", ["day,percent", "2026-07-26,#VALUE"])
def test_a_row_that_may_matter_is_not_dropped_as_a_note(read, row):
    with pytest.raises(InputError, match="row 2"):
        read((wide("cases", counts=SITES).replace("\n", f"\n{row}\n", 1), WEEKLY), EVERYONE, None)


def disease(value):
    return parse_config({"name": "x", "disease": value, "data": {"cases": "c.csv", "country": "DE"}}).disease


@pytest.mark.parametrize("value", ["dengue", {"preset": "Mpox"}])
def test_a_disease_without_a_preset_is_given_by_its_generation_time(value):
    with pytest.raises(InputError, match=r"disease: \{generation_days: \.\.\.\}"):
        disease(value)
    assert sum(disease({"generation_days": 18}).periods) == 18


def test_the_covid_preset_says_which_virus_it_is():
    assert disease("SARS-CoV-2") == disease({"preset": "Covid 19"}) == disease("covid-19")
    assert "virus of 2020" in describe_preset(disease("covid"))[0]
    assert not describe_preset(disease({"preset": "covid-19", "generation_days": 3}))
