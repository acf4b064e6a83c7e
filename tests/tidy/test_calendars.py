"""Months, totals for the year to date, weeks of report, and a publisher's own weeks."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epistrata.core.errors import InputError

MONTHS = pd.period_range("2024-05", "2026-10", freq="M")
MONTHLY = np.random.default_rng(50).poisson(300, len(MONTHS))
FIRST, LAST = MONTHS.start_time, MONTHS.end_time.normalize()
GERMAN = [
    "Januar",
    "Februar",
    "März",
    "April",
    "Mai",
    "Juni",
    "Juli",
    "August",
    "September",
    "Oktober",
    "November",
    "Dezember",
]


@pytest.fixture
def cases(read):
    """Read columns of cases, without age groups, and give the data and the warnings."""

    def run(table, **options):
        text = pd.DataFrame(table).to_csv(index=False)
        data, findings = read((text, options), "population\n2000000\n", None)
        return data, " ".join(findings.warnings)

    return run


def reported(data):
    """Each count's first day, last day and cases."""
    last = np.flatnonzero(data.span)
    return list(
        zip(
            data.dates[last - data.span[last] + 1],
            data.dates[last],
            data.cases[last].sum(axis=(1, 2)),
            strict=True,
        )
    )


TRUE_MONTHS = list(zip(FIRST, LAST, MONTHLY, strict=True))


@pytest.mark.parametrize(
    "dates",
    [
        {"date": FIRST},
        {"date": LAST},
        {"date": LAST.strftime("%d/%m/%Y")},
        *(
            {"date": MONTHS.strftime(form)}
            for form in ("%Y-%m", "%Y%m", "%m/%Y", "%YM%m", "%b-%y", "%B %Y", "%Y年%m月")
        ),
        {"Month": MONTHS.strftime("%Y-%m")},
        {"year": MONTHS.year, "month": MONTHS.month},
        {"Year": MONTHS.year, "Month": MONTHS.strftime("%b")},
        {"Jahr": MONTHS.year, "Monat": [GERMAN[month - 1] for month in MONTHS.month]},
    ],
)
def test_months_in_any_form_need_no_setting(cases, dates):
    data, warnings = cases({**dates, "cases": MONTHLY})
    assert reported(data) == TRUE_MONTHS and not warnings


def test_months_as_columns_and_in_a_line_list(cases):
    assert (
        reported(
            cases({f"{month.strftime('%b %Y')}": [n] for month, n in zip(MONTHS, MONTHLY, strict=True)})[0]
        )
        == TRUE_MONTHS
    )
    grid = pd.DataFrame({"year": MONTHS.year, "name": MONTHS.strftime("%b"), "n": MONTHLY.astype(str)})
    grid = grid.pivot(index="year", columns="name", values="n").reset_index()
    assert reported(cases(grid, suppressed="unreported")[0]) == TRUE_MONTHS
    assert reported(cases({"date": FIRST.repeat(MONTHLY), "sex": "f"})[0]) == TRUE_MONTHS


def test_a_first_of_the_month_may_end_its_row(cases):
    table = {"date": FIRST, "cases": MONTHLY}
    data, warnings = cases(table, missing_days="in_next_row")
    assert reported(data) == TRUE_MONTHS and "monthly to true" in warnings
    assert not cases(table, missing_days="in_next_row", monthly=True)[1]
    data, _ = cases(table, missing_days="in_next_row", monthly=False)
    assert reported(data)[-1] == (pd.Timestamp("2026-09-02"), FIRST[-1], MONTHLY[-1])


@pytest.mark.parametrize("dates", [FIRST + pd.Timedelta(days=14), MONTHS[-9:].strftime("%Y-%m")])
def test_dates_that_may_be_months_are_asked_about(cases, dates):
    table = {"date": dates, "cases": MONTHLY[-len(dates) :]}
    with pytest.raises(InputError, match="monthly to true"):
        cases(table)
    assert reported(cases(table, monthly=True)[0]) == TRUE_MONTHS[-len(dates) :]


