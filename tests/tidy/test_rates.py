"""Rates and shares: how they are read, and that results come back in their unit."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from epistrata import api
from epistrata.config import parse_config
from epistrata.core.errors import InputError
from epistrata.core.tidy_files import read_dataset
from epistrata.core.units import Scale
from epistrata.evaluate.outlook import outlook_tables
from epistrata.evaluate.weekly import observed_totals, quantile_table
from epistrata.models.mean_field.background import natural_history
from epistrata.models.registry import get_model
from epistrata.planning.inputs import read_checked
from epistrata.report.headline import headline
from epistrata.summarise.forecasts import daily_rates, weekly_totals
from epistrata.summarise.late_reports import nowcast_table
from epistrata.summarise.observed import observed_summaries
from epistrata.tidy.prepare import describe, prepare, write

WEEKS = [date(2024, 3, 3) + timedelta(weeks=week) for week in range(16)]
PEOPLE = "age,population\n0-19,100000\n20+,300000\n"
WAVE = np.round(2 + 0.1 * np.random.default_rng(1).normal(size=len(WEEKS)), 2)


def series(values=WAVE, heading="value"):
    return f"date,{heading}\n" + "".join(
        f"{day},{value}\n" for day, value in zip(WEEKS, values, strict=False)
    )


def by_age(values, heading="age"):
    rows = (f"{day},{label},{value}\n" for day in WEEKS for label, value in values.items())
    return f"date,{heading},value\n" + "".join(rows)


def observed(data, age="all"):
    return observed_totals(data).query("age_group == @age")["observed"].to_numpy()


@pytest.fixture
def config(tmp_path):
    def make(text, unit, population=None, data=None, top=None, **options):
        files = {"cases": text, "population": population}
        if population and "20+" in text and not (data or {}).get("age_groups"):
            files["contacts"] = "participant_age,contact_age,contacts\n" + "".join(
                f"{a},{b},2\n" for a in ("0-19", "20+") for b in ("0-19", "20+")
            )
        tables = {}
        for key, contents in files.items():
            if contents:
                (tmp_path / f"{key}.csv").write_text(contents)
                tables[key] = {"file": f"{key}.csv"}
        tables["cases"] |= {"unit": unit, "weekly": "ending", **options}
        return parse_config({"name": "test", "data": tables | (data or {}), **(top or {})}, tmp_path)

    return make


def test_rates_with_a_population_become_counts_and_the_total_is_not_added(config):
    data, summary = read_checked(
        config(by_age({"0-19": 50.0, "20+": 10.0, "total": 20.0}), "per_100k", PEOPLE)
    )
    assert data.scale == Scale("per_100k", 100_000)
    assert data.cases[-1].ravel().tolist() == [50, 30]
    assert observed(data) == pytest.approx(20)
    assert "about 1,280" in describe(summary)


@pytest.mark.parametrize(("unit", "times"), [("percent", 1), ("proportion", 0.01), ("per_100k", 10)])
def test_one_series_needs_no_population_and_has_no_cases(config, tmp_path, unit, times):
    settings = config(series(np.round(times * WAVE, 6)), unit, top={"disease": "influenza"})
    data, summary = read_checked(settings)
    assert observed(data) == pytest.approx(times * WAVE)
    assert settings.models == ["ensemble"]
    assert natural_history(data, settings).reported_share == [1]
    assert summary["total_cases"] is summary["population"] is None
    assert "Cases" not in describe(summary)
    assert observed_summaries(data, data.last, 12)["incidence"]["cases"].isna().all()
    write(data, summary, tmp_path / "tidy")
    assert read_dataset(tmp_path / "tidy").fingerprint() == data.fingerprint()
    assert replace(data, scale=Scale()).fingerprint() != data.fingerprint()


def test_one_group_takes_the_published_total_or_else_weighs_the_bands(config):
    one = {"age_groups": ["0+"]}
    published = by_age({"0-19": 5.0, "20+": 1.0, "total": 2.5})
    assert observed(prepare(config(published, "percent", data=one).data)[0]) == pytest.approx(2.5)
    parts = by_age({"0-19": 5.0, "20+": 1.0})
    assert observed(prepare(config(parts, "percent", PEOPLE, data=one).data)[0]) == pytest.approx(2)
    with pytest.raises(InputError, match="cannot be merged"):
        prepare(config(parts, "percent", "population\n400000\n", data=one).data)
    with pytest.raises(InputError, match=r"data\.population: is required with several groups"):
        prepare(config(parts, "percent").data)


def test_areas_are_never_added(config):
    text = by_age({"North": 5.0, "South": 1.0, "All": 3.0}, "county")
    with pytest.raises(InputError, match=r"differ in column 'county'.*filter\.$"):
        prepare(config(text, "per_100k").data)
    with pytest.raises(InputError, match="duplicates: sum is for counts"):
        config(text, "per_100k", duplicates="sum")
    assert observed(prepare(config(text, "per_100k", filter={"county": "South"}).data)[0]) == pytest.approx(1)


def test_repeat_consultations_give_no_cases(config):
    data, _ = prepare(config(by_age({"0-19": 9000, "20+": 1000}), "per_100k", PEOPLE).data)
    assert (data.scale.has_counts, data.scale.people) == (False, 400_000)
    assert observed(data) == pytest.approx(3000)


def test_rates_that_deplete_a_group_are_warned_of(config):
    data, findings = prepare(config(by_age({"0-19": 4000, "20+": 1000}), "per_100k", PEOPLE).data)
    assert data.scale.has_counts
    assert any("48% of the people" in warning for warning in findings.warnings)


def test_a_missing_group_a_blank_and_a_named_zero_are_unreported(config):
    text = by_age({"0-19": 50.0, "20+": 10.0}).replace(f"{WEEKS[-1]},20+,10.0\n", "")
    data, findings = prepare(config(text, "per_100k", PEOPLE).data)
    assert data.last == WEEKS[-2]
    assert "some groups have no row" in findings.warnings[0]
    text = series(["1.5%", "NA", "0", "1.2%", "1.4%"])
    data, findings = prepare(config(text, "percent", missing_days="unreported").data)
    assert observed(data) == pytest.approx([1.5, 0, 1.2, 1.4])
    assert "data.cases.zeros" in findings.warnings[-1]
    data, _ = prepare(config(text, "percent", missing_days="unreported", zeros="unreported").data)
    assert observed(data) == pytest.approx([1.5, 1.2, 1.4])


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        (series([1, 101, 2]), "percent", "row 3: 101 .* is over 100"),
        (series(), "proportion", "is over 1,"),
        (series([1, -9, 2]), "per_100k", "row 3: .* negative"),
        (series(heading="percent_visits"), "per_100k", "contradicts .* Set it to percent"),
        (series(heading="cases per 100k"), "percent", "contradicts .* Set it to per_100k"),
        (series(heading="rate per 1000"), "per_100k", "Convert the rates"),
        (series(heading="percent_visits"), None, "set data.cases.unit to percent"),
    ],
)
def test_values_and_headings_must_fit_the_unit(config, text, unit, cause):
    with pytest.raises(InputError, match=cause):
        prepare(config(text, unit, "population\n1000\n").data)


@pytest.mark.parametrize("later", [2.0, 0.4])
def test_snapshots_and_increments_give_the_same_values(config, later):
    rows = (
        f"{day},{day + timedelta(days=delay)},{value}\n"
        for day in WEEKS
        for delay, value in ((4, 1.6), (11, later))
        if day + timedelta(days=delay) < WEEKS[-1] + timedelta(days=7)
    )
    settings = config("date,as_of,value\n" + "".join(rows), "percent", columns={"report_date": "as_of"})
    data, _ = prepare(settings.data)
    assert observed(data) == pytest.approx([2] * 15 + [1.6])
    assert observed(data.as_of(WEEKS[5] + timedelta(days=4)))[-2:] == pytest.approx([2, 1.6])
    assert nowcast_table(data, settings)["median"].iloc[-1] == pytest.approx(2, rel=0.05)


def test_rounded_zeros_are_fitted_and_not_doubted(config):
    values = [0.4, 0.3, 0.3, 0.2, 0.2, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0, 0, 0, 0, 0]
    data, summary = read_checked(config(series(values), "percent", zeros="zero"))
    assert observed(data) == pytest.approx(values)
    assert not summary["cautions"]


def test_a_share_never_passes_the_whole(config):
    data, _ = prepare(config(series(), "percent").data)
    assert data.in_unit(np.array([10**7])).tolist() == [100, 100]


def test_a_daily_share_is_averaged_over_the_week(config):
    text = "date,value\n" + "".join(f"{WEEKS[0] + timedelta(days=day)},{1 + day % 7}\n" for day in range(14))
    assert observed(prepare(config(text, "percent", weekly=False).data)[0]) == pytest.approx(4, abs=0.01)


def test_forecasts_scores_and_words_are_in_the_unit(config):
    settings = config(series(), "percent", top={"training": {"end": WEEKS[-3]}, "forecast": {"draws": 400}})
    data, end = read_checked(settings)[0], WEEKS[-3]
    shares = api.forecast(None, data, settings, model="trend")
    assert float(shares[:7].median()) == pytest.approx(2, rel=0.2)
    assert 0 < api.score(shares, data)["mean_crps"] < 0.3
    cases = np.round(shares.to_numpy() / data.scale.convert(1, data.population, 1)).astype(np.int32)
    assert weekly_totals(cases, data, end)["observed"][:2].tolist() == pytest.approx(WAVE[-2:])
    assert daily_rates(cases, data, end)["observed"][0] == pytest.approx(WAVE[-2])
    totals = np.full((1, 3, 1), data.cases[-1].sum())
    assert quantile_table(totals, data, [end])["value"].to_numpy() == pytest.approx(WAVE[-1])
    words = headline(outlook_tables(cases, data, settings, end), get_model("trend"))
    assert words[0].endswith(f"had a share of {WAVE[-3]:g}%.")
    assert "cases" not in " ".join(words)


@pytest.mark.parametrize(
    "top", [{"models": ["D"]}, {"paper": True}, {"scenarios": {"a": {"behaviour": {"factor": 0.8}}}}]
)
def test_what_needs_cases_is_refused_without_them(config, top):
    with pytest.raises(InputError, match=r"needs? numbers of cases"):
        read_checked(config(series(), "percent", top=top))


def test_regions_never_take_a_countrys_people_for_their_own(config):
    settings = config(series(), "per_100k", data={"country": "Germany"}, top={"regions": {"column": "state"}})
    assert not settings.data.knows_people
