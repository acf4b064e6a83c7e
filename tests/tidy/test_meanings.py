"""Tables whose numbers are not each day's own count of cases, and settings that match nothing."""

from datetime import date, timedelta

import numpy as np
import pytest

from epistrata.config.data import TableFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.by_area import rows_by_area
from epistrata.tidy.labels.names import quantity

MONDAY, SUNDAY = date(2026, 9, 21), date(2026, 8, 30)
BY_AGE = "age,population\n0-19,4000\n20+,12000\n"


@pytest.fixture
def cases(read):
    """Read a table of cases, without age groups, and give the data and the warnings."""

    def run(text, **options):
        data, findings = read((text, options), "population\n2000000\n", None)
        return data, " ".join(findings.warnings)

    return run


def shares(total, count):
    return np.random.default_rng(total).multinomial(total, np.ones(count) / count)


def poisson(mean, count):
    return np.random.default_rng(1).poisson(mean, count)


def rows(counts, first=MONDAY, step=1, label=""):
    """A count of None has no row."""
    return "".join(
        f"{first + timedelta(days=at * step)},{label}{count}\n"
        for at, count in enumerate(counts)
        if count is not None
    )


def daily(counts, heading="cases"):
    return f"date,{heading}\n" + rows(counts)


def weekly(counts, heading="cases"):
    return f"date,{heading}\n" + rows(counts, SUNDAY, 7)


PROVINCES = "date,province,cases\n" + "".join(
    rows(shares(total, 16), SUNDAY, 7, f"{name},")
    for name, total in (("ON", 9588), ("QC", 5457), ("MB", 900))
)


def test_each_filter_value_must_match_a_row(cases):
    options = {"weekly": "ending", "duplicates": "sum"}
    assert cases(PROVINCES, filter={"province": ["ON", "qc"]}, **options)[0].cases.sum() == 15_045
    with pytest.raises(InputError, match="no row has 'Ontario' in column 'province'.*'ON'.*cases.filter"):
        cases(PROVINCES, filter={"province": ["Ontario", "QC"]}, **options)


def test_a_filter_value_is_judged_against_its_whole_column(cases, tmp_path):
    text = "date,town,class\n2026-03-01,A,confirmed\n2026-03-02,A,confirmed\n2026-03-02,B,probable\n"
    assert cases(text, filter={"class": ["confirmed", "probable"], "town": "A"})[0].cases.sum() == 2
    spec = TableFile(file=tmp_path / "cases.csv", filter={"class": ["confirmed", "possible"]})
    with pytest.raises(InputError, match="no row has 'possible'"):
        rows_by_area(spec, "data.cases", "town")


def test_a_filter_quotes_no_person_of_a_line_list(cases):
    text = "date,name,class\n" + "".join(f"2026-03-01,Person {n},confirmed\n" for n in range(30))
    with pytest.raises(InputError, match="no row has 'Smith'") as error:
        cases(text, filter={"name": "Smith"})
    assert "Person" not in str(error.value)
    with pytest.raises(InputError, match="include 'confirmed'"):
        cases(text, filter={"class": "sure"})


@pytest.mark.parametrize(
    ("kind", "headings"),
    [
        (
            "rate",
            ["incidence_per_100000", "cases/100k", "CrudeRate7Day", "per million", "Inzidenz", "per 1,000"],
        ),
        ("percentage", ["% positive", "percent_visits", "pctCases", "positivity"]),
        ("proportion", ["share of cases", "wk inc flu prop ed visits"]),
        (None, ["incidence", "incident cases", "inc hosp", "cases per day", "cases/week", "moderate cases"]),
    ],
)
def test_headings_name_their_quantity(kind, headings):
    assert [quantity(heading) for heading in headings] == [kind] * len(headings)


@pytest.mark.parametrize("heading", ["incidence_per_100000", "cases_100k", "percent cases"])
def test_rates_are_refused_and_never_suggested(cases, heading):
    text, named = weekly(shares(90_049, 16), heading), {"columns": {"count": heading}}
    for options in ({}, named):
        with pytest.raises(InputError, match="holds (rate|percentage)s.*unit to count") as error:
            cases(text, weekly="ending", **options)
        assert "perhaps" not in str(error.value)
    assert cases(text, weekly="ending", unit="count", **named)[0].cases.sum() == 90_049


