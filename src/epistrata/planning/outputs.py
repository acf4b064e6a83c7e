"""The files that a plan builds, as paths under its results folder."""

from datetime import date
from functools import cached_property
from pathlib import Path

from epistrata.config import Config
from epistrata.config.data import builtin_tables
from epistrata.core.dataset import Dataset
from epistrata.figures import catalog
from epistrata.models.protocol import Model
from epistrata.models.registry import NOWCAST, PAPER_MODEL, get_model
from epistrata.planning.plan import Plan
from epistrata.summarise import inequality

DATA = [
    *(f"data/{name}.csv" for name in ("cases", "population", "contacts", "deprivation_mixing")),
    "data/summary.json",
]
# The key of the data and settings that the backtest was run on.
BACKTEST_KEY = "backtest/key.txt"
HEADLINE = "summaries/headline.txt"  # the report's first sentences
SUBMISSION_NOTES = "submission/notes.txt"
AS_OF = "as-of-"  # prefixes the date in the folder of a fit that sees only what had been reported by then
_DEMO = {"demo/cases.csv", "demo/population.csv", "demo/contacts.csv"}


def tables(folder: str, *names: str, suffix: str = "") -> dict[str, str]:
    return {name: f"{folder}/{name}{suffix}.csv" for name in names}


def posterior(model: str, end: date | str) -> str:
    return f"fits/{model}/{end}/posterior.nc"


def seen_by_fit(data: Dataset, end: str) -> tuple[Dataset, date]:
    """The data and the last day of the fit whose folder is called `end`."""
    day = date.fromisoformat(end.removeprefix(AS_OF))
    if end.startswith(AS_OF):
        data = data.as_of(day)
        return data, data.last
    return data, day


def model_output(hub: str, model: str, origin: date) -> str:
    return f"{hub}/model-output/epistrata-{model}/{origin}-epistrata-{model}.parquet"


def hub_config(hub: str) -> list[str]:
    """The hub's target data and config files. The last, admin.json, is the one that users may edit."""
    return [
        f"{hub}/target-data/time-series.parquet",
        f"{hub}/target-data/oracle-output.parquet",
        f"{hub}/hub-config/tasks.json",
        f"{hub}/hub-config/target-data.json",
        f"{hub}/hub-config/admin.json",
    ]


def scenario_files(config: Config) -> list[str]:
    """The matrices that scenarios name."""
    points = (entry.at(settings) for entry in config.scenarios.values() for settings in entry.grid())
    matrices = (getattr(part, "matrix", None) for point in points for part in point.parts().values())
    return sorted({str(matrix) for matrix in matrices if isinstance(matrix, Path)})


