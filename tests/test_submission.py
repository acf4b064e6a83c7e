"""Submissions to other hubs, and their forecasts as peers."""

import json
import os
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml
from hub_checks import check_forecast
from reference import make_data

from epistrata.config.data import TableFile
from epistrata.config.hub import Submit
from epistrata.core.errors import InputError
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.export.hub_round import read_round
from epistrata.export.submission import write_submission
from epistrata.planning.keys import checksum
from epistrata.tidy.findings import Findings
from epistrata.tidy.tables.peers import of_one_area, read_peers

SATURDAY = date(2024, 12, 7)
DOUBLE = {"type": "double", "minimum": 0}
QUANTILE = {"output_type_id": {"required": [0.1, 0.5, 0.9]}, "is_required": True, "value": DOUBLE}
PMF = {"output_type_id": {"required": ["up", "down"]}, "is_required": True, "value": DOUBLE}
PERSON = {
    "type": "object",
    "properties": {"email": {"type": "string", "format": "email"}},
    "required": ["email"],
}
METADATA = {
    "properties": {
        "team_abbr": {"type": "string", "maxLength": 8},
        "model_abbr": {"type": "string"},
        "methods": {"type": "string", "maxLength": 200},
        "license": {"enum": ["MIT", "CC-BY-4.0"]},
        "model_contributors": {"type": "array", "items": PERSON},
    },
    "required": ["team_abbr", "model_abbr", "methods", "license", "model_contributors"],
    "additionalProperties": False,
}
DATA = make_data(np.full((42, 2, 1), 5), np.full((2, 1), 9000))


def optional(*values):
    return {"required": None, "optional": list(values) or None}


def required(*values):
    return {"required": list(values), "optional": None}


def weeks(first, last, day=SATURDAY):
    return optional(*(str(day + timedelta(weeks=week)) for week in range(first, last + 1)))


def sample(count=20, needed=True, compound=("location",)):
    params = {"type": "integer", "min_samples_per_task": count, "max_samples_per_task": count}
    return {
        "output_type_id_params": params | {"compound_taskid_set": list(compound)},
        "is_required": needed,
        "value": {"type": "integer", "minimum": 0},
    }


def task(name="wk inc", outputs=None, about=None, **ids):
    """A task id that is None is left out."""
    usual = {
        "reference_date": weeks(0, 3),
        "target": optional(name),
        "horizon": optional(-1, 0, 1, 2),
        "target_end_date": weeks(-1, 5),
        "location": optional("XX", "01", "02"),
    }
    target = {
        "target_id": name,
        "target_units": "count",
        "target_keys": {"target": name},
        "time_unit": "week",
    }
    return {
        "task_ids": {key: values for key, values in (usual | ids).items() if values},
        "output_type": outputs or {"quantile": QUANTILE},
        "target_metadata": [target | {"target_type": "continuous"} | (about or {})],
    }


def a_round(*tasks, by="reference_date", **changes):
    due = {"relative_to": by, "start": -6, "end": -3}
    return {
        "round_id_from_variable": True,
        "round_id": by,
        "model_tasks": tasks,
        "submissions_due": due,
    } | changes


def draws(level, last=SATURDAY + timedelta(weeks=3), ages=("0-4", "5-64", "65+"), count=40):
    """A week's values lie just above `level` plus its day of the month."""
    ends = tuple(last - timedelta(weeks=week) for week in range(20, -1, -1))
    values = level + np.array([end.day for end in ends])[:, None, None] + np.zeros((1, count, len(ages)))
    values += np.linspace(0, 0.1, count)[:, None]
    values = np.concatenate([values, values.sum(axis=2, keepdims=True)], axis=2)
    return WeeklyDraws(ends, (*ages, "all"), values, ends[15])


AREAS = {"North": draws(100), "2": draws(200)}


@pytest.fixture
def hub(tmp_path):
    folder = tmp_path / "hub"
    (folder / "hub-config").mkdir(parents=True)
    (folder / "auxiliary-data").mkdir()
    (folder / "auxiliary-data/locations.csv").write_text(
        "abbreviation,location,location_name,population\nXX,XX,Land,30\nNO,01,North,10\nSO,02,South,20\n"
    )
    return folder