@pytest.mark.parametrize(
    "text",
    [
        weekly([1.5, 2.25, 3]),
        "date,metric,value\n" + rows([4, 5, 3], SUNDAY, 7, "rate per 100k,"),
        "date,rate 0-19,rate 20+\n" + rows([4, 5, 3], SUNDAY, 7, "7,"),
        "date,% 0-19,% 20+\n" + rows([4, 5, 3], SUNDAY, 7, "7,"),
    ],
)
def test_rates_in_other_forms_are_called_so(cases, text):
    with pytest.raises(InputError, match="rates|percentages"):
        cases(text, weekly="ending")


DAYS = np.concatenate([poisson(20, 6), shares(7180, 364), shares(133, 7)])
SUMS = np.convolve(DAYS, np.ones(7, int), "valid")


@pytest.mark.parametrize("heading", ["cases_7day_rolling_sum", "cases last 7 days", "weekly cases", "cases"])
def test_rolling_sums_are_refused_and_then_read_by_week(cases, heading):
    text, named = daily(SUMS, heading), {"columns": {"count": heading}}
    for options in ({}, named):
        with pytest.raises(InputError, match="rolling sums.*rolling_days to 7"):
            cases(text, **options)
    data, _ = cases(text, rolling_days=7, **named)
    assert (data.cases.sum(), data.cases[-1].sum(), set(data.span)) == (7313, 133, {0, 7})
    assert cases(text, rolling_days=1, **named)[0].cases.sum() == SUMS.sum()


def test_rolling_means_are_multiplied(cases):
    means = ["NA"] * 6 + list(np.round(SUMS / 7, 2))
    for heading, options in (("cases 7-day average", {}), ("cases", {"rolling_kind": "mean"})):
        with pytest.raises(InputError, match="rolling means"):
            cases(daily(means, heading))
        assert cases(daily(means, heading), rolling_days=7, **options)[0].cases.sum() == 7313
    with pytest.raises(InputError, match="two ways.*decimal"):
        cases(daily([f"{total / 7:.3f}" for total in SUMS]), rolling_days=7, rolling_kind="mean")


def test_a_weekly_table_may_hold_sums_of_seven_days_but_not_of_fourteen(cases):
    assert cases(weekly(SUMS[6::7], "cases 7-day sum"), weekly="ending")[0].cases.sum() == 7313
    with pytest.raises(InputError, match="rolling_days to 14"):
        cases(weekly(SUMS[::7], "cases 14 days"), weekly="ending")


def test_daily_counts_pass_and_a_smooth_curve_is_only_warned_of(cases):
    assert "rolling" not in cases(daily(DAYS))[1]
    curve = np.round(500 + 300 * np.sin(np.arange(84) / 3)).astype(int)
    assert "rolling_days" in cases(daily(curve))[1]


def daily_then_weekly(between):
    return daily([*shares(5600, 56), *(n for week in shares(2806, 4) for n in [between] * 6 + [week])])


@pytest.mark.parametrize("setting", [None, "unreported", "zero"])
def test_rows_that_hold_their_gaps_are_refused(cases, setting):
    with pytest.raises(InputError, match="in_next_row"):
        cases(daily_then_weekly(None), missing_days=setting)


@pytest.mark.parametrize("between", [None, 0, "NA"])
def test_a_row_may_hold_all_cases_since_the_one_before(cases, between):
    data, _ = cases(daily_then_weekly(between), missing_days="in_next_row")
    assert data.span.tolist() == [1] * 56 + [0, 0, 0, 0, 0, 0, 7] * 4
    assert data.cases.sum() == 8406
    assert data.daily_cases()[-28:].sum() / 4 == pytest.approx(700, abs=5)


def test_zeros_that_pad_gaps_are_warned_of_and_left_out_at_the_end(cases):
    assert "in_next_row" in cases(daily_then_weekly(0))[1]
    data, warnings = cases(daily([90, 110, 0, 0, 300, 0, 0]), missing_days="in_next_row")
    assert data.span.tolist() == [1, 1, 0, 0, 3] and "left out" in warnings
    assert cases(daily([1, 2, 0, 1, 0]), missing_days="in_next_row")[0].is_daily


