"""Joining trips to the station file."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.coordinates import ON_EARTH
from snd_pipeline.ingest.duplicates import count_twins, drop_repeats
from snd_pipeline.ingest.keys import (
    NO_STATION,
    OTHER_NAMES,
    Mention,
    Resolution,
    StationIndex,
    resolve,
)
from snd_pipeline.ingest.notes import Note, Notes, counted, some
from snd_pipeline.ingest.screening import DROPPED, NOT_PUBLIC, REMEDIES
from snd_pipeline.ingest.trips import ENDS, TripFile, trip_schema
from snd_pipeline.settings.reading import Matching

_STRAY_ENDS = 100
"""A season with fewer docked trip ends is a few rows that spilled over from the next."""
_GOOD_MATCH_RATE = 0.95
_MATCH_REMEDY = (
    "Use the station file of the trips' own time, map ids or names in `matching.aliases`, "
    "or lower `matching.min_match_rate`."
)
_LABEL = ["id", "name"]


@dataclass(frozen=True)
class MatchedTrips:
    """Trips of several files, joined to the stations."""

    rows: pl.DataFrame
    """source, line, started_at, ended_at, origin, destination, and the reason if unusable."""
    duplicates: dict[str, int]
    """For each source, the rows that were dropped because another has them."""
    notes: tuple[Note, ...]


class Coverage(Counter[Resolution]):
    """How many trip ends came to each resolution."""

    @property
    def docked(self) -> dict[Resolution, int]:
        """The ends that were at a public station which the user has not left out."""
        return {r: n for r, n in self.items() if r.reason not in (NO_STATION, NOT_PUBLIC, DROPPED)}

    @property
    def usable_rate(self) -> float:
        docked = self.docked
        usable = sum(n for r, n in docked.items() if not r.reason and not r.is_doubted)
        return usable / (sum(docked.values()) or 1)


def match_trips(
    files: Iterable[TripFile], stations: pl.DataFrame, matching: Matching
) -> MatchedTrips:
    """Resolve the stations of each file's rows, and drop the rows that overlapping files repeat.

    Raise InputError if too few trips would be left for a plan of the whole city.
    """
    index = StationIndex(stations, matching)
    sources, tables, coverages = [], [], {}
    notes: list[Note] = []
    for file in files:
        if len(file.rows):
            found = Notes(file.source)
            table, coverages[file.source] = resolve_ends(file.rows, index, found)
            if twins := count_twins(table):
                found.warn(f"Kept {counted(twins, 'row')} with another's times, route and id.")
            sources.append(file.source)
            tables.append(table)
            notes += found
    _require_coverage(coverages, matching)
    duplicates: Counter[str] = Counter()
    parts = []
    for source, table, kept in zip(sources, tables, drop_repeats(tables), strict=True):
        if repeats := len(table) - len(kept):
            duplicates[source] += repeats
            notes.append(
                Note(source, "info", f"Dropped {counted(repeats, 'row')} that another file has.")
            )
        parts.append(_with_source(kept, source))
    if not parts:
        nothing, _ = resolve_ends(pl.DataFrame(schema=trip_schema("UTC")), index, Notes(""))
        parts.append(_with_source(nothing, ""))
    return MatchedTrips(pl.concat(parts), dict(duplicates), tuple(notes))


def _with_source(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    return rows.select(
        pl.lit(source, pl.Categorical).alias("source"),
        pl.col("line").cast(pl.Int64),
        pl.exclude("line", "identity"),
    )


def resolve_ends(
    rows: pl.DataFrame, index: StationIndex, notes: Notes
) -> tuple[pl.DataFrame, Coverage]:
    """Replace the ids and names in one file's rows by `origin`, `destination` and `reason`."""
    mentions = {end: _mentions(rows, end) for end in ENDS}
    listed = [Mention(*row) for end in ENDS for row in mentions[end].rows()]
    found = resolve(listed, index, notes)
    coverage = Coverage()
    for mention, resolution in zip(listed, found, strict=True):
        if mention.count:
            coverage[resolution] += mention.count
    _report_coverage(coverage, notes)
    ends = {}
    for end, table in mentions.items():
        ours, found = found[: len(table)], found[len(table) :]
        answers = table.select(_LABEL).with_columns(
            station=pl.Series([each.station for each in ours], dtype=pl.Categorical),
            reason=pl.Series([each.reason for each in ours], dtype=pl.Categorical),
        )
        ends[end] = _labels(rows, end).join(
            answers, _LABEL, "left", validate="m:1", nulls_equal=True, maintain_order="left"
        )
    origin, destination = ends.values()
    no_station = origin["station"].is_null() | destination["station"].is_null()
    resolved = rows.select(
        "line",
        "started_at",
        "ended_at",
        origin=origin["station"],
        destination=destination["station"],
        reason=pl.coalesce(
            pl.col("fault").cast(pl.Categorical),
            pl.when(no_station).then(pl.lit(NO_STATION, pl.Categorical)),
            origin["reason"],
            destination["reason"],
        ),
        identity="identity",
    )
    return resolved, coverage