@pytest.fixture
def round_of(hub):
    def read(*rounds, file_format="csv", **settings):
        entries = [one if "round_id" in one else a_round(one) for one in rounds]
        files = {"tasks": {"rounds": entries}, "admin": {"file_format": [file_format]}}
        for name, contents in (files | {"model-metadata-schema": METADATA}).items():
            (hub / f"hub-config/{name}.json").write_text(json.dumps(contents))
        return read_round(Submit(**{"to": hub, "round": SATURDAY, "team": "a", "model": "b"} | settings))

    return read


def submit(found, folder, forecasts=AREAS, unit="count", label="observed", **rule):
    first, *_ = forecasts.values()
    total = first._replace(values=sum(one.values for one in forecasts.values()))
    notes = write_submission(found, forecasts, None if "" in forecasts else total, unit, label, folder)
    table = check_forecast(found.settings.to, folder / found.output_file, **rule)
    return table.astype({"value": float}), "\n".join(notes)


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_each_value_lands_in_its_week_and_location(file_format, round_of, tmp_path):
    mean = {"output_type_id": {"required": None}, "is_required": False, "value": DOUBLE}
    found = round_of(
        task(outputs={"quantile": QUANTILE, "sample": sample(), "mean": mean}), file_format=file_format
    )
    assert (found.data_cutoff, found.week_ends[0]) == (date(2024, 12, 4), date(2024, 11, 30))
    table, notes = submit(found, tmp_path)
    means = table.query("output_type == 'mean' and horizon == '1'").set_index("location")["value"]
    assert means.to_dict() == pytest.approx({"01": 342.15, "02": 642.15, "XX": 984.3})
    assert "placeholders for license (CC-BY-4.0), model_contributors" in notes


@pytest.mark.parametrize(("unit", "words", "median"), [("count", "count", 108), ("percent", "%", 107.65)])
def test_only_counts_are_rounded_where_the_config_allows_decimals(unit, words, median, round_of, tmp_path):
    found = round_of(task(about={"target_units": words}))
    forecast = draws(100.6, ages=["0+"])
    table, _ = submit(found, tmp_path, {"01": forecast}, unit)
    assert table.query("horizon == '0' and output_type_id == '0.5'")["value"].item() == median
    assert (table["value"] % 1 == 0).all() == (unit == "count")


def as_reported(level, last):
    """Draws that have no spread up to the week that ends on `last`."""
    forecast = draws(level)._replace(last_reported=last)
    past = slice(forecast.ends.index(last) + 1)
    forecast.values[past] = forecast.values[past, :1]
    return forecast


def test_a_reported_week_without_a_nowcast_is_left_out_where_it_is_optional(round_of, tmp_path):
    areas = {
        "01": as_reported(100, SATURDAY - timedelta(7)),
        "02": as_reported(200, SATURDAY - timedelta(14)),
    }
    found = round_of(
        task(outputs={"quantile": QUANTILE, "sample": sample(needed=False)}, location=optional("01", "02"))
    )
    table, notes = submit(found, tmp_path, areas)
    assert set(table.query("horizon == '-1'")["location"]) == {"02"}  # There, it is still a forecast.
    assert set(table.query("horizon == '0'")["location"]) == {"01", "02"}
    assert "optional horizon -1 is left out" in notes and "gaps" not in notes
    table, notes = submit(round_of(task(horizon=required(-1, 0))), tmp_path, {"01": areas["01"]})
    assert set(table.query("horizon == '-1' and location == '01'")["value"]) == {390}
    assert "required horizon -1 is given as reported, with no uncertainty" in notes
    with pytest.raises(InputError, match="nothing to forecast"):
        submit(round_of(task(horizon=optional(-1))), tmp_path, {"01": areas["01"]})


def test_a_sample_is_one_draw_across_locations(round_of, tmp_path):
    joint = sample(compound=["reference_date"]) | {"value": DOUBLE}
    table, _ = submit(round_of(task(outputs={"sample": joint})), tmp_path)
    wide = table.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert np.allclose(wide["01"] + wide["02"], wide["XX"])


def test_the_total_stands_only_for_all_of_its_parts(round_of, tmp_path):
    some = {"NO": draws(1), "Atlantis": draws(1)}
    table, notes = submit(round_of(task()), tmp_path, some)
    assert set(table["location"]) == {"01"}
    assert "'Atlantis'" in notes and "hub.submit.total" in notes
    assert set(submit(round_of(task(), total="XX"), tmp_path, some)[0]["location"]) == {"01", "XX"}
    table, _ = submit(round_of(task()), tmp_path, AREAS | {"Land": draws(5000)})
    assert table.query("location == 'XX'")["value"].between(15_000, 15_100).all()


