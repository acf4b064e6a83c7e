"""The report's sentences, computed from a run's tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from epistrata.config.scenarios import BASELINE
from epistrata.core.cautions import name_dates
from epistrata.core.units import COUNTS, Scale, scale_in
from epistrata.models.protocol import Model
from epistrata.models.registry import MODELS, PAPER_MODEL, REFERENCE_MODEL
from epistrata.tidy.prepare import describe_dropped

Tables = Mapping[str, pd.DataFrame]
_LIKELY, _MOST_NAMED = 0.9, 3
CAUTIONS_AT_TOP = 3
LABELS = {
    "simulated": "These cases are simulated. Nothing here describes a real epidemic.",
    "reconstructed": (
        "These cases are reconstructed from published totals. How age and deprivation interact is assumed, "
        "not observed, so findings about single strata may be artefacts."
    ),
}


def day(when: Any) -> str:
    stamp = pd.Timestamp(when)
    return f"{stamp.day} {stamp:%B %Y}"


def about(value: float) -> str:
    """To three significant figures, or two below ten."""
    if abs(value) >= 100:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.3g}" if abs(value) >= 10 else f"{value:.2g}"


def chance(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def by_model(tables: Tables, name: str) -> list[tuple[Model, pd.DataFrame]]:
    """Each model's table of this name, the headline model's first."""
    return [
        (model, tables[name + model.suffix])
        for model in reversed(MODELS.values())
        if name + model.suffix in tables
    ]


def _stratum(row: Any) -> str:
    group = f"the “{row.group}” group" if hasattr(row, "group") else f"deprivation group {row.deprivation}"
    return f"age {row.age_group} in {group}"


def training_window(summary: Mapping[str, Any]) -> str:
    scale, label = scale_in(summary), summary["label"]
    period = f"from {day(summary['training_first'])} to {day(summary['training_last'])}"
    if scale.is_count:
        return f"The training window has {summary['training_cases']:,} {label} cases {period}."
    text = f"The model was fitted to the {label} {scale.noun} {period}."
    if scale.has_counts:
        text += f" In the population given, that is about {about(summary['training_cases'])} cases."
    if len(summary["age_groups"]) > 1:
        text += " The value for all ages is the age groups’ mean, weighted by population."
    return text


def rates(tables: Tables, summary: Mapping[str, Any]) -> list[str]:
    strata = tables["strata"].dropna(subset="recent_rate")
    if strata.empty:
        return ["No cases were reported in the last 14 days of training."]
    has_groups, is_named = summary["deprivation_groups"] > 1, "group_names" in summary
    if is_named and len(summary["age_groups"]) == 1:
        return []  # The section on inequality compares the groups.

    def mean_by(column: str) -> pd.Series:
        """The population-weighted mean rate."""
        weighted = strata.assign(weighted=strata["recent_rate"] * strata["population"])
        groups = weighted.groupby(column, sort=False)
        return groups["weighted"].sum() / groups["population"].sum()

    by_age = mean_by("age_group")
    top = (
        f"{_stratum(row) if has_groups else 'age ' + str(row.age_group)} ({about(row.recent_rate)})"
        for row in strata.nlargest(_MOST_NAMED, "recent_rate").itertuples()
    )
    scale = scale_in(summary)
    measure = f"the {scale.noun} was" if scale.is_mean else "daily cases per 100,000 were"
    sentences = [f"In the 14 days to {day(summary['training_last'])}, {measure} highest for {listed(top)}."]
    if len(strata) == 1:
        return []
    if len(by_age) > 1:
        sentences.append(
            f"By age, the rate ran from {about(by_age.min())} at {by_age.idxmin()} to {about(by_age.max())} "
            f"at {by_age.idxmax()}."
        )
    if has_groups and not is_named:
        by_group = mean_by("deprivation")
        sentences.append(
            f"It was {about(by_group.iloc[0])} in the most deprived group (1) and "
            f"{about(by_group.iloc[-1])} in the least ({by_group.index[-1]})."
        )
    return sentences


def reproduction(tables: Tables) -> list[str]:
    if not (model_tables := by_model(tables, "reproduction_number")):
        return []
    sentences = []
    for model, table in model_tables:
        above = table[table["prob_above_one"] >= _LIKELY]
        below = table[table["prob_above_one"] <= 1 - _LIKELY]
        ages = f" (ages {listed(above['age_group'].unique())})" if len(above) else ""
        sentences.append(
            f"{model.heading} puts R above one, with a probability of at least {_LIKELY:.0%}, in "
            f"{len(above)} of {len(table)} strata{ages}, and as surely below one in {len(below)}."
        )
    sentences.append(
        "R is the number of people whom one infectious person of a stratum would go on to infect, on the "
        "last day of training."
    )
    if any(model.name == PAPER_MODEL for model, _ in model_tables):
        sentences.append(
            "Model D gives each deprivation group the same share of contacts, whatever its size. So its "
            "order of R within an age group follows from the population, and not from the cases."
        )
    return sentences


def _ratio(value: float, lower: float, upper: float) -> str:
    if pd.isna(lower):
        return f"{value:.2f} times (too few dates for an interval)"
    return f"{value:.2f} times (90% interval {lower:.2f} to {upper:.2f})"


def record(tables: Tables, model: Model) -> list[str]:
    summary = tables.get("backtest_summary", pd.DataFrame(columns=["model", "by"]))
    rows = summary[summary["model"] == model.name]
    if rows.empty:
        return [f"{model.heading} has no record on these cases and settings. The backtest target makes one."]
    overall, origins = rows[rows["by"] == "all"].iloc[0], rows.loc[rows["by"] == "origin", "group"]
    sentences = [
        f"The forecast’s record: in {len(origins)} past forecasts, made from {day(origins.min())} to "
        f"{day(origins.max())} for {(rows['by'] == 'horizon_weeks').sum()} weeks ahead, its 90% intervals "
        f"held {overall['coverage_90']:.0%} of the counts."
    ]
    scores = tables["backtest_wis"]
    for row in scores[(scores["model"] == model.name) & (scores["reference"] != model.name)].itertuples():
        other = "repeating the last week" if row.reference == REFERENCE_MODEL else row.reference
        dates = "dates" if row.dates > 1 else "date"
        sentences.append(
            f"Against {other}, on {row.dates} {dates}, its error in weekly totals (WIS) "
            f"was {_ratio(row.relative_wis, row.lower, row.upper)} as large."
        )
    if "in_sample" in scores and scores.loc[scores["model"] == model.name, "in_sample"].any():
        sentences.append(
            "This record is in sample: the learned model was trained on public series from these dates, so "
            "it may do worse on new data."
        )
    return sentences


def _convergence(fits: pd.DataFrame) -> list[str]:
    if fits.empty:
        return []
    failed = [f"model {row.model} to {day(row.end)}" for row in fits.itertuples() if not row.converged]
    measures = (
        f"The worst R-hat is {fits['max_rhat'].max():.3f} and the smallest effective sample size "
        f"{fits['min_ess'].min():,.0f}."
    )
    if failed:
        return [f"NOT CONVERGED: {listed(failed)}. Do not rely on what uses them. {measures}"]
    return [f"Every fit converged ({len(fits)} in all). {measures}"]


def trust(tables: Tables, summary: Mapping[str, Any], notes: Iterable[str]) -> list[str]:
    fits = tables["diagnostics"]
    sentences = _convergence(fits)
    for row in fits[(fits["end"] == summary["training_last"]) & (fits["model"] == PAPER_MODEL)].itertuples():
        if pd.notna(row.at_bound):
            names = row.at_bound.replace("psi_centred[", "ψ for ").replace("rho[", "ρ for ").replace("]", "")
            sentences.append(
                "In model D, these sit at a bound of their prior, so the data may favour values that the "
                f"model does not allow: {listed(names.split('; '))}."
            )
    for model, scores in by_model(tables, "forecast_scores"):
        if len(scores):
            coverage = scores.set_index("scenario").loc["unperturbed", "coverage_90"]
            sentences.append(
                f"{model.heading}’s 90% forecast intervals held {coverage:.0%} of the counts that followed "
                "training."
            )
    dropped = [f"Dropped from {describe_dropped(entry)}." for entry in summary["dropped"]]
    sentences += dropped or ["No rows of the input were dropped."]
    shown = [caution["text"] for caution in summary.get("cautions", [])[:CAUTIONS_AT_TOP]]
    return [*sentences, *(text for text in summary["warnings"] if text not in shown), *dict.fromkeys(notes)]


def leading_cautions(summary: Mapping[str, Any]) -> list[str]:
    """The cautions shown above the headline."""
    cautions = summary.get("cautions", [])
    sentences = [caution["text"] for caution in cautions[:CAUTIONS_AT_TOP]]
    if earlier := cautions[CAUTIONS_AT_TOP:]:
        dates = listed(name_dates(caution["first"], caution["last"]) for caution in earlier)
        sentences.append(f"The counts for {dates} are in doubt too. See “How far can this be trusted?”.")
    return sentences


def scenario(name: str, tables: Tables, has_deprivation: bool = True, scale: Scale = COUNTS) -> list[str]:
    sentences = []
    for model, table in by_model(tables, "switch"):
        for row in table[table["scenario"] == name].itertuples():
            word = "more" if row.gained_median >= 0 else "fewer"
            cases = "cases" if scale.is_count else "cases per 100,000"
            text = (
                f"{model.heading}: about {about(abs(row.gained_median))} {word} {cases} than without the "
                f"change, if transmission otherwise stays where it is now (90% interval of the difference: "
                f"{about(row.gained_lower)} to {about(row.gained_upper)}). The probability that the last "
                f"week has more cases than the first is {chance(row.prob_growing)}."
            )
            if has_deprivation:
                switches = pd.notna(row.switch_date)
                order = f"switch order on {day(row.switch_date)}" if switches else "keep their order"
                text += (
                    f" The most and least deprived {order}, and the probability of a switch is "
                    f"{chance(row.prob_switch)}."
                )
            sentences.append(text)
    return sentences


def scenario_baseline(tables: Tables) -> list[str]:
    """What the scenarios assume, and what that alone leads to."""
    sentences = [
        "Every scenario holds transmission at its level on the last training day, apart from its own change. "
        "Susceptible people are still used up."
    ]
    for model, table in by_model(tables, "switch"):
        for row in table[table["scenario"] == BASELINE].itertuples():
            sentences.append(
                f"For {model.title} that baseline, “{BASELINE}”, is not the forecast, in which growth "
                f"fades. In the baseline, the probability that the last week has more cases than the first "
                f"is {chance(row.prob_growing)}."
            )
    return sentences