def as_written(ids: pl.Expr, names: pl.Expr) -> pl.Expr:
    """Return the id, or the name if there are no ids. A name beside a blank id is no station."""
    return pl.when(ids.count() > 0).then(ids).otherwise(names)


def _labels(rows: pl.DataFrame, end: str) -> pl.DataFrame:
    return rows.select(pl.col(f"{end}_{part}").cast(pl.Categorical).alias(part) for part in _LABEL)


def _mentions(rows: pl.DataFrame, end: str) -> pl.DataFrame:
    """Return the distinct labels of one end. The median position shrugs off a bike's poor GPS."""
    ends = _labels(rows, end).with_columns(
        lat=rows[f"{end}_lat"], lon=rows[f"{end}_lon"], is_sound=rows["fault"].is_null()
    )
    counts = ends.lazy().group_by(_LABEL).agg(count=pl.col("is_sound").sum())
    sample = (
        ends.gather_every(1 + len(ends) // 1_000_000).lazy().filter(ON_EARTH & pl.col("is_sound"))
    )
    positions = sample.group_by(_LABEL).agg(pl.col("lat", "lon").median())
    return (
        counts.join(positions, _LABEL, "left", validate="1:1", nulls_equal=True)
        .select(*_LABEL, "lat", "lon", "count", label=as_written(pl.col("id"), pl.col("name")))
        .sort(pl.col(_LABEL).cast(pl.String))
        .collect()
    )


def _report_coverage(coverage: Coverage, notes: Notes) -> None:
    docked = coverage.docked
    if not docked:
        return
    ways: Counter[str] = Counter()
    for resolution, count in docked.items():
        if resolution.how:
            ways[resolution.how] += count
    rate = ways.total() / sum(docked.values())
    message = f"Match rate {rate:.1%} of {counted(sum(docked.values()), 'docked trip end')}"
    if ways:
        message += f" ({'; '.join(f'{n:,} by {way}' for way, n in ways.most_common())})"
    if unknown := _unknown(coverage):
        message += f". Not in the station file: {some(unknown)}"
    (notes.info if rate >= _GOOD_MATCH_RATE else notes.warn)(f"{message}.")


def _unknown(coverage: Coverage) -> list[str | None]:
    docked = coverage.docked
    labels = (r.station for r, _ in coverage.most_common() if r in docked and not r.how)
    return list(dict.fromkeys(labels))


def _why_lost(resolution: Resolution) -> str | None:
    return OTHER_NAMES if resolution.is_doubted else resolution.reason


def _require_coverage(coverages: dict[str, Coverage], matching: Matching) -> None:
    total = Coverage()
    for coverage in coverages.values():
        total.update(coverage)
    if total.total() < _STRAY_ENDS:
        return
    internal = sum(count for resolution, count in total.items() if resolution.reason == NOT_PUBLIC)
    docked = sum(total.docked.values())
    rate = total.usable_rate
    if rate >= matching.min_match_rate and docked >= internal * matching.min_match_rate:
        return
    lost: Counter[str] = Counter()
    for resolution, count in total.items():
        if (why := _why_lost(resolution)) and why not in (NO_STATION, DROPPED):
            lost[why] += count
    reason = lost.most_common(1)[0][0] if lost else NO_STATION
    worst = max(coverages, key=lambda s: (1 - coverages[s].usable_rate) * coverages[s].total())
    stations = dict.fromkeys(r.station for r, _ in total.most_common() if _why_lost(r) == reason)
    share = rate * docked / (docked + internal or 1)
    cause = (
        f"the match rate is too low: only {share:.0%} of the season's docked trip ends are at "
        f"stations that can be planned for. Most others: {reason} ({some(stations)})"
    )
    raise InputError(worst, cause, REMEDIES.get(reason, _MATCH_REMEDY))