def test_ages_are_matched_and_counts_are_added(round_of, tmp_path):
    found = round_of(task(age_group=optional("0-130", "0-0.99", "0-64", "65-130")), location="South")
    table, notes = submit(found, tmp_path, {"": draws(93)})
    values = table.query("horizon == '0' and output_type_id == '0.1'").set_index("age_group")["value"]
    assert values.round().to_dict() == {"0-130": 300, "0-64": 200, "65-130": 100}
    assert "'0-0.99'" in notes


def test_some_ages_do_not_stand_for_everyone(round_of, tmp_path):
    entry, elderly = task(age_group=optional("0-130", "65-130")), {"01": draws(1, ages=["65+"])}
    assert set(submit(round_of(entry), tmp_path, elderly)[0]["age_group"]) == {"65-130"}
    assert len(set(submit(round_of(entry, ages={"all": "0-130"}), tmp_path, elderly)[0]["age_group"])) == 2


def test_sunday_rounds_without_dates_and_with_samples_in_a_task_of_their_own(round_of, tmp_path):
    sunday = SATURDAY + timedelta(1)
    ids = {"reference_date": None, "target_end_date": None, "origin_date": weeks(0, 3, sunday)}
    ids |= {"horizon": required(1, 2), "age_group": {"required": ["0-130"], "optional": ["0-0.99", "5-64"]}}
    entry = a_round(task(**ids), task(outputs={"sample": sample(compound=())}, **ids), by="origin_date")
    with pytest.raises(InputError, match="horizon_0, such as to 2024-12-07 or 2024-12-14"):
        submit(round_of(entry, round=sunday), tmp_path)
    table, _ = submit(round_of(entry, round=sunday, horizon_0=SATURDAY, file_format="parquet"), tmp_path)
    chosen = table.query("horizon == '1' and location == '01' and age_group == '5-64'")
    assert chosen["value"].round().tolist() == [114] * (3 + 20)


def test_a_whole_number_among_text_has_no_decimals(round_of, tmp_path):
    cdf = {"output_type_id": {"required": [0.5, 100.0]}, "is_required": True, "value": DOUBLE}
    found = round_of(task(outputs={"cdf": cdf, "pmf": PMF | {"is_required": False}}))
    write_submission(found, AREAS, None, "count", "observed", tmp_path)
    assert ",cdf,100," in (tmp_path / found.output_file).read_text()


@pytest.mark.parametrize("start", ["1900-01-01", "2030-01-01"])
def test_a_round_that_is_open_years_later_keeps_to_its_own_week(start, round_of, hub):
    entry = a_round(task(), submissions_due={"start": start, "end": "2031-01-01"})
    for day in (SATURDAY, SATURDAY + timedelta(7)):
        found = round_of(entry, round=day, file_format="parquet")
        assert found.data_cutoff == day
        submit(found, hub)
    first = min(hub.glob("model-output/a-b/*"))
    first.rename(first.with_suffix(".gz.parquet"))
    peers = peers_in(hub / "model-output", [date(2024, 11, 1), date(2024, 12, 4)])
    assert (set(peers["as_of"]), peers["date"].min()) == ({"2024-12-04"}, "2024-11-30")


@pytest.mark.parametrize("shift", [-10, -3, 4])
def test_the_lists_settle_weeks_that_end_on_another_weekday(shift, round_of, tmp_path):
    wednesday = date(2024, 12, 4)
    ids = {
        "origin_date": weeks(0, 3, wednesday),
        "target_end_date": weeks(-1, 5, wednesday + timedelta(shift)),
    }
    found = round_of(a_round(task(reference_date=None, **ids), by="origin_date"), round=wednesday)
    assert "horizon_0" in submit(found, tmp_path, {"01": draws(1, date(2024, 12, 29))}, shift=shift)[1]


def test_a_hubs_calendar_and_then_the_key_go_over_its_lists(round_of, hub):
    (hub / "auxiliary-data/weeks.csv").write_text(
        "reference_date,horizon,target_end_date\n2024-12-07,1,2024-12-07\n"
    )
    wide = task(target_end_date=weeks(-9, 9))
    assert round_of(wide).week_ends[0] == date(2024, 11, 23)
    assert round_of(wide, horizon_0="2024-12-14").week_ends[0] == SATURDAY


