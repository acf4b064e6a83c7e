"""How often the 90% interval of a relative WIS holds the long-run ratio, on simulated epidemics."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import score_series

_BACKTESTS = (6, 2), (8, 4), (12, 1), (23, 1), (40, 1), (80, 1)  # the dates, and the weeks between them
_RUNS = 2000


def measure(_: Path) -> pd.DataFrame:
    logs, rows = score_series.waves(np.random.default_rng(0), 80 * _RUNS), []
    scores = {"of_values": score_series.scores_on(logs), "of_logs": score_series.scores_on(logs, np.asarray)}
    for dates, every in _BACKTESTS:
        held = {
            name: score_series.held(score_series.intervals(values, dates, every, _RUNS))
            for name, values in scores.items()
        }
        rows.append({"dates": dates, "weeks_apart": every, **held})
    return pd.DataFrame(rows)
