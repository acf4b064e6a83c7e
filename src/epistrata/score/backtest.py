"""Out-of-sample scores: forecasts from past origins against what followed."""

from collections.abc import Iterable
from datetime import date
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.dataset import Dataset
from epistrata.files import long_table
from epistrata.predict import baseline
from epistrata.score.ensemble import cell_scores, paired_with_reports
from epistrata.score.hubverse import write_model_output
from epistrata.seeds import derive_seed

MEASURES = ["mean_crps", "coverage_50", "coverage_90", "mean_log_crps", "bias"]


def forecast_at(
    data: Dataset, config: Config, model: str, origin: date, fit: xr.DataTree | None = None
) -> NDArray[np.int32]:
    """The forecast of `model`, which sees no day after `origin`. All but the baseline need their `fit`."""
    seen, days = data.window(origin, config.training.weeks), 7 * config.backtest.horizon_weeks
    seed = derive_seed(config.seed, "backtest", model, origin)
    if fit is None:
        return baseline.forecast(seen, days, config.forecast.draws, seed)
    from epistrata.predict.forward import forecast  # TensorFlow, which the baseline does without

    return forecast(fit, seen, config, days, config.forecast.draws, seed)


def score_origin(
    draws: NDArray[np.int32], data: Dataset, model: str, origin: date, converged: bool = True
) -> pd.DataFrame:
    """A row for each stratum and report after `origin`."""
    days, observed, predicted = paired_with_reports(draws, data, origin)
    table = long_table(
        observed, "observed", day=days + 1, age_group=data.age_groups, deprivation=data.deprivation
    )
    scores = {name: 1.0 * values.ravel() for name, values in cell_scores(observed, predicted).items()}
    weeks = (table["day"] + 6) // 7
    return table.assign(model=model, origin=str(origin), horizon_weeks=weeks, converged=converged, **scores)


def run_backtest(
    data: Dataset, config: Config, model: str, origins: Iterable[date], fits: Iterable[xr.DataTree], hub: Path
) -> pd.DataFrame:
    """Forecast from each origin, export to the model's folder `hub`, and score. The baseline has no fits."""
    scored = []
    for origin, fit in zip_longest(origins, fits):
        draws = forecast_at(data, config, model, origin, fit)
        write_model_output(draws, data, origin, hub / f"{origin}-{hub.name}.parquet")
        scored.append(score_origin(draws, data, model, origin, fit is None or bool(fit.attrs["converged"])))
    return pd.concat(scored, ignore_index=True)


def backtest_tables(scored: Iterable[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables `backtest` and `backtest_summary`, from the results of `score_origin`."""
    cells = pd.concat(scored, ignore_index=True).assign(all="all")
    keys = ["model", "origin", "horizon_weeks"]
    by_origin = cells.groupby(keys, sort=False).agg({**dict.fromkeys(MEASURES, "mean"), "converged": "all"})
    parts = []
    for by in ("all", "horizon_weeks", "origin", "age_group", "deprivation"):
        part = cells.groupby(["model", by], sort=False)[MEASURES].mean().reset_index(names=["model", "group"])
        naive = part[part["model"] == "baseline"].set_index("group")["mean_crps"]
        parts.append(part.assign(by=by, relative_crps=part["mean_crps"] / part["group"].map(naive)))
    summary = pd.concat(parts, ignore_index=True)[["model", "by", "group", "relative_crps", *MEASURES]]
    return {"backtest": by_origin.reset_index(), "backtest_summary": summary}
