"""What is absent from a table is not read as zero: parts that stop, undated cases and suppressed counts."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from epistrata import api
from epistrata.core.absence import find_absences
from epistrata.core.tidy_files import write_dataset
from epistrata.planning.inputs import read_checked
from epistrata.report import inequality_text

WEEKS = pd.date_range("2026-07-05", periods=20, freq="7D")
DISTRICTS = {"Alder": 300, "Birch": 250, "Cedar": 200, "Damson": 150, "Elm": 100}
SUMMED = {"weekly": "ending", "duplicates": "sum"}
PEOPLE = {"Hill": 1_200_000, "Lake": 500_000, "Moor": 300_000}


@pytest.fixture
def load(tmp_path):
    def run(table, cases, people=None, **settings):
        table.to_csv(tmp_path / "cases.csv", index=False)
        data = {"cases": {"file": "cases.csv", **cases}, "population": "population.csv"}
        (tmp_path / "population.csv").write_text("population\n2000000\n")
        if people:
            rows = "".join(f"{name},{size}\n" for name, size in people.items())
            (tmp_path / "population.csv").write_text(f"part,population\n{rows}")
            data["groups"] = {"column": "part", "reference": "Hill"}
        settings = {"name": "t", "models": ["learned"], "disease": "covid-19", "data": data, **settings}
        config = api.parse_config(settings, tmp_path)
        return (*read_checked(config), config)

    return run


def counts(means, dates=WEEKS, seed=1):
    """Poisson counts, with 5% more noise in each."""
    rng = np.random.default_rng(seed)
    rows = [(day, name, mean) for day in dates for name, mean in means.items()]
    table = pd.DataFrame(rows, columns=["date", "part", "cases"])
    return table.assign(cases=rng.poisson(table["cases"] * rng.lognormal(0, 0.05, len(table))))


def rows_of(table, name, dates):
    return (table["part"] == name) & table["date"].isin(dates)


def cautions(summary):
    return " ".join(summary["reader_cautions"])


@pytest.mark.parametrize("form", ["no rows", "zeros", "running totals"])
def test_weeks_that_lack_a_district_are_unreported(form, load):
    table = counts(DISTRICTS)
    whole = table.groupby("date")["cases"].sum()
    stopped = rows_of(table, "Birch", WEEKS[-3:]) | rows_of(table, "Elm", WEEKS[-2:])
    table.loc[stopped, "cases"] = 0
    if form == "running totals":
        table["cases"] = table.groupby("part")["cases"].cumsum()
    table = table[~stopped] if form == "no rows" else table
    data, summary, _ = load(table, SUMMED | {"cumulative": form == "running totals"})
    assert data.last == WEEKS[-4].date()
    assert data.cases[data.span > 0].ravel()[-12:].tolist() == whole.iloc[-15:-3].tolist()
    assert re.search(
        f"'Birch'.* after {WEEKS[-4].date()}.*'Elm'.* after {WEEKS[-3].date()}", cautions(summary)
    )


def test_a_district_may_be_known_by_a_number(load):
    table = counts({101 + at: mean for at, mean in enumerate(DISTRICTS.values())})
    table = pd.concat([table.assign(sex="female"), table.assign(sex="male", cases=table["cases"] + 7)])
    data, summary, _ = load(table[~rows_of(table, 102, WEEKS[-2:])], SUMMED)
    assert data.last == WEEKS[-3].date()
    assert "'102'" in cautions(summary)


def test_a_gap_in_the_middle_is_unreported_and_the_advice_keeps_it(load):
    table = counts(DISTRICTS)
    table = table[~rows_of(table, "Alder", WEEKS[14:16])]
    data, summary, _ = load(table, SUMMED)
    assert list(WEEKS.difference(data.dates[data.span > 0])) == list(WEEKS[14:16])
    entry = yaml.safe_load(
        re.search(r"add (\{.*?\}) to data.cases.doubtful.accept", summary["cautions"][0]["text"])[1]
    )
    data, summary, _ = load(table, SUMMED | {"doubtful": {"accept": [entry]}})
    assert data.cases.sum() == table["cases"].sum()
    assert not cautions(summary)


@pytest.mark.parametrize(("absent", "words"), [(WEEKS[:14], "until"), (WEEKS[-8:], "after")])
def test_a_long_absence_is_a_step_with_a_caution(absent, words, load):
    table = counts(DISTRICTS)
    table = table[~rows_of(table, "Alder", absent)]
    data, summary, _ = load(table, SUMMED)
    assert data.cases.sum() == table["cases"].sum()
    assert re.search(f"'Alder'.* {words} .*a step", summary["cautions"][0]["text"])


def test_a_district_that_changes_its_name_loses_nothing(load):
    table = counts(DISTRICTS)
    table.loc[rows_of(table, "Alder", WEEKS[-3:]), "part"] = "Alder and Ash"
    data, _, _ = load(table, SUMMED)
    assert data.cases.sum() == table["cases"].sum()


def test_daily_counts_tell_a_stop_from_weekends(load):
    days = pd.date_range("2026-07-06", periods=119)  # to a Sunday
    table = counts(DISTRICTS, days)
    table = table[~rows_of(table, "Alder", days[days.day_of_week > 4])]
    data, summary, _ = load(table, {"duplicates": "sum"})
    assert (data.last, cautions(summary)) == (days[-1].date(), "")
    data, summary, _ = load(table[~rows_of(table, "Birch", days[-3:])], {"duplicates": "sum"})
    assert data.last == days[-4].date()


def test_a_district_that_reports_late_is_not_absent(load):
    table = counts(DISTRICTS)
    table["published"] = table["date"] + pd.to_timedelta(np.where(table["part"] == "Alder", 18, 4), "D")
    table = table[table["published"] <= WEEKS[-1] + pd.Timedelta(days=4)]
    settings = SUMMED | {"columns": {"report_date": "published"}, "snapshots": False}
    data, summary, _ = load(table, settings)
    assert (data.last, cautions(summary)) == (WEEKS[-1].date(), "")
    _, summary, _ = load(table[~rows_of(table, "Birch", WEEKS[-2:])], settings)
    assert "'Birch'" in cautions(summary)


def test_chance_zeros_among_clustered_cases_are_rarely_absences():
    rng, weeks, alarms = np.random.default_rng(2), np.arange(40), 0
    for _ in range(200):
        # Twelve waves of very different sizes, which peak in different weeks.
        peaks, sizes = rng.normal(25, 5, 12), rng.lognormal(3, 1.5, 12)
        means = sizes * np.exp(-(((weeks[:, None] - peaks) / 6) ** 2))
        cases = rng.poisson(rng.gamma(means / 2 + 1e-9, 2))
        alarms += bool(find_absences(cases, 7 * weeks, np.zeros(12, bool)))
    assert alarms <= 4


def words_on_the_gap(data, summary, config):
    tables = api.inequality(data, config)
    sentences = [*inequality_text.opening(tables, summary), *inequality_text.details(tables, summary)]
    return tables, " ".join(sentences)


@pytest.mark.parametrize("size", [300_000, 30_000])  # The smaller group hardly moves the total.
def test_a_group_that_stops_has_no_later_ratio(size, load):
    people = PEOPLE | {"Moor": size}
    table = counts({name: size * (2e-3 if name == "Moor" else 1e-3) for name, size in people.items()})
    data, summary, config = load(table[~rows_of(table, "Moor", WEEKS[-3:])], {"weekly": "ending"}, people)
    assert "'Moor'" in cautions(summary)
    tables, _ = words_on_the_gap(data, summary, config)
    moor = tables["group_ratios"].query("group == 'Moor' and measure == 'crude'")
    assert moor["date"].max() == WEEKS[-4]
    assert np.exp(np.log(moor["median"]).mean()) == pytest.approx(2, rel=0.2)
    assert (tables["absolute_gaps"].query("group == 'Moor'")["lower"] > 0).all()


def test_a_group_without_any_row_has_no_ratio(load):
    data, summary, config = load(counts({"Hill": 480, "Lake": 200}), {"weekly": "ending"}, PEOPLE)
    tables, text = words_on_the_gap(data, summary, config)
    assert set(tables["gap_trends"]["group"]) == {"Lake"}
    assert "There is no ratio for “Moor”" in text


def line_list(seed=3):
    """30 onsets a day. The onset is blank in 2% of the reports, and in half of the last two weeks'."""
    rng, days = np.random.default_rng(seed), pd.date_range("2026-08-03", periods=105)
    onset = days.repeat(rng.poisson(30, len(days)))
    table = pd.DataFrame(
        {"onset": onset, "reported": onset + pd.to_timedelta(rng.poisson(3, len(onset)), "D")}
    )
    table = table[table["reported"] <= days[-1]]
    is_blank = rng.random(len(table)) < np.where(table["reported"] > days[-15], 0.5, 0.02)
    return table, table.assign(onset=table["onset"].mask(is_blank))


