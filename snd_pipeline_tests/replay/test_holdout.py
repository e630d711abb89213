"""Which weeks are held out, and the intervals that they give."""

from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from scipy import stats

from snd_pipeline.replay.holdout import caveat, planning_days, trips_on
from snd_pipeline.replay.intervals import ratio_estimate
from snd_pipeline.settings import Replay
from snd_pipeline_tests.replay.systems import make_trips, working_days


def split(days, **replay):
    return planning_days(make_trips({day: [("00:10", 5, "ab")] for day in days}), Replay(**replay))


@pytest.mark.parametrize(
    ("days", "every", "weeks", "warning"),
    [
        (working_days(10), 4, [24, 28, 32], None),
        (working_days(10), 5, [25, 30], "Only 2 weeks"),
        (working_days(3), 4, [24], "Only one week"),
        (working_days(3, date(2024, 6, 17)), 4, [27], "Only one week"),
        (working_days(1), 4, [], "no test"),
        (working_days(1, date(2024, 6, 10)), 4, [], "no test"),
        (working_days(2)[2:7], 4, [], "no test"),
    ],
)
def test_the_held_out_weeks_and_what_is_said_of_them(days, every, weeks, warning):
    table = split(days, held_out_every=every)
    assert table["day"].to_list() == days
    held_out = table.filter("held_out")
    assert held_out["week"].to_list() == [f"2024-W{week}" for week in weeks for _ in range(5)]
    assert caveat(table) is None if warning is None else warning in caveat(table)


def test_a_week_keeps_together_over_the_new_year():
    table = split(working_days(1, date(2024, 12, 30)))
    assert table["week"].unique().to_list() == ["2025-W01"]


def test_equal_weeks_give_students_interval_on_the_weekly_means():
    means = np.array([30.0, 36, 41, 33])
    estimate = ratio_estimate("x", 5 * means, np.full(4, 5))
    expected = stats.t.interval(0.95, 3, means.mean(), stats.sem(means))
    assert [estimate["x_low"][0], estimate["x_high"][0]] == pytest.approx(expected)


def test_a_baseline_that_fails_in_one_week_only_gives_a_ratio_and_no_interval():
    estimate = ratio_estimate("x", np.array([0.0, 2, 0]), np.array([0.0, 4, 0]))
    assert estimate["x"] == [0.5]
    assert np.isnan([estimate["x_low"], estimate["x_high"]]).all()


def test_intervals_cover_the_truth_when_days_of_a_week_move_together():
    rng = np.random.default_rng(0)
    days = np.array([5, 5, 4, 5, 3, 5, 5, 5])[:, None]
    weekly = days * (100 + rng.normal(0, 10, (8, 4000))) + np.sqrt(days) * rng.normal(
        size=(8, 4000)
    )
    estimate = ratio_estimate("x", weekly, days[:, 0])
    assert 0.93 < np.mean((estimate["x_low"] < 100) & (estimate["x_high"] > 100)) < 0.97


def test_a_paired_ratio_is_sure_when_both_plans_rise_and_fall_together():
    baseline = np.array([40.0, 400, 90])
    estimate = ratio_estimate("x", baseline / 4, baseline)
    assert [value[0] for value in estimate.values()] == pytest.approx([0.25] * 3)


def test_the_trips_of_some_days_are_those_that_start_on_them_by_the_local_clock():
    hours = pl.datetime_range(
        datetime(2024, 3, 28), datetime(2024, 4, 4), "30m", time_zone="Europe/Vienna", eager=True
    )
    trips, day = pl.DataFrame({"started_at": hours}), pl.col("started_at").dt.date()
    days = [date(2024, 3, 20), date(2024, 4, 3), date(2024, 3, 31), date(2024, 3, 30)]
    found = trips_on(trips.reverse(), pl.DataFrame({"day": days}))
    assert found.height == 48 + 46 + 48
    assert found.equals(trips.filter(day.is_in(days)))
