"""Picking up new and corrected files, and telling each season what it draws on."""

import shlex
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

import polars as pl
from pydantic_core import to_json

from snd_pipeline import ingest
from snd_pipeline.errors import InputError
from snd_pipeline.feeds.stations import live_stations
from snd_pipeline.forecast.days import RECENT_DAYS
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.notes import counted, some
from snd_pipeline.ingest.tables import SOURCE_FILES
from snd_pipeline.ingest.times.seasons import in_time_order, pooled_seasons
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.stamps import Recipe, Stamp, write_stamped
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.sources import proposed, streets
from snd_pipeline.pipeline.sources.archive import Catalog, Parser, Piece, Source
from snd_pipeline.pipeline.sources.history import NAMES_SHOWN, history_note, kept_history
from snd_pipeline.pipeline.sources.remote import SourceFile, objects_at, one_file
from snd_pipeline.pipeline.sources.stations import known_stations
from snd_pipeline.pipeline.sources.status.intake import StatusIntake, waiting_status
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import is_s3
from snd_pipeline.versions import digest, product_version

SOURCE_SETTINGS = ("trips", "stations", "timezone")

_FEED_INTERVAL_S = 10
"""Each season's run looks for new files, and must not ask the feed again at once."""
_STRAY_SHARE = 0.1
_BEGUN_DAYS, _BEGUN_ROWS = 7, 100
"""A season with less is a few rows that spilled over, and does not end the one before."""


@dataclass(frozen=True)
class Intake:
    """What a look at the source files found."""

    seasons: list[str]
    """Every season that has rows, oldest first."""
    parsed: list[str]
    """The files that were new or changed."""
    notes: list[Note]


@dataclass(frozen=True)
class _Today:
    """What holds for the lake as a whole."""

    stations: Source
    """The station file, with the stations that have left it."""
    has_closures: bool
    notes: list[Note]
    departures: list[Note]
    """These concern only the latest season."""


def require_sources(lake: Lake, settings: Settings) -> tuple[str, str]:
    """Return the station file and the time zone, once a run has named them and the trips."""
    if settings.trips and settings.stations and settings.timezone:
        named = settings.stations
        return named if "://" in named else str(ingest.station_file(Path(named))), settings.timezone
    missing = [name for name in SOURCE_SETTINGS if not getattr(settings, name)]
    raise InputError(
        lake.location,
        f"the lake does not know its {' and '.join(missing)} yet",
        "Give them once: snd run --trips PATH --stations FILE --timezone ZONE",
    )


def take_in(lake: Lake, settings: Settings, *, new_paths: bool = False) -> Intake:
    """Parse what is new, and bring each season's `source_files` up to date.

    The catalog changes only once every file has been read, so bad input changes nothing.
    Trip paths that the lake has not been given before must hold trips themselves.
    """
    station_file, timezone = require_sources(lake, settings)
    copy, outage = live_stations(lake, settings, _FEED_INTERVAL_S)
    with lake.storage.workspace("sources") as scratch:
        before = Catalog.load(lake)
        parser = Parser(lake, scratch, settings, timezone)
        standing: list[Note] = []
        aside: list[Note] = []
        stations = _single_source(copy or station_file, before.stations, parser.stations, standing)
        rows, former, left = known_stations(lake, stations, before)
        known, roads = parser.with_rows(stations, rows), None
        if named := settings.roads.travel_times:
            piece = known.pieces[0].file
            parse = partial(parser.travel_times, stations=stations, known_piece=piece)
            roads = _single_source(named, before.travel_times, parse, standing)
        extract, drives = _street_sources(parser, settings, known, before, standing)
        sites, cells = _site_sources(parser, settings, copy or station_file, rows, before, aside)
        departures = [_departure_note(name, labels) for name, labels in left.items()]
        notes = outage + aside + standing + departures  # The first two must not cause planning.
        present = [
            parser.trips(path, name, before.trips + before.history)
            for path, name in _trip_files(lake, settings, before).items()
        ]
        present, history = kept_history(parser, settings, before, present, notes)
        notes += [note for source in parser.parsed for note in source.named_notes()]
        _require_trips(present if new_paths else present + history, present, settings)
        status = StatusIntake(lake, scratch, settings, timezone, rows)
        catalog = Catalog(
            status=status.updated(before.status),
            stations=stations,
            former_stations=former,
            travel_times=roads,
            streets=extract,
            drives=drives,
            proposed=sites,
            station_cells=cells,
            trips=present,
            history=history,
        )
        if catalog != before:
            catalog.store(lake, scratch)
        has_closures = bool(
            rows["closed_on"].count()
            or not rows["in_service"].all()
            or settings.matching.station_dates
        )
        today = _Today(known, has_closures, standing, departures)
        seasons = _store_listings(lake, scratch, settings, catalog, today)
    notes += status.notes + waiting_status(catalog.status, seasons, settings)
    return Intake(seasons, [source.name for source in parser.parsed] + status.parsed, notes)


