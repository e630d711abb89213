"""When a status was reported."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import polars as pl

from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of
from snd_pipeline.ingest.files.unpacking import fits_pattern
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.date_order import settle_date_order
from snd_pipeline.ingest.times.timestamps import (
    EARLIEST,
    LATEST,
    Order,
    is_clock,
    parse_timestamps,
    read_timestamp,
)
from snd_pipeline.ingest.times.zone_labels import with_labelled_offsets
from snd_pipeline.settings.reading import Reading, StatusLog

INSTANT = pl.Datetime("us", "UTC")

_NAMED_TIME = re.compile(
    r"(?<!\d)(?:(20\d\d)\D?(\d\d)\D?(\d\d)\D{0,2}(\d\d)\D?(\d\d)(?:\D?(\d\d))?(Z|.?UTC)?"
    r"|(1\d{9})(?:\d{3})?)(?!\d)"
)


@dataclass(frozen=True)
class ClockSetting:
    """What the settings say of a file's clock."""

    is_utc: bool = False
    is_local: bool = False
    shift_min: int = 0

    @classmethod
    def of(cls, source: str, log: StatusLog) -> "ClockSetting":
        """Of several shifts that fit a file, the last holds."""
        shifts = [by for files, by in log.shift_minutes.items() if fits_pattern(source, (files,))]
        is_utc, is_local = (fits_pattern(source, x) for x in (log.utc_files, log.local_time_files))
        return cls(is_utc, is_local, shifts[-1] if shifts else 0)


def read_moment(text: str, near: datetime, *, is_utc: bool = False) -> datetime | None:
    """Read a time in the zone of `near`, and return it in UTC, or None if it is no time.

    What the text leaves open is taken to lie closest to `near`: the day of a bare 06:00, the
    order of 03/04, and which of the two hours that autumn repeats.
    """
    if is_clock(text):
        clock = re.sub(r"^\d{4}-\d\d-\d\d[Tt ]", "", text)
        texts = [f"{near.date() + timedelta(days)} {clock}" for days in (-1, 0, 1)]
    else:
        texts = [text]
    readings: list[datetime] = []
    for stamp in filter(None, (read_timestamp(text, str(near.tzinfo)) for text in texts)):
        times = [stamp.time]
        if stamp.order == Order.DAY_FIRST and stamp.time.day <= 12:
            times.append(stamp.time.replace(day=stamp.time.month, month=stamp.time.day))
        if stamp.offset_min is None:
            zone = UTC if is_utc else near.tzinfo
        elif abs(stamp.offset_min) < 24 * 60:
            zone = timezone(timedelta(minutes=stamp.offset_min))
        else:
            continue
        readings += [t.replace(tzinfo=zone, fold=f).astimezone(UTC) for t in times for f in (0, 1)]
    return min(readings, key=lambda time: abs(time - near), default=None)


def time_in_name(source: str) -> str | None:
    """Return the time that a collector has put in a snapshot's name, or in its folders' names."""
    if not (found := _NAMED_TIME.findall(source)):
        return None
    year, month, day, hour, minute, second, zone, epoch = found[-1]
    if epoch:
        return epoch
    text = f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}{'Z' * bool(zone)}"
    return text if read_timestamp(text) else None


def log_times(
    texts: dict[str, pl.Series],
    labels: pl.Series,
    zone: str | None,
    reading: Reading,
    clock: ClockSetting,
    notes: Notes,
) -> tuple[dict[str, pl.Series], bool]:
    """Return a log's columns of times in UTC, and whether they said which clock they keep."""
    stamps = {role: _stamps(cells, zone, reading, clock, notes) for role, cells in texts.items()}
    times = {role: _in_utc(each, labels, zone or "UTC") for role, each in stamps.items()}
    marked = [role for role, each in stamps.items() if each["offset_min"].count()]
    if len(marked) == 1 and len(times) == 2:
        # A server's clock is often UTC without saying so. The other column tells.
        (role,) = set(times) - set(marked)
        as_utc = stamps[role]["time"].dt.replace_time_zone("UTC")
        if distance_s(as_utc, times[marked[0]]) < distance_s(times[role], times[marked[0]]):
            notes.info(f"{texts[role].name!r} is in UTC, as {texts[marked[0]].name!r} shows.")
            times[role] = as_utc
    shift = timedelta(minutes=clock.shift_min)
    return {role: each + shift for role, each in times.items()}, bool(marked)