def test_cases_without_a_date_are_counted_through_their_report_dates(load):
    truth, table = line_list()
    data, summary, config = load(table, {"columns": {"date": "onset", "report_date": "reported"}})
    assert data.cases.sum() == len(table)
    # About 100 cases a week are imputed, and under half of them could change week.
    for week in (1, 2, 3):
        days = data.dates[-7 * week :][:7]
        true_cases = truth["onset"].isin(days).sum()
        assert data.cases[data.dates.isin(days)].sum() == pytest.approx(true_cases, abs=4 * np.sqrt(50))
    nowcast = api.nowcast(data, config).query("age_group == 'all'")
    assert nowcast["median"].tail(7).sum() == pytest.approx(210, rel=0.3)
    assert "have no 'onset'" in cautions(summary)


def test_recent_cases_without_a_date_get_a_caution_that_names_the_remedy(load):
    _, table = line_list()
    _, summary, _ = load(table, {"columns": {"date": "onset"}})
    assert re.search("going by 'reported'.* too low.*columns.report_date", summary["cautions"][0]["text"])
    assert [entry["reason"] for entry in summary["dropped"]] == ["date unknown"]


def with_small_counts_hidden(mark):
    """All groups have the same rate. Moor has two cases a week."""
    people = PEOPLE | {"Moor": 4_000}
    table = counts({name: size / 2000 for name, size in people.items()})
    return table.assign(cases=table["cases"].astype(str).mask(table["cases"].between(1, 9), mark)), people