def test_a_missing_month(cases):
    table = pd.DataFrame({"date": FIRST, "cases": MONTHLY}).drop(index=9)
    with pytest.raises(InputError, match="no row for February 2025"):
        cases(table)
    before, after = TRUE_MONTHS[:9], TRUE_MONTHS[10:]
    assert reported(cases(table, missing_days="unreported")[0]) == before + after
    assert reported(cases(table, missing_days="zero")[0]) == [*before, (FIRST[9], LAST[9], 0), *after]
    merged = (FIRST[9], LAST[10], MONTHLY[10])
    assert reported(cases(table, missing_days="in_next_row")[0]) == [*before, merged, *after[1:]]


def test_a_part_of_a_month_is_not_taken_for_the_whole(cases):
    table = {"date": [*LAST, pd.Timestamp("2026-11-12")], "cases": [*MONTHLY, 120]}
    with pytest.raises(InputError, match="2026-11-12 does not seem to stand for a whole month"):
        cases(table, monthly=True)
    assert reported(cases(table, last="2026-10-31")[0]) == TRUE_MONTHS


def test_quarters_and_days_without_a_year_are_not_taken_for_months(cases):
    with pytest.raises(InputError, match="3 months apart.*last day"):
        cases({"date": FIRST[::3], "cases": MONTHLY[::3]}, missing_days="unreported")
    data, _ = cases({"date": LAST[2::3], "cases": MONTHLY[::3]}, missing_days="in_next_row")
    assert reported(data)[-1] == (FIRST[-3], LAST[-1], MONTHLY[-3])
    with pytest.raises(InputError, match="is not a date"):
        cases(
            {"date": pd.date_range("2026-03-01", periods=30).strftime("%b %d"), "cases": MONTHLY},
            missing_days="zero",
        )


def test_monthly_percentages_keep_their_values(cases):
    data, _ = cases({"date": FIRST, "positivity": MONTHLY / 20}, unit="percent")
    days = data.span[data.span > 0]
    values = data.in_unit(data.cases[data.span > 0].sum(axis=2), days[:, None])[:, 0]
    assert values == pytest.approx(MONTHLY / 20, abs=0.001)


SUNDAYS = pd.date_range("2023-03-05", periods=160, freq="7D")


def to_date(dates, mean, first_month=1):
    """Counts with a winter wave, and their running totals within each year or season."""
    wave = np.exp(1.5 * np.cos(2 * np.pi * dates.day_of_year / 365))
    counts = pd.Series(np.random.default_rng(56).negative_binomial(20, 20 / (20 + mean * wave)))
    return counts, counts.groupby(dates.year - (dates.month < first_month)).cumsum()


@pytest.mark.parametrize("negative", [None, "net", "zero"])
@pytest.mark.parametrize(("mean", "first_month"), [(200, 1), (200, 10), (200, 7), (1, 1), (2, 10)])
def test_totals_that_start_again_each_year(cases, mean, first_month, negative):
    counts, totals = to_date(SUNDAYS, mean, first_month)
    data, warnings = cases(
        {"date": SUNDAYS, "cases": totals}, weekly="ending", cumulative=True, negative=negative
    )
    assert data.cases[6::7, 0, 0].tolist() == counts[1:].tolist() and not warnings


@pytest.mark.parametrize(
    ("dates", "options"),
    [(pd.date_range("2025-10-01", "2026-01-01"), {}), (LAST, {}), (SUNDAYS[:97], {"weekly": "ending"})],
)
def test_totals_for_the_year_to_date_are_refused_as_counts_and_then_read(cases, dates, options):
    counts, totals = to_date(dates, 50)
    with pytest.raises(InputError, match="cumulative to true"):
        cases({"date": dates, "cases": totals}, **options)
    data, _ = cases({"date": dates, "cases": totals}, cumulative=True, **options)
    assert [count for *_, count in reported(data)] == counts[1:].tolist()