def test_running_totals_that_stand_still_between_reports(cases):
    data, _ = cases(daily([500, 600, 600, 600, 900]), missing_days="in_next_row", cumulative=True)
    assert (data.span.tolist(), data.cases.ravel().tolist()) == ([1, 0, 0, 3], [100, 0, 0, 300])


def test_true_gaps_are_still_read(cases):
    counts = [None if day % 7 > 4 else n for day, n in enumerate(poisson(100, 82))]
    data, warnings = cases(daily(counts), missing_days="unreported")
    assert data.span.sum() == 60 and not warnings


def test_a_break_of_years_in_a_long_series_is_not_taken_for_a_mistyped_year(cases):
    counts = [None if 280 <= week < 460 else n for week, n in enumerate(poisson(100, 560))]
    settings = {"weekly": "starting", "missing_days": "unreported"}
    data, warnings = cases("date,cases\n" + rows(counts, date(2014, 10, 6), 7), **settings)
    assert np.count_nonzero(data.span) == 380 and not warnings
    with pytest.raises(InputError, match="2025-06-23 is 1,960 days from the rest"):
        cases("date,cases\n" + rows(counts[:280], date(2014, 10, 6), 7) + "2025-06-23,90\n", **settings)


def numbered_weeks(year, last):
    weeks = [(year, week) for week in range(38, last + 1)] + [(year + 1, 1), (year + 1, 2)]
    counts = [*shares(3400, len(weeks) - 12), *shares(8352, 12)]
    return "YEAR,WEEK,cases\n" + "".join(f"{y},{w},{n}\n" for (y, w), n in zip(weeks, counts, strict=True))


@pytest.mark.parametrize("setting", [None, "zero", "unreported"])
def test_a_phantom_week_53_points_to_the_other_system(cases, setting):
    options = {"weekly": "starting", "missing_days": setting}
    with pytest.raises(InputError, match="no week 53 of 2026.*week_system to us"):
        cases(numbered_weeks(2026, 52), **options)
    data, _ = cases(numbered_weeks(2026, 52), week_system="us", **options)
    assert (data.last, data.cases[-84:].sum()) == (date(2027, 1, 16), 8352)
    with pytest.raises(InputError, match="no week 53 of 2025.*week_system to iso"):
        cases(numbered_weeks(2025, 52).replace("WEEK", "epiweek"), **options)


def test_a_week_53_of_the_other_system_and_one_that_is_truly_missing(cases):
    with pytest.raises(InputError, match="week_system to us"):
        cases(numbered_weeks(2025, 53), weekly="starting")
    with pytest.raises(InputError, match="week_system to iso"):
        cases(numbered_weeks(2026, 53), weekly="starting", week_system="us")
    options = {"weekly": "starting", "week_system": "iso", "missing_days": "unreported"}
    assert "no week 53" in cases(numbered_weeks(2026, 52), **options)[1]


UNREPORTED = [{"missing_days": "unreported"}, {"suppressed": "unreported"}]


@pytest.mark.parametrize("options", [*UNREPORTED, {"suppressed": "unreported", "missing_days": "zero"}])
def test_blank_counts_may_be_unreported(cases, options):
    counts = list(shares(9862, 14))
    text = weekly(["NA", *counts[:13], "NA", "", counts[13], "n/a"])
    with pytest.raises(InputError, match="rows 2, 16, 17: 'NA'.*suppressed.*unreported"):
        cases(text.replace(",\n", ",NA\n"), weekly="ending")
    data, _ = cases(text, weekly="ending", **options)
    assert data.cases.sum() == 9862
    assert data.span[6::7].tolist() == [7] * 13 + [0, 0, 7]


@pytest.mark.parametrize("options", UNREPORTED)
@pytest.mark.parametrize("mark", ["<5", "*"])
def test_a_suppressed_count_is_not_unreported(cases, options, mark):
    with pytest.raises(InputError, match="row 3.*number to use"):
        cases(daily([6, mark, 7]), **options)