def _stamps(
    cells: pl.Series, zone: str | None, reading: Reading, clock: ClockSetting, notes: Notes
) -> pl.DataFrame:
    if (stamps := _posix_seconds(cells)) is None:
        stamps = with_labelled_offsets(parse_timestamps(cells, zone), cells, None, zone, notes)
        examples = cells.head(100).drop_nulls().cast(pl.String).to_list()
        (stamps,) = settle_date_order([stamps], examples, zone, reading, notes)
    if clock.is_local:
        return stamps.with_columns(offset_min=pl.lit(None, pl.Int16))
    if clock.is_utc or meaning_of(cells.name).has(Sense.UTC):
        return stamps.with_columns(pl.col("offset_min").fill_null(0))
    return stamps


def _posix_seconds(cells: pl.Series) -> pl.DataFrame | None:
    """Read GBFS's usual times, and its 0 for never, several times faster than any others."""
    if cells.dtype != pl.String and not cells.dtype.is_integer():
        return None
    seconds = cells.cast(pl.Int64, strict=False)
    low, high = (int(limit.replace(tzinfo=UTC).timestamp()) for limit in (EARLIEST, LATEST))
    is_time = seconds.is_between(low, high)
    if seconds.null_count() > cells.null_count() or not (is_time | (seconds == 0)).all():
        return None
    time = pl.when(is_time).then(seconds * 1_000_000).cast(pl.Datetime("us"))
    return pl.select(time=time, offset_min=pl.when(is_time).then(pl.lit(0, pl.Int16)))


def _in_utc(stamps: pl.DataFrame, labels: pl.Series, zone: str) -> pl.Series:
    offset_us = stamps["offset_min"].cast(pl.Int64) * 60_000_000
    converted = (stamps["time"].to_physical() - offset_us).cast(INSTANT)
    if converted.count() == stamps["time"].count():
        return converted

    def local(ambiguous: pl.Expr) -> pl.Expr:
        times = pl.col("time").dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null")
        return times.dt.convert_time_zone("UTC")

    frame = stamps.select("time", label=labels, at=pl.coalesce(converted, local(pl.lit("null"))))
    unplaced = frame.with_row_index().filter(pl.col("at").is_null() & pl.col("time").is_not_null())
    if unplaced.is_empty():
        return frame["at"]
    second = pl.lit(_is_second_pass(frame, unplaced))
    placed = unplaced.select(
        local(pl.when(second).then(pl.lit("latest")).otherwise(pl.lit("earliest")))
    )
    instants = (
        frame["at"].to_physical().scatter(unplaced["index"], placed.to_series().to_physical())
    )
    return instants.cast(INSTANT)


def _is_second_pass(rows: pl.DataFrame, repeated: pl.DataFrame) -> pl.Series:
    """Autumn's repeated hour begins again where the times turn back, in a log of either order."""
    time, day = pl.col("time"), pl.col("time").dt.date()
    placed = rows.drop_nulls("at")
    steps = placed.select(time.to_physical().diff().sign().over("label")).to_series()
    is_backwards = steps.sum() < 0
    has_turned = (time < time.cum_max()).cum_max()
    second = has_turned.over("label", day)
    if len(placed) > 1 and placed["time"].is_sorted(descending=is_backwards):
        second |= has_turned.over(day)  # A quiet station may have a row in one pass only.
    if not (steps == 0).any():  # Hourly polls have the same time twice, but only then.
        second |= (time == time.shift()).fill_null(False).cum_max().over("label", day)
    found = (repeated.reverse() if is_backwards else repeated).select(second).to_series()
    return found.reverse() if is_backwards else found


def distance_s(one: pl.Series, other: pl.Series) -> float:
    """Compare the newest times. Many stations have not reported for hours, but some just have."""
    newest = [times.to_physical().quantile(0.98) or 0 for times in (one, other)]
    return abs(newest[0] - newest[1]) / 1e6
