"""The stations' state at one moment, and what a dispatcher must know about its quality."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import Note, Notes, at_lines, counted, some, station_label
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.stations.screening import CLOSED_STATION, REOPENING
from snd_pipeline.ingest.status.labels import NO_STATION, UNKNOWN, find_stations, foreign_status
from snd_pipeline.ingest.status.rows import REMEDY, StatusFile
from snd_pipeline.ingest.status.tables import USED

STALE_FILE = timedelta(minutes=30)
STALE_STATION = timedelta(hours=6)
"""Many stations report only a change, so a quiet night is no cause for doubt."""

CLOSED = "station is closed"
NO_USABLE_RACKS = "station has no usable rack"
OTHER_ROW = "another row of the station is used"

_FEW_STATIONS = 5


@dataclass(frozen=True)
class Snapshot:
    """The open stations that the status covers."""

    bikes: dict[str, int]
    racks: dict[str, int]
    """The racks that are neither disabled nor taken by a disabled bike."""
    stale: set[str]
    """The stations whose own report is much older than the rest."""
    taken_at: datetime | None
    row_counts: dict[str, int]
    """Every row of the file, as `used` or by the reason why not."""
    notes: tuple[Note, ...]


def take_snapshot(
    file: StatusFile, stations: pl.DataFrame, index: StationIndex, at: datetime
) -> Snapshot:
    """Reduce a file to the state of `stations` (station_id, racks, reason) at a time."""
    notes = file.notes
    rows = _with_stations(file, index, stations).join(
        stations.select("station_id", "racks", "reason"),
        "station_id",
        "left",
        validate="m:1",
        maintain_order="left",
    )
    rows = _with_usable_racks(_with_choice(rows, at), notes).with_columns(
        outcome=pl.coalesce(
            "fault",
            pl.when(pl.col("label").is_null()).then(pl.lit(NO_STATION)),
            pl.when(pl.col("station_id").is_null()).then(pl.lit(UNKNOWN)),
            pl.when(~pl.col("is_chosen")).then(pl.lit(OTHER_ROW)),
            "reason",
            pl.when("closed").then(pl.lit(CLOSED)),
            pl.when(pl.col("usable") < 1).then(pl.lit(NO_USABLE_RACKS)),
            pl.lit(USED),
        )
    )
    used, chosen = rows.filter(outcome=USED), rows.filter("is_chosen")
    counts = dict(Counter(rows["outcome"]).most_common())
    if chosen.is_empty():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in counts.items())
        raise InputError(notes.source, f"none of its rows can be used ({reasons})", REMEDY)
    taken_at = file.updated_at or _newest(chosen["at"], at)
    _report_age(taken_at, file.saved_at, at, notes)
    stale = _stale_stations(used, taken_at or at, at, notes)
    _report_left_out(rows, at, notes)
    _report_lacking(stations, chosen, index, notes)
    _report_racks(used, notes)
    return Snapshot(
        bikes=dict(used["station_id", "bikes"].rows()),
        racks=dict(used["station_id", "usable"].rows()),
        stale=stale,
        taken_at=taken_at and taken_at.astimezone(at.tzinfo),
        row_counts=counts,
        notes=tuple(notes),
    )


def spoken(span: timedelta) -> str:
    """Return `45 minutes`, `7 hours` or `3 days`."""
    minutes = abs(span) / timedelta(minutes=1)
    if minutes < 120:
        return counted(round(minutes), "minute")
    hours = minutes / 60
    return counted(round(hours), "hour") if hours < 48 else counted(round(hours / 24), "day")


def _with_stations(file: StatusFile, index: StationIndex, stations: pl.DataFrame) -> pl.DataFrame:
    """Add `station_id`, and turn `label` into what a message calls the station."""
    labels = file.rows["label"].cast(pl.String)
    found = find_stations(labels.unique(maintain_order=True), index, file.notes)
    if not any(each.how for each in found.values()):
        raise foreign_status(file.notes.source, found, stations["station_id"])
    answers = {
        "station_id": {label: each.station for label, each in found.items() if each.how},
        "label": {label: each.label or None for label, each in found.items()},
    }
    return file.rows.with_columns(
        labels.replace_strict(answer, default=None, return_dtype=pl.String).alias(name)
        for name, answer in answers.items()
    )


def _with_choice(rows: pl.DataFrame, at: datetime) -> pl.DataFrame:
    """Choose each station's last row up to `at`, or else its first one after."""
    ahead = pl.col("at") - at.astimezone(UTC)
    numbered = rows.with_row_index()
    chosen = (
        numbered.filter(pl.col("fault").is_null() & pl.col("station_id").is_not_null())
        .sort(
            ahead > timedelta(0),
            ahead.abs(),
            "index",
            descending=[False, False, True],
            nulls_last=True,
        )
        .unique("station_id", keep="first")
    )
    return numbered.with_columns(is_chosen=pl.col("index").is_in(chosen["index"].implode()))