def test_a_named_round_with_horizons_in_days_and_no_target_key(round_of, tmp_path):
    about = {"target_keys": None, "time_unit": "day"}
    ids = {"origin_date": required(str(SATURDAY)), "horizon": required(7, 14), "location": None}
    named = a_round(
        task(about=about, reference_date=None, target=None, target_end_date=None, **ids),
        round_id_from_variable=False,
        round_id="round_2",
        submissions_due={"start": "2024-12-01", "end": "2024-12-09"},
    )
    found = round_of(task(reference_date=weeks(-9, -8)), named, round="round_2")
    assert (found.data_cutoff, found.week_ends) == (
        date(2024, 12, 9),
        [date(2024, 12, 14), date(2024, 12, 21)],
    )
    assert len(submit(found, tmp_path)[0]) == 2 * 3


def test_a_target_of_several_keys_with_a_further_task_id_and_a_cdf(round_of, tmp_path):
    cdf = {"output_type_id": {"required": [100, 500], "optional": None}, "value": DOUBLE}
    about = {"target_keys": {"target": "wk inc", "outcome": "hosp"}}
    one = task(outputs={"cdf": cdf}, about=about, outcome=optional("hosp", "death"), virus=optional("a", "b"))
    with pytest.raises(InputError, match="hub.submit.tasks.virus"):
        round_of(one)
    table, _ = submit(round_of(one, tasks={"virus": "b"}), tmp_path, {"01": draws(100)})
    assert set(table["outcome"] + table["virus"]) == {"hospb"}
    assert table.groupby("output_type_id")["value"].mean().to_dict() == {"100": 0, "500": 1}


def test_a_week_that_was_not_reported_is_left_out(round_of, tmp_path):
    gap = draws(100)
    gap.values[gap.ends.index(date(2024, 11, 30))] = np.nan
    areas, outputs = AREAS | {"North": gap}, {"quantile": QUANTILE, "sample": sample()}
    assert "horizon -1" in submit(round_of(task(outputs=outputs)), tmp_path, areas)[1]
    table, notes = submit(round_of(task(horizon=required(-1, 0))), tmp_path, areas)
    assert set(table["location"]) == {"02"} and "'01'" in notes


@pytest.mark.parametrize(
    ("entry", "settings", "cause"),
    [
        (task(), {"round": "2024-12-08"}, "no round 2024-12-08.*2024-12-07"),
        (task(), {"target": "wk in"}, "no target 'wk in'.*'wk inc'"),
        (a_round(task(), task("other")), {}, "several targets"),
        (task(), {"locations": {"a": "99"}}, "no location '99'"),
        (task(), {"team": "much_too_long"}, "hub.submit.team"),
        (task(), {"model": "a+b"}, "hub.submit.model: .* as in a_b"),
        (task(), {"team": "a+"}, "hub.submit.team: .* as in a_"),
        (task(), {"metadata": {"license": "mine"}}, "metadata.license"),
        (task(outputs={"quantile": QUANTILE, "pmf": PMF}), {}, "requires the output type 'pmf'"),
        (task(target=required("wk inc", "deaths")), {}, "requires 'deaths'"),
        (task(horizon=required(0, 9)), {}, "requires horizon 9"),
        (task(about={"time_unit": "day"}), {}, "by the day"),
        (task("wk cum"), {}, "cumulative"),
        (
            a_round(
                task(),
                task(
                    "trend",
                    {"pmf": PMF},
                    target=required("trend"),
                    horizon=required(1),
                    location=required("01"),
                ),
            ),
            {},
            "must have 'trend'",
        ),
        ({"round_id": "x"}, {}, "does not follow"),
    ],
)
def test_what_is_refused_before_any_forecast(entry, settings, cause, round_of):
    with pytest.raises(InputError, match=cause):
        round_of(entry, **settings)


@pytest.mark.parametrize(
    ("entry", "forecasts", "cause"),
    [
        (task(), {"": draws(1)}, "hub.submit.location"),
        (task(), {"Atlantis": draws(1)}, "hub.submit.locations"),
        (task(), {"01": draws(1), "North": draws(1)}, "are both"),
        (task(), {"01": draws(1, date(2024, 12, 29))}, "Saturday.*Sunday"),
        (task(location=required("01", "02")), {"01": draws(1)}, "requires location '02'"),
        (task(horizon=required(1, 2)), {"01": draws(1, date(2024, 12, 14))}, "requires horizon 2"),
        (task(age_group=required("0-130", "0-17")), AREAS, "requires age_group '0-17'"),
        (task(outputs={"sample": sample(100)}), AREAS, "100 samples.*forecast.draws"),
        (task(about={"target_units": "cases per 100,000"}), AREAS, "data.cases.unit"),
    ],
)
def test_what_is_refused_with_the_forecast(entry, forecasts, cause, round_of, tmp_path):
    with pytest.raises(InputError, match=cause):
        submit(round_of(entry), tmp_path, forecasts)
    assert not (tmp_path / "model-output").exists()


