"""Draws the synthetic trips, a few days at a time, so that memory stays bounded."""

import itertools
from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.synthetic.habits import daily_volumes, hourly_shares, is_working_day
from snd_pipeline.synthetic.shape import TIMEZONE, CityShape

_BATCH_TRIPS = 500_000
_NEIGHBOURS = 80
"""Trips go no further than this many stations, which keeps a large city's tables small."""
_TYPICAL_RIDE_KM = 1.6
_ROUND_TRIP_SHARE = 0.08
_BALANCING_ROUNDS = 12
_MINUTES_PER_KM = 4.8
_LONGEST_STOP_MINUTES = 230


def generate_trips(shape: CityShape, stations: pl.DataFrame) -> Iterator[tuple[date, pl.DataFrame]]:
    """Yield batches of whole days within one month: the first day, and the table `trips`."""
    distances_km = distance_matrix_km(stations["lat"], stations["lon"])
    neighbours = np.argsort(distances_km, axis=1, kind="stable")[:, :_NEIGHBOURS]
    routes_km = np.take_along_axis(distances_km, neighbours, axis=1)
    chances = {
        working_day: _route_chances(stations, neighbours, routes_km, working_day).cumsum()
        for working_day in (True, False)
    }
    expected = daily_volumes(shape)
    batch_days = max(_BATCH_TRIPS // shape.trips_per_day, 1)
    for _, batch in itertools.groupby(expected, lambda day: (day.month, day.day // batch_days)):
        days = list(batch)
        random = np.random.default_rng([shape.seed, days[0].toordinal()])
        draws = [_draw(chances[is_working_day(day)], expected[day], random) for day in days]
        hours, origins, routes = np.unravel_index(np.concatenate(draws), (HOURS, *neighbours.shape))
        hours = hours + HOURS * np.repeat(np.arange(len(days)), [len(day) for day in draws])
        trips = pl.DataFrame(
            {
                "start_s": hours * 3600 + random.integers(3600, size=len(hours)),
                "duration_s": _durations_s(routes_km[origins, routes], random),
                "origin": stations["station_id"].gather(origins),
                "destination": stations["station_id"].gather(neighbours[origins, routes]),
            }
        )
        yield days[0], _with_times(trips, days[0])


def _draw(cumulative: NDArray, expected: float, random: np.random.Generator) -> NDArray[np.int64]:
    """Draw one day's trips, as positions in the `cumulative` weights."""
    draws = np.sort(random.random(random.poisson(expected)))
    return np.searchsorted(cumulative, draws * cumulative[-1])


def _route_chances(
    stations: pl.DataFrame, neighbours: NDArray, routes_km: NDArray, working_day: bool
) -> NDArray[np.float64]:
    """Return a gravity model's weights by hour, origin and neighbour, the first being itself."""
    profiles = {
        purpose: hourly_shares(purpose, working_day) for purpose in set(stations["purpose"])
    }
    shares = np.array([profiles[purpose] for purpose in stations["purpose"]])
    activity = shares * stations.select("rentals", "returns").to_numpy()[:, :, None]
    nearness = np.exp(-routes_km / _TYPICAL_RIDE_KM)
    if len(stations) > 1:
        nearness[:, 0] = nearness[:, 1:].sum(axis=1) * _ROUND_TRIP_SHARE / (1 - _ROUND_TRIP_SHARE)
    hours = []
    for rentals, returns in activity.T:
        weights = nearness.copy()
        for _ in range(_BALANCING_ROUNDS):
            weights *= (returns / np.bincount(neighbours.ravel(), weights.ravel()))[neighbours]
            weights *= (rentals / weights.sum(axis=1))[:, None]
        hours.append(weights)
    return np.stack(hours)


def _durations_s(routes_km: NDArray, random: np.random.Generator) -> NDArray[np.int64]:
    """Riding time plus stops, which are mostly short, and longer on a round trip."""
    count = len(routes_km)
    riding = routes_km * _MINUTES_PER_KM * random.lognormal(0, 0.2, count)
    outing = (routes_km == 0) | (random.random(count) < 0.19)
    stops = np.where(outing, random.lognormal(3.65, 0.95, count), random.lognormal(0.6, 0.8, count))
    return (60 * (1.5 + riding + stops % _LONGEST_STOP_MINUTES)).astype(np.int64)


def _with_times(trips: pl.DataFrame, first_day: date) -> pl.DataFrame:
    """Turn seconds since `first_day` into local times. The hour that spring skips has none."""
    clock = pl.lit(first_day).cast(pl.Datetime("us")) + pl.duration(seconds="start_s")
    started_at = clock.dt.replace_time_zone(TIMEZONE, ambiguous="earliest", non_existent="null")
    return (
        trips.sort("start_s", maintain_order=True)
        .with_columns(started_at=started_at)
        .drop_nulls("started_at")
        .select(
            "started_at",
            (pl.col("started_at") + pl.duration(seconds="duration_s")).alias("ended_at"),
            "origin",
            "destination",
        )
    )
