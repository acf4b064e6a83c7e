"""Made-up results folders, with the files and columns that the figures read."""

import json
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from epistrata.config.root import Config
from epistrata.core.files import write_table, write_text
from epistrata.core.posterior import write_posterior
from epistrata.figures import catalog

END = date(2024, 3, 24)
PAPER = (
    "depletion",
    "mixing",
    "mixing_assortative",
    "mixing_disassortative",
    "behaviour_no_boost",
    "behaviour",
)


SWEEPS = {
    "depletion": {"depletion": {"multiple": list(range(7))}},
    "behaviour": {"behaviour": {"factor": [1, 1.1, 1.2], "drift": [0, 0.01]}},
}


def make_config(scenarios=PAPER):
    """With these scenarios and `unperturbed`, and no others."""
    data = dict.fromkeys(("cases", "population", "contacts"), "builtin:demo")
    entries = dict.fromkeys(PAPER) | {name: SWEEPS.get(name, {}) for name in scenarios}
    return Config(name="test", data=data, training={"weeks": 6}, scenarios=entries)


def cross(**axes):
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def interval(table, mean):
    return table.assign(
        mean=1.05 * mean, median=mean, lower=mean - 0.1 * abs(mean), upper=mean + 0.1 * abs(mean)
    )


@dataclass
class Results:
    folder: Path
    ages: tuple = ("0-19", "20-64", "65+")
    groups: int = 3
    scenarios: tuple = PAPER
    windows: int = 3
    later_cases: bool = True
    label: str = "simulated"
    end = END

    def __post_init__(self):
        self.config = make_config(self.scenarios)
        self.ends = [END - timedelta(weeks=2 * back) for back in reversed(range(self.windows))]
        self.figures = catalog.figures(self.config, END, self.ends, truth=True)
        self.random = np.random.default_rng(1)
        self.deprivation = range(1, self.groups + 1)
        self.strata = cross(age_group=self.ages, deprivation=self.deprivation)
        self.training = pd.date_range(end=END, periods=42)
        self.future = pd.date_range(END + timedelta(days=1), periods=56)
        summary = {"label": self.label, "daily": True, "deprivation_groups": self.groups}
        write_text(json.dumps(summary), self.folder / "data/summary.json")
        for model, end in [("A", END), ("E", END), *(("D", end) for end in self.ends)]:
            self.write_fit(model, end)
        tables = self.observed() | self.fitted() | self.forecasts("") | self.forecasts("_E") | self.scores()
        for name, table in tables.items():
            write_table(table, self.folder / f"{name}.csv")

    def stem(self, prefix):
        return next(figure.stem for figure in self.figures if figure.stem.startswith(f"{prefix}_"))

    def write_fit(self, model, end, converged=True, at_bound=()):
        names = ["gamma1", *(f"{name}[{age}]" for name in ("psi_centred", "rho") for age in self.ages)]
        flags = xr.Dataset({"at_bound": ("quantity", np.isin(names, at_bound))}, {"quantity": names})
        root = xr.Dataset(attrs={"converged": int(converged)})
        fit = xr.DataTree.from_dict({"/": root, "diagnostics": flags})
        write_posterior(fit, self.folder / f"fits/{model}/{end}/posterior.nc")

    def fill(self, table, **tops):
        return table.assign(**{name: self.random.uniform(0, top, len(table)) for name, top in tops.items()})

    def series(self, dates):
        """A wave for each age group and deprivation group."""
        groups = {"age_group": self.ages, "deprivation": self.deprivation, "total": ["all"]}
        table = pd.concat([cross(by=[by], group=names, date=dates) for by, names in groups.items()])
        level = np.repeat(self.random.uniform(10, 60, len(table) // len(dates)), len(dates))
        return table, level * (1.3 + np.sin(table["date"].dt.day_of_year.to_numpy() / 20))

    def observed(self):
        dates = pd.date_range(END - timedelta(days=144), self.future[-1] if self.later_cases else END)
        table, rate = self.series(dates)
        months = cross(month=dates.strftime("%Y-%m").unique()).merge(self.strata, how="cross")
        return {
            "summaries/incidence": table.assign(rate=rate, rate_smoothed=rate, cumulative_share=rate / 1000),
            "summaries/monthly": self.fill(months, rate=80),
            "summaries/strata": self.fill(self.strata, cases=20_000, rate=80),
        }

    def fitted(self):
        indices = {
            "gamma1": [""],
            "a": self.training.strftime("%Y-%m-%d"),
            "psi": self.ages,
            "rho": self.ages,
        }
        traces = pd.concat(
            cross(parameter=[name], index=index, chain=range(2), draw=range(30))
            for name, index in indices.items()
        )
        example = cross(age=[1, 2, 3], deprivation=[1, 2, 3]).assign(psi=0.5, rho=0.25, intercept=3)
        patterns = cross(scenario=PAPER[1:4], row=self.deprivation, column=self.deprivation)
        names = ["psi_centred", "rho_centred", "relative_risk"]
        rolling = cross(end=self.ends, parameter=names, age_group=self.ages)
        centre = self.random.uniform(-0.4, 0.4, len(rolling)) + (rolling["parameter"] == "relative_risk")
        truth = pd.concat(
            [
                cross(parameter=names[:2], age_group=self.ages),
                cross(parameter=["a"], date=self.training),
                cross(parameter=["gamma1"]),
            ]
        )
        truth = self.fill(truth, truth=0.5)
        ratio = cross(age_group=self.ages, date=self.training)
        by_model = cross(model=list("ABCD")).merge(self.strata, how="cross")
        return {
            "summaries/traces": self.fill(traces, value=1),
            "summaries/chi": self.fill(self.strata, chi=4, chi_per_person=1e-5),
            "summaries/chi_example": example.assign(chi=2.5 + example["deprivation"] / 4),
            "summaries/crps_by_stratum": self.fill(by_model, median_crps=300),
            "summaries/mixing_patterns": self.fill(patterns, value=140),
            "tables/rolling": interval(rolling, centre),
            "tables/recovery": interval(truth, truth["truth"] * 1.05),
            "tables/rate_ratio_E": interval(ratio, np.linspace(0.6, 1.5, len(ratio))),
        }

    def forecasts(self, suffix):
        names = list(dict.fromkeys(["unperturbed", *self.scenarios]))
        parts = []
        for name in names:
            table, rate = self.series(self.future)
            observed = rate * 1.2 if self.later_cases else np.nan
            parts.append(interval(table, rate).assign(scenario=name, observed=observed))
        forecast = pd.concat(parts)
        for column in ("mean", "median", "lower", "upper", "observed"):
            forecast[f"{column}_smoothed"] = forecast[column] * 0.9
        ratio = cross(scenario=names + ["observed"] * self.later_cases, date=self.future)
        switch = cross(scenario=names).assign(switch_date=self.future[20], prob_switch=0.75)
        effects = cross(scenario=names).merge(self.strata, how="cross")
        gained = self.random.normal(0, 3000, len(effects))
        tables = {
            "summaries/forecast": forecast,
            "summaries/next_day": self.fill(self.strata, cases=900, rate=80),
            "summaries/rate_ratio": interval(ratio, np.resize(np.linspace(1.3, 0.6, 56), len(ratio))),
            "tables/switch": switch,
            "tables/scenario_effects": effects.assign(median=gained, lower=gained - 900, upper=gained + 900),
            "tables/reproduction_number": self.fill(self.strata, median=2, prob_above_one=1),
        }
        return {name + suffix: table for name, table in tables.items()}

    def scores(self):
        one_way = cross(scenario=["depletion"], parameter=["depletion.multiple"], value=range(7))
        two_way = cross(
            scenario=["behaviour"],
            parameter=["behaviour.factor"],
            value=[1, 1.1, 1.2],
            parameter_2=["behaviour.drift"],
            value_2=[0, 0.01],
        )
        sweeps = self.fill(
            pd.concat([one_way, two_way], ignore_index=True), mean_crps=300, final_rate_ratio=1.5
        )
        sweeps = sweeps.assign(
            switch_date=pd.Series(self.future[: len(sweeps)]).where(sweeps["final_rate_ratio"] < 1),
            growing=sweeps.index % 2 == 0,
            chosen=sweeps.index.isin([5, 10]),
            best=sweeps.index.isin([2, 9]) & self.later_cases,
            mean_crps=sweeps["mean_crps"] if self.later_cases else np.nan,
        )
        models, origins = ["baseline", "D", "E"], [str(end) for end in self.ends]
        groups = {
            "horizon_weeks": [1, 2, 3, 4],
            "origin": origins,
            "age_group": self.ages,
            "deprivation": self.deprivation,
        }
        summary = pd.concat(cross(model=models, by=[by], group=names) for by, names in groups.items())
        measures = {"mean_crps": 200, "relative_crps": 2, "coverage_50": 1, "coverage_90": 1, "bias": 1}
        wis = cross(model=models, reference=["a hub’s ensemble", "baseline"])
        wis = wis.assign(dates=12, tasks=99, wis=9.0, coverage_50=0.5, coverage_95=0.9)
        for scale in ("", "_log"):
            wis = wis.assign(**{f"relative_wis{scale}": 0.9, f"lower{scale}": 0.8, f"upper{scale}": 1.1})
        return {
            "tables/backtest_wis": wis,
            "tables/sweeps": sweeps,
            "tables/backtest": cross(model=models, origin=origins).assign(converged=True),
            "tables/backtest_summary": self.fill(summary, **measures),
        }


@pytest.fixture(scope="session")
def made_up():
    return Results


@pytest.fixture(scope="session")
def config_with():
    return make_config
