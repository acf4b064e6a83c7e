"""The user's tables, read and checked against the analysis that the config asks for."""

from datetime import date
from pathlib import Path
from typing import Any

from epistrata.config import Config
from epistrata.config.data import builtin_tables
from epistrata.config.disease import describe_preset
from epistrata.core.cautions import Caution
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.planning.plan import Plan
from epistrata.summarise.doubts import cautions
from epistrata.summarise.group_rates import RECENT_WEEKS
from epistrata.summarise.growth import ALL_AGES
from epistrata.tidy.prepare import prepare
from epistrata.tidy.tables.peers import of_one_area, read_peers


def _unit_summary(data: Dataset) -> dict[str, Any]:
    """The summary's extra entries for rates or shares. Numbers of cases are None if they are unknown."""
    if data.scale.is_count:
        return {}
    latest = data.in_unit(data.cases[-1].sum(axis=1), max(int(data.span[-1]), 1)).tolist()
    groups = [*data.age_groups, ALL_AGES] if len(data.age_groups) > 1 else data.age_groups
    entries = {"scale": data.scale._asdict(), "latest_values": dict(zip(groups, latest, strict=False))}
    if data.scale.has_counts:
        return entries
    unknown = dict.fromkeys(("training_cases", "total_cases", "cases_by_age", "cases_by_deprivation"))
    return {**entries, **unknown, "population": data.scale.people}


def _group_summary(data: Dataset, end: date) -> dict[str, Any]:
    """The summary's extra entries for named groups, and for cases of unknown age or group."""

    def imputed_share(part: Dataset, what: Any) -> float:
        return float(1 - part.cases_of_known(what).sum() / part.cases.sum()) if part.cases.any() else 0

    entries: dict[str, Any] = {"group_names": list(data.group_names)} if data.group_names else {}
    if data.imputed:
        entries["imputed_shares"] = {what: imputed_share(data, what) for what in data.imputed}
        entries["recent_unknown_share"] = imputed_share(data.latest_weeks(end, RECENT_WEEKS), "group")
    return entries


def _affects_window(caution: Caution, plan: Plan) -> bool:
    """Whether a caution is about the training window, or about dates that were left out at its end."""
    return caution.last >= plan.window.first and (caution.first <= plan.end or plan.end == plan.data.last)


def read_checked(config: Config) -> tuple[Dataset, dict[str, Any]]:
    """The data and a summary of them, once it is certain that the analysis can run on them."""
    if config.regions:
        raise InputError("This config has regions. Name the one to read.")
    for key in builtin_tables(config.data):
        raise InputError(
            f"data.{key} is built by the workflow. Run its `data` target, and read "
            f"results/{config.name}/data."
        )
    data, findings = prepare(config.data)
    findings.read += describe_preset(config.disease)
    try:
        plan = Plan(config, data)
        plan.check()
    except InputError as error:  # Dates that the reader left out may be the cause.
        left_out = [caution.text for caution in findings.cautions if caution.last > data.last]
        raise InputError(" ".join([str(error), *left_out])) from None
    if (peers := config.backtest.peers) and isinstance(peers.file, Path):
        of_one_area(read_peers(peers, data, findings, config.backtest.as_of or ()), peers)
    for model in plan.forecast_models:
        try:
            model.check_size(data)
        except InputError as error:  # Only warn: targets that do not fit this model can still run.
            findings.warnings.append(str(error))
    if not plan.window.is_daily and config.models is None:
        findings.warnings.append("The training window lacks daily counts, so only model E is fitted.")
    of_counts = cautions(data, config, plan.end)
    findings.warnings += [caution.text for caution in (*findings.cautions, *of_counts)]
    of_reader = [caution for caution in findings.cautions if _affects_window(caution, plan)]
    return data, {
        "daily": plan.window.is_daily,
        "training_first": str(plan.window.first),
        "training_last": str(plan.end),
        "training_cases": int(plan.window.cases.sum()),
        "label": data.label,
        "first": str(data.first),
        "last": str(data.last),
        "age_groups": list(data.age_groups),
        "deprivation_groups": len(data.deprivation),
        "population": int(data.population.sum()),
        "total_cases": int(data.cases.sum()),
        "cases_by_age": data.cases.sum(axis=(0, 2)).tolist(),
        "cases_by_deprivation": data.cases.sum(axis=(0, 1)).tolist(),
        **_unit_summary(data),
        **_group_summary(data, plan.end),
        "read": findings.read,
        "dropped": findings.dropped,
        "warnings": findings.warnings,
        "reader_cautions": [one.brief for one in of_reader],
        "cautions": [
            {"first": str(one.first), "last": str(one.last), "brief": one.brief, "text": one.text}
            for one in (*of_reader, *of_counts)
        ],
    }
