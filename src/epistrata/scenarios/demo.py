"""A simulated epidemic of England's size, from model D with known parameters.

The population (ONS mid-2019, by the MHCLG's 2019 deciles) and the contacts (POLYMOD) are those that the
England rules compute, and are kept beside this file so that the demo needs no download.
"""

from datetime import date

import numpy as np
import pandas as pd

from epistrata.config.model import ModelConfig
from epistrata.config.scenarios import Behaviour, Scenario
from epistrata.core.dataset import Dataset
from epistrata.core.dates import weekday_covariate
from epistrata.core.files import long_table, stacked
from epistrata.core.seeds import derive_seed
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.simulator import Parameters, simulate
from epistrata.scenarios.changes import scenario_conditions
from epistrata.sources import CASE_DATES, stand_in

DATES = pd.date_range(*CASE_DATES["builtin:demo"])
SWITCH_FROM = date(2021, 8, 30)
PSI = np.array([0.2, 0.45, 0.8, 0.7, 0.4, 0.5, 0.35, 0.25])
RHO = np.array([0.85, 0.75, 0.9, 0.85, 0.65, 0.55, 0.5, 0.35])
GAMMA1 = 0.3
# The log transmission rate a passes through these knots, with the prior's random walk between them.
_A_KNOTS = {"2021-05-03": 6.22, "2021-06-20": 6.24, "2021-08-08": 6.02, "2021-10-24": 6.02}
_SWITCH = Scenario(behaviour=Behaviour(start=SWITCH_FROM, drift=0.02, factor=1.17))
# Low, because a fit assumes that nobody is immune when its window starts.
_INITIAL_PREVALENCE = 1e-4


def simulate_demo(seed: int) -> dict[str, pd.DataFrame]:
    """The three tidy tables, and the `truth`."""
    population, contacts = (pd.read_csv(stand_in(name)) for name in ("population", "contacts"))
    ages = tuple(population["age_group"].unique())
    people = population["population"].to_numpy().reshape(len(ages), -1)
    days, groups = len(DATES), people.shape[1]
    no_cases, span = np.zeros((days, *people.shape), np.int64), np.ones(days, np.int64)
    age_contacts = contacts["contacts"].to_numpy().reshape(len(ages), -1)
    data = Dataset(DATES, ages, no_cases, span, people, age_contacts, np.ones((groups, groups)))

    config, knots = ModelConfig(), DATES.get_indexer(pd.DatetimeIndex(list(_A_KNOTS)))
    rng = np.random.default_rng(derive_seed(seed, "demo", "walk"))
    walk = rng.normal(0, config.priors.alpha_sd, days).cumsum()
    a = walk + np.interp(np.arange(days), knots, np.array(list(_A_KNOTS.values())) - walk[knots])
    infected = np.round(_INITIAL_PREVALENCE * people)
    events = simulate(
        build_model(data, "D", config),
        Parameters(a[:, None], PSI[None], RHO[None], [GAMMA1]),
        np.stack([people - 2 * infected, infected, infected, 0 * infected]),
        weekday_covariate(DATES),
        derive_seed(seed, "demo", "epidemic"),
        scenario_conditions(_SWITCH, data, (DATES[0] - pd.Timedelta(days=1)).date(), days),
    )
    truth = {
        "psi_centred": pd.DataFrame({"age_group": ages, "truth": PSI - PSI.mean()}),
        "rho_centred": pd.DataFrame({"age_group": ages, "truth": RHO - 0.5}),
        "gamma1": pd.DataFrame({"truth": [GAMMA1]}),
        "a": pd.DataFrame({"date": DATES, "truth": a}),
    }
    return {
        "cases": long_table(
            events.cases[:, 0], "cases", date=DATES, age_group=ages, deprivation=data.deprivation
        ),
        "population": population,
        "contacts": contacts,
        "truth": stacked(truth, "parameter")[["parameter", "age_group", "date", "truth"]],
    }
