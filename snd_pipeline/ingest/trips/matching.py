"""Joining trips to the station file."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import ROUTINE_SHARE, Note, Notes, counted, some
from snd_pipeline.ingest.stations.coordinates import FAR_KM, ON_EARTH
from snd_pipeline.ingest.stations.keys import (
    NO_STATION,
    OTHER_NAMES,
    REUSED,
    UNKNOWN,
    Mention,
    Resolution,
    StationIndex,
    resolve,
)
from snd_pipeline.ingest.stations.screening import DROPPED, NOT_PUBLIC, REMEDIES
from snd_pipeline.ingest.trips.duplicates import count_twins, drop_repeats
from snd_pipeline.ingest.trips.reading import ENDS, TripFile, trip_schema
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
    """source, line, started_at, ended_at, origin, destination, reason if unusable, longest_s."""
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

    def stations(self, test: Callable[[Resolution], object]) -> list[str]:
        """Name the stations whose resolution passes a test, the busiest first."""
        labels: dict[str | None, str] = {}
        for resolution, _ in self.most_common():
            if test(resolution):
                labels.setdefault(resolution.station, resolution.label)
        return list(labels.values())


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
            _report_twins(table, found)
            sources.append(file.source)
            tables.append(table)
            notes += found
    total = Coverage(sum(coverages.values(), Counter[Resolution]()))
    _require_coverage(coverages, total, matching)
    notes += station_notes(total, sources)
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


def _report_twins(rows: pl.DataFrame, notes: Notes) -> None:
    if twins := count_twins(rows):
        report = notes.info if twins < ROUTINE_SHARE * len(rows) else notes.warn
        report(
            f"The file seems to repeat {twins:,} of its {counted(len(rows), 'row')}. "
            "They are kept, so remove them if they are copies."
        )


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
        longest_s="longest_s",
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
    if rate >= _GOOD_MATCH_RATE:
        notes.info(f"{message}.")
    else:
        notes.warn(
            "Many of its trips use stations that the station file lacks, and are left out. "
            f"A station file of the same period would keep them. {message}."
        )


def station_notes(coverage: Coverage, sources: list[str]) -> Notes:
    """Name the stations on which the trips and the station file disagree, once for all files."""
    notes = Notes(sources[0] if len(sources) == 1 else "trip files")
    if unknown := coverage.stations(lambda each: each.reason == UNKNOWN):
        lost = sum(count for each, count in coverage.items() if each.reason == UNKNOWN)
        share = lost / sum(coverage.docked.values())
        amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        (notes.info if share < ROUTINE_SHARE else notes.warn)(
            f"The station file lacks {counted(len(unknown), 'station')} with {amount} of the "
            f"rentals and returns, so plans leave those trips out: {some(unknown)}. "
            "Add missing stations to the file, or map renamed ones in `matching.aliases`."
        )
    if reused := coverage.stations(lambda each: each.reason == REUSED):
        notes.warn(
            f"Plans leave out the trips at {some(reused)}, because the station file gives the "
            "same id to another place."
        )
    if moved := coverage.stations(lambda each: each.has_moved):
        notes.warn(
            f"The trips put {some(moved)} over {FAR_KM:g} km from the position in the station "
            "file. Plans use the station file's."
        )
    if internal := coverage.stations(lambda each: each.reason == NOT_PUBLIC and not each.how):
        notes.info(
            f"Plans leave out the trips at {some(internal)}, taken by name for a {NOT_PUBLIC}."
        )
    return notes


def _why_lost(resolution: Resolution) -> str | None:
    return OTHER_NAMES if resolution.is_doubted else resolution.reason


def _require_coverage(coverages: dict[str, Coverage], total: Coverage, matching: Matching) -> None:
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
    stations = total.stations(lambda resolution: _why_lost(resolution) == reason)
    share = rate * docked / (docked + internal or 1)
    cause = (
        f"the match rate is too low: only {share:.0%} of the season's docked trip ends are at "
        f"stations that can be planned for. Most others: {reason} ({some(stations)})"
    )
    raise InputError(worst, cause, REMEDIES.get(reason, _MATCH_REMEDY))