def test_metadata_in_the_hub_is_kept_and_simulated_cases_are_named(round_of, hub, tmp_path):
    (hub / "model-metadata").mkdir()
    (hub / "model-metadata/a-b.yml").write_text("methods: Ours\nlicense: MIT\n")
    found = round_of(task(), metadata={"model_contributors": [{"email": "a@example.org"}]})
    notes = submit(found, tmp_path, label="simulated")[1]
    assert "simulated" in notes and "placeholders" not in notes
    metadata = yaml.safe_load((tmp_path / found.metadata_file).read_text())
    assert (metadata["methods"], metadata["license"]) == ("Ours (simulated cases)", "MIT")


@pytest.mark.parametrize(
    ("name", "target", "day", "unit", "areas", "shift", "locations"),
    [
        ("flusight", "wk inc flu hosp", "2024-12-07", "count", ["06", "Texas", "US"], 0, {"06", "48", "US"}),
        ("covid", "wk inc covid hosp", "2024-12-07", "count", ["CA", "1"], 0, {"06", "01"}),
        ("covid", "wk inc covid prop ed visits", "2024-12-07", "proportion", ["06"], 0, {"06"}),
        ("respicast", "ILI incidence", "2024-12-04", "per_100k", ["AT", "NO"], -10, {"AT", "NO"}),
    ],
)
def test_real_hubs(name, target, day, unit, areas, shift, locations, tmp_path):
    if "EPISTRATA_HUBVERSE" not in os.environ:
        pytest.skip("EPISTRATA_HUBVERSE does not name a folder of hubs")
    hub = Path(os.environ["EPISTRATA_HUBVERSE"], name)
    found = read_round(Submit(to=hub, target=target, round=day, team="demo", model="strata"))
    assert found.data_cutoff == date(2024, 12, 4)
    forecasts = dict.fromkeys(areas, draws(1, found.week_ends[-1], count=200))
    assert set(submit(found, tmp_path, forecasts, unit, shift=shift)[0]["location"]) == locations


def peers_in(path, days=(), **settings):
    return read_peers(TableFile(file=path, **settings), DATA, Findings(), days=days)


def test_a_hubs_folder_as_peers(round_of, hub):
    entry, folder = a_round(task(), task("other")), hub / "model-output"
    submit(round_of(entry, target="wk inc"), hub)
    before = checksum(folder)
    submit(round_of(entry, target="other", model="c", file_format="parquet"), hub)
    assert checksum(folder) != before
    with pytest.raises(InputError, match="several values of target: 'other', 'wk inc'"):
        peers_in(folder)
    with pytest.raises(InputError, match="no quantile has 'deaths'"):
        peers_in(folder, filter={"target": "deaths"})
    days = [date(2024, 12, day) for day in (2, 3, 6)]
    peers = peers_in(folder, days, filter={"target": "other"})
    assert list(peers) == ["model", "as_of", "region", "age_group", "date", "quantile", "value"]
    assert set(peers["model"] + peers["as_of"] + peers["age_group"]) == {"a-c2024-12-03all"}
    assert set(peers["region"]) == {"01", "02", "XX"}
    with pytest.raises(InputError, match="3 areas.*backtest.peers.filter"):
        of_one_area(peers, TableFile(file=folder))
    assert len(peers_in(folder / "a-b", filter={"location": 1})) == 4 * 3
    assert peers_in(folder, days[2:]).empty
    (hub / "hub-config/tasks.json").unlink()
    assert set(peers_in(folder / "a-b", days)["as_of"]) == {"2024-12-06"}


def test_a_table_of_peers_keeps_its_codes_and_needs_no_ages(tmp_path):
    path = tmp_path / "peers.csv"
    path.write_text("model,as_of,location,date,quantile,value\nm,2024-12-04,06,2024-12-07,0.5,3\n")
    expected = ["m", "2024-12-04", "06", "all", "2024-12-07", 0.5, 3]
    assert peers_in(path).iloc[0].tolist() == expected
