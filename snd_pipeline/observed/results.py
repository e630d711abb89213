"""The tables of what really happened, from the tables that they are made of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.observed import tables as t
from snd_pipeline.observed.availability import (
    hourly_availability,
    is_daytime,
    pooled_shares,
    station_days,
)
from snd_pipeline.observed.bike_ids import BikeTrails
from snd_pipeline.observed.fleet import fleet_to_plan, real_fleet
from snd_pipeline.observed.record import DAY_S, TripRecord, hours_between
from snd_pipeline.observed.spells import Spells

_ROUND_THE_CLOCK = 22
"""The hours of the day that a daily figure needs. A lone day's record lacks its first."""


def observed_results(
    station_status: pl.LazyFrame,
    raw_trips: pl.LazyFrame,
    stations: pl.DataFrame,
    listed_stations: pl.DataFrame,
    earlier: Mapping[str, pl.DataFrame],
) -> list[pl.DataFrame]:
    """Return OBSERVED_TABLES, which have no rows without status or bike ids."""
    local = pl.col(pl.Datetime).cast(raw_trips.collect_schema()["started_at"])
    found = {table.name: table.empty().with_columns(local) for table in t.OBSERVED_TABLES}
    first, last = station_status.select(pl.min("at"), pl.max("until")).collect().row(0)
    if first is None and not raw_trips.select(pl.count("bike_id")).collect().item():
        return list(found.values())
    record = TripRecord.of(raw_trips)
    summary: list[dict[str, Any]] = []
    if trails := BikeTrails.of(record, listed_stations["station_id"]):
        found[t.OPERATOR_MOVES.name] = trails.moves
        moved = trails.moves["bikes"].clip(0).sum() / trails.days
        seen = {"days": trails.days, "fleet": trails.fleet, "bikes_moved": moved}
        summary.append({"evidence": t.BIKE_IDS, **seen})
    if first is not None:
        hours = hours_between(first, last, record.zone)
        frames, row = _from_status(station_status, hours, record, stations, listed_stations)
        planned = fleet_to_plan(row["fleet"], int(stations["racks"].sum()), earlier.get("fleet"))
        found |= frames | {t.FLEET.name: planned}
        summary += [row] if row["days"] else []
    schema = t.OBSERVED_SUMMARY.empty().schema
    found[t.OBSERVED_SUMMARY.name] = pl.DataFrame(summary, schema).sort("evidence", descending=True)
    return list(found.values())


def _from_status(
    station_status: pl.LazyFrame,
    hours: pl.Series,
    record: TripRecord,
    stations: pl.DataFrame,
    listed: pl.DataFrame,
) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """Return tables by name, and a row of `observed_summary`.

    There are moves only if the status and the trips have some time in common.
    """
    # This loads Numba, which loading the asset definitions must not.
    from snd_pipeline.observed.moves import status_moves

    seconds, complete = hours.dt.epoch("s").to_numpy(), record.complete()
    shares, days, moves = [], [], []
    levels: dict[str, NDArray[np.float32]] = {}
    known, compared = [], []
    is_compared = np.zeros(len(hours) - 1, np.bool_)
    for spells in Spells.slices(station_status):
        samples = spells.sampled(seconds)
        shares.append(hourly_availability(samples, hours, listed))
        days.append(station_days(samples, hours, record.days))
        levels.update(zip(spells.ids, samples.values(pl.col("bikes")), strict=True))
        known += _days_each(spells)
        if (ridden := spells.within(complete)).rows.height:
            moves.append(status_moves(ridden, record))
            compared += _days_each(ridden)
            is_compared |= ridden.sampled(seconds).seconds(pl.lit(True)).any(axis=0)
    if not known:
        return {}, {"days": 0, "fleet": None}
    availability = pl.concat(shares)
    frames = {t.STATION_AVAILABILITY.name: availability, t.OBSERVED_DAYS.name: pl.concat(days)}
    daytime = availability.filter(is_daytime(pl.col("hour"))).select(pooled_shares())
    row = daytime.row(0, named=True) | {
        "evidence": t.STATUS,
        "days": max(known),
        "fleet": real_fleet(levels, hours, stations, record),
    }
    if moves:
        frames[t.OPERATOR_MOVES.name] = pl.concat(moves)
    # Crews keep hours, so the pace of a morning or of the nights is not that of a day.
    if hours[:-1].filter(is_compared).dt.hour().n_unique() >= _ROUND_THE_CLOCK:
        every = frames[t.OPERATOR_MOVES.name]
        dropped = pl.col("bikes").clip(0) / max(compared)
        by_day = dropped.filter(is_daytime(pl.col("at").dt.hour()))
        means = every.select(bikes_moved=dropped.sum(), bikes_moved_by_day=by_day.sum())
        row |= means.row(0, named=True)
    return frames, row


def _days_each(spells: Spells) -> list[float]:
    """Return for how long each station is known. As some open late, the longest is the record's."""
    known = spells.rows.group_by("station").agg(days=(pl.col("ends") - pl.col("begins")).sum())
    return (known["days"] / DAY_S).to_list()
