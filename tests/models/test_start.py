import numpy as np
import pytest
import reference

from epistrata.core.dates import weekday_covariate
from epistrata.core.errors import InputError
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.initial import initial_state
from epistrata.models.chain_binomial.problem import build_problem, log_likelihood
from epistrata.models.chain_binomial.start import starting_state
from epistrata.models.registry import check_possible

CONFIG = reference.make_config(training={"weeks": 4})


def table(kind, rng):
    cases, people, contacts = (
        rng.poisson(rng.choice([0.05, 2, 200]), (28, 2, 2)),
        np.full((2, 2), 50_000),
        np.ones((2, 2)),
    )
    day = rng.integers(28)
    if kind == "zero run":
        cases[max(day - 20, 0) : day] = 0
    elif kind == "spike":
        cases[day, rng.integers(2)] = 20_000
    elif kind == "only one day":
        cases[np.arange(28) != day] = 0
    elif kind == "empty stratum":
        cases[:, 0, 1] = 0
    elif kind == "no contacts":
        cases[:, 1], contacts[1] = 0, 0
    cases[day, 0, 0] += 1
    if kind == "everyone falls ill":
        people = np.maximum(cases.sum(axis=0), 1)
    return reference.make_data(cases, people, contacts)


@pytest.mark.parametrize(
    "kind", ["zero run", "spike", "only one day", "empty stratum", "no contacts", "everyone falls ill"]
)
def test_every_valid_table_has_a_possible_start(kind):
    rng = np.random.default_rng(1)
    for _ in range(12):
        data = table(kind, rng)
        check_possible(data, CONFIG, "D", data.last)
        problem = build_problem(
            build_model(data, "D", CONFIG.model), data.cases, weekday_covariate(data.dates)
        )
        initial = initial_state(data, data.first, CONFIG.model)
        state = starting_state(problem, initial, CONFIG.model, 4, rng)
        assert np.isfinite(log_likelihood(problem, state)).all()
        assert (state.infectious[0] == initial[2].ravel()).numpy().all()
        assert (state.infected[0] == initial[1:3].sum(axis=0).ravel()).numpy().all()


def test_more_cases_than_people_names_the_stratum_and_the_date():
    data = reference.make_data(np.full((28, 2, 2), 3), [[500, 500], [10, 500]])
    with pytest.raises(InputError, match=r"Age 10-19, deprivation 1 has 12 cases .* to 2024-01-04"):
        check_possible(data, CONFIG, "D", data.last)


def test_only_model_e_takes_a_missing_day():
    data = reference.make_data(np.ones((28, 1, 1)), [[500]], span=1 * (np.arange(28) != 4))
    check_possible(data, CONFIG, "E", data.last)
    with pytest.raises(InputError, match=r"2024-01-05.*model E"):
        check_possible(data, CONFIG, "A", data.last)
