"""What the bike ids in the trips tell: a bike that next starts somewhere else has been moved."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import polars as pl

from snd_pipeline.forecast.days import WEEK, daily_trips
from snd_pipeline.indexing import day_of
from snd_pipeline.observed.fleet import FLEET_DAYS
from snd_pipeline.observed.record import TripRecord, midnights
from snd_pipeline.observed.tables import OPERATOR_MOVES

_SLICE_ROWS = 4_000_000
_NAMED_SHARE = 0.9
"""A day counts if this share of its trips name their bike."""
_STAYED_SHARE = 0.5
"""Most bikes are rented where they were left. If not, the column is something else."""


@dataclass(frozen=True, eq=False)
class BikeTrails:
    """What following each bike from trip to trip shows."""

    moves: pl.DataFrame
    """Rows of `operator_moves`."""
    days: int
    fleet: int | None
    """The bikes that are ridden in a week, as the median of the last weeks."""

    @classmethod
    def of(cls, record: TripRecord, station_ids: pl.Series) -> Self | None:
        """Return None if the trips do not name their bikes."""
        named = record.rows.drop_nulls(["bike_id", "started_at"])
        if not (rows := named.select(pl.len()).collect().item()):
            return None
        with_ids, every = daily_trips(named), daily_trips(record.rows.drop_nulls("started_at"))
        days = [x for x in record.days if with_ids.get(x, 0) >= _NAMED_SHARE * every.get(x, np.inf)]
        if not days:
            return None
        known = set(days)
        # A bike may have been ridden on a day that is missing, so no trail goes across one.
        begins = midnights([x for x in days if x - timedelta(1) not in known], record.zone)
        trips = named.with_columns(day=day_of("started_at")).filter(pl.col("day").is_in(days))
        parts = rows // _SLICE_ROWS + 1
        found = [
            _jumps(trips.filter(pl.col("bike_id").hash() % parts == part), pl.Series(begins))
            for part in range(parts)
        ]
        jumps, pairs = pl.concat(jumps for jumps, _ in found), sum(pairs for _, pairs in found)
        if pairs - jumps.height <= _STAYED_SHARE * pairs:
            return None
        lately = trips.filter(pl.col("day") >= days[-FLEET_DAYS:][0])
        return cls(_as_moves(jumps, station_ids), len(days), _weekly_bikes(lately))


def _jumps(trips: pl.LazyFrame, begins: pl.Series) -> tuple[pl.DataFrame, int]:
    """Return where and when bikes left off and turned up, and how many pairs of trips there are."""
    ordered = trips.select("bike_id", "started_at", "ended_at", "origin", "destination").sort(
        "bike_id", "started_at", "ended_at"
    )
    stretch = pl.lit(begins).search_sorted(pl.col("started_at").dt.epoch("s"), "right")
    pairs = (
        ordered.with_columns(left=pl.col("destination").shift(), left_at=pl.col("ended_at").shift())
        .filter(pl.col("bike_id") == pl.col("bike_id").shift(), stretch == stretch.shift())
        .select("left", "left_at", "origin", "started_at")
        .drop_nulls()
        .collect()
    )
    return pairs.filter(pl.col("left") != pl.col("origin")), pairs.height


def _as_moves(jumps: pl.DataFrame, station_ids: pl.Series) -> pl.DataFrame:
    sides = [
        jumps.select(station_id="left", at="left_at", bikes=-1),
        jumps.select(station_id="origin", at="started_at", bikes=1),
    ]
    listed = pl.concat(sides).filter(pl.col("station_id").is_in(station_ids.implode()))
    moves = listed.group_by(OPERATOR_MOVES.key).agg(pl.sum("bikes")).filter(pl.col("bikes") != 0)
    return OPERATOR_MOVES.conform(moves).sort(OPERATOR_MOVES.key)


def _weekly_bikes(trips: pl.LazyFrame) -> int | None:
    used = trips.select("bike_id", "day").unique().collect(engine="streaming")
    week = (pl.col("day").rank("dense", descending=True) - 1) // WEEK
    weeks = used.group_by(week.alias("week")).agg(pl.col("bike_id", "day").n_unique())
    median = weeks.filter(day=WEEK).select(pl.median("bike_id")).item()
    return None if median is None else round(median)
