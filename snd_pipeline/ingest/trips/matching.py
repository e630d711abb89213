"""Joining trips to the station file."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl

from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import ROUTINE_SHARE, Note, Notes, counted, some
from snd_pipeline.ingest.stations import keys
from snd_pipeline.ingest.stations.coordinates import FAR_KM, ON_EARTH
from snd_pipeline.ingest.stations.keys import NO_STATION, Mention, Resolution, StationIndex
from snd_pipeline.ingest.stations.places import Found, matched_by_place
from snd_pipeline.ingest.stations.screening import DROPPED, NOT_PUBLIC, REMEDIES
from snd_pipeline.ingest.trips.duplicates import count_twins, drop_repeats
from snd_pipeline.ingest.trips.reading import TripFile, trip_schema
from snd_pipeline.settings.reading import Matching
from snd_pipeline.threads import hand_over

_STRAY_ENDS = 100
"""A season with fewer docked trip ends is a few rows that spilled over from the next."""
_GOOD_MATCH_RATE = 0.95
_MATCH_REMEDY = (
    "Use the station file of the trips' own time, map ids or names in `matching.aliases`, "
    "or lower `matching.min_match_rate`."
)
_LABEL = ["id", "name"]
_SCATTER_DEGREES = 1e-4
"""The median of ten fixes that scatter by this much is right to a few metres."""
_DOCKED_TRIPS, _DOCKED_SHARE = 3, 0.1
"""So many trips with the very same position have the station's own, and no GPS fix."""


@dataclass(frozen=True)
class MatchedTrips:
    """Trips of several files, joined to the stations."""

    rows: pl.DataFrame
    """source, line, started_at, ended_at, origin, destination, reason, longest_s and bike_id."""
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

    def ends(self, test: Callable[[Resolution], object]) -> int:
        return sum(count for resolution, count in self.items() if test(resolution))

    def stations(self, test: Callable[[Resolution], object]) -> list[str]:
        """Name the stations whose resolution passes a test, the busiest first."""
        labels: dict[object, str] = {}
        for each in (resolution for resolution, _ in self.most_common() if test(resolution)):
            prefix = f"{each.formerly} as " if each.formerly else ""
            labels.setdefault((prefix, each.station), prefix + each.label)
        return list(labels.values())


def match_trips(
    files: Iterable[TripFile], stations: pl.DataFrame, matching: Matching
) -> MatchedTrips:
    """Resolve the stations of each file's rows, and drop the rows that overlapping files repeat.

    Raise InputError if too few trips would be left for a plan of the whole city.
    """
    index = StationIndex(stations, matching)
    read: list[tuple[Notes, pl.DataFrame, Found]] = []

    def number(file: TripFile) -> None:
        read.append((notes := Notes(file.source), *_numbered(file.rows, index, notes)))

    hand_over((file for file in files if len(file.rows)), number)
    if not read:
        number(TripFile("", pl.DataFrame(schema=trip_schema("UTC")), ()))
    # Only all the files together show whether two names were in use at the same time.
    final = iter(matched_by_place([pair for _, _, found in read for pair in found], index))
    accounts, tables, coverages = [], [], []
    while read:
        notes, rows, found = read.pop(0)
        rows, coverage = _resolved(rows, [(mention, next(final)) for mention, _ in found], notes)
        _report_twins(rows, notes)
        accounts.append(notes)
        tables.append(rows)
        coverages.append(coverage)
    sources = [notes.source for notes in accounts]
    total = Coverage(sum(coverages, Counter[Resolution]()))
    _require_coverage(dict(zip(sources, coverages, strict=True)), total, matching)
    duplicates: Counter[str] = Counter()
    parts = []
    for notes, table, kept in zip(accounts, tables, drop_repeats(tables), strict=True):
        if repeats := len(table) - len(kept):
            duplicates[notes.source] += repeats
            notes.info(f"Dropped {counted(repeats, 'row')} that another file has.")
        source = pl.lit(notes.source, pl.Categorical).alias("source")
        parts.append(kept.select(source, pl.exclude("identity")).cast({"line": pl.Int64}))
    said = (note for notes in [*accounts, station_notes(total, sources)] for note in notes)
    return MatchedTrips(pl.concat(parts), dict(duplicates), tuple(said))


