"""In-sample scores of models A–D."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epistrata.config.root import Config
from epistrata.dataset import Dataset
from epistrata.predict.forward import in_sample
from epistrata.score.crps import crps
from epistrata.score.observed import by_stratum
from epistrata.seeds import derive_seed


def model_selection(
    fits: Iterable[xr.DataTree], data: Dataset, config: Config, draws: int
) -> dict[str, pd.DataFrame]:
    """The tables `model_selection` (quartiles over all days and strata) and `crps_by_stratum`."""
    quartiles, strata = [], {}
    for fit in fits:
        model, end = fit.attrs["model"], date.fromisoformat(fit.attrs["end"])
        predicted = in_sample(fit, data, config, draws, derive_seed(config.seed, "in_sample", model, end))
        scores = crps(data.window(end, config.training.weeks).cases, predicted)
        quartiles.append((model, *np.quantile(scores, [0.25, 0.5, 0.75])))
        strata[model] = by_stratum(data, median_crps=np.median(scores, axis=0))
    return {
        "model_selection": pd.DataFrame(quartiles, columns=["model", "q1", "q2", "q3"]),
        "crps_by_stratum": pd.concat(strata, names=["model"]).reset_index("model").reset_index(drop=True),
    }
