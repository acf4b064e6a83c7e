"""In-sample scores of models A–D."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epistrata.config.root import Config
from epistrata.core.dataset import Dataset
from epistrata.core.files import stacked
from epistrata.core.seeds import derive_seed
from epistrata.evaluate.crps import crps
from epistrata.models.chain_binomial.prediction import in_sample
from epistrata.summarise.observed import by_stratum

_STRUCTURE = {
    "A": ("uniform", "equal"),
    "B": ("survey", "equal"),
    "C": ("survey", "deprivation slope by age"),
    "D": ("survey", "age effect and deprivation slope by age"),
}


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
        "crps_by_stratum": stacked(strata, "model"),
    }


def table1(selection: pd.DataFrame, label: str) -> dict[str, str]:
    """The paper's table of scores, by file extension."""
    caption = f"Quartiles of the in-sample CRPS over all days and strata, on {label} cases. Lower is better."
    rows = [["Model", "Contacts by age", "Susceptibility", "Q1", "Median", "Q3"]]
    for model, *quartiles in selection.itertuples(index=False):
        rows.append([model, *_STRUCTURE[model], *(f"{value:.1f}" for value in quartiles)])
    markdown = [f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * 3 + ["--:"] * 3, *rows[1:])]
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    latex = [r"\begin{table}", rf"\caption{{{caption}}}", r"\begin{tabular}{lllrrr}", head, r"\hline", *body]
    return {
        "md": "\n".join([caption, "", *markdown, ""]),
        "tex": "\n".join([*latex, r"\end{tabular}", r"\end{table}", ""]),
    }