@pytest.mark.parametrize(("share", "rows"), [(0, 1), (0, 3), (0.4, 99)])
def test_a_wrong_entry_or_a_revision_is_no_restart(cases, share, rows):
    totals = np.random.default_rng(1).poisson(200, 40).cumsum()
    totals[25 : 25 + rows] -= totals[25 : 25 + rows] if not share else int((1 - share) * totals[25])
    table, options = {"date": SUNDAYS[:40], "cases": totals}, {"weekly": "ending", "cumulative": True}
    with pytest.raises(InputError, match="negative to net"):
        cases(table, **options)
    assert cases(table, negative="net", **options)[0].cases.sum() == totals[-1] - totals[0]


def test_a_restart_in_totals_that_change_once_a_week(cases):
    counts, totals = to_date(SUNDAYS[:40], 200, first_month=7)
    daily = totals.set_axis(SUNDAYS[:40]).resample("D").ffill()
    data, _ = cases({"date": daily.index, "cases": daily}, cumulative=True, missing_days="in_next_row")
    assert [count for *_, count in reported(data)] == counts[1:].tolist()


def test_a_restart_that_the_counts_do_not_show_can_be_listed(cases):
    counts, totals = to_date(SUNDAYS[:31], 200, first_month=10)
    table, options = {"date": SUNDAYS[:31], "cases": totals}, {"weekly": "ending", "cumulative": True}
    with pytest.raises(InputError, match="data.cases.restarts"):
        cases(table, **options)
    assert cases(table, restarts="2023-10-01", **options)[0].cases[6::7, 0, 0].tolist() == counts[1:].tolist()


def test_a_year_without_a_fall_is_asked_about(cases):
    counts = pd.Series(np.random.default_rng(2).poisson(np.where(SUNDAYS.year == 2023, 1, 200)))
    table = {"date": SUNDAYS, "cases": counts.groupby(SUNDAYS.year).cumsum()}
    options = {"weekly": "ending", "cumulative": True}
    assert "no restart of the running totals was found around 2024-01" in cases(table, **options)[1]
    data, warnings = cases(table, restarts=["2024-01-01", "2025-01-01", "2026-01-01"], **options)
    assert data.cases[6::7, 0, 0].tolist() == counts[1:].tolist() and not warnings


MONDAYS = pd.date_range("2026-06-01", periods=20, freq="7D")
DATED = {"snapshots": False, "columns": {"date": "onset", "report_date": "report"}}


def triangle(same_week):
    means = 200 * np.array([same_week, 0.8 - same_week, 0.2])
    counts = np.random.default_rng(58).poisson(means, (20, 3))
    rows = [
        (MONDAYS[at], MONDAYS[at + delay], n)
        for (at, delay), n in np.ndenumerate(counts)
        if at + delay < 20 and n
    ]
    return pd.DataFrame(rows, columns=["onset", "report", "cases"])


@pytest.mark.parametrize("same_week", [0.3, 0.002])
@pytest.mark.parametrize(
    ("onset", "report", "weekly"),
    [
        (0, 0, "starting"),
        (6, 0, "ending"),
        (6, 6, "ending"),
        ("%G-W%V", "%G-W%V", "starting"),
        ("%G%V", "%G%V", "starting"),
    ],
)
def test_a_report_in_the_week_of_onset_has_no_delay(cases, same_week, onset, report, weekly):
    truth = triangle(same_week)

    def written(mondays, form):
        return mondays.dt.strftime(form) if isinstance(form, str) else mondays + pd.Timedelta(days=form)

    table = truth.assign(onset=written(truth["onset"], onset), report=written(truth["report"], report))
    data, warnings = cases(table, weekly=weekly, **DATED)
    delays = pd.Series(data.reports.cases).groupby(data.reports.released - data.reports.day).sum()
    assert (
        delays.to_dict() == truth.groupby((truth["report"] - truth["onset"]).dt.days)["cases"].sum().to_dict()
    )
    assert data.reports.released.max() == MONDAYS[-1].toordinal() + 6 and not warnings