def test_suppressed_and_unreported_counts_in_one_table(cases):
    data, _ = cases(daily([6, "<5", "NA", 7]), suppressed=2, missing_days="unreported")
    assert (data.cases.ravel().tolist(), data.span.tolist()) == ([6, 2, 0, 7], [1, 1, 0, 1])
    assert cases(daily([6, "NA", 7]), suppressed=2, missing_days="unreported")[0].cases.sum() == 15


def test_a_date_with_some_blank_strata_is_left_out_whole(read):
    def by_age(young, **options):
        text = "date,age,cases\n" + rows(young, label="0-19,") + rows([9, 8, 9, 7], label="20+,")
        return read((text, options), BY_AGE)[0]

    with pytest.raises(InputError, match="other rows of its date.*suppressed.*unreported"):
        by_age([3, "NA", 4, 2], missing_days="unreported")
    data = by_age([3, "NA", 4, 2], suppressed="unreported")
    assert (data.span.tolist(), data.cases.sum()) == ([1, 0, 1, 1], 34)
    data = by_age([3, "NA", 4, 2], suppressed="unreported", missing_days="in_next_row")
    assert (data.span.tolist(), data.cases[2].ravel().tolist()) == ([1, 0, 2, 1], [4, 17])
    with pytest.raises(InputError, match="most dates"):
        by_age(["NA", "NA", "NA", 2], suppressed="unreported")


def test_a_date_with_only_a_blank_total_is_not_a_date_without_cases(read):
    long = "date,age,cases\n" + rows([3, None, 4], label="0-19,") + rows([3, "NA", 4], label="Total,")
    for text in (long, "date,0-19,20+\n" + rows(["3,5", ",", "4,6"])):
        assert read((text, {"suppressed": "unreported"}), BY_AGE)[0].span.tolist() == [1, 0, 1]


def test_blank_running_totals_and_blank_releases_lose_no_cases(cases):
    data, _ = cases(daily(["NA", 10, 15, "NA", 30]), cumulative=True, suppressed="unreported")
    assert (data.span.tolist(), data.cases.sum()) == ([1, 0, 2], 20)
    text = "date,issued,cases\n" + rows([5, "NA", "NA", 4], label="2026-09-24,")
    text += rows(["NA", 7, "NA", 6], label="2026-09-25,")
    data, _ = cases(text, columns={"report_date": "issued"}, snapshots=True, suppressed="unreported")
    assert (data.span[:4].tolist(), data.cases.sum()) == ([1, 1, 0, 1], 18)


def test_blank_counts_in_rows_that_are_left_out_need_no_setting(cases):
    text = "date,state,cases\n" + rows(["NA", 5, 4], label="06,") + rows([3, 2, 3], label="12,")
    assert cases(text, filter={"state": "12"})[0].cases.sum() == 8
    assert cases(text, filter={"state": "06"}, first=MONDAY + timedelta(days=1))[0].cases.sum() == 9


@pytest.mark.parametrize(
    "ages", ["Age 0-4,Age 5-24,Age 25-64,Age 65", "Age 0-4,Age 5+,Age unknown", "Age 65+"]
)
@pytest.mark.parametrize("cell", ["X,", "3,"])
def test_age_columns_beside_a_named_count_are_ignored(cases, ages, cell):
    text = f"date,{ages},visits_total\n" + rows(shares(4723, 16), SUNDAY, 7, cell * len(ages.split(",")))
    data, _ = cases(text, weekly="ending", columns={"count": "visits_total"})
    assert (data.cases.sum(), data.age_groups) == (4723, ("0+",))


def test_whole_rates_by_age_become_cases_by_way_of_the_population(read):
    young, old = poisson(400, 16), poisson(100, 16)
    text = "date,age,incidence_per_100000\n" + rows(young, SUNDAY, 7, "0-19,") + rows(old, SUNDAY, 7, "20+,")
    people, options = "age,population\n0-19,200000\n20+,900000\n", {"weekly": "ending"}
    with pytest.raises(InputError, match="unit to per_100k"):
        read((text, options), people)
    data, _ = read((text, options | {"unit": "per_100k"}), people)
    assert data.cases.sum(axis=(0, 2)).tolist() == [2 * young.sum(), 9 * old.sum()]
