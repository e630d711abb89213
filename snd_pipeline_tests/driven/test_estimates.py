import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from snd_pipeline.driven.estimates import (
    daily_means,
    failure_ratio,
    failure_saving,
    interval_caveat,
)

FAILURES = np.random.default_rng(0).poisson(50, 28)


def days(failures, recorded=True):
    return pl.DataFrame({"failures": failures, "recorded": recorded})


@pytest.mark.parametrize(("count", "block"), [(28, 7), (21, 7), (14, 1)])
def test_the_interval_is_students_on_weeks_or_else_on_days(count, block):
    means = FAILURES[:count].reshape(-1, block).mean(axis=1)
    low, high = stats.ttest_1samp(means, 0).confidence_interval()
    expected = {"failures": means.mean(), "failures_low": low, "failures_high": high}
    assert daily_means(days(FAILURES[:count]), "failures") == pytest.approx(expected)
    assert (interval_caveat(days(FAILURES[:count])) is None) == (block == 7)


def test_days_off_the_record_count_for_nothing():
    with_gap = days(
        [*FAILURES[:7], *[999] * 14, *FAILURES[7:14]], [True] * 7 + [False] * 14 + [True] * 7
    )
    assert daily_means(with_gap, "failures") == daily_means(days(FAILURES[:14]), "failures")
    assert interval_caveat(with_gap).startswith("Only 14 days")


def test_a_saving_is_unsure_where_one_bad_week_makes_it():
    today = days([0] * 21 + [8] * 7)
    found = failure_saving(days([0] * 28), today)
    assert found["failures_saved"] == 2
    assert found["failures_saved_low"] == pytest.approx(2 - 2 * 3.182, abs=0.01)


def test_a_ratio_is_paired_on_the_same_days():
    found = failure_ratio("ratio", days(FAILURES), days(4 * FAILURES))
    assert found == pytest.approx({"ratio": 0.25, "ratio_low": 0.25, "ratio_high": 0.25})
    assert all(map(math.isnan, failure_ratio("ratio", days(FAILURES), days(0 * FAILURES)).values()))
