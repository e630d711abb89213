"""The polls in the lake's `status/`: a file for each, then for each hour, and then for each day.

No file is ever rewritten. A merged one gets a name of its own before its parts go, so a kill or a
rival can at worst leave a row twice, and the history takes that once.
"""

import re
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import polars as pl

from snd_pipeline.ingest.status.gaps import STATE
from snd_pipeline.ingest.status.labels import first_id
from snd_pipeline.ingest.status.rows import StatusReader, no_status
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings.reading import Reading, StatusLog

COLLECTED_FOLDER = "status"
"""Where the lake keeps the polls that it has collected itself."""

_NAME = re.compile(r"(?P<day>\d{4}-\d\d-\d\d)T(?P<hour>\d\d)-(?P<kind>poll|hour|day)-\w+\.parquet")
_SORTED_ROWS = 4_000_000

# A day's file leaves out repeats, but never so many that the history would see a gap.
_HEARTBEAT, _PAUSE = "10m", pl.duration(minutes=5)
_AROUND_A_PAUSE = 6
"""The history takes the collector's pace from the polls next to a gap."""


def poll_rows(path: Path, taken_at: datetime) -> pl.DataFrame:
    """Return a GBFS status as it is stored, with every station that has an id and a count."""
    reader = StatusReader("UTC", Reading(), StatusLog(), taken_at)
    if not (parts := [part.rows for part in chain(reader.read(path), reader.finish())]):
        raise no_status(str(path), reader.tally.notes(), "Give the address of a GBFS status.")
    rows = pl.concat(parts).filter(pl.col("fault").is_null()).drop_nulls("bikes")
    polled_at = pl.lit(taken_at.replace(microsecond=0)).cast(rows["at"].dtype)
    return rows.select(
        pl.Series("station_id", list(map(first_id, rows["label"])), pl.String),
        pl.when(pl.col("at") > polled_at).then(polled_at).otherwise("at").alias("at"),
        polled_at.alias("polled_at"),
        *STATE,
    ).drop_nulls("station_id")


def store_poll(lake: Lake, scratch: Path, rows: pl.DataFrame, now: datetime) -> None:
    """Add one poll."""
    _store(lake, scratch, rows, f"{_hour(now)}-poll")


def compact_polls(lake: Lake, now: datetime) -> None:
    """Merge the files of each hour and each day that is over."""
    if not _mergeable(lake, now):
        return
    with lake.storage.workspace("polls") as scratch:
        for stem, names in _mergeable(lake, now).items():
            copies = {name: scratch / name for name in names if _fetched(lake, name, scratch)}
            if copies:
                rows = pl.scan_parquet(list(copies.values()), glob=False, hive_partitioning=False)
                _store(lake, scratch, _merged(rows, is_day=stem.endswith("day")), stem)
            for name in copies:
                lake.storage.remove(f"{COLLECTED_FOLDER}/{name}")


def is_collected(place: str) -> bool:
    """Say whether a file in `status/` is the collector's."""
    return bool(_NAME.fullmatch(place.rpartition("/")[2]))


def merged_away(gone: Iterable[str], present: Collection[str]) -> set[str]:
    """Return those files of `status/` whose rows have moved to a merged one that is present."""
    stems = {name.rpartition("-")[0] for name in present}
    return {
        name
        for name in gone
        if (found := _NAME.fullmatch(name))
        and found["kind"] != "day"
        and stems & {f"{found['day']}T{found['hour']}-hour", f"{found['day']}T00-day"}
    }


def _hour(now: datetime) -> str:
    return f"{now.astimezone(UTC):%Y-%m-%dT%H}"


def _mergeable(lake: Lake, now: datetime) -> dict[str, list[str]]:
    """Group files by what they become. Files that others have put here are left alone."""
    groups, this_hour = defaultdict(list), _hour(now)
    for found in filter(None, map(_NAME.fullmatch, lake.storage.children(COLLECTED_FOLDER))):
        hour = f"{found['day']}T{found['hour']}"
        if found["kind"] != "day" and found["day"] < this_hour.partition("T")[0]:
            groups[f"{found['day']}T00-day"].append(found[0])
        elif found["kind"] == "poll" and hour < this_hour:
            groups[f"{hour}-hour"].append(found[0])
    return groups


def _fetched(lake: Lake, name: str, scratch: Path) -> bool:
    """A rival on S3 may have merged it. A damaged one stays, for a run to warn of."""
    with suppress(FileNotFoundError, pl.exceptions.PolarsError):
        lake.storage.fetch(f"{COLLECTED_FOLDER}/{name}", scratch / name)
        return not pl.read_parquet((scratch / name).read_bytes()).is_empty()
    return False


def _merged(rows: pl.LazyFrame, *, is_day: bool) -> pl.DataFrame:
    slices = rows.select(pl.len()).collect().item() // _SORTED_ROWS + 1
    parts = []
    for number in range(slices):
        part = rows.filter(pl.col("station_id").hash() % slices == number).collect()
        part = part.sort("station_id", "polled_at", maintain_order=True)
        parts.append(_without_repeats(part) if is_day else part)
    return pl.concat(parts)


def _without_repeats(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep each change, a row in every ten minutes, and the rows on both sides of a pause."""
    time = pl.col("polled_at")
    resumes = pl.col("station_id").ne_missing(pl.col("station_id").shift()) | (time.diff() > _PAUSE)
    nearby = range(-_AROUND_A_PAUSE, _AROUND_A_PAUSE)
    return rows.filter(
        pl.any_horizontal(
            pl.col(STATE).ne_missing(pl.col(STATE).shift()),
            time.dt.truncate(_HEARTBEAT) != time.dt.truncate(_HEARTBEAT).shift(),
            *(resumes.shift(by, fill_value=True) for by in nearby),
        )
    )


def _store(lake: Lake, scratch: Path, rows: pl.DataFrame, stem: str) -> None:
    name = f"{COLLECTED_FOLDER}/{stem}-{uuid.uuid4().hex[:12]}.parquet"
    lake.write_file(name, rows, scratch, "zstd")
