"""From the files that a config names to the tidy tables."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import CasesFile, DataConfig, builtin_tables
from epistrata.core.dataset import Dataset, Label
from epistrata.core.errors import InputError
from epistrata.core.files import StrPath, write_text
from epistrata.core.tidy_files import write_dataset
from epistrata.core.units import scale_in
from epistrata.tidy.checks.drop_or_spread import settle_doubtful
from epistrata.tidy.checks.suppressed import caution_if_vague
from epistrata.tidy.findings import Findings
from epistrata.tidy.shapes.working_counts import unknown_population
from epistrata.tidy.tables.case_rows import CaseTable
from epistrata.tidy.tables.cases import place_cases
from epistrata.tidy.tables.contacts import mixing_of_named_groups, read_contacts, read_matrix
from epistrata.tidy.tables.country import country_contacts, country_population
from epistrata.tidy.tables.groups import read_lookup
from epistrata.tidy.tables.population import CaseGroups, Population, read_population

_BUILTIN_LABELS: dict[object, Label] = {"builtin:england": "reconstructed", "builtin:demo": "simulated"}


def with_sources(data: DataConfig, folder: Path) -> DataConfig:
    """The config with each built-in table replaced by its file under `folder`, and labelled."""
    changes: dict[str, Any] = {"label": data.label or _BUILTIN_LABELS.get(data.cases.file, "observed")}
    for key, path in builtin_tables(data).items():
        changes[key] = getattr(data, key).model_copy(update={"file": folder / path})
    return data.model_copy(update=changes)


def read_groups(
    data: DataConfig, findings: Findings, cases: CaseGroups
) -> tuple[Population, NDArray[np.float64]]:
    """The population and the contact matrix, from the user's files or else from `data.country`."""
    if data.population:
        population = read_population(data, findings, cases)
    elif data.country:
        population = country_population(data, findings, cases)
    else:
        population = unknown_population(data, cases)
    if data.contacts:
        return population, read_contacts(data.contacts, population, findings)
    if len(population.labels) == 1:
        return population, np.ones((1, 1))  # It only scales the transmission rate, which is fitted.
    if data.country:
        return population, country_contacts(data.country, population, findings)
    raise InputError(
        "data.contacts: is required with several age groups. For a published matrix, set data.country "
        "instead."
    )


def read_series(spec: CasesFile, findings: Findings) -> Dataset:
    """The table summed over its groups. No population is needed: a nominal one is used."""
    one_group = DataConfig.model_construct(cases=spec, age_groups=("0+",), deprivation_groups=1)
    return _read_cases(one_group, findings)


def read_signal(name: str, spec: CasesFile, findings: Findings) -> Dataset:
    """One of `data.signals`. A date without a value is unreported, unless the config says otherwise."""
    signal_findings = Findings()

    def rekeyed(text: str) -> str:
        return text.replace("data.cases", f"data.signals.{name}")

    if not (spec.line_list or spec.missing_days):
        spec = spec.model_copy(update={"missing_days": "unreported"})
    try:
        signal = read_series(spec, signal_findings)
    except InputError as error:
        raise InputError(rekeyed(str(error))) from None
    findings.read += map(rekeyed, signal_findings.read)
    findings.warnings += map(rekeyed, signal_findings.warnings)
    findings.warnings += (f"Signal {name}: {rekeyed(one.text)}" for one in signal_findings.cautions)
    return signal


def prepare(data: DataConfig) -> tuple[Dataset, Findings]:
    findings = Findings()
    dataset = _read_cases(data, findings)
    signals = {name: read_signal(name, data.signals[name], findings) for name in sorted(data.signals)}
    dataset = replace(dataset, signals=signals)
    return dataset.companions_up_to(data.cases.last) if data.cases.last else dataset, findings


