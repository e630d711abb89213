"""Placing stamps in the city's time zone, across changes of the clock."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from snd_pipeline.ingest.notes import Notes, counted

_UTC = pl.Datetime("us", "UTC")
_BEFORE_GAP = timedelta(hours=3)


def localise(
    start: pl.DataFrame, end: pl.DataFrame, timezone: str | None, notes: Notes
) -> tuple[pl.Series, pl.Series]:
    """Return the start and end of each trip in the zone. Only stamps with an offset are converted.

    With no zone, local stamps stay without one, and the others are given in UTC.
    """
    has_offsets = bool(start["offset_min"].count() or end["offset_min"].count())
    if not timezone and not has_offsets:
        return start["time"], end["time"]
    zone = timezone or "UTC"
    if has_offsets:
        notes.info(f"Times that carry an offset or are epochs were converted to {zone}.")
    trips = pl.DataFrame({"start": _instants(start, zone), "end": _instants(end, zone)})
    is_open = (trips["start"].is_null() & start["time"].is_not_null()) | (
        trips["end"].is_null() & end["time"].is_not_null()
    )
    if is_open.any():
        rows = is_open.arg_true()
        notes.info(f"{counted(len(rows), 'trip')} fell into a change of the clock.")
        settled = _shortest_reading(start[rows], end[rows], zone)
        trips = pl.DataFrame(
            [trips[c].to_physical().scatter(rows, settled[c].to_physical()) for c in trips.columns]
        ).cast(_UTC)
    return trips["start"].dt.convert_time_zone(zone), trips["end"].dt.convert_time_zone(zone)


def _instants(stamps: pl.DataFrame, zone: str, ambiguous: str = "null") -> pl.Series:
    """A local time that occurs twice or never is null, unless `ambiguous` chooses."""
    offset = pl.col("offset_min").cast(pl.Int64) * 60_000_000
    converted = (pl.col("time").to_physical() - offset).cast(_UTC)
    local = _in_utc(pl.col("time"), zone, ambiguous)
    if (steady := _steady_offset(stamps["time"], zone)) is not None:
        local = (pl.col("time") - steady).to_physical().cast(_UTC)
    elif ambiguous != "null":
        # A clock that was not yet put forward in spring.
        local = local.fill_null(
            _in_utc(pl.col("time") - _BEFORE_GAP, zone, ambiguous) + _BEFORE_GAP
        )
    if not stamps["offset_min"].count():
        return stamps.select(local).to_series()
    is_mixed = stamps["offset_min"].count() < stamps["time"].count()
    return stamps.select(converted.fill_null(local) if is_mixed else converted).to_series()


def _steady_offset(times: pl.Series, zone: str) -> timedelta | None:
    """Return the zone's offset if it is the same throughout: subtracting beats looking it up."""
    first, last = times.min(), times.max()
    if not (isinstance(first, datetime) and isinstance(last, datetime)):
        return None
    days = (first + timedelta(day) for day in range(-1, (last - first).days + 3))
    offsets = set(map(ZoneInfo(zone).utcoffset, days))
    return offsets.pop() if len(offsets) == 1 else None


def _in_utc(times: pl.Expr, zone: str, ambiguous: str) -> pl.Expr:
    local = times.dt.replace_time_zone(zone, ambiguous=pl.lit(ambiguous), non_existent="null")
    return local.dt.convert_time_zone("UTC")


def _shortest_reading(start: pl.DataFrame, end: pl.DataFrame, zone: str) -> pl.DataFrame:
    """In the hour that autumn repeats, take the reading with the shortest positive duration."""
    readings = [
        pl.DataFrame({"start": _instants(start, zone, a), "end": _instants(end, zone, b)})
        for a in ("earliest", "latest")
        for b in ("earliest", "latest")
    ]
    duration = pl.col("end") - pl.col("start")
    return (
        pl.concat(reading.with_row_index() for reading in readings)
        .sort("index", duration < timedelta(0), duration.abs(), maintain_order=True)
        .unique("index", keep="first", maintain_order=True)
    )