@pytest.mark.parametrize("mark", ["<10", "1-9", "*"])
def test_suppressed_counts_make_no_gap(mark, load, tmp_path):
    table, people = with_small_counts_hidden(mark)
    data, summary, config = load(table, {"weekly": "ending", "suppressed": 7}, people)
    assert "group Moor" in cautions(summary)
    lowest, highest = (bound[data.cases == 7] for bound in data.bounds())
    assert set(lowest) == {1}
    assert set(highest) == {9} or mark == "*"
    tables, text = words_on_the_gap(data, summary, config)
    assert tables["gap_trends"].groupby("group")["suppressed"].all().to_dict() == {
        "Lake": False,
        "Moor": True,
    }
    assert re.match(r"In the week .* the “Lake” group .* No ratio is given for the “Moor” group", text)
    write_dataset(data, tmp_path / "tidy")
    assert api.read_dataset(tmp_path / "tidy").fingerprint() == data.fingerprint()


def test_only_the_latest_snapshot_of_a_count_is_a_range(load):
    table, people = with_small_counts_hidden("<10")
    first, second = (table.assign(published=table["date"] + pd.Timedelta(days=days)) for days in (4, 11))
    snapshots = pd.concat([first, second[second["date"] < WEEKS[-1]]])
    settings = {"weekly": "ending", "suppressed": 7, "columns": {"report_date": "published"}}
    data, summary, _ = load(snapshots, settings, people)
    assert [set(bound[data.cases == 7]) for bound in data.bounds()] == [{1}, {9}]
    assert "group Moor" in cautions(summary)


@pytest.mark.parametrize("code", ["-1", "-99"])
def test_a_negative_code_is_refused_with_advice_that_reads_it(code, load):
    table, people = with_small_counts_hidden(code)
    with pytest.raises(api.InputError, match="may be a code") as refusal:
        load(table, {"weekly": "ending", "suppressed": 2}, people)
    codes = yaml.safe_load(re.search(r"suppressed_codes to (\[.*?\])", str(refusal.value))[1])
    data, summary, _ = load(table, {"weekly": "ending", "suppressed": 2, "suppressed_codes": codes}, people)
    assert data.cases[..., 2].sum() == 2 * (table["cases"] == code).sum()
    assert "group Moor" in cautions(summary)


@pytest.mark.parametrize("size", [1e-4, 40_000, 3e9])
def test_a_concentration_is_refused_with_advice_that_gives_its_growth(size, load):
    rng = np.random.default_rng(4)
    levels = size * 1.25 ** np.maximum(np.arange(20) - 11, 0) * rng.lognormal(0, 0.05, 20)
    table = pd.DataFrame({"date": WEEKS, "viral_load": levels.round() if size > 1 else levels})
    with pytest.raises(api.InputError, match="unit to measure"):
        load(table, {"weekly": "ending", "columns": {"count": "viral_load"}})
    data, summary, config = load(table, {"weekly": "ending", "unit": "measure"})
    assert summary["total_cases"] is None
    assert summary["latest_values"]["0+"] == pytest.approx(levels[-1], rel=1e-3)
    forecast = api.forecast(None, data, config, model="learned")[:7].mean("date")
    assert 1 < float(forecast.median()) / levels[-1] < 1.5
    if size == 40_000:
        growth = api.growth(api.fit(data, config, "E"), data, config).query("not provisional").iloc[-1]
        assert growth["growth_rate"] == pytest.approx(np.log(1.25) / 7, abs=0.015)
