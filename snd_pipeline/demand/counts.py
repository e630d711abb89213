"""Counts recorded trips, a slice at a time, so that no step copies the whole table."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import HOUR_LABELS, Axes, labels_of, to_array
from snd_pipeline.errors import InputError
from snd_pipeline.indexing import Floats

_SLICE_ROWS = 2_000_000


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


def count_trips(trips: pl.DataFrame, *axes: tuple[pl.Expr, pl.Series]) -> Floats:
    """Count trips into an array. Each axis is an expression on `trips`, with its labels."""
    keys = {f"axis {number}": key for number, (key, _) in enumerate(axes)}
    labels: Axes = dict(zip(keys, (labels for _, labels in axes), strict=True))
    counts = np.zeros([len(axis) for axis in labels.values()])
    for part in trips.iter_slices(_SLICE_ROWS):
        counts += to_array(part.select(**keys), labels)
    return counts


def count_pairs(trips: pl.DataFrame, station_ids: pl.Series) -> Floats:
    """Count trips by origin and destination."""
    return count_trips(trips, (pl.col("origin"), station_ids), (pl.col("destination"), station_ids))


def daily_counts(trips: pl.DataFrame, stations: pl.DataFrame) -> DailyCounts:
    """Count each station's rentals and returns in each hour of each day."""
    if trips.is_empty():
        raise InputError(
            "trips", "no trip is left to plan on", "Choose a season that has recorded trips."
        )
    station_ids = labels_of(stations)
    day = pl.col("day")
    trips = trips.with_columns(day=pl.col("started_at").dt.date())
    days = labels_of(trips, "day")
    rentals, returns = (
        count_trips(
            trips,
            (pl.col(end).cast(pl.String), station_ids),
            (day, days),
            (pl.col(time).dt.hour(), HOUR_LABELS),
        )
        for end, time in (("origin", "started_at"), ("destination", "ended_at"))
    )
    return DailyCounts(station_ids, days, rentals, returns)
