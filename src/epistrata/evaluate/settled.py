"""Which counts have settled. Scoring against a count that is still incomplete rewards a low forecast."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.nowcast.completeness import completeness_by_delay
from epistrata.models.nowcast.eventual import nowcast
from epistrata.models.nowcast.triangle import make_triangle

# A count has settled once it is expected to change by no more than this share in this many weeks.
_TOLERANCE, _WEEKS = 0.02, 2


def _last_by_delays(data: Dataset) -> date:
    triangle = make_triangle(data)
    if triangle is None:
        return data.last
    week, shares = triangle.week, completeness_by_delay(triangle).overall
    shares = np.append(shares, np.ones((_WEEKS + 1) * week))[triangle.lag :]
    is_changing = np.abs(1 - shares[: -_WEEKS * week] / shares[_WEEKS * week :]) > _TOLERANCE
    # Take the first delay that starts a whole week without change, and ignore stray reports after it.
    periods = next(at for at in range(len(is_changing)) if not is_changing[at : at + week].any())
    return data.last - timedelta(days=periods * triangle.step)


def _last_by_stated_completeness(data: Dataset, config: Config) -> date:
    is_short = nowcast(data, config).completeness.min(axis=1) < 1 - _TOLERANCE
    if not is_short.any():
        return data.last
    first_short = len(data.dates) - len(is_short) + int(is_short.argmax())
    return data.first + timedelta(days=first_short - int(data.span[first_short]))


def last_settled(data: Dataset, config: Config | None = None, after_days: int | None = None) -> date:
    """The last date whose count has settled, judged by the reporting delays or by being `after_days` old.

    Without report dates, every count is taken as settled unless `config` sets `data.cases.completeness`.
    """
    if data.reports is None:
        if config is None or not config.data.cases.completeness:
            return data.last
        if not after_days:
            return _last_by_stated_completeness(data, config)
        today = (data.table_last or data.last).toordinal() + config.data.cases.drop_last_days
    elif not after_days:
        return _last_by_delays(data)
    else:
        today = int(data.reports.released.max())
    if not today:  # No row has a report date.
        return data.last
    return date.fromordinal(min(max(today - after_days, 1), data.last.toordinal()))


def settled_counts(data: Dataset, config: Config | None = None, after_days: int | None = None) -> Dataset:
    """The data with unsettled counts marked unreported, and the rest as known when `after_days` old."""
    is_settled = np.arange(len(data.dates)) <= (last_settled(data, config, after_days) - data.first).days
    cases = data.cases
    if data.reports is not None and after_days:
        timely = data.reports.where(data.reports.released - data.reports.day <= after_days)
        # A count whose first report came later than that is taken as it stands now.
        has_report = np.isin(data.first.toordinal() + np.arange(len(cases)), timely.day)
        known_then = np.maximum(timely.totals(data.first.toordinal(), cases.shape), 0)
        cases = np.where(has_report[:, None, None], known_then, cases)
    return replace(data, cases=cases * is_settled[:, None, None], span=data.span * is_settled, reports=None)