def _report_twins(rows: pl.DataFrame, notes: Notes) -> None:
    if twins := count_twins(rows):
        report = notes.info if twins < ROUTINE_SHARE * len(rows) else notes.warn
        report(
            f"The file seems to repeat {twins:,} of its {counted(len(rows), 'row')}. "
            "They are kept, so remove them if they are copies."
        )


def resolve_ends(
    rows: pl.DataFrame, index: StationIndex, notes: Notes
) -> tuple[pl.DataFrame, Coverage]:
    """Replace the ids and names in one file's rows by `origin`, `destination` and `reason`."""
    rows, found = _numbered(rows, index, notes)
    final = zip(found, matched_by_place(found, index), strict=True)
    return _resolved(rows, [(mention, each) for (mention, _), each in final], notes)


def _numbered(rows: pl.DataFrame, index: StationIndex, notes: Notes) -> tuple[pl.DataFrame, Found]:
    """Resolve a file's labels, and replace each by its number among them."""
    mentions: list[Mention] = []
    numbers = {}
    for end in END_COLUMNS:
        labels = rows.select(pl.col(f"{end}_{x}").cast(pl.Categorical).alias(x) for x in _LABEL)
        table = _mentions(labels, rows, end)
        numbered = table.select(_LABEL).with_row_index(offset=len(mentions))
        numbers[end] = labels.join(
            numbered, _LABEL, "left", validate="m:1", nulls_equal=True, maintain_order="left"
        )["index"]
        mentions += [Mention(**row) for row in table.to_dicts()]
    kept = "line", "started_at", "ended_at", "fault", "identity", "longest_s", "bike_id"
    found = zip(mentions, keys.resolve(mentions, index, notes), strict=True)
    return rows.select(*kept, **numbers), list(found)


def _resolved(rows: pl.DataFrame, found: Found, notes: Notes) -> tuple[pl.DataFrame, Coverage]:
    coverage = Coverage()
    for mention, resolution in (pair for pair in found if pair[0].count):
        coverage[resolution] += mention.count
    _report_coverage(coverage, notes)
    stations = pl.Series([each.station for _, each in found], dtype=pl.Categorical)
    reasons = pl.Series([each.reason for _, each in found], dtype=pl.Categorical)
    ends = {end: stations.gather(rows[end]) for end in END_COLUMNS}
    no_station = ends["origin"].is_null() | ends["destination"].is_null()
    reason = pl.coalesce(
        pl.col("fault").cast(pl.Categorical),
        pl.when(no_station).then(pl.lit(NO_STATION, pl.Categorical)),
        *(reasons.gather(rows[end]) for end in END_COLUMNS),
    )
    rows = rows.select("line", "started_at", "ended_at", **ends, reason=reason).hstack(
        rows.select("identity", "longest_s", "bike_id")
    )
    return rows, coverage


def as_written(ids: pl.Expr, names: pl.Expr) -> pl.Expr:
    """Return the id, or the name if there are no ids. A name beside a blank id is no station."""
    return pl.when(ids.count() > 0).then(ids).otherwise(names)


