"""Trips counted by day, hour and station."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.calendars import day_of_rest, weekend_days
from snd_pipeline.clock import HOURS, zone_of
from snd_pipeline.forecast.days import WEEK, daily_trips, day_kind, local_time, quarter_hour
from snd_pipeline.indexing import Trips, station_row
from snd_pipeline.settings.selection import Selection

_SIDES = (("started_at", "origin"), ("ended_at", "destination"))


@dataclass(frozen=True)
class Counts:
    """Rentals and returns on the recorded days, oldest first."""

    stations: pl.DataFrame
    """Those that can be served, with `station_id`, `lat` and `lon`, sorted by id."""
    days: NDArray[np.datetime64]
    kinds: NDArray[np.int64]
    """Each day's index in `DAY_KINDS`."""
    trips: NDArray[np.int32]
    """[day, side, hour, station], where side 0 is rentals and 1 is returns."""
    weekend: tuple[int, ...]
    """The kinds of day that are the weekend, as of the last day."""
    day_of_rest: int
    """The one that a holiday is most like."""

    @property
    def working(self) -> tuple[int, ...]:
        """The kinds of day that are neither weekend nor holiday."""
        return tuple(kind for kind in range(WEEK) if kind not in self.weekend)

    @property
    def ages(self) -> NDArray[np.int64]:
        """Each day's distance from the last, in days."""
        return (self.days[-1] - self.days).astype(np.int64)

    @property
    def daily(self) -> NDArray[np.int64]:
        """Rentals plus returns, as [day, station]."""
        return self.trips.sum(axis=(1, 2), dtype=np.int64)

    def between(self, first: date = date.min, stop: date = date.max) -> "Counts":
        """Return the days from `first` to the one before `stop`."""
        kept = slice(*np.searchsorted(self.days, np.array([first, stop], "datetime64[D]")))
        return replace(self, days=self.days[kept], kinds=self.kinds[kept], trips=self.trips[kept])


def served_stations(listed_stations: pl.DataFrame) -> pl.DataFrame:
    """Return the stations that get a forecast."""
    return listed_stations.filter(pl.col("reason").is_null()).sort("station_id")


def hourly_counts(trips: Trips, listed_stations: pl.DataFrame, selection: Selection) -> Counts:
    """Count each end of a trip in the local hour in which it happens."""
    stations, recorded = served_stations(listed_stations), list(daily_trips(trips))
    days = np.array(recorded, "datetime64[D]")
    counted = np.zeros((len(days), len(_SIDES), HOURS, stations.height), np.int32)
    quarters, slots = _slots(days, trips)
    for side, (time, place) in enumerate(_SIDES):
        index = station_row(pl.col(place).cast(pl.String), stations["station_id"], strict=False)
        slot = quarter_hour(time).replace_strict(quarters, slots, default=None)
        cell = slot * stations.height + index
        cells = trips.lazy().select(cell.cast(pl.Int64).drop_nulls()).collect().to_series()
        into = counted[:, side]
        into[:] = np.bincount(cells.to_numpy(), minlength=into.size).reshape(into.shape)
    kinds = np.array([day_kind(day, selection) for day in recorded], np.int64)
    latest = max(recorded, default=date.today()), selection, zone_of(trips)
    return Counts(stations, days, kinds, counted, weekend_days(*latest), day_of_rest(*latest))


def _slots(days: NDArray[np.datetime64], trips: Trips) -> tuple[pl.Series, pl.Series]:
    """Return the quarter hours around the days, and the place of each in a [day, hour] array."""
    numbers, per_day = days.astype(np.int64), 4 * HOURS
    around = np.unique(numbers[:, None] + [-1, 0, 1])
    quarters = pl.Series((around[:, None] * per_day + np.arange(per_day)).ravel())
    hours = local_time(quarters, trips).dt.epoch("s") // 3600
    day = (hours // HOURS).replace_strict(numbers, np.arange(len(days)), default=None)
    return quarters, day * HOURS + hours % HOURS