def _with_usable_racks(rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    free = rows["free_racks"]
    if free.count() >= _FEW_STATIONS and not free.sum():
        notes.warn("The status gives no station a free rack, so that column was ignored.")
        rows = rows.with_columns(free_racks=pl.lit(None, pl.Int32))
    seen = pl.col("bikes") + pl.col("free_racks")
    return rows.with_columns(usable=pl.min_horizontal(seen, pl.col("racks") - pl.col("disabled")))


def _newest(times: pl.Series, at: datetime) -> datetime | None:
    """One station whose clock runs ahead must not make an old file look fresh."""
    known = times.drop_nulls().sort()
    plausible = known.filter(known <= at.astimezone(UTC) + STALE_FILE)
    known = plausible if len(plausible) > len(known) / 2 else known
    return known[-1] if len(known) else None


def _report_age(taken_at: datetime | None, saved_at: datetime, at: datetime, notes: Notes) -> None:
    if taken_at is None:
        if at - saved_at > STALE_FILE:
            notes.warn(
                f"The status may be stale: it has no time, and its file is {spoken(at - saved_at)} "
                "old."
            )
        return
    age, when = at - taken_at, f"{taken_at.astimezone(at.tzinfo):%Y-%m-%d %H:%M}"
    if age > STALE_FILE:
        notes.warn(f"The status is stale: it is of {when}, {spoken(age)} old.")
    elif -age > STALE_FILE:
        notes.warn(f"The status is of {when}, {spoken(age)} after the routes' time. Check --at.")


def _stale_stations(used: pl.DataFrame, taken_at: datetime, at: datetime, notes: Notes) -> set[str]:
    limit = min(taken_at.astimezone(UTC), at.astimezone(UTC)) - STALE_STATION
    stale = used.filter(pl.col("at") < limit).sort("at")
    if len(stale):
        ages = (f"{label}: {spoken(at - time)} old" for label, time in stale["label", "at"].rows())
        notes.warn(
            f"Routes rest on a stale count at {counted(len(stale), 'station')}: {some(ages)}."
        )
    return set(stale["station_id"])


def _report_left_out(rows: pl.DataFrame, at: datetime, notes: Notes) -> None:
    for (outcome,), part in rows.group_by("outcome", maintain_order=True):
        labels = part["label"].unique(maintain_order=True)
        stations = counted(len(labels), "station")
        if outcome == UNKNOWN:
            notes.warn(
                f"The status has {counted(len(labels), 'unknown station')}, which no route "
                f"visits: {some(labels)}. Add new stations to the station file."
            )
        elif outcome == OTHER_ROW:
            rule = f"latest at or before {at:%H:%M}" if part["at"].count() else "last"
            notes.warn(f"The status has several rows for {stations}. The {rule} is used.")
        elif outcome == CLOSED:
            notes.warn(f"No route visits {counted(len(labels), 'closed station')}: {some(labels)}.")
        elif outcome == CLOSED_STATION:
            notes.warn(
                f"No route visits {stations} that the lake takes for closed: {some(labels)}. "
                + REOPENING
            )
        elif outcome == NO_USABLE_RACKS:
            notes.warn(f"No route visits {stations} without a usable rack: {some(labels)}.")
        elif outcome == NO_STATION or part["fault"].count():
            notes.warn(f"No status was read from {at_lines(part['line'], len(part))} ({outcome}).")


def _report_lacking(
    stations: pl.DataFrame, chosen: pl.DataFrame, index: StationIndex, notes: Notes
) -> None:
    served = stations.filter(pl.col("reason").is_null())["station_id"]
    if len(lacking := served.filter(~served.is_in(chosen["station_id"].implode()))):
        labels = some(station_label(station, index.names[station]) for station in lacking)
        notes.warn(
            f"The status lacks {len(lacking):,} of the {counted(len(served), 'station')}, "
            f"which no route visits: {labels}."
        )


def _report_racks(used: pl.DataFrame, notes: Notes) -> None:
    if len(fewer := used.filter(pl.col("usable") < pl.col("racks"))):
        lost = int((fewer["racks"] - fewer["usable"]).sum())
        notes.info(
            f"Routes allow for {counted(lost, 'rack')} out of use at "
            f"{counted(len(fewer), 'station')}, as with disabled bikes and docks."
        )
    seen = pl.sum_horizontal("bikes", "free_racks")
    if len(more := used.filter(seen > pl.col("racks"))):
        notes.warn(
            f"The status has more bikes and free racks than the station file has racks at "
            f"{counted(len(more), 'station')}: {some(more['label'])}. Routes keep to the station "
            "file."
        )