def _mentions(labels: pl.DataFrame, rows: pl.DataFrame, end: str) -> pl.DataFrame:
    """Return the distinct labels of one end, with where and when they are used."""
    # The start serves for both ends, as a lost bike's return is booked weeks later.
    at = rows["started_at"].dt.epoch("s")
    ends = labels.with_columns(
        lat=rows[f"{end}_lat"], lon=rows[f"{end}_lon"], at=at, is_sound=rows["fault"].is_null()
    )
    uses = {"count": pl.sum("is_sound"), "first_s": pl.min("at"), "last_s": pl.max("at")}
    counts = ends.lazy().group_by(_LABEL).agg(**uses).fill_null(0)
    sample = ends.gather_every(1 + len(ends) // 1_000_000).lazy().filter(ON_EARTH, "is_sound")
    return (
        counts.join(_positions(sample), _LABEL, "left", validate="1:1", nulls_equal=True)
        .with_columns(label=as_written(pl.col("id"), pl.col("name")))
        .sort(pl.col(_LABEL).cast(pl.String))
        .collect()
    )


def _positions(ends: pl.LazyFrame) -> pl.LazyFrame:
    """Place each label by its best ends: those with a dock's position, a GPS fix, or a rounded one.

    The median shrugs off a bike's poor GPS.
    """
    place, grade = pl.col("lat", "lon").cast(pl.Float64), pl.col("grade")
    is_fine = pl.any_horizontal((place - place.round(3)).abs() > 1e-5)
    alike = pl.len().over(*_LABEL, "lat", "lon")
    is_docked = (alike >= _DOCKED_TRIPS) & (alike >= _DOCKED_SHARE * pl.len().over(_LABEL))
    scatter = pl.max_horizontal(place.quantile(0.75) - place.quantile(0.25))
    allowed = _SCATTER_DEGREES * (pl.len() / 10).sqrt().clip(1, 5)
    return (
        ends.with_columns(grade=pl.when(is_fine).then(1 + is_docked.cast(pl.Int8)).otherwise(0))
        .filter(grade == grade.max().over(_LABEL))
        .group_by(_LABEL)
        .agg(place.median(), is_exact=(grade.max() > 0) & (scatter < allowed))
    )


def _report_coverage(coverage: Coverage, notes: Notes) -> None:
    if not (docked := sum(coverage.docked.values())):
        return
    ways: Counter[str] = Counter()
    for resolution, count in coverage.docked.items():
        if resolution.how:
            ways[resolution.how] += count
    rate = ways.total() / docked
    message = f"Match rate {rate:.1%} of {counted(docked, 'docked trip end')}"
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
    docked = sum(coverage.docked.values())
    if unknown := coverage.stations(lambda each: each.reason == keys.UNKNOWN):
        share = coverage.ends(lambda each: each.reason == keys.UNKNOWN) / docked
        amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        (notes.info if share < ROUTINE_SHARE else notes.warn)(
            f"The station file lacks {counted(len(unknown), 'station')} with {amount} of the "
            f"rentals and returns, so plans leave those trips out: {some(unknown)}. "
            "Add missing stations to the file, or map renamed ones in `matching.aliases`."
        )
    if renamed := coverage.stations(lambda each: each.formerly):
        notes.info(f"Taken for renamed: {'; '.join(renamed)}.")
        notes.warn(
            f"Taken for renamed, as the trips give them a listed station's place, or its name "
            f"but for a word like Temp: {some(renamed)}. "
            "If that is wrong, map them in `matching.aliases`, list their old ids in "
            "`matching.drop_stations`, or turn off `matching.by_place`."
        )
    if reused := coverage.stations(lambda each: each.reason == keys.REUSED):
        notes.warn(
            f"Plans leave out the trips at {some(reused)}, because the station file gives the "
            "same id to another place. To keep them, map their names in `matching.aliases`."
        )
    if moved := coverage.stations(lambda each: each.has_moved):
        notes.warn(
            f"The trips put {some(moved)} over {FAR_KM:g} km from the position in the station "
            "file. Plans use the station file's."
        )
    usual = docked / max(len({each.station for each in coverage.docked}), 1)
    for reason, remedy in REMEDIES.items():
        lost = Coverage({each: n for each, n in coverage.items() if each.reason == reason})
        if lost and reason != DROPPED:
            (notes.info if lost.total() < usual / 10 else notes.warn)(
                f"Plans leave out the trips at {some(lost.stations(bool))}, with "
                f"{counted(lost.total(), 'trip end')} ({reason}). {remedy}"
            )
    return notes


def _why_lost(resolution: Resolution) -> str | None:
    return keys.OTHER_NAMES if resolution.is_doubted else resolution.reason


def _require_coverage(coverages: dict[str, Coverage], total: Coverage, matching: Matching) -> None:
    if total.total() < _STRAY_ENDS:
        return
    internal = total.ends(lambda each: each.reason == NOT_PUBLIC)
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
