"""Days of trips as the flat arrays that a replay runs through."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS, zone_of
from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.indexing import station_row
from snd_pipeline.threads import on_both_cores
from snd_pipeline.zone_rules import city_zone

MINUTE_MS = 60_000
LATEST_MS = 2**31 - 2
"""About 25 days. A longer trip still returns last, which is all that matters."""


class Day(NamedTuple):
    """One day's trips. Times are real milliseconds since its local midnight."""

    hour_ends_ms: NDArray[np.int64]
    """When each clock hour ends. At a clock change, one hour lasts two hours or no time."""
    trips: NDArray[np.int32]
    """A row per trip: start, end, origin and destination, the last two as station positions."""


class Timeline(NamedTuple):
    """The rentals and returns of several days, each day in time order."""

    first_event: NDArray[np.int64]
    """Where each day's events begin, and where the last day's end."""
    hour_ends_ms: NDArray[np.int64]
    time_ms: NDArray[np.int32]
    station: NDArray[np.int32]
    rental: NDArray[np.int32]
    """For a return, the position within the day of its trip's rental. For a rental, -1."""


def compact_trips(trips: pl.DataFrame | pl.LazyFrame, station_ids: pl.Series) -> pl.DataFrame:
    """Read trips with their ends as an Enum, which halves their size and spares each look-up."""
    return trips.lazy().with_columns(pl.col(END_COLUMNS).cast(pl.Enum(station_ids))).collect()


def in_start_order(trips: pl.DataFrame) -> pl.DataFrame:
    is_sorted = trips["started_at"].is_sorted()
    return trips if is_sorted else trips.sort("started_at", maintain_order=True)


def day_bounds(trips: pl.DataFrame, days: pl.Series) -> NDArray[np.int64]:
    """Return each day's first row and the one after its last, among trips `in_start_order`."""
    zone, starts = _zone(trips), trips["started_at"]
    midnights = np.array([_hour_starts_ms(day, zone)[[0, HOURS]] for day in days], np.int64)
    instants = pl.Series(midnights.ravel()).cast(pl.Datetime("ms", zone_of(trips)))
    rows = starts.search_sorted(instants.cast(starts.dtype), "left")
    return rows.to_numpy().astype(np.int64).reshape(-1, 2)


def recorded_days(trips: pl.DataFrame, station_ids: pl.Series, days: pl.DataFrame) -> list[Day]:
    """Return the trips of some rows of `planning_days`. A trip belongs to the day it starts."""
    trips, zone = in_start_order(trips), _zone(trips)
    bounds = day_bounds(trips, days["day"]).tolist()
    own = pl.concat([trips.clear(), *(trips[first:stop] for first, stop in bounds)])
    times = pl.col("started_at", "ended_at").dt.epoch("ms")
    rows = own.select(times, station_row(pl.col(END_COLUMNS), station_ids))
    start_ms, end_ms, origin, destination = (column.to_numpy() for column in rows)

    def one(day: date, rows: slice) -> Day:
        hours_ms = _hour_starts_ms(day, zone)
        start = start_ms[rows] - hours_ms[0]
        end = np.clip(end_ms[rows] - hours_ms[0], start, LATEST_MS)
        table = np.stack([start, end, origin[rows], destination[rows]], axis=1, dtype=np.int32)
        return Day(hours_ms[1:] - hours_ms[0], table)

    edges = accumulate((stop - first for first, stop in bounds), initial=0)
    return [one(day, slice(*at)) for day, at in zip(days["day"], pairwise(edges), strict=True)]


def _zone(trips: pl.DataFrame) -> tzinfo:
    name = zone_of(trips)
    return city_zone(name) if name else UTC


def _hour_starts_ms(day: date, zone: tzinfo) -> NDArray[np.int64]:
    """Return the instants at which the clock first shows 0:00, 1:00, ... and 24:00."""
    midnight = datetime.combine(day, time(), zone)
    starts = [(midnight + timedelta(hours=hour)).timestamp() for hour in range(HOURS + 1)]
    return 1000 * np.array(starts, dtype=np.int64)


def timeline(days: Sequence[Day]) -> Timeline:
    """Put each day's events in order.

    At one instant, returns come before rentals, and otherwise trips keep their order.
    """
    first_event = np.cumsum([0] + [2 * len(day.trips) for day in days], dtype=np.int64)
    time_ms, station, rental = np.empty((3, first_event[-1]), dtype=np.int32)

    def fill(day: Day, first: int) -> None:
        start, end, origin, destination = day.trips.T
        count = len(start)
        events = np.arange(2 * count, dtype=np.int64)
        # A trip of no duration must not come back before it has left.
        when = np.concatenate([np.maximum(end, start + 1), start], dtype=np.int64)
        # Sorting time and position as one number is several times faster than a stable argsort.
        ordered = np.sort(when << 32 | events)
        order = ordered & 0xFFFFFFFF
        place = np.empty_like(order)
        place[order] = events
        rows = slice(first, first + 2 * count)
        time_ms[rows] = ordered >> 32
        station[rows] = np.concatenate([destination, origin])[order]
        rental[rows] = -1
        rental[rows][place[:count]] = place[count:]

    on_both_cores(fill, days, first_event)
    hour_ends_ms = np.array([day.hour_ends_ms for day in days], dtype=np.int64)
    return Timeline(first_event, hour_ends_ms, time_ms, station, rental)
