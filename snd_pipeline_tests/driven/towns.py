"""Recorded trips for the towns of the dispatcher's tests."""

from datetime import datetime, time, timedelta

import numpy as np
import polars as pl

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.driven.trial import Trial
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.settings import Dispatch, Driven, Model, Selection
from snd_pipeline_tests.dispatch.towns import MONDAY, ZONE, operation_of, scattered

DISPATCH = Dispatch(effort=0.3)
STATIONS = scattered(np.random.default_rng(1), 10, racks=(3, 16))


def recorded(stations, trips, first_day=MONDAY):
    """Trips are the clock's minutes from the first midnight, the minutes ridden, and two rows."""
    start, lasts, origin, destination = map(list, zip(*trips, strict=True))
    started = pl.Series([first_day + timedelta(minutes=each) for each in start])
    started = started.dt.replace_time_zone(ZONE, ambiguous="earliest")
    columns = {
        "started_at": started,
        "ended_at": started + pl.Series([timedelta(minutes=each) for each in lasts]),
        "origin": stations["station_id"].gather(origin),
        "destination": stations["station_id"].gather(destination),
    }
    return pl.DataFrame(columns)


def random_trips(days, seed=0, stations=STATIONS.height, per_day=120):
    """Commuters go down the list and come back. Times lie on a coarse grid, so that many tie."""
    rng, trips = np.random.default_rng(seed), []
    for day in days:
        starts = np.sort(rng.normal(rng.choice([48, 102], per_day), 18).astype(int) % 144 * 10)
        for start in starts.tolist():
            ends = rng.integers(stations, size=2).tolist()
            ends = sorted(ends, reverse=start > 720) if rng.random() < 0.7 else ends
            trips.append((day * DAY_MINUTES + start, int(rng.choice([0, 10, 20, 90])), *ends))
    return trips


def last_weeks(trips, stations=STATIONS, weeks=1, first_day=MONDAY):
    return LastWeeks.of(recorded(stations, trips, first_day).lazy(), stations, Driven(weeks=weeks))


def trial_of(weeks, stations=STATIONS, bikes=None, **more):
    operation = operation_of(stations, **more)
    return Trial.of(weeks, operation, Selection(), DISPATCH, Model(bikes=bikes))


def midnight(trial):
    return datetime.combine(trial.weeks.first_day, time())
