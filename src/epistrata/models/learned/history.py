"""From a table to the network's inputs: weekly totals, with the nowcast, other areas and second signals."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.config.doubtful import DoubtfulCounts
from epistrata.core.dataset import Dataset
from epistrata.models.common.holiday_calendar import within
from epistrata.models.common.seasons import weekly_totals
from epistrata.models.doubtful.screening import Screened, screen
from epistrata.models.doubtful.shared_faults import seen_together, without_shared_fault
from epistrata.models.learned.features import LEAD_WEEKS, PAST_WEEKS, Array, Inputs, typical_course
from epistrata.models.learned.setting import disease_index, is_like_the_corpus
from epistrata.models.nowcast.eventual import eventual_counts

_NOWCAST_DRAWS = 200


def _weeks(screened: Screened, config: Config, last_day: date | None = None) -> pd.DataFrame:
    """Totals by week's end and age group. Excluded periods are NaN, except in the training window."""
    weeks = weekly_totals(screened, config, last_day)
    is_recent = weeks.ends > pd.Timestamp(screened.data.last - timedelta(weeks=config.training.weeks))
    is_kept = is_recent | ~within(weeks.ends, config.history.exclude)
    return pd.DataFrame(np.where(is_kept[:, None], weeks.counts, np.nan), weeks.ends)


def course_of_areas(areas: Iterable[tuple[Dataset, Config]]) -> pd.Series | None:
    """`typical_course` over the areas, by the week's last day. None without two areas."""
    if len(areas := list(areas)) < 2:
        return None
    latest = max(data.last for data, _ in areas)
    ends = pd.date_range(end=latest, periods=2 * PAST_WEEKS, freq="7D")
    screened = seen_together([screen(data, config) for data, config in areas])
    by_area = (_weeks(one, config, latest) for one, (_, config) in zip(screened, areas, strict=True))
    totals = [weeks.sum(axis=1, skipna=False).reindex(ends) for weeks in by_area]
    return without_shared_fault(pd.Series(typical_course(np.array(totals)), ends))


def _signal(signal: Dataset, config: Config, last_day: date) -> pd.Series:
    # The settings for the cases' own late and doubtful counts do not apply to it.
    cases = config.data.cases.model_copy(update={"completeness": (), "doubtful": DoubtfulCounts()})
    signal_config = config.model_copy(update={"data": config.data.model_copy(update={"cases": cases})})
    return _weeks(screen(signal, signal_config), signal_config, last_day).sum(axis=1, skipna=False)


def _nowcast_error(data: Dataset, screened: Screened, config: Config) -> Array:
    """[K]: the standard deviation of the logarithm of the last week's total."""
    totals = eventual_counts(data, screened.nowcast, 7, _NOWCAST_DRAWS, config.seed).sum(axis=0)
    return np.hypot(np.log1p(totals).std(axis=0), screened.filled_error)


def network_inputs(
    data: Dataset, config: Config, reading: Screened | None = None
) -> tuple[list[Inputs], int]:
    """The inputs, with a row for each age group: first without a second signal, and then with each signal.

    Also the number of weeks at the table's end that have no total, and so have to be forecast too.
    `reading` is one of `Screened.readings`.
    """
    screened = reading or screen(data, config)
    weeks = _weeks(screened, config)
    last = weeks.last_valid_index()
    end = last + pd.Timedelta(weeks=LEAD_WEEKS)
    ends = pd.date_range(end=end, periods=PAST_WEEKS + LEAD_WEEKS, freq="7D")
    counts = weeks.reindex(ends[:PAST_WEEKS]).to_numpy(np.float32, copy=True).T
    if not config.history.seasons:
        counts[:, :-40] = np.nan
    ages, nothing = len(counts), np.full(len(ends), np.nan)

    def rows(values: object) -> Array:
        return np.tile(np.asarray(values, np.float32), (ages, 1))

    others = nothing
    if data.other_areas is not None:
        others = data.other_areas.reindex(ends, method="nearest", tolerance=pd.Timedelta(days=3)).to_numpy()
    elif ages > 1:
        others = np.append(typical_course(counts), nothing[:LEAD_WEEKS])
    is_familiar = is_like_the_corpus(config)
    day = rows(last.day_of_year if is_familiar and config.history.seasons else np.nan)[:, 0]
    disease = np.full(ages, disease_index(config) if is_familiar else -1)
    error = _nowcast_error(data, screened, config)
    plain = Inputs(counts, rows(others), rows(nothing), error, day, day, disease)
    signals = (_signal(signal, config, data.last).reindex(ends) for signal in data.signals.values())
    # A signal that is over a week behind the series says nothing new.
    recent = [signal for signal in signals if signal.iloc[-LEAD_WEEKS - 2 :].notna().any()]
    missing_weeks = (weeks.index[-1] - last).days // 7
    return [plain, *(plain._replace(signal=rows(signal)) for signal in recent)], missing_weeks
