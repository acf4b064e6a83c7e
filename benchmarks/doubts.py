"""What the check of doubtful counts does for the user, on real archives, year ends included.

Each panel is replayed in two forms: with its report dates and the other areas, and as single tables without
report dates. Where the check changes an area's counts, `learned` forecasts four weeks with it and without.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.archives import Panel, final_counts, panel_names, read_panel
from benchmarks.doubt_priors import with_hindsight
from epistrata.config import Config
from epistrata.config.doubtful import Dates, DoubtfulCounts
from epistrata.core.dataset import Dataset
from epistrata.evaluate.score_ratios import ratio_interval
from epistrata.evaluate.weekly import QUANTILES
from epistrata.evaluate.wis import weighted_interval_score
from epistrata.models.doubtful.latest_counts import LEAST_FAULT
from epistrata.models.doubtful.screening import Doubt, Screened, screen
from epistrata.models.learned.history import course_of_areas
from epistrata.models.protocol import ForecastTask
from epistrata.models.registry import get_model

_WEEKS, _DRAWS = 4, 500
_OUTCOMES = ["revised", "wrong", "nearer"]
_MAIN = "flusight_2223", "flusight_2324", "flusight_2425", "flusight_2526", "us_rsv_2526"


def _unchecked(config: Config) -> Config:
    everything = DoubtfulCounts(accept=(Dates(first=date(1900, 1, 1), last=date(2100, 1, 1)),))
    cases = config.data.cases.model_copy(update={"doubtful": everything})
    return config.model_copy(update={"data": config.data.model_copy(update={"cases": cases})})


def _scores(data: Dataset, config: Config, final: pd.Series) -> tuple[float, float]:
    """The WIS of the values and of their logarithms, summed over the weeks that have a final count."""
    truth = final.reindex(pd.date_range(data.last, periods=_WEEKS + 1, freq="7D")[1:]).to_numpy(float)
    draws = get_model("learned").weekly_totals(
        ForecastTask(data, config, data.last, 7 * _WEEKS, _DRAWS, 1, {})
    )
    quantiles = np.quantile(data.in_unit(draws)[..., -1], QUANTILES, axis=1).T
    truth = data.in_unit(truth[:, None])[:, -1]
    wis, wis_log = (weighted_interval_score(f(quantiles), f(truth), QUANTILES) for f in (np.abs, np.log1p))
    return float(np.nansum(wis)), float(np.nansum(wis_log))


def _outcome(doubt: Doubt, plain: Screened, final: pd.Series) -> dict[str, Any]:
    """How the doubted counts ended. They were wrong if they moved by a quarter in the way that was said."""
    at = np.flatnonzero(plain.data.covering(doubt.first, doubt.last))
    ends, week = plain.data.dates[at], pd.Timedelta(weeks=1)
    own, around = final.reindex(ends).mean(), final.reindex([ends[0] - week, ends[-1] + week]).to_numpy()
    standing, expected = np.log(np.array([plain.filled[at].sum(), doubt.expected]) / len(at) + 3)
    sign, in_the_end = np.sign(expected - standing), np.log(own + 3)
    hindsight = with_hindsight(np.array([around[0], own, around[1]]))[0]
    return {
        "kind": doubt.kind if doubt.chance is not None else f"{doubt.kind}, one reading",
        "first": doubt.first,
        "chance": doubt.chance,
        "revised": sign * (in_the_end - np.log(doubt.reported / len(at) + 3)) > LEAST_FAULT,
        "wrong": sign * (hindsight - np.log(doubt.reported / len(at) + 3)) > LEAST_FAULT,
        "nearer": abs(in_the_end - expected) < abs(in_the_end - standing),
        "is_known": not np.isnan(own),
    }


def _forms(seen: dict[str, tuple[Dataset, Config]]) -> Iterator[tuple[str, str, Dataset, Dataset, Config]]:
    """Each area's table in each form: for the forecast with the check, and for that without."""
    checked = course_of_areas(seen.values())
    unchecked = course_of_areas((data, _unchecked(config)) for data, config in seen.values())
    for name, (data, config) in seen.items():
        yield (
            "report dates",
            name,
            replace(data, other_areas=checked),
            replace(data, other_areas=unchecked),
            config,
        )
        alone = replace(data, reports=None, pooled=None)
        yield "single table", name, alone, alone, config


def replay(panel: Panel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each analysis, with its scores if the check changed it, and a row for each caution."""
    finals = {name: final_counts(data) for name, (data, _) in panel.areas.items()}
    analyses, cautions = [], []
    for day, seen in panel.days():
        for form, name, data, unchecked, config in _forms(seen):
            row = {"panel": panel.name, "form": form, "as_of": str(day), "area": name}
            screened, plain = screen(data, config), screen(unchecked, _unchecked(config))
            cautions += [row | _outcome(doubt, plain, finals[name]) for doubt in screened.doubts]
            row["cautioned"] = bool(screened.doubts)
            if (screened.filled != plain.filled).any() or (screened.filled_span != plain.filled_span).any():
                row["wis"], row["wis_log"] = _scores(data, config, finals[name])
                row["wis_without"], row["wis_log_without"] = _scores(
                    unchecked, _unchecked(config), finals[name]
                )
            analyses.append(row)
    return pd.DataFrame(analyses), pd.DataFrame(cautions)


def relative_scores(analyses: pd.DataFrame) -> pd.DataFrame:
    """The WIS with the check over that without, on the analyses that it changed, with 90% intervals."""
    main = analyses[analyses["panel"].isin(_MAIN)].assign(panel="FluSight and RSV")
    rows = []
    for (form, panel), own in pd.concat([analyses, main, analyses.assign(panel="all")]).groupby(
        ["form", "panel"]
    ):
        row = {"form": form, "panel": panel, "analyses": len(own), "cautioned": own["cautioned"].mean()}
        row["changed"] = own["wis"].count()
        for score in ("wis", "wis_log"):
            ours, without = (own.groupby("as_of")[column].sum() for column in (score, f"{score}_without"))
            names = (f"{score}{part}" for part in ("", "_lower", "_upper"))
            row |= dict(zip(names, (ours.sum() / without.sum(), *ratio_interval(ours, without)), strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def how_often_right(cautions: pd.DataFrame) -> pd.DataFrame:
    """By kind and by the chance that the caution stated. One that is repeated counts once."""
    known = cautions[cautions["is_known"]]
    new = known.drop_duplicates(["panel", "form", "area", "kind", "first"], ignore_index=True)
    is_likely = (new["kind"] == "incomplete") & (new["chance"] >= 0.5)
    new = new.assign(kind=new["kind"].where(~is_likely, "incomplete, likely"))
    # A year end's caution with one reading does not say that the counts are wrong.
    new = new.astype(dict.fromkeys(_OUTCOMES, float))
    new.loc[new["kind"] == "year end, one reading", _OUTCOMES] = np.nan
    by_kind = new.groupby(["form", "kind"])
    return by_kind[["chance", *_OUTCOMES]].mean().assign(cautions=by_kind.size()).reset_index()


def false_alarms(folder: Path) -> pd.DataFrame:
    """The relative scores. How often each kind of caution was right goes to cautions.csv."""
    analyses, cautions = map(
        pd.concat, zip(*(replay(read_panel(name)) for name in panel_names()), strict=True)
    )
    analyses.to_csv(folder / "checked_analyses.csv", index=False)
    right = how_often_right(cautions)
    right.to_csv(folder / "cautions.csv", index=False, float_format="%.3g")
    print(right.to_string(index=False, float_format="{:.2f}".format))
    return relative_scores(analyses)