def test_days_of_report_within_the_week_and_days_of_onset_by_week_of_report(cases):
    table = triangle(0.3)
    weekdays = pd.to_timedelta(np.arange(len(table)) % 7, "D")
    data, _ = cases(table.assign(report=table["report"] + weekdays), weekly="starting", **DATED)
    assert (
        data.reports.cases.sum() == table["cases"].sum() and (data.reports.released >= data.reports.day).all()
    )
    data, _ = cases(table.assign(onset=table["onset"] + weekdays), missing_days="zero", **DATED)
    assert set(data.reports.released) == {monday.toordinal() + 6 for monday in MONDAYS}
    with pytest.raises(InputError, match="the report date is before the date"):
        cases(table.rename(columns={"onset": "report", "report": "onset"}), weekly="starting", **DATED)


def numbered(lengths):
    weeks = [(year, week) for year, length in lengths.items() for week in range(1, length + 1)]
    table = pd.DataFrame(weeks, columns=["year", "week"])
    return table.assign(cases=np.random.default_rng(59).poisson(300, len(table)))


@pytest.mark.parametrize("system", [None, "iso", "us"])
@pytest.mark.parametrize(
    "lengths",
    [{2014: 53, 2015: 53, 2016: 20}, {2014: 52, 2015: 52, 2016: 20}, {2015: 52, 2016: 53, 2017: 20}],
)
def test_weeks_that_fit_neither_system_are_counted_in_a_row(cases, lengths, system):
    table = numbered(lengths)
    with pytest.raises(InputError, match="Neither ISO nor US weeks fit.*week_system to consecutive"):
        cases(table, weekly="starting", week_system=system)
    data, warnings = cases(table, weekly="starting", week_system="consecutive")
    assert data.cases[6::7, 0, 0].tolist() == table["cases"].tolist() and not warnings
    assert data.last == date.fromisocalendar(max(lengths), 20, 7)


def test_a_total_in_the_column_of_years_is_dropped(cases):
    table = numbered({2024: 20})
    total = pd.DataFrame({"year": ["Total"], "week": [210], "cases": [table["cases"].sum()]})
    assert cases(pd.concat([table, total]), weekly="starting")[0].cases.sum() == table["cases"].sum()


def test_weeks_that_are_left_out_need_not_fit(cases):
    table = numbered({2014: 53, 2015: 53, 2016: 20})
    data, _ = cases(table, weekly="starting", first="2015-03-01")
    assert (data.first, data.cases[6::7, 0, 0].tolist()) == (date(2015, 3, 2), table["cases"][62:].tolist())


@pytest.mark.parametrize("from_zero", [False, True])
@pytest.mark.parametrize(
    ("system", "form", "ending"), [("split_sunday", "%U", "W-SAT"), ("split_monday", "%W", "W-SUN")]
)
def test_the_parts_of_a_split_week_are_added(cases, system, form, ending, from_zero):
    days = pd.date_range("2021-01-01", "2024-12-31")
    daily = pd.Series(np.random.default_rng(3).poisson(40, len(days)), days, name="cases")
    week = pd.Series(days.strftime(form).astype(int), days, name="week")
    if not from_zero:  # as a spreadsheet's WEEKNUM
        week += 1 - week.groupby(days.year).transform("min")
    table = daily.groupby([days.year.rename("year"), week]).sum().reset_index()
    with pytest.raises(InputError, match="split_sunday or split_monday"):
        cases(table, weekly="starting")
    data, _ = cases(table, weekly="starting", week_system=system)
    truth = daily.resample(ending).sum()[1:-1]
    assert [(last, count) for _, last, count in reported(data)] == list(truth.items())
