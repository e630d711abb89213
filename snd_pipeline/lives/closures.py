"""Which stations are closed, and what becomes of their trips."""

from datetime import date

import polars as pl

from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.notes import Notes, counted, some, station_label
from snd_pipeline.ingest.stations.screening import CLOSED_STATION, REOPENING
from snd_pipeline.ingest.tables import DATES
from snd_pipeline.settings.reading import Matching

WALK_KM = 0.4
"""The riders of a closed station go this far to another. The rest no longer ride."""


def is_closed(day: date | pl.Expr) -> pl.Expr:
    """Say of a table with `opened_on` and `closed_on` which stations are closed on a day."""
    opened, closed = pl.col("opened_on"), pl.col("closed_on")
    before, after = (opened > day).fill_null(False), (closed <= day).fill_null(False)
    return pl.when(closed <= opened).then(before & after).otherwise(before | after)


def with_dates(stations: pl.DataFrame, dates: pl.DataFrame) -> pl.DataFrame:
    """Give each station the dates that it has in `dates`, or none."""
    return stations.drop(*DATES, strict=False).join(
        dates.select("station_id", *DATES), "station_id", "left", maintain_order="left"
    )


def with_set_dates(stations: pl.DataFrame, matching: Matching) -> pl.DataFrame:
    """Put the dates in `matching.station_dates` in place of the stations' own."""
    given = [(id_, x.opened_on, x.closed_on) for id_, x in matching.station_dates.items()]
    schema = stations.select("station_id", *DATES).schema
    changes = pl.DataFrame(given, schema, orient="row")
    return stations.update(changes, on="station_id", include_nulls=True)


def seasons_dates(station_dates: pl.DataFrame) -> pl.DataFrame:
    """Leave out the dates after the day that is planned for, so that they change no result."""
    dates = pl.col(*DATES)
    return station_dates.with_columns(pl.when(dates <= pl.col("planned_for_day")).then(dates))


def stand_ins(others: pl.DataFrame, stations: pl.DataFrame) -> dict[str, str]:
    """Map each of `others` to the nearest of `stations`, if that is within a walk."""
    found = {}
    for station, lat, lon in others["station_id", "lat", "lon"].rows() if len(stations) else ():
        km = distance_km(lat, lon, *stations["lat", "lon"].to_numpy().T)
        if km.min() <= WALK_KM:
            found[station] = stations["station_id"][int(km.argmin())]
    return found


def close_stations(
    stations: pl.DataFrame, rows: pl.DataFrame, station_dates: pl.DataFrame, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the stations that stay open, and the rows with a reason where no other stands in."""
    shut = station_dates.filter(is_closed(pl.col("planned_for_day")))
    closed = stations.select("station_id", "name", "lat", "lon").join(shut, "station_id")
    remaining = with_dates(stations, seasons_dates(station_dates)).join(
        closed, "station_id", "anti", maintain_order="left"
    )
    if closed.is_empty():
        return remaining, rows
    near, names = stand_ins(closed, remaining), dict(stations["station_id", "name"].rows())

    def touching(ids: set[str]) -> pl.Expr:
        at_one = pl.any_horizontal(pl.col(END_COLUMNS).is_in(sorted(ids)))
        return pl.col("reason").is_null() & at_one

    is_lost = touching(set(closed["station_id"]) - near.keys())
    is_moved = touching(set(near)) & ~is_lost
    lost, moved = rows.select(lost=is_lost.sum(), moved=is_moved.sum()).row(0)
    labels = []
    for row in closed.sort("closed_on", "station_id").to_dicts():
        labels.append(label := station_label(row["station_id"], row["name"]))
        when = _spell(row["opened_on"], row["closed_on"], row["planned_for_day"])
        to = near.get(row["station_id"])
        riders = f" Its riders count at {station_label(to, names[to])}." if to else ""
        notes.info(f"{label} is closed {when} ({row['evidence']}).{riders}")
    notes.warn(
        f"Plans leave out {counted(len(closed), 'closed station')}: {some(labels)}. Of their "
        f"trips, {moved:,} count at an open station within {1000 * WALK_KM:g} m, and {lost:,} are "
        f"set aside. {REOPENING}"
    )
    reason = pl.when(is_lost).then(pl.lit(CLOSED_STATION, pl.Categorical)).otherwise("reason")
    return remaining, rows.with_columns(reason=reason)


def _spell(opened: date | None, closed: date | None, day: date) -> str:
    """Name the ends of the closure that a day is in."""
    since = [f"from {closed}"] if closed and closed <= day else []
    until = [f"until {opened}"] if opened and opened > day else []
    return " ".join(since + until)
