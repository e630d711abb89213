"""Picking up new and corrected files, and telling each season what it draws on."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from pydantic_core import to_json

from snd_pipeline import ingest
from snd_pipeline.errors import InputError
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.seasons import in_time_order, pooled_seasons, season_name, season_of
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.stamps import Recipe, Stamp, write_stamped
from snd_pipeline.lake.storage import write_bytes
from snd_pipeline.lake.tables.ingest import RAW_TRIPS, SOURCE_FILES
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.archive import CATALOG_FILE, Catalog, Parser, Piece, Source
from snd_pipeline.settings import Settings
from snd_pipeline.versions import digest, product_version

NAMES_SHOWN = 3


@dataclass(frozen=True)
class Intake:
    """What a look at the source files found."""

    seasons: list[str]
    """Every season that has rows, oldest first."""
    parsed: list[str]
    """The files that were new or changed."""
    notes: list[Note]


def require_sources(lake: Lake, settings: Settings) -> tuple[Path, str]:
    """Return the station file and the time zone, once a run has named them and the trips."""
    if settings.trips and settings.stations and settings.timezone:
        return Path(settings.stations), settings.timezone
    missing = [name for name in ("trips", "stations", "timezone") if not getattr(settings, name)]
    raise InputError(
        lake.location,
        f"the lake does not know its {' and '.join(missing)} yet",
        "Give them once: snd run --trips PATH --stations FILE --timezone ZONE",
    )


def take_in(lake: Lake, settings: Settings) -> Intake:
    """Parse what is new, and bring each season's `source_files` up to date.

    The catalog changes only once every file has been read, so bad input changes nothing.
    """
    station_file, timezone = require_sources(lake, settings)
    with lake.storage.workspace("sources") as scratch:
        before = Catalog.load(lake)
        parser = Parser(lake, scratch, settings, timezone)
        notes: list[Note] = []
        stations = _station_source(station_file, before, parser, notes)
        present = [
            parser.source(path, name, before.trips + before.history, stations=False)
            for path, name in _trip_files(lake, settings, before).items()
        ]
        catalog = _with_history(lake, settings, before, present, notes)
        catalog.stations = stations
        notes += [note for source in parser.parsed for note in source.named_notes()]
        _require_trips(catalog, settings, notes)
        seasons = _commit(lake, scratch, settings, catalog, stations, changed=catalog != before)
    return Intake(seasons, [source.name for source in parser.parsed], notes)


def forget(lake: Lake, names: Sequence[str]) -> list[Source]:
    """Stop counting the stored rows of files that are gone, named by path or by name."""
    with lake.storage.workspace("sources") as scratch:
        catalog = Catalog.load(lake)
        forgotten = []
        for name in names:
            spellings = {name, str(Path(name).absolute())}
            found = [
                source
                for source in catalog.history
                if spellings & {source.name, source.path, Path(source.path).name}
            ]
            if not found:
                raise InputError(
                    name,
                    "the lake keeps no such file as history",
                    "Take it out of the trip paths and use `snd run`, which lists such files.",
                )
            forgotten += found
        catalog.history = [source for source in catalog.history if source not in forgotten]
        write_bytes(lake.storage, scratch, CATALOG_FILE, catalog.model_dump_json().encode())
    return forgotten


def known_seasons(lake: Lake, settings: Settings) -> list[str]:
    """Return the seasons that the lake has taken in, oldest first."""
    return in_time_order(lake.seasons(SOURCE_FILES.name), settings.seasons)


def _station_source(path: Path, before: Catalog, parser: Parser, notes: list[Note]) -> Source:
    stored = before.stations
    if stored and stored.path == str(path) and not path.exists():
        notes.append(Note(stored.name, "warning", "The file is gone; the lake's copy is used."))
        return stored
    return parser.source(path, path.name, [stored] if stored else [], stations=True)


def _trip_files(lake: Lake, settings: Settings, before: Catalog) -> dict[Path, str]:
    """Name each trip file from the folder that it was found under."""
    stored = [Path(source.path) for source in before.trips + before.history]
    names: dict[Path, str] = {}
    for root in map(Path, settings.trips):
        if not root.exists() and any(path.is_relative_to(root) for path in stored):
            continue
        holds_lake = Path(lake.location).is_relative_to(root)
        for path in ingest.find_files([root]):
            own = holds_lake and path.is_relative_to(lake.location)
            if str(path) != settings.stations and not own:
                inside = path != root and path.is_relative_to(root)
                names.setdefault(path, path.relative_to(root).as_posix() if inside else path.name)
    uses = Counter(names.values())
    return {path: name if uses[name] == 1 else str(path) for path, name in sorted(names.items())}


def _with_history(
    lake: Lake, settings: Settings, before: Catalog, present: list[Source], notes: list[Note]
) -> Catalog:
    """Decide which of the files that were read before, and are not there now, still count."""
    contents = {source.sha256 for source in present}
    by_path = {source.path: source for source in present if source.days}
    by_name = {source.name: source for source in present if source.days}
    planned = set(lake.seasons(RAW_TRIPS.name))
    history = []
    for old in before.history + before.trips:
        if old.sha256 in contents or not old.days:
            continue
        new = by_path.get(old.path) or by_name.get(old.name)
        if new and _corrects(new, old):
            change = f"Corrected: its {new.rows:,} rows replace the {old.rows:,} read before."
            notes.append(Note(new.name, "warning" if new.rows < old.rows else "info", change))
        elif new:
            history.append(old.model_copy(update={"name": f"{new.name} (to {max(old.days)})"}))
        elif _is_lost(old) or planned & {_season(piece, settings) for piece in old.pieces}:
            history.append(old)
    for old in history:
        if old.timezone != settings.timezone:
            raise InputError(
                old.path,
                f"its rows were read in {old.timezone}, and it is not there to be read again",
                f"Restore the file, keep the time zone, or use: snd forget '{old.name}'",
            )
    if history:
        notes.append(_history_note(history))
    return Catalog(trips=present, history=history)


def _corrects(new: Source, old: Source) -> bool:
    """Tell a correction from other days under the same name, and from a rolling export."""
    overlaps = min(new.days) <= max(old.days) and min(old.days) <= max(new.days)
    rolled_on = min(new.days) > min(old.days) and max(new.days) > max(old.days)
    return overlaps and not rolled_on


def _is_lost(source: Source) -> bool:
    """A file that is merely no longer listed, and that no table uses, can be let go."""
    path = Path(source.path)
    return not path.is_file() or path.stat().st_size != source.size


def _history_note(history: list[Source]) -> Note:
    more = len(history) - NAMES_SHOWN
    names = ", ".join(source.name for source in history[-NAMES_SHOWN:])
    return Note(
        names + (f" and {more} more" if more > 0 else ""),
        "warning",
        f"No longer in the trip paths. The lake keeps the {sum(s.rows for s in history):,} rows "
        "and plans on them; `snd forget FILE` lets them go.",
    )


def _require_trips(catalog: Catalog, settings: Settings, notes: list[Note]) -> None:
    if not any(source.days for source in catalog.trips + catalog.history):
        notes = [note for source in catalog.trips for note in source.named_notes()]
        why = "; ".join(
            f"{note.source}: {note.message.rstrip('.')}" for note in notes[:NAMES_SHOWN]
        )
        raise InputError(
            ", ".join(settings.trips),
            f"no trips were found ({why or 'there are no files'})",
            "Give --trips the operator's trip files. `snd read FILE` shows how one is understood.",
        )


def _season(piece: Piece, settings: Settings) -> str | None:
    first = piece.days[0] if piece.days else None
    return season_of(first.year, first.month, settings.seasons) if first else None


def _commit(
    lake: Lake,
    scratch: Path,
    settings: Settings,
    catalog: Catalog,
    stations: Source,
    *,
    changed: bool,
) -> list[str]:
    if changed:
        write_bytes(lake.storage, scratch, CATALOG_FILE, catalog.model_dump_json().encode())
    pieces: defaultdict[str, list[tuple[Source, Piece]]] = defaultdict(list)
    for source in catalog.trips + catalog.history:
        for piece in source.pieces:
            if season := _season(piece, settings):
                pieces[season].append((source, piece))
    # A season that a correction has emptied must hear of it too.
    emptied = [
        key for key in lake.seasons(SOURCE_FILES.name) if season_name(key) in settings.seasons
    ]
    seasons = in_time_order({*pieces, *emptied}, settings.seasons)
    for season in seasons:
        rows = [_row("stations", season, stations, stations.pieces[0])]
        for drawn in [*pooled_seasons(season, settings.selection.pool_years), season]:
            rows += [_row("trips", drawn, source, piece) for source, piece in pieces[drawn]]
        _store_listing(lake, scratch, season, rows)
    return seasons


def _row(kind: str, season: str, source: Source, piece: Piece) -> dict[str, object]:
    name = source.name + piece.member
    notes = [note for note in source.named_notes() if kind == "stations" or note.source == name]
    return {
        "kind": kind,
        "of_season": season,
        "source": name,
        "rows": piece.rows,
        "version": piece.version,
        "piece": piece.file,
        "notes": to_json(notes).decode(),
    }


def _store_listing(
    lake: Lake, scratch: Path, season: str, rows: Iterable[dict[str, object]]
) -> None:
    """Write `source_files` if its rows differ. A file's name or place makes no difference."""
    listing = SOURCE_FILES.conform(pl.DataFrame(rows))
    version = digest(sorted(listing.select("kind", "of_season", "version").rows()))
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
