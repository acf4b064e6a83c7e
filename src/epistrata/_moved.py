"""Import paths of release 0.1.0 that have moved. They keep working, with a deprecation warning."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its contents. A full path stands for a renamed object.
MOVED: dict[str, list[str]] = {
    "contact_matrix": ["core.contact_matrix"],
    "dataset": ["core.dataset", "core.tidy_files"],
    "dates": ["core.dates"],
    "errors": ["core.errors"],
    "figures.backtest": ["figures.backtest_plots"],
    "figures.forecasts": ["figures.forecast_plots"],
    "figures.observed": ["figures.case_plots"],
    "figures.sheet": ["figures.page"],
    "figures.sheet.Sheet": ["figures.page.Page"],
    "figures.switch": ["figures.switch_plots"],
    "files": ["core.files"],
    "fit.assemble": ["models.mcmc.assemble"],
    "fit.checkpoint": ["models.mcmc.checkpoint"],
    "fit.diagnostics": ["models.mcmc.diagnostics"],
    "fit.exact.chain": ["models.chain_binomial.iteration"],
    "fit.exact.pair_moves": ["models.chain_binomial.pair_moves"],
    "fit.exact.pair_moves.Manner": ["models.chain_binomial.pair_moves.ProposalSettings"],
    "fit.exact.parameter_moves": ["models.chain_binomial.parameter_moves"],
    "fit.exact.problem": ["models.chain_binomial.problem"],
    "fit.exact.problem.real": ["models.chain_binomial.problem.to_float"],
    "fit.exact.run": ["models.chain_binomial.inference"],
    "fit.exact.start": ["models.chain_binomial.start"],
    "fit.exact.tail_moves": ["models.chain_binomial.tail_moves"],
    "fit.exact.tuning": ["models.chain_binomial.tuning"],
    "fit.exact.warmup": ["models.chain_binomial.warmup"],
    "fit.extend": ["models.mcmc.extend"],
    "fit.feasible": ["models.common.feasibility", "models.registry"],
    "fit.key": ["planning.keys"],
    "fit.mean_field.chain": ["models.mean_field.hmc"],
    "fit.mean_field.design": ["models.mean_field.design"],
    "fit.mean_field.guide": ["models.mean_field.laplace"],
    "fit.mean_field.guide.Guide": ["models.mean_field.laplace.LaplaceApproximation"],
    "fit.mean_field.likelihood": ["models.mean_field.likelihood"],
    "fit.mean_field.run": ["models.mean_field.fitting"],
    "fit.run": ["steps.fit_step"],
    "model.backend": ["models.compilation.backend"],
    "model.compile_cache": ["models.compilation.compile_cache"],
    "model.conditions": ["models.common.conditions"],
    "model.density": ["models.chain_binomial.density"],
    "model.hazards": ["models.chain_binomial.hazards", "models.common.deprivation"],
    "model.hazards.Model": ["models.chain_binomial.hazards.Constants"],
    "model.initial": ["models.chain_binomial.initial"],
    "model.mean_field": ["models.mean_field.dynamics", "models.mean_field.design"],
    "model.simulate": ["models.chain_binomial.simulator"],
    "outline": ["planning.outline", "planning.keys"],
    "plan": ["planning.plan"],
    "posterior": ["core.posterior"],
    "predict.baseline": ["models.baseline"],
    "predict.forward": ["models.registry", "models.chain_binomial.prediction"],
    "predict.mean_field": ["models.registry"],
    "predict.reproduction": ["models.registry", "models.chain_binomial.reproduction"],
    "predict.scenarios": ["scenarios.changes"],
    "provenance": ["planning.provenance"],
    "report.findings": ["report.section_text"],
    "score.backtest": ["evaluate.backtest", "steps.backtest_steps"],
    "score.crps": ["evaluate.crps"],
    "score.ensemble": ["evaluate.scores"],
    "score.experiments": ["evaluate.experiments", "scenarios.simulation"],
    "score.forecasts": ["summarise.forecasts", "evaluate.scores"],
    "score.hubverse": ["export.hubverse", "export.hub_config"],
    "score.observed": ["summarise.observed"],
    "score.paper": ["evaluate.paper"],
    "score.parameters": ["summarise.parameters", "summarise.inequality"],
    "score.selection": ["evaluate.selection"],
    "score.switch": ["summarise.switch"],
    "seeds": ["core.seeds"],
    "sources.demo": ["scenarios.demo"],
    "tidy.ages": ["tidy.labels.ages"],
    "tidy.cases": ["tidy.tables.cases"],
    "tidy.contacts": ["tidy.tables.contacts"],
    "tidy.days": ["tidy.labels.days"],
    "tidy.groups": ["tidy.tables.groups", "tidy.checks.repeats"],
    "tidy.names": ["tidy.labels.names"],
    "tidy.numbers": ["tidy.labels.numbers"],
    "tidy.population": ["tidy.tables.population"],
    "tidy.prepare": ["planning.inputs"],
    "tidy.sheet": ["tidy.formats.sheet"],
    "tidy.table": ["tidy.formats.table"],
    "tidy.text": ["tidy.formats.text"],
    "tidy.timeline": ["tidy.shapes.timeline"],
}
_MODULES = {path for path in MOVED if path.rpartition(".")[0] not in MOVED}
_PACKAGES = {
    path.rpartition(".")[0] for path in _MODULES if path.startswith(("fit.", "model.", "predict.", "score."))
}


def _find(old: str, name: str) -> Any:
    if not name.startswith("__"):
        for path in MOVED.get(f"{old}.{name}") or [f"{module}.{name}" for module in MOVED.get(old, [])]:
            module, _, attribute = f"epistrata.{path}".rpartition(".")
            if hasattr(holder := importlib.import_module(module), attribute):
                message = f"epistrata.{old}.{name} is now epistrata.{path}. Only epistrata.api is public."
                warnings.warn(message, DeprecationWarning, stacklevel=2)
                return getattr(holder, attribute)
    raise AttributeError(f"module 'epistrata.{old}' has no attribute {name!r}")


class OldPaths(MetaPathFinder, Loader):
    """Gives each old module a `__getattr__` that looks in the new ones."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix("epistrata.")
        if old == name or old not in _MODULES | _PACKAGES:
            return None
        remaining = PathFinder.find_spec(name, path) if old in _MODULES and path else None
        spec = ModuleSpec(
            name,
            self,
            origin=remaining.origin if remaining else None,
            loader_state=remaining,
            is_package=old in _PACKAGES,
        )
        spec.has_location = remaining is not None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        if remaining := module.__spec__.loader_state:  # Part of the module is still where it was.
            remaining.loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_find, module.__name__.removeprefix("epistrata."))


def keep_old_paths() -> None:
    sys.meta_path.insert(0, OldPaths())
