from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from epistrata.config.root import Config
from epistrata.config.scenarios import chosen_settings
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.models.common.conditions import unchanged
from epistrata.scenarios.changes import check_scenarios, mixing_pattern, scenario_conditions

END = date(2021, 8, 29)
DATA = Dataset(
    pd.date_range("2021-08-27", periods=5),
    ("0-19", "20+"),
    np.full((5, 2, 10), 2),
    np.ones(5, int),
    np.full((2, 10), 1000),
    np.array([[6.0, 3.0], [1.5, 4.0]]),
    np.ones((10, 10)),
)


def config(**scenarios):
    files = {name: f"{name}.csv" for name in ("cases", "population", "contacts")}
    return Config(name="test", data=files, scenarios=scenarios)


def conditions(name, **scenarios):
    return scenario_conditions(config(**scenarios).scenarios[name], DATA, END, 56)


def test_the_papers_experiments():
    october_13 = conditions("mixing").deprivation_contacts[44]
    assert october_13[[0, 9], [0, 9]] == pytest.approx([1.18, 5.19], abs=0.005)
    removed = conditions("depletion").removed
    assert (removed[0] == 5 * 3 * 2).all()
    assert not removed[1:].any()
    behaviour = conditions("behaviour")
    assert behaviour.slope_shift[9] == pytest.approx(-0.17)
    assert (behaviour.transmission == 1.265).all()


def test_quintiles_take_the_mean_of_their_deciles():
    part = config().scenarios["mixing_assortative"].deprivation_mixing
    np.testing.assert_allclose(mixing_pattern(part, 5), np.diag([75, 132.5, 220, 285, 350]))
    assert mixing_pattern(part, 1).tolist() == [[220]]


def test_a_cut_in_chosen_contacts_starts_on_its_date():
    part = {"start": "2021-09-01", "age_groups": ["0-19"], "factor": 2 / 3}
    contacts = conditions("schools", schools={"age_mixing": part}).age_contacts
    np.testing.assert_allclose(contacts[1:3], [DATA.contacts, [[4, 2], [1, 4]]])


def test_a_matrix_is_read_by_its_labels(tmp_path):
    (tmp_path / "m.csv").write_text(",20+,0-19\n20+,1,2\n0-19,3,4\n")
    contacts = conditions("file", file={"age_mixing": {"matrix": tmp_path / "m.csv"}}).age_contacts
    assert contacts[0].tolist() == [[4, 3], [2, 1]]


def test_neutral_settings_change_nothing():
    neutral = {"depletion": {"multiple": 0}, "age_mixing": {}, "deprivation_mixing": {}, "behaviour": {}}
    expected = unchanged(56, DATA.contacts, DATA.deprivation_mixing)
    np.testing.assert_equal(tuple(conditions("same", same=neutral)), tuple(expected))


def test_entries_add_replace_and_drop_also_after_a_dump():
    made = config(mixing=None, mine={}, depletion={"depletion": {"multiple": [0, 5, 6]}})
    assert "mixing" not in made.scenarios
    assert len(made.scenarios) == 7
    assert chosen_settings("depletion", made.scenarios["depletion"]) == {"depletion.multiple": 5}
    assert Config.model_validate(made.model_dump(mode="json")).scenarios == made.scenarios


@pytest.mark.parametrize("part", [{"age_groups": ["5-9"]}, {"start": [3, END]}, {"matrix": "absent.csv"}])
def test_a_scenario_that_does_not_fit_the_data_is_refused_by_name(part):
    with pytest.raises(InputError, match=r"scenarios\.mine: "):
        check_scenarios(config(mine={"age_mixing": part}), DATA, END)


@pytest.mark.parametrize("name", ["mine", "unperturbed", "observed"])
def test_an_invalid_scenario_is_refused_by_name(name):
    with pytest.raises(ValidationError, match=name):
        config(**{name: {"depletion": {"multiple": -1}}})


def test_a_change_can_end():
    cut = conditions("cut", cut={"age_mixing": {"factor": 0.5, "start": 3, "end": "2021-09-02"}})
    assert cut.age_contacts[:6, 0, 0].tolist() == [6, 6, 3, 3, 6, 6]
    with pytest.raises(InputError, match="scenarios.cut: end 2 is before start 3"):
        check_scenarios(config(cut={"behaviour": {"start": 3, "end": 2}}), DATA, END)


@pytest.mark.parametrize(("timing", "days"), [({}, 1), ({"start": 3, "end": 12}, 10)])
def test_a_campaign_immunises_its_share_at_an_even_pace(timing, days):
    part = {"age_groups": ["20+"], "share": 0.8, "effectiveness": 0.5, **timing}
    left = np.cumprod(1 - conditions("jabs", jabs={"immunisation": part}).immunised, axis=0)
    assert left[-1, :, 0] == pytest.approx([1, 0.6])
    assert np.trim_zeros(-np.diff(left[:, 1, 0], prepend=1)) == pytest.approx([0.4 / days] * days)