def known_seasons(lake: Lake, settings: Settings) -> list[str]:
    """Return the seasons that the lake has taken in, oldest first."""
    return in_time_order(lake.seasons(SOURCE_FILES.name), settings.seasons)


def _single_source(
    place: str,
    stored: Source | None,
    parse: Callable[[SourceFile, list[Source]], Source],
    notes: list[Note],
) -> Source:
    file = one_file(place)
    if stored and stored.path == place and file is None:
        notes.append(Note(stored.name, "warning", "The file is gone; the lake's copy is used."))
        return stored
    if file is None and is_s3(place):
        raise InputError(place, "there is no such object", "Check the URL, which must name a file.")
    return parse(file or Path(place), [stored] if stored else [])


def _street_sources(
    parser: Parser, settings: Settings, stations: Source, before: Catalog, notes: list[Note]
) -> tuple[Source | None, Source | None]:
    """Return the extract and its drives, if one is set."""
    if not (named := settings.roads.streets):
        return None, None
    places = streets.street_places(parser, stations, settings)
    parse = partial(streets.extract_source, parser=parser, places=places)
    extract = _single_source(named, before.streets, parse, notes)
    speed_kmh = settings.roads.speed_kmh
    return extract, streets.drives_source(extract, before.drives, parser, places, speed_kmh)


def _site_sources(
    parser: Parser,
    settings: Settings,
    station_file: str,
    stations: pl.DataFrame,
    before: Catalog,
    notes: list[Note],
) -> tuple[Source | None, Source | None]:
    """Return the proposed sites and the station file's other numbers, if there are sites."""
    if not settings.proposed:
        return None, None
    parse = partial(proposed.sites_source, parser=parser, stations=stations)
    sites = _single_source(settings.proposed, before.proposed, parse, notes)
    stored = before.station_cells
    if file := one_file(station_file):
        return sites, proposed.cells_source(file, [stored] if stored else [], parser)
    return sites, stored


def _departure_note(name: str, labels: list[str]) -> Note:
    return Note(
        name,
        "warning",
        f"Today's station file lacks {counted(len(labels), 'station')} of this earlier one, or "
        f"their racks: {some(labels)}. They stay in their past seasons, and count as out of "
        f"service from now on. If they never belonged, use: snd forget {shlex.quote(name)}",
    )


def _trip_files(lake: Lake, settings: Settings, before: Catalog) -> dict[SourceFile, str]:
    """Name each trip file from the folder that it was found under."""
    stored = [Path(source.path) for source in before.trips + before.history]
    no_trips = {Path(p).resolve() for p in settings.single_files}
    names: dict[Path, str] = {}
    for root in (Path(place) for place in settings.trips if not is_s3(place)):
        if not root.exists() and any(path.is_relative_to(root) for path in stored):
            continue
        holds_lake = Path(lake.location).is_relative_to(root)
        status = {Path(place).resolve() for place in settings.status} - {root.resolve()}
        for path in ingest.find_files([root], leave=status):
            own = holds_lake and path.is_relative_to(lake.location)
            if path.resolve() not in no_trips | status and not own:
                inside = path != root and path.is_relative_to(root)
                names.setdefault(path, path.relative_to(root).as_posix() if inside else path.name)
    files = [*sorted(names.items()), *_trip_objects(settings, before).items()]
    uses = Counter(name for _, name in files)
    return {file: name if uses[name] == 1 else str(file) for file, name in files}


def _trip_objects(settings: Settings, before: Catalog) -> dict[SourceFile, str]:
    """As `_trip_files`, for the URLs."""
    stored = [source.path for source in before.trips + before.history]
    names: dict[SourceFile, str] = {}
    for url in filter(is_s3, settings.trips):
        folder, found = url.rstrip("/") + "/", objects_at(url)
        if not found and not any(path == url or path.startswith(folder) for path in stored):
            raise InputError(url, "there is no such object or folder", "Check the URL.")
        for each in found:
            if each.url not in settings.single_files:
                inside = each.url.removeprefix(folder)
                names.setdefault(each, each.name if each.url == url else inside)
    return names


def _require_trips(sources: list[Source], present: list[Source], settings: Settings) -> None:
    if not any(source.days for source in sources):
        notes = [note for source in present for note in source.named_notes()]
        why = "; ".join(
            f"{note.source}: {note.message.rstrip('.')}" for note in notes[:NAMES_SHOWN]
        )
        raise InputError(
            ", ".join(settings.trips),
            f"no trips were found ({why or 'there are no files'})",
            "Give --trips the operator's trip files. `snd read FILE` shows how one is understood.",
        )


