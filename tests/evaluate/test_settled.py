"""Only counts that have settled are scored."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import renewal
from reference import make_config

from epistrata.config import load_config
from epistrata.core.report_dates import Reports
from epistrata.core.resources import PACKAGE
from epistrata.evaluate.scores import forecast_scores
from epistrata.evaluate.settled import last_settled, settled_counts
from epistrata.evaluate.weekly import observed_totals
from epistrata.export.hub_config import write_hub_config
from epistrata.planning.outline import outline
from epistrata.planning.plan import Plan
from epistrata.steps.backtest_steps import _forecast_and_score, run_backtest

CASES = np.full(140, 300)
LATE = renewal.as_known(CASES, renewal.late_reports(np.random.default_rng(1), CASES, 5))
STATED = {"cases": {"file": "cases.csv", "completeness": [0.3, 0.8, 0.99]}, "country": "Germany"}


def plan_of(data=LATE, **backtest):
    return Plan(
        make_config(models=["trend"], paper=False, backtest={"models": ["baseline"], **backtest}), data
    )


def test_a_settled_count_is_near_its_eventual_one():
    truth = settled_counts(LATE)
    assert 12 <= np.count_nonzero(truth.span == 0) <= 19  # 98% of these delays are under 15 days
    assert truth.cases[truth.span > 0][-7:].mean() > 0.98 * 300


@pytest.mark.parametrize("revisions", [0, 60])
def test_prompt_reports_and_tiny_endless_revisions_lose_no_score(revisions):
    day, delay = np.indices((140, revisions + 1)).reshape(2, -1)
    day += renewal.FIRST.toordinal()
    data = renewal.as_known(CASES, Reports(day, day + delay, 0 * day, 0 * day, np.where(delay, 1, 1000)))
    assert last_settled(data) == data.last


def test_a_stated_completeness_unsettles_the_last_counts():
    data = renewal.daily(CASES)
    assert last_settled(data, make_config()) == data.last
    assert last_settled(data, make_config(data=STATED)) == data.last - timedelta(days=2)


def test_with_truth_after_days_a_count_is_settled_once_it_is_that_old():
    truth = settled_counts(LATE, after_days=5)
    assert np.count_nonzero(truth.span == 0) == 5
    assert truth.cases[-6] == LATE.cases[-6]
    assert truth.cases[0] < LATE.cases[0]


def test_a_low_forecast_does_not_beat_the_right_one():
    end = LATE.last - timedelta(days=21)
    right, low = (forecast_scores(np.full((21, 20, 1, 1), level), LATE, end) for level in (300, 200))
    assert right["mean_crps"] < 0.02 * 300 < low["mean_crps"]
    assert forecast_scores(np.full((7, 20, 1, 1), 300), LATE, LATE.last - timedelta(days=7)) == {}


@pytest.mark.parametrize("after_days", [None, 10])
def test_default_origins_move_back_until_their_horizons_have_settled(after_days):
    origin = plan_of(truth_after_days=after_days).origins[-1]
    assert 0 <= (last_settled(LATE, after_days=after_days) - origin).days - 28 < 7


def test_a_short_table_keeps_its_earliest_origin():
    short = LATE.as_of(renewal.FIRST + timedelta(weeks=16, days=3))
    assert plan_of(short).origins == [short.last - timedelta(weeks=4)]


def test_a_named_origin_keeps_its_forecast_and_only_settled_counts_are_scored_or_in_the_oracle(tmp_path):
    origin = LATE.last - timedelta(weeks=4)
    plan, settled = plan_of(as_of=[origin]), last_settled(LATE)
    folder = tmp_path / "model-output/epistrata-baseline"
    scores = run_backtest(LATE, plan.config, "baseline", plan.origins, [], folder)
    assert scores["day"].max() == (settled - origin).days // 7 * 7
    write_hub_config(tmp_path, plan.config, LATE)
    for path, last in (
        (next(folder.iterdir()), LATE.last),
        (tmp_path / "target-data/time-series.parquet", LATE.last),
        (tmp_path / "target-data/oracle-output.parquet", settled),
    ):
        assert pd.read_parquet(path)["target_end_date"].max() == last


@pytest.mark.parametrize(
    ("weekly", "lag", "week_ends"), [(True, 11, None), (False, 9, "Saturday"), (False, 0, None)]
)
def test_crps_and_wis_cover_the_same_weeks(tmp_path, weekly, lag, week_ends):
    """Every count is first published `lag` days late. The last origin's horizon outruns the table."""
    cases = np.random.default_rng(2).poisson(200 + np.arange(140))
    whole = renewal.weekly(cases) if weekly else renewal.daily(cases)
    days = whole.first.toordinal() + np.flatnonzero(whole.span)
    data = whole.from_reports(
        Reports(days, days + lag, 0 * days, 0 * days, whole.cases[whole.span > 0].ravel())
    )
    origins = [data.last + timedelta(days=lag - back) for back in (42, 24 + lag)]
    config = make_config(
        models=["trend"], paper=False, calendar={"week_ends": week_ends}, backtest={"as_of": origins}
    )
    plan = Plan(config, data)
    scores, quantiles = _forecast_and_score(plan, "baseline", origins, [], tmp_path / "epistrata-baseline")
    weeks = quantiles.merge(observed_totals(plan.truth)).query("age_group == 'all' and quantile == 0.5")
    for origin in origins:
        by_wis = weeks.loc[weeks["as_of"] == str(origin), "observed"].tolist()
        by_crps = scores[scores["origin"] == str(origin)].groupby("horizon_weeks")["observed"].sum()
        assert by_crps.to_dict() == dict(enumerate(by_wis, 1))
        assert len(by_wis) >= 3


def test_a_built_in_table_has_the_origins_of_its_stand_in():
    plan = outline(load_config(PACKAGE.parents[1] / "config/sari.yaml"))
    assert len(plan.origins) == 23
    assert plan.origins[-1] + timedelta(weeks=4) <= plan.truth.dates[plan.truth.span > 0][-1].date()
    config, first = plan.config.model_copy(update={"backtest": make_config().backtest}), plan.data.reports
    second = first._replace(released=first.released + 7)
    both = Reports(*map(np.concatenate, zip(first, second, strict=True)))
    late = replace(plan.data, reports=both.where(both.released <= first.released.max()))
    assert Plan(config, late).origins == Plan(config, plan.data).origins
