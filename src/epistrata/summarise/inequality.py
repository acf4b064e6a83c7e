"""How rates differ between groups, and how that is changing. docs/inequality.md has the methods."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.files import long_table, stacked
from epistrata.core.posterior import pooled_draws
from epistrata.core.seeds import derive_seed
from epistrata.models.common.sharing import linear_weights
from epistrata.summarise.forecasts import interval
from epistrata.summarise.gap_sensitivity import sensitivity_table
from epistrata.summarise.group_rates import MEASURES, RECENT_WEEKS, WeeklyRates, reference_of, slope_weights
from epistrata.summarise.observed import daily_rate
from epistrata.summarise.ratio_trend import Ratios, by_day, by_week, quantiles, trend

TABLES = ("group_ratios", "gap_trends", "absolute_gaps", "gap_sensitivity")
NOT_COMPARABLE = "The groups cannot be compared, since the training window has no cases known to be of each."
_BY_DAY = ["measure", "date", "median", "lower", "upper", "prob_above_one"]


def rate_ratio_by_age(fit: xr.DataTree, draws: int) -> pd.DataFrame:
    """Model E's expected rate in the most deprived group over that in the least, on each training day."""
    sample = pooled_draws(fit, draws)
    dates = sample.indexes["date"]
    weights = linear_weights(np.arange(len(dates)), dates.get_indexer(sample.indexes["knot"]))
    ratio = np.exp(np.einsum("tn,dnk->dkt", weights, np.log(sample["rate_ratio"].to_numpy())))
    columns = interval(ratio)
    columns["prob_above_one"] = np.mean(ratio > 1, axis=0)
    columns["median"] = np.median(ratio, axis=0)
    table = long_table(columns.pop("mean"), "mean", age_group=sample["age_group"].values, date=dates)
    return table.assign(**{name: values.ravel() for name, values in columns.items()})


def _absolute_gaps(ratios: Ratios, data: Dataset, reference: int) -> pd.DataFrame:
    """Age-standardised rate differences, slope index and excess cases, over the last four weeks."""
    rates, people = ratios.rates, data.population
    totals = rates.recent()[1]
    shares = rates.draw_cases(slice(-RECENT_WEEKS, None), ratios.dispersion, ratios.rng)
    cases = totals[:, None] * shares / shares.sum(axis=2, keepdims=True)
    days = max(rates.days[-RECENT_WEEKS:].sum(), 1)
    weekly = daily_rate(np.sum(cases * rates.weights("standardised"), axis=1), 1, data, days)
    weekly *= 1 if data.scale.is_mean else 7
    is_known = rates.is_current() & ~rates.is_vague()
    gaps = {
        ("rate_difference", label, data.groups[reference]): weekly[:, group] - weekly[:, reference]
        for group, label in enumerate(data.groups)
        if group != reference and is_known[[group, reference]].all()
    }
    if not data.group_names and is_known.all():
        gaps["slope_index_of_inequality", "all", ""] = weekly @ slope_weights(people)
    # Of named groups, the one with the lowest upper bound, so that a small group is not best off by chance.
    best = int(np.quantile(weekly, 0.95, axis=0).argmin()) if data.group_names else reference
    if is_known.all():
        excess = totals.sum() - (cases[..., best] / people[:, best]) @ people.sum(axis=1)
        if data.scale.has_counts:
            gaps["excess_cases", "all", data.groups[best]] = excess
        gaps["excess_share", "all", data.groups[best]] = excess / max(totals.sum(), 1)
    labels = pd.DataFrame(list(gaps), columns=["measure", "group", "against"])
    first = rates.ends[-RECENT_WEEKS:][0] - pd.Timedelta(days=6)
    draws = np.reshape(list(gaps.values()), (len(gaps), len(cases))).T
    return labels.assign(first=first, last=rates.ends[-1], **quantiles(draws))


def inequality_tables(data: Dataset, config: Config, end: date) -> dict[str, pd.DataFrame]:
    """The tables by name, for the training window to `end`. One group gives only an empty `inequality`."""
    if len(data.groups) == 1:
        return {"inequality": pd.DataFrame(columns=_BY_DAY)}
    rates = WeeklyRates(data, end, config.training.weeks, config.data.cases.doubtful.accept)
    reference, names = reference_of(data, config), TABLES if data.group_names else ("inequality", *TABLES)
    empty = {name: pd.DataFrame(columns=["group", *_BY_DAY]) for name in names}
    if not rates.known.any():
        return empty
    rng = np.random.default_rng(derive_seed(config.seed, "inequality", end))
    ratio_of, unit = Ratios(rates, rng), np.eye(len(data.groups))
    tables, ratios, weeks, trends, is_vague = {}, {}, [], [], []
    for group, label in enumerate(data.groups):
        for measure in MEASURES if group != reference else ():
            ratio = ratio_of(measure, unit[group] - unit[reference])
            if ratio.ends.empty:
                continue
            ratios[group, measure] = ratio
            rate, reference_rate = rates.observed(measure)[rates.ends.isin(ratio.ends)][
                :, [group, reference]
            ].T
            observed = rate / np.where(reference_rate > 0, reference_rate, np.nan)
            weeks.append(
                by_week(ratio).assign(group=label, measure=measure, weeks=ratio.weeks, observed=observed)
            )
            trends.append({"group": label, "measure": measure} | trend(ratio, rng))
            is_vague.append(rates.is_vague()[[group, reference]].any())
    if not ratios or (not data.group_names and (0, "crude") not in ratios):
        return empty
    if not data.group_names:
        index, dates = "relative_index_of_inequality", pd.date_range(end=end, periods=7 * len(rates.ends))
        measures = {f"{measure}_rate_ratio": ratios[0, measure] for measure in MEASURES}
        if not (gradient := ratio_of("standardised", slope_weights(data.population))).ends.empty:
            measures[index] = gradient
            trends.append({"group": "all", "measure": index} | trend(gradient, rng))
            is_vague.append(rates.is_vague().any())
        daily = {name: by_day(estimate, dates) for name, estimate in measures.items()}
        tables["inequality"] = stacked(daily, "measure")
    latest = {group: ratios[group, "standardised"].draws[:, -1] for group, _ in ratios}
    weekly = pd.concat(weeks, ignore_index=True)[["group", *_BY_DAY, "weeks", "observed"]]
    return tables | {
        "group_ratios": weekly.assign(reference=data.groups[reference]),
        "gap_trends": pd.DataFrame(trends).assign(reference=data.groups[reference], suppressed=is_vague),
        "absolute_gaps": _absolute_gaps(ratio_of, data, reference),
        "gap_sensitivity": sensitivity_table(rates, latest, data, config),
    }
