"""The surrogate against the true replay, and the safety of the compiled loops."""

import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snd_pipeline.recommend import surrogate
from snd_pipeline.recommend.curve import CurveSearch
from snd_pipeline.recommend.search import draft_of, surrogate_of
from snd_pipeline.replay.days import recorded_days, timeline
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.replay.network import Network
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.replay.resampling import SURGE_EVERY, resampled_days
from snd_pipeline.settings import Model, Recommendation, Replay
from snd_pipeline_tests.replay.systems import (
    MONDAY,
    make_policy,
    make_stations,
    make_trips,
    random_days,
    stream,
    working_days,
)


def days_of(trips, stations):
    return recorded_days(trips, stations["station_id"], planning_days(trips, Replay()))


def one_block(trips, stations):
    days = resampled_days(days_of(trips, stations), surrogate.LANES, np.random.default_rng(0))
    return timeline(days)


def random_services(data, stations):
    routes = st.permutations(stations["station_id"].to_list()).map(lambda order: order[:2])
    hours = sorted(data.draw(st.sets(st.sampled_from([1, 7, 8, 9, 17, 23]))))
    return [(hour, data.draw(routes), data.draw(st.integers(1, 4))) for hour in hours]


@given(random_days(), st.data())
def test_the_surrogate_reaches_the_levels_of_the_true_replay(system, data):
    stations, trips, start = system
    events, network = one_block(trips, stations), Network.of(stations, Model())
    policy = make_policy(start, random_services(data, stations))
    levels = surrogate_of(events, network, policy).levels[0].T
    outcome = replay_days(events, network, policy)
    assert (levels[:, :24] == outcome.levels).all()
    assert (levels[:, -1] == policy.start - outcome.reset).all()


@given(random_days(), st.data())
def test_following_a_change_from_its_stations_equals_running_all_again(system, data):
    stations, trips, start = system
    events, network = one_block(trips, stations), Network.of(stations, Model())
    services = random_services(data, stations)
    before, after = make_policy(start, services), make_policy(start, [(6, "ab", 2), *services])
    local, whole = (surrogate_of(events, network, before) for _ in range(2))
    for accept in (False, True):
        surrogate.follow(local, 0, draft_of(after), 2, 6, accept)
        surrogate.follow(whole, 0, draft_of(after), len(start), 0, accept)
        assert (local.failures == whole.failures).all()
        assert (local.misplaced == whole.misplaced).all()
    assert (local.levels == whole.levels).all()


def test_the_surrogate_prices_a_change_and_a_bike():
    stations = make_stations([9, 30, 20])
    events = timeline(days_of(make_trips({MONDAY: stream([9], 5, "ab")}), stations) * 64)
    sample = surrogate_of(events, Network.of(stations, Model()), make_policy([1, 10, 10]))
    # Until hour 9, a bike at a saves a rental. At b it is one more to take away at night.
    slopes = surrogate.bike_slopes(sample, failure_cost=20, reset_cost=7)
    assert slopes[:, 9].tolist() == [-20, 3.5, 0]
    surrogate.follow(sample, 0, draft_of(make_policy([1, 10, 10], [(8, "ca", 3)])), 3, 8, False)
    assert (set(sample.failures), set(sample.misplaced)) == ({-3}, {3})


def test_resampled_days_keep_the_size_and_the_rides_of_real_ones(valley):
    days = days_of(valley.trips, valley.stations)
    varied = resampled_days(days, 16 * len(days), np.random.default_rng(0))
    real, drawn = (np.concatenate([day.trips for day in each]) for each in (days, varied))
    assert len(drawn) / 16 == pytest.approx(len(real) * (1 + 1 / SURGE_EVERY), rel=0.01)
    assert drawn[:, 0].min() >= 0
    assert drawn[:, 0].mean() == pytest.approx(real[:, 0].mean(), rel=0.01)
    rides = [{(end - start, *route) for start, end, *route in each} for each in (real, drawn)]
    assert rides[0] == rides[1]


def test_bisection_finds_a_better_point_within_a_limit():
    # On day n, n riders too many leave a, so each further bike is worth less than the last.
    week = {
        day: stream([8], 20, "ab") + stream([12], 2 * n, "ab")
        for n, day in enumerate(working_days(2))
    }
    stations = make_stations([20, 200])
    days = recorded_days(
        make_trips(week), stations["station_id"], pl.DataFrame({"day": list(week)})
    )
    search = CurveSearch.on(days, Network.of(stations, Model()), Recommendation())
    points = search.points(make_policy([20, 90]), [2.0, 100.0])

    def load(policy):
        return policy.services[:, 3].sum()

    limit = load(points[100]) - 3
    found = search.point_at_limit(points, lambda each: load(each) <= limit)
    ((failure_cost, policy),) = found.items()
    assert 2 < failure_cost < 100
    assert load(points[2]) < load(policy) <= limit
    assert search.point_at_limit(points, lambda _: True) == {}


def search_small_systems():
    """Return the policies for systems so small that a stray index would leave an array."""
    found = []
    for size in (2, 3, 4, 5):
        stations = make_stations([6] * size, km=[0, 0, 1, 1, 2][:size])
        ids = stations["station_id"].to_list()
        rides = stream([0, 8, 9, 23], 7, ids[:2]) + stream([12, 13], 7, [ids[-1], ids[0]])
        days, network = (
            days_of(make_trips({MONDAY: rides}), stations),
            Network.of(stations, Model()),
        )
        settings = Recommendation(min_load=1, effort=0.1)
        curve = CurveSearch.on(days, network, settings).points(
            make_policy([3] * size), [10.0, 50.0]
        )
        found += [(each.start.tolist(), each.services.tolist()) for each in curve.values()]
    return found


@pytest.mark.operations
def test_the_compiled_loops_stay_within_their_arrays(tmp_path):
    """A fresh compilation with bounds checks also shows up a stale cache."""
    code = f"from {__name__} import search_small_systems; print(search_small_systems())"
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=checked, capture_output=True, text=True)
    assert done.stdout.strip() == str(search_small_systems()), done.stderr
