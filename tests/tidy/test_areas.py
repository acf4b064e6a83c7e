"""Tables of many areas: a column for each, several spellings of one, and monthly totals."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epistrata import api
from epistrata.config import parse_config
from epistrata.core.errors import InputError
from epistrata.planning.area_tables import describe_areas, read_areas
from epistrata.planning.areas import find_areas

AREAS = ["Alder", "North East", "Test Valley"]
WEEKS = pd.date_range("2026-08-02", periods=16, freq="7D", name="date")
WIDE = pd.DataFrame(np.random.default_rng(61).poisson([300, 200, 100], (16, 3)), WEEKS, AREAS)
LONG = WIDE.rename_axis(columns="region").stack().rename("cases").reset_index()
PEOPLE = "region,population\nAlder,900000\nNorth East,600000\nTest Valley,300000\n"


@pytest.fixture
def areas(tmp_path):
    """Each area's counts, last day and warnings."""

    def run(text, people=PEOPLE, column="region", **options):
        (tmp_path / "cases.csv").write_text(text, "utf-8")
        (tmp_path / "people.csv").write_text(people, "utf-8")
        data = {"cases": {"file": "cases.csv", "weekly": "ending", **options}, "population": "people.csv"}
        settings = {"name": "x", "models": ["trend"], "regions": {"column": column}, "data": data}
        config = parse_config(settings, tmp_path)
        tables = list(read_areas(config, list(find_areas(config).values())))
        run.last = {table.data.last for table in tables if table.data}
        run.warnings = " ".join(text for table in tables for text in table.summary.get("warnings", []))
        return {
            table.name: table.cause or table.data.cases[table.data.span > 0].ravel().tolist()
            for table in tables
        }

    return run


@pytest.mark.parametrize(
    "text",
    [
        WIDE.to_csv(),
        "Weekly cases\n\n" + WIDE.to_csv(sep=";"),
        WIDE.assign(year=2026, week=range(31, 47), source="ministry").to_csv(),
        WIDE.add_prefix("cases_").join((WIDE // 50).add_prefix("deaths_")).to_csv(),
        WIDE.add_suffix(" (new cases)").to_csv(),
        WIDE.to_csv().replace("\n", "\n#date,#affected+a,#affected+b,#affected+c\n", 1),
    ],
    ids=["plain", "title", "other columns", "prefix", "suffix", "tags"],
)
def test_a_column_for_each_area(areas, text):
    assert areas(text) == WIDE.to_dict("list")


def test_the_population_may_have_a_column_for_each_area_and_a_quantity_can_be_chosen(areas):
    text = WIDE.add_prefix("cases_").join((WIDE // 5).add_prefix("admissions_")).to_csv()
    people = f"{','.join(AREAS)}\n900000,600000,300000\n"
    assert areas(text, people, columns={"count": "admissions"}) == (WIDE // 5).to_dict("list")


def test_without_regions_no_one_area_is_suggested_for_the_cases(read):
    with pytest.raises(InputError, match="'Alder', 'North East', 'Test Valley'.*set regions.column") as error:
        read((WIDE.to_csv(), {"weekly": "ending"}), "population\n2000\n", None)
    assert "perhaps" not in str(error.value)


@pytest.mark.parametrize("headings", [["cases", "deaths", "ventilated"], ["0-17", "18-64", "65+"]])
def test_quantities_and_ages_are_not_taken_for_areas(areas, headings):
    with pytest.raises(InputError, match="has no column 'region'"):
        areas(WIDE.set_axis(headings, axis=1).to_csv())


def respelt(later):
    is_later = (LONG["region"] == "North East") & (LONG["date"] > WEEKS[12])
    return LONG.assign(region=LONG["region"].mask(is_later, later)).to_csv(index=False)


@pytest.mark.parametrize(
    "later", ["North\u00a0East", "North  East", "\u200eNorth East\u200b", "ＮＯＲＴＨ　ＥＡＳＴ"]
)
def test_spellings_that_look_the_same_are_one_area(areas, later):
    assert areas(respelt(later), PEOPLE.replace("North ", "North\u2009")) == WIDE.to_dict("list")


def test_spellings_that_may_be_one_area_are_asked_about(areas):
    found = areas(respelt("North-East"), PEOPLE + "North-East,600000\n")
    assert len(found) == 4 and "'North East' and 'North-East' were read as two areas" in areas.warnings


@pytest.mark.parametrize("form", ["%Y-%m", "%Y-%m-01"])
def test_monthly_totals_of_areas_with_few_rows(areas, form):
    months = pd.period_range("2025-07", "2026-10", freq="M").strftime(form)
    truth = WIDE.set_axis(pd.Index(months, name="date"))
    assert areas(truth.to_csv(), weekly=None) == truth.to_dict("list")
    truth["Alder"] = [0] * 10 + [3, 0, 2, 0, 1, 0]
    rows = truth.rename_axis(columns="region").stack().rename("cases")
    found = areas(rows[rows > 0].to_csv(), weekly=None, missing_days="zero")
    assert found == truth.to_dict("list") | {"Alder": [3, 0, 2, 0, 1, 0]} and areas.last == {
        date(2026, 10, 31)
    }


def test_monthly_totals_of_areas_are_forecast_from_the_end_of_the_last_month(areas, tmp_path):
    months = pd.Index(pd.period_range("2025-07", "2026-10", freq="M").astype(str), name="month")
    areas(WIDE.set_axis(months).to_csv(), weekly=None)
    data = {"cases": "cases.csv", "population": "people.csv"}
    settings = {"name": "x", "models": ["learned"], "regions": {"column": "region"}, "data": data}
    outlook = api.forecast_regions(parse_config(settings, tmp_path))["outlook"]
    week = outlook.query("region == 'all' and is_forecast").iloc[0]
    assert week["date"] == pd.Timestamp("2026-11-07") and week["lower"] < 600 * 7 / 30.4 < week["upper"]
    past = outlook.query("region == 'all' and not is_forecast")
    assert past["median"].iloc[-1] == pytest.approx(WIDE.iloc[-1].sum() * 7 / 31, rel=1e-5)
    assert past["reported"].isna().all() and 0.1 < week["prob_higher"] < 0.9


def test_an_area_as_large_as_the_rest_is_not_their_total_unless_its_counts_are(areas, tmp_path):
    data = {"cases": {"file": "cases.csv", "weekly": "ending"}, "population": "people.csv"}
    config = parse_config(
        {"name": "x", "models": ["trend"], "regions": {"column": "region"}, "data": data}, tmp_path
    )
    areas(WIDE.to_csv())
    assert "total of the others" not in describe_areas(config)
    areas(WIDE.assign(Alder=WIDE["North East"] + WIDE["Test Valley"] + np.arange(16) % 5).to_csv())
    assert "Alder is taken to be the total" in describe_areas(config)
    large = 100 * WIDE
    out_of_step = np.random.default_rng(1).integers(-200, 200, 16)
    areas(large.assign(Alder=large["North East"] + large["Test Valley"] + out_of_step).to_csv())
    assert "Alder is taken to be the total" in describe_areas(config)
