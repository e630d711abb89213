"""Days of trips as the flat arrays that a replay runs through."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS, zone_of
from snd_pipeline.indexing import station_row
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


def recorded_days(trips: pl.DataFrame, station_ids: pl.Series, days: pl.DataFrame) -> list[Day]:
    """Return the trips of some rows of `planning_days`. A trip belongs to the day it starts."""
    zone_name = zone_of(trips)
    zone = city_zone(zone_name) if zone_name else UTC
    if not trips["started_at"].is_sorted():
        trips = trips.sort("started_at", maintain_order=True)
    start_ms, end_ms = (trips[at].dt.epoch("ms").to_numpy() for at in ("started_at", "ended_at"))
    route = trips.select(
        station_row("origin", station_ids), station_row("destination", station_ids)
    )
    origin, destination = (column.to_numpy() for column in route)

    def one(day: date) -> Day:
        hours_ms = _hour_starts_ms(day, zone)
        rows = slice(*np.searchsorted(start_ms, hours_ms[[0, HOURS]]))
        start = start_ms[rows] - hours_ms[0]
        end = np.clip(end_ms[rows] - hours_ms[0], start, LATEST_MS)
        table = np.stack([start, end, origin[rows], destination[rows]], axis=1, dtype=np.int32)
        return Day(hours_ms[1:] - hours_ms[0], table)

    return [one(day) for day in days["day"]]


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
    for day, first in zip(days, first_event, strict=False):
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
    hour_ends_ms = np.array([day.hour_ends_ms for day in days], dtype=np.int64)
    return Timeline(first_event, hour_ends_ms, time_ms, station, rental)