class Outputs:
    def __init__(self, plan: Plan):
        self.plan, self.config = plan, plan.config

    @property
    def data(self) -> list[str]:
        return DATA if self.plan.data.reports is None else [*DATA, "data/reports.csv"]

    @property
    def peers(self) -> list[str]:
        """Other forecasters' file, if there is one: under the results folder if it is built in."""
        if (peers := self.config.backtest.peers) is None:
            return []
        if isinstance(peers.file, str):
            return [f"sources/{peers.file.removeprefix('builtin:')}/peers.csv"]
        return [str(peers.file)]

    @cached_property
    def has_truth(self) -> bool:
        """Whether the demo's true parameters apply: with its own strata and model, and before its switch."""
        is_demo = set(builtin_tables(self.config.data).values()) == _DEMO
        unchanged = self.plan.data.population.shape == (8, 10) and self.plan.end <= date(2021, 8, 29)
        return is_demo and unchanged and self.plan.has_paper

    @cached_property
    def figures(self) -> list[catalog.Figure]:
        plan = self.plan
        return catalog.figures(
            self.config,
            plan.end,
            plan.rolling_ends,
            daily=plan.has_paper,
            truth=self.has_truth,
            models=plan.forecast_models,
            nowcast=plan.has_nowcast,
            groups=plan.data.population.shape,
        )

    @cached_property
    def sweeps(self) -> dict[str, str]:
        """The names of the swept scenarios, by their form in a file's name."""
        if not self.plan.has_paper:
            return {}
        return {catalog.slug(name): name for name, entry in self.config.scenarios.items() if entry.swept()}

    @property
    def rolling_fits(self) -> list[str]:
        return [posterior(PAPER_MODEL, end) for end in self.plan.rolling_ends]

    @property
    def fits(self) -> list[str]:
        """Every posterior of the target `all`."""
        return sorted({*(posterior(model, self.plan.end) for model in self.plan.models), *self.rolling_fits})

    def backtest_fits(self, *models: str) -> list[str]:
        fitted = dict.fromkeys(
            name for model in models if model != NOWCAST for name in get_model(model).fits_needed(self.config)
        )
        prefix = AS_OF if self.plan.is_as_of else ""
        return [posterior(name, f"{prefix}{origin}") for name in fitted for origin in self.plan.origins]

    @property
    def fit_summaries(self) -> dict[str, str]:
        files = tables("summaries", "chi", "chi_example", "traces")
        if self.has_truth:
            files |= tables("tables", "recovery")
        return files

    @property
    def selection(self) -> dict[str, str]:
        files = tables("tables", "model_selection") | tables("summaries", "crps_by_stratum")
        return files | {"md": "tables/table1.md", "tex": "tables/table1.tex"}

    def forecast(self, model: Model) -> dict[str, str]:
        """The files that summarise one model's forecast and scenarios, by name."""
        suffix, has_ranks = model.suffix, not self.plan.data.group_names
        files = tables("tables", "forecast_scores", suffix=suffix)
        files |= tables("summaries", "forecast", "forecast_weekly", "next_day", suffix=suffix)
        if model.is_mechanistic:
            files |= tables("tables", "reproduction_number", "switch", "scenario_effects", suffix=suffix)
        if model.is_mechanistic and has_ranks:
            files |= tables("summaries", "rate_ratio", suffix=suffix)
        if model.describes_window and has_ranks:
            files["rate_ratio_by_age"] = f"tables/rate_ratio{suffix}.csv"
        if model is self.plan.describing_model:
            files |= tables("tables", "growth", "infection_shares", "fit_check")
            if len(self.plan.data.groups) > 1:
                files |= tables("tables", "growth_by_group")
        if model is self.plan.headline:
            files |= tables("tables", "outlook", "forecast_quantiles")
        if model.name == PAPER_MODEL:
            files |= tables("summaries", "mixing_patterns")
        files["notes"] = f"summaries/notes{suffix}.json"
        return files | {"hub": model_output("hub", model.name, self.plan.end)}

    @property
    def inequality(self) -> dict[str, str]:
        if len(self.plan.data.groups) == 1:
            return tables("tables", "inequality")
        return tables("tables", *([] if self.plan.data.group_names else ["inequality"]), *inequality.TABLES)

    @property
    def compared_with_paper(self) -> dict[str, str]:
        names = ["model_selection", "forecast_scores", "reproduction_number", "switch", "rolling"]
        if self.sweeps:
            names.append("sweeps")
        return tables("tables", *names)

    @property
    def backtest(self) -> dict[str, str]:
        names = ("backtest", "backtest_summary", "backtest_diagnostics", "backtest_weekly", "backtest_wis")
        return tables("tables", *names)

    def figure_files(self, target: str) -> list[str]:
        return [file for figure in self.figures if figure.target == target for file in figure.files]

    @cached_property
    def targets(self) -> dict[str, list[str]]:
        """The files of each target but `all`, `report` and `backtest`."""
        plan = self.plan
        forecasts = [file for model in plan.forecast_models for file in self.forecast(model).values()]
        files = {
            "data": [*self.data, "summaries/strata.csv"],
            "fit": [posterior(model, plan.end) for model in plan.models],
            "selection": [],
            "nowcast": ["tables/nowcast.csv"] if plan.has_nowcast else [],
            "forecast": [*forecasts, *self.inequality.values(), *hub_config("hub")],
            "rolling": [],
            "experiments": list(forecasts),
        }
        if plan.has_paper:
            files["fit"] = [posterior(PAPER_MODEL, plan.end), *self.fit_summaries.values()]
            files["selection"] = list(self.selection.values())
            files["rolling"] = ["tables/rolling.csv"]
        if self.sweeps:
            files["experiments"].append("tables/sweeps.csv")
        return {target: [*files[target], *self.figure_files(target)] for target in files}

    @property
    def report_inputs(self) -> list[str]:
        files = [file for files in self.targets.values() for file in files]
        files += ["tables/diagnostics.csv", "provenance.json"]
        if self.config.compare_with_paper and self.plan.has_paper:
            files.append("tables/paper_comparison.csv")
        return list(dict.fromkeys(files))
