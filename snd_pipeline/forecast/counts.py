"""Trips counted by day, hour and station."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.calendars import day_of_rest, weekend_days
from snd_pipeline.clock import HOURS, zone_of
from snd_pipeline.demand.counts import SIDE_COLUMNS
from snd_pipeline.forecast.days import WEEK, daily_trips, day_kind
from snd_pipeline.indexing import Trips, hour_number, station_row
from snd_pipeline.settings.selection import Selection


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
    counted = np.zeros((len(days), len(SIDE_COLUMNS), HOURS, stations.height), np.int32)
    for side, (place, time) in enumerate(SIDE_COLUMNS):
        index = station_row(place, stations["station_id"], strict=False)
        hour = pl.col(time)
        cell = (_day_rows(hour // HOURS, days) * HOURS + hour % HOURS) * stations.height + index
        timed = trips.lazy().with_columns(hour_number(time))
        cells = timed.select(cell.drop_nulls()).collect().to_series()
        into = counted[:, side]
        into[:] = np.bincount(cells.to_numpy(), minlength=into.size).reshape(into.shape)
    kinds = np.array([day_kind(day, selection) for day in recorded], np.int64)
    latest = max(recorded, default=date.today()), selection, zone_of(trips)
    return Counts(stations, days, kinds, counted, weekend_days(*latest), day_of_rest(*latest))


def _day_rows(numbers: pl.Expr, days: NDArray[np.datetime64]) -> pl.Expr:
    """Look up numbered days among `days`. Any other is null."""
    known = days.astype(np.int64)
    before, after = (int(known[0]) - 1, int(known[-1]) + 1) if len(known) else (0, 0)
    rows = pl.int_range(before, after + 1, eager=True).replace_strict(
        known, np.arange(len(known)), default=None, return_dtype=pl.Int64
    )
    return pl.lit(rows).gather(numbers.clip(before, after) - before)