def _read_cases(data: DataConfig, findings: Findings) -> Dataset:
    source = CaseTable(data, read_lookup(data.areas, data, findings) if data.areas else None, findings)
    population, contacts = read_groups(data, findings, source.groups())
    groups = [str(group + 1) for group in range(population.people.shape[1])]
    mixing = np.ones((len(groups), len(groups)))
    if data.deprivation_mixing:
        mixing = read_matrix(data.deprivation_mixing, "data.deprivation_mixing", groups, findings)
    if data.groups:
        mixing = mixing_of_named_groups(data.groups, population, findings)
    calendar, cases = place_cases(source, population)
    dates = pd.date_range(calendar.first, periods=len(cases))
    dataset = Dataset(
        dates,
        population.labels,
        cases,
        calendar.span,
        population.people if source.people is None else source.people,
        contacts,
        mixing,
        data.label or "observed",
        scale=source.scale,
        group_names=population.group_names,
        imputed=source.imputed,
        suppressed=source.suppressed,
    )
    if source.reports is not None:
        if data.cases.completeness:
            raise InputError("data.cases.completeness is for tables without report dates. Remove it.")
        dataset = dataset.from_reports(source.reports)
        if not data.cases.missing_days and (gaps := int(np.isnan(dataset.daily_cases()[:, 0, 0]).sum())):
            advice = " If they had no cases, set data.cases.missing_days to zero."
            remedy = advice if source.scale.is_count else ""
            source.table.warn(f"has no rows for {gaps:,} days, which were taken as unreported.{remedy}")
        if data.cases.last or data.cases.drop_last_days:
            dataset = dataset.between(dataset.first, dates[-1].date())
    dataset = settle_doubtful(dataset, data.cases.doubtful, findings, source.incomplete)
    caution_if_vague(dataset, findings)
    return dataset


def write(data: Dataset, summary: Mapping[str, Any], folder: StrPath) -> None:
    write_dataset(data, folder)
    write_text(json.dumps(summary, indent=1, ensure_ascii=False) + "\n", Path(folder, "summary.json"))


def describe_dropped(entry: Mapping[str, Any]) -> str:
    count = "" if entry["count"] in (None, entry["rows"]) else f" that count {entry['count']:,}"
    rows = f"{entry['rows']:,} row{'s' * (entry['rows'] > 1)}"
    return f"{entry['file']}: {rows}{count}, {entry['reason']} ({entry['where']})"


def _describe_values(summary: Mapping[str, Any]) -> list[str]:
    scale = scale_in(summary)
    latest = (f"{age}: {scale.number(value)}" for age, value in summary["latest_values"].items())
    return [
        f"Values: {scale.noun} ({summary['label']}), from {summary['first']} to {summary['last']}. Results "
        "are in this unit.",
        f"  the latest, by age: {'; '.join(latest)}",
    ]


def _describe_counts(summary: Mapping[str, Any]) -> list[str]:
    def totals(labels: Any, counts: list[int]) -> str:
        return "; ".join(f"{label}: {count:,}" for label, count in zip(labels, counts, strict=True))

    groups = summary.get("group_names") or range(1, summary["deprivation_groups"] + 1)
    heading = "by group" if "group_names" in summary else "by deprivation, 1 the most deprived"
    about = "" if scale_in(summary).is_count else "about "
    return [
        f"Cases: {about}{summary['total_cases']:,} ({summary['label']}), from {summary['first']} to "
        f"{summary['last']}, among {summary['population']:,} people.",
        f"  by age: {totals(summary['age_groups'], summary['cases_by_age'])}",
        f"  {heading}: {totals(groups, summary['cases_by_deprivation'])}",
    ]


def describe(summary: Mapping[str, Any]) -> str:
    """What was read, for the terminal."""
    scale = scale_in(summary)
    about = "" if scale.is_count else "about "
    cases = f", with {about}{summary['training_cases']:,} cases" if scale.has_counts else ""
    lines = [
        *summary["read"],
        *([] if scale.is_count else _describe_values(summary)),
        *(_describe_counts(summary) if scale.has_counts else []),
        f"Training window: {summary['training_first']} to {summary['training_last']}{cases}.",
        "Dropped:" if summary["dropped"] else "No rows were dropped.",
        *(f"  {describe_dropped(entry)}" for entry in summary["dropped"]),
        *(f"Warning: {warning}" for warning in summary["warnings"]),
    ]
    return "\n".join(lines)
