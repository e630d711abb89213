"""When each station could serve a rider, to the second.

A log shows only what its polls saw. The trips between two polls give the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.hidden.grid import Grid
from snd_pipeline.indexing import Floats, Ints, station_row

RENTING, RETURNING = range(2)
"""The sides. An event's `kind` is its side if it is a trip's end."""

_ROW, _END = 2, 3
_ENDS = {RETURNING: ("ended_at", "destination"), RENTING: ("started_at", "origin")}
"""At one instant returns come first, then rentals, then the row of status that includes them."""
_SLICE_TRIPS, _SLICE_CELLS = 500_000, 500_000
_APART_S = 2.0
"""Trips with one stamp are spread by this much, so that time passes between them."""
_LEAST_LAG_S, _MOST_LAG_S = 120.0, 3900.0
_OUT_OF_USE_S = 7 * 86_400
"""A station that stands empty or full for so long, with no change, is not in service."""


@dataclass(frozen=True, eq=False)
class StationEvents:
    """Some stations' trips and rows of status, in order. Each starts a spell."""

    stations: range
    station: Ints
    second: Floats
    kind: Ints
    trip: Ints
    """The row of the trip, for a rental or a return."""
    length: Floats
    spare: list[Floats]
    """For each side, the bikes or free racks during the spell. NaN if it is closed or unknown."""


def station_spells(
    trips: pl.DataFrame, station_status: pl.LazyFrame, grid: Grid
) -> Iterator[StationEvents]:
    """Yield the spells of a few stations at a time, so that memory stays bounded."""
    ids = grid.stations["station_id"]
    ends = [
        trips.select(
            station=station_row(pl.col(place).cast(pl.String), ids, strict=False),
            second=_seconds(at),
            kind=side,
            trip=pl.int_range(pl.len()),
        )
        for side, (at, place) in _ENDS.items()
    ]
    by_trips = len(ids) * _SLICE_TRIPS // max(len(trips), 1)
    step = max(min(by_trips, _SLICE_CELLS // grid.per_station), 1)
    for first in range(0, len(ids), step):
        some = range(first, min(first + step, len(ids)))
        here = pl.col("station").is_between(some[0], some[-1])
        rows = _status_rows(station_status, grid, some)
        yield _spells(some, rows, _in_order(rows, [end.filter(here) for end in ends]))


def _seconds(column: str) -> pl.Expr:
    return pl.col(column).dt.epoch("ms") / 1000


def _status_rows(status: pl.LazyFrame, grid: Grid, some: range) -> pl.DataFrame:
    stations = grid.stations.with_row_index("station").slice(some[0], len(some))
    ids = stations["station_id"]
    bikes = pl.col("bikes")
    by_count = pl.col("racks") - bikes - pl.col("disabled_bikes").fill_null(0)
    return (
        status.filter(pl.col("station_id").is_between(pl.lit(ids.min()), pl.lit(ids.max())))
        .with_columns(second=_seconds("at"), until=_seconds("until"))
        .filter(pl.col("until") > grid.edges[0, 0], pl.col("second") < grid.edges[-1, -1])
        .join(stations.lazy().select("station", "station_id", "racks"), on="station_id")
        .select(
            pl.col("station").cast(pl.Int32),
            *("second", "until", "bikes", "is_renting", "is_returning"),
            free_racks=pl.coalesce("free_racks", by_count.clip(0)),
        )
        .sort("station", "second")
        .collect()
    )


def _in_order(rows: pl.DataFrame, ends: list[pl.DataFrame]) -> pl.DataFrame:
    """Merge trips and status. Each event gets the `row` of status in force, or -1 if none is."""
    station, second = pl.col("station"), pl.col("second")
    goes_on = (pl.col("until") == second.shift(-1)) & (station == station.shift(-1))
    parts = [
        *ends,
        rows.filter(~goes_on.fill_null(False)).select(station, second="until", kind=_END, row=-1),
        rows.select(station, second, kind=_ROW, row=pl.int_range(pl.len())),
    ]
    shift = ((pl.col("kind") < _ROW) * _APART_S).cum_sum()
    return (
        pl.concat(parts, how="diagonal_relaxed")
        .sort(station, second, maintain_order=True)
        .with_columns(pl.col("row").forward_fill().fill_null(-1), pl.col("trip").fill_null(-1))
        .with_columns(spread=((second - shift).cum_max() + shift).over(station))
    )


def _spells(stations: range, rows: pl.DataFrame, events: pl.DataFrame) -> StationEvents:
    names = "station", "second", "spread", "kind", "trip", "row"
    station, second, spread, kind, trip, row = (events[name].to_numpy() for name in names)

    def of_row(name: str) -> Floats:
        return np.append(rows[name].cast(pl.Float64).to_numpy(), np.nan)[row]

    is_trip, begins, until = kind < _ROW, of_row("second"), of_row("until")
    from_a_row = np.minimum(second - begins, until - second)
    lag = _longest_lag(from_a_row[is_trip & (row >= 0)])
    step = (kind == RETURNING).astype(np.int64) - (kind == RENTING)
    logged_step = np.diff(rows["bikes"].to_numpy(), append=0)
    adds_up = np.bincount(row + 1, step, len(rows) + 1) == np.append(np.nan, logged_step)
    # The log is right about a level that outlasts the lag, since a poll has seen it. Where trips
    # do not lead to the next row, only those since the last poll before it can be trusted.
    is_polled = ~is_trip | (np.diff(second, append=np.inf) > lag)
    is_polled |= ~adds_up[row + 1] & (until - second > lag)
    steps = np.cumsum(step)
    net = steps - steps[np.maximum.accumulate(np.arange(len(kind)) * is_polled)]
    bikes, racks = of_row("bikes"), of_row("free_racks")
    spare = []
    for side, logged, change, flag in (
        (RENTING, bikes, net, "is_renting"),
        (RETURNING, racks, -net, "is_returning"),
    ):
        level = np.maximum(logged + change, 0)
        # A feed is stuck if it says "none" while trips go on, far from any row that might tell.
        belied = (kind == side) & (np.roll(level, 1) == 0) & (from_a_row > lag)
        is_stuck = (np.isin(row, row[belied]) | (until - begins > _OUT_OF_USE_S)) & (logged == 0)
        serves = (of_row(flag) == 1) & (bikes + racks != 0) & ~is_stuck
        spare.append(np.where(serves, level, np.nan))
    length = np.where(np.diff(station, append=-1) == 0, np.diff(spread, append=0), 0).clip(0)
    return StationEvents(stations, station.astype(np.int64), spread, kind, trip, length, spare)


def _longest_lag(from_a_row: Floats) -> float:
    """Return the time within which the log shows a trip, by how near trips are to its rows."""
    usual = float(np.median(from_a_row)) if len(from_a_row) else 0.0
    return min(max(4 * usual, _LEAST_LAG_S), _MOST_LAG_S)
