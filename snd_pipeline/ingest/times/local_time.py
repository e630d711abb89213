"""Placing stamps in the city's time zone, across changes of the clock."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.ingest.notes import Notes, counted
from snd_pipeline.zone_rules import city_zone, disputed_offset

_UTC = pl.Datetime("us", "UTC")
_BEFORE_GAP = timedelta(hours=3)
_NIGHT_SHARE, _NIGHT_ROWS, _NIGHT_SAMPLE = 0.05, 200, 20_000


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
    first, last = _span(start["time"] if start["time"].count() else end["time"])
    if first and last and (dispute := disputed_offset(zone, first, last)):
        if has_offsets:
            notes.warn(f"Converted times may be in the wrong local hour. {dispute}")
        else:
            notes.info(f"Local times are kept as written, but their offset is in doubt. {dispute}")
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


def warn_of_night_demand(starts: pl.Series, has_offsets: bool, notes: Notes) -> None:
    """Every city is quietest around 04:00. If it is busy then and quiet later, the clock is off."""
    hours = starts.gather_every(len(starts) // _NIGHT_SAMPLE + 1).drop_nulls().dt.hour().to_numpy()
    counts = np.bincount(hours, minlength=HOURS)
    shares = np.sum([np.roll(counts, -later) for later in range(4)], 0) / max(len(hours), 1)
    night, quietest = shares[2], int(np.argmin(shares))
    is_telling = len(hours) >= _NIGHT_ROWS and np.count_nonzero(counts) >= HOURS / 2
    if is_telling and 6 <= quietest <= 22 and night > max(_NIGHT_SHARE, 3 * shares[quietest]):
        cause, setting = ("local times are marked as UTC", "local_time_files")
        if not has_offsets:
            cause, setting = ("times are in UTC without saying so", "utc_files")
        notes.warn(
            f"Demand is high in the small hours: {night:.0%} of trips start from 02:00 to 06:00, "
            f"and {shares[quietest]:.0%} in the four hours from {quietest:02}:00. "
            f"If `timezone` is right, most likely the {cause}: set "
            f'`reading.{setting} = ["*"]`, or list the files that it concerns.'
        )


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


def _span(times: pl.Series) -> tuple[datetime | None, ...]:
    return times.to_frame("time").select(first=pl.min("time"), last=pl.max("time")).row(0)


def _steady_offset(times: pl.Series, zone: str) -> timedelta | None:
    """Return the zone's offset if it is the same throughout: subtracting beats looking it up."""
    first, last = _span(times)
    if not (first and last):
        return None
    days = (first + timedelta(day) for day in range(-1, (last - first).days + 3))
    offsets = set(map(city_zone(zone).utcoffset, days))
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
