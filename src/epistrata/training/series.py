"""Series on one grid of weeks, with their other areas, ages and signals. Examples are cut from them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.models.learned.features import DISEASES, Array, typical_course

# Years in which a week's weight halves. COVID-19 has changed far more than the others.
_HALF_LIVES = {"influenza": 10, "covid-19": 1.5, "rsv": 10}


class SeriesSet(NamedTuple):
    """The first axis is the series."""

    counts: Array  # [series, week], with NaN where unknown
    is_typical: NDArray[np.bool_]  # [series, week]: whether a week may be forecast, or forecast from
    first_day: NDArray[np.int64]  # days from 1970 to the end of its first week
    disease: NDArray[np.int64]  # an index into DISEASES, or −1
    is_northern: NDArray[np.bool_]
    syndromic: NDArray[np.bool_]
    weight: Array  # [series, week]: how often a week is drawn
    courses: Array  # [course, week]: values of `typical_course`
    others: NDArray[np.int64]  # [series, 2]: the courses of its other areas and of its other ages, or −1
    signals: NDArray[np.int64]  # [series, 2]: other series, or −1
    is_simulated: bool = False


def _courses(counts: Array, labels: pd.DataFrame) -> tuple[Array, NDArray[np.int64]]:
    courses, others = [np.full(counts.shape[1], np.nan, np.float32)], np.full((len(labels), 2), -1)
    for column, shared in enumerate(("age_group", "area")):
        for rows in labels.groupby(["table", shared]).indices.values():
            if len(rows) > 1:
                others[rows, column] = len(courses)
                courses.append(typical_course(counts[rows]))
    return np.stack(courses), others


def _signals(labels: pd.DataFrame) -> NDArray[np.int64]:
    unique = labels.reset_index().drop_duplicates(["table", "area"], keep="last")
    row_of, signals = unique.set_index(["table", "area"])["index"].to_dict(), np.full((len(labels), 2), -1)
    for row, (area, tables) in enumerate(zip(labels["area"], labels["signals"], strict=True)):
        signal_rows = [row_of[table, area] for table in tables.split() if (table, area) in row_of]
        signals[row] = np.resize(signal_rows or [-1], 2)
    return signals


def _weights(counts: Array, is_typical: NDArray[np.bool_], labels: pd.DataFrame) -> Array:
    """Weeks near a peak weigh more, since most is at stake there, and so do recent ones. A table's series
    mostly repeat each other, so their joint weight is the square root of their number."""
    past = pd.DataFrame(counts.T + 1)
    level = past.rolling(4, min_periods=1).mean() / past.rolling(156, min_periods=1).quantile(0.95)
    in_table = pd.DataFrame(is_typical).groupby(labels["table"]).transform("sum").to_numpy().clip(1)
    weights = np.where(is_typical, np.sqrt(level.to_numpy().T).clip(0.15, 1) / np.sqrt(in_table), 0)
    years_ago = np.arange(counts.shape[1])[::-1] / 52
    for disease, half_life in _HALF_LIVES.items():
        rows = (labels["disease"] == disease).to_numpy()
        if (recent := weights[rows] * 0.5 ** (years_ago / half_life)).any():
            weights[rows] = recent * weights[rows].sum() / recent.sum()
    return weights


def on_one_grid(rows: pd.DataFrame) -> SeriesSet:
    """Put the tidy corpus, which has a row for each series and week, on one grid of weeks."""
    by_series = rows.groupby(["table", "area", "age_group"])
    series, labels = by_series.ngroup().to_numpy(), by_series.first().reset_index()
    days = (rows["date"] - pd.Timestamp(0)).dt.days.to_numpy()
    # 1970 began on a Thursday, so weeks that end on a Saturday and on the next Sunday share a column.
    weeks = days // 7 - days.min() // 7
    counts = np.full((len(labels), weeks.max() + 1), np.nan, np.float32)
    is_typical, first_day = np.zeros(counts.shape, bool), np.zeros(len(labels), np.int64)
    counts[series, weeks], is_typical[series, weeks] = rows["count"], rows["is_typical"]
    first_day[series] = days - 7 * weeks
    disease = pd.Index(DISEASES).get_indexer(labels["disease"])
    return SeriesSet(
        counts,
        is_typical,
        first_day,
        disease,
        labels["is_northern"].to_numpy(bool),
        labels["syndromic"].to_numpy(bool),
        _weights(counts, is_typical, labels),
        *_courses(counts, labels),
        _signals(labels),
    )
