"""Counts recorded trips. A stored table streams by, and only small numbers are kept of it."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.demand.arrays import labels_of
from snd_pipeline.errors import InputError
from snd_pipeline.indexing import Floats, Trips, hour_number, station_row

SIDE_COLUMNS = (("origin", "started_at"), ("destination", "ended_at"))
"""Where and when a trip's rental is, and its return."""


@dataclass(frozen=True)
class DailyCounts:
    """Rentals and returns by station, day and hour.

    The days are those on which a trip started. A return counts in its own hour, but on the day
    of its rental, so that each day has as many returns as rentals.
    """

    station_ids: pl.Series
    days: pl.Series
    rentals: Floats
    returns: Floats


def numbered_trips(trips: Trips, station_ids: pl.Series) -> pl.DataFrame:
    """Replace each station by its row, and each time by the number of its hour."""
    rows = station_row(pl.col(END_COLUMNS), station_ids)
    return trips.lazy().select(rows, *(hour_number(time) for _, time in SIDE_COLUMNS)).collect()


def count_trips(trips: Trips, *axes: tuple[pl.Expr, int]) -> Floats:
    """Count trips into an array. Each axis is a trip's position on it, and its length."""
    cell, shape = pl.lit(0, pl.Int64), [length for _, length in axes]
    for position, length in axes:
        cell = cell * length + position.cast(pl.Int64)
    cells = trips.lazy().select(cell).collect().to_series()
    counts = np.zeros(math.prod(shape))
    for part in cells.get_chunks():
        np.add.at(counts, part.to_numpy(), 1.0)
    return counts.reshape(shape)


def count_pairs(trips: Trips, station_ids: pl.Series) -> Floats:
    """Count trips by origin and destination."""
    axes = [(station_row(end, station_ids), len(station_ids)) for end in END_COLUMNS]
    return count_trips(trips, *axes)


def daily_counts(trips: Trips, stations: pl.DataFrame) -> DailyCounts:
    """Count each station's rentals and returns in each hour of each day."""
    station_ids = labels_of(stations)
    if trips.lazy().head(1).collect().is_empty():
        raise InputError(
            "trips", "no trip is left to plan on", "Choose a season that has recorded trips."
        )
    numbered, day = numbered_trips(trips, station_ids), pl.col("started_at") // HOURS
    days = numbered.select(day=day.unique().sort()).to_series()
    # A table from each day since the first to its place among those with trips.
    places = days.search_sorted(pl.int_range(days[0], days[-1] + 1, dtype=pl.Int32, eager=True))
    rentals, returns = (
        count_trips(
            numbered,
            (pl.col(end), len(station_ids)),
            (pl.lit(places).gather(day - days[0]), len(days)),
            (pl.col(time) % HOURS, HOURS),
        )
        for end, time in SIDE_COLUMNS
    )
    return DailyCounts(station_ids, days.cast(pl.Date), rentals, returns)