def _store_listings(
    lake: Lake, scratch: Path, settings: Settings, catalog: Catalog, today: _Today
) -> list[str]:
    stations, roads = today.stations, catalog.travel_times
    pieces: defaultdict[str, list[tuple[Source, Piece]]] = defaultdict(list)
    for source in catalog.trips + catalog.history:
        for piece in source.pieces:
            if season := piece.season(settings):
                pieces[season].append((source, piece))
    seasons = in_time_order(set(pieces), settings.seasons)
    begun = [season for season in seasons if _has_begun([each for _, each in pieces[season]])]
    latest = seasons[seasons.index(begun[-1]) :] if begun else seasons
    for season in seasons:
        standing = today.notes + (today.departures if season in latest else [])
        if kept := [(x, piece) for x, piece in pieces[season] if x in catalog.history]:
            files = list({source.name: source for source, _ in kept}.values())
            standing.append(history_note(files, sum(piece.rows for _, piece in kept)))
        corrections = [source.correction for source, _ in pieces[season] if source.correction]
        rows = [_row("stations", season, stations, stations.pieces[0], standing + corrections)]
        rows += [_row("travel_times", season, roads, roads.pieces[0])] if roads else []
        if (extract := catalog.streets) and (drives := catalog.drives):
            rows.append(_row("streets", season, extract, extract.pieces[streets.MAP_PIECE]))
            rows.append(_row("drives", season, drives, drives.pieces[streets.TIMES_PIECE]))
        rows += [_row("earlier_trips", *each) for each in _months_before(season, pieces)]
        for drawn in [*pooled_seasons(season, settings.selection.pool_years), season]:
            rows += [_row("trips", drawn, source, piece) for source, piece in pieces[drawn]]
        listing = pl.DataFrame(rows).with_columns(
            looks_ahead=today.has_closures and season in latest
        )
        _store_listing(lake, scratch, season, SOURCE_FILES.conform(listing), standing)
    return seasons


def _has_begun(pieces: list[Piece]) -> bool:
    spans = (piece.days for piece in pieces if piece.days)
    days = {first + timedelta(n) for first, last in spans for n in range((last - first).days + 1)}
    return len(days) >= _BEGUN_DAYS and sum(piece.rows for piece in pieces) >= _BEGUN_ROWS


def _months_before(
    season: str, pieces: Mapping[str, list[tuple[Source, Piece]]]
) -> list[tuple[str, Source, Piece]]:
    """Return the earlier seasons' months that `recent_trips` may reach back into.

    The last recorded day is not known until the rows are screened. It is no earlier than the
    first day of the last month that has more than a few stray rows.
    """
    own = [(piece.days[0], piece.rows) for _, piece in pieces[season] if piece.days]
    fullest = max(rows for _, rows in own)
    latest = max(day for day, rows in own if rows >= _STRAY_SHARE * fullest)
    first = min(day for day, _ in own)
    return [
        (earlier, source, piece)
        for earlier in sorted(set(pieces) - {season})
        for source, piece in pieces[earlier]
        if piece.days and piece.days[1] < first and (latest - piece.days[1]).days < RECENT_DAYS
    ]


def _row(
    kind: str, season: str, source: Source, piece: Piece, more: Iterable[Note] = ()
) -> dict[str, object]:
    name = source.name + piece.member
    notes = [note for note in source.named_notes() if not piece.days or note.source == name]
    return {
        "kind": kind,
        "of_season": season,
        "source": name,
        "rows": piece.rows,
        "version": piece.version,
        "piece": piece.file,
        "notes": to_json([*more, *notes]).decode(),
    }


def _store_listing(
    lake: Lake, scratch: Path, season: str, listing: pl.DataFrame, standing: list[Note]
) -> None:
    """Write `source_files` if its rows differ. A file's name or place makes no difference.

    The `standing` warnings do, since they must reach the report, and leave it when they end.
    """
    contents = listing.select("kind", "of_season", "version", "looks_ahead")
    version = digest(sorted(contents.rows()), standing)
    stored = lake.stamp(SOURCE_FILES.name, season)
    if stored and stored.data_version == version:
        return
    if faults := schema_faults(SOURCE_FILES, listing, None):
        raise ValueError(f"{SOURCE_FILES.name} of {season} breaks its schema: {faults}")
    stamp = Stamp(
        recipe=Recipe(inputs={}, settings={}, code_version=""),
        data_version=version,
        write_id=uuid.uuid4().hex,
        siblings=(SOURCE_FILES.name,),
        product_version=product_version(),
    )
    write_stamped([listing], finished := scratch / "listing.part", stamp)
    lake.publish(finished, SOURCE_FILES.name, season, files={})
