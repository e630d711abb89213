"""The lake's copy of an OpenStreetMap extract, and the drives that follow from it.

Drives are found here, once for all seasons, and again from the copy when the stations change.
"""

import logging
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import polars as pl

from snd_pipeline import ingest
from snd_pipeline.errors import InputError
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.stations.selection import placed_stations
from snd_pipeline.pipeline.sources.archive import Parser, Source
from snd_pipeline.pipeline.sources.remote import SourceFile
from snd_pipeline.settings import Settings
from snd_pipeline.streets.region import Region
from snd_pipeline.versions import code_version, digest

log = logging.getLogger(__name__)

ROAD_PIECE, MAP_PIECE = 0, 1
"""The pieces of an extract."""
TIMES_PIECE, LINK_PIECE, JUNCTION_PIECE = 0, 1, 2
"""The pieces of its drives."""

_READING = tuple(
    f"streets/{name}.py" for name in ("extract", "region", "rules", "shapes", "tables")
)


def street_places(parser: Parser, stations: Source, settings: Settings) -> pl.DataFrame:
    """Return the stations and depots between which drives are wanted."""
    from snd_pipeline.streets.drives import places_to_join

    rows = parser.lake.read_file(stations.pieces[0].file)
    listed = placed_stations(
        ingest.screen_stations(rows, settings.matching, stations.name).stations
    )
    return places_to_join(listed, (crew.depot for crew in settings.crews))


def extract_source(
    path: SourceFile, known: list[Source], parser: Parser, places: pl.DataFrame
) -> Source:
    """Return the extract's entry. It is read again only if the places need other parts of it."""
    region = Region.around(places)

    def parse(path: Path) -> tuple[list[pl.DataFrame], list[Note]]:
        read = _reader(path)
        log.info("Reading the streets of %s", path.name)
        points, shapes, notes = read(path, region, parser.scratch)
        return [points, shapes], notes

    reader = digest(astuple(region), code_version(*_READING))
    return parser.tables(path, known, reader, parse)


def drives_source(
    extract: Source, stored: Source | None, parser: Parser, places: pl.DataFrame, speed_kmh: float
) -> Source:
    """Return the entry of the drives, under the extract's name."""
    from snd_pipeline.streets.drives import street_drives

    roads = extract.pieces[ROAD_PIECE]
    reader = digest(roads.version, places.rows(), speed_kmh, code_version("streets"))
    exists = parser.lake.storage.exists
    if stored and stored.reader == reader and all(exists(each.file) for each in stored.pieces):
        pieces, notes = stored.pieces, stored.notes
    else:
        log.info("Finding the drives between %s stations and depots", f"{places.height:,}")
        found = street_drives(parser.lake.read_file(roads.file), places, speed_kmh, extract.path)
        pieces = tuple(parser.pieces([found.times, found.links, found.junctions]))
        notes = tuple(Note("", note.level, note.message) for note in found.notes)
    return extract.model_copy(update={"reader": reader, "pieces": pieces, "notes": notes})


def _reader(path: Path) -> Callable[..., tuple[pl.DataFrame, pl.DataFrame, list[Note]]]:
    try:
        from snd_pipeline.streets.extract import read_extract
    except ModuleNotFoundError as error:
        raise InputError(
            path,
            f"reading an OpenStreetMap extract needs the package {error.name}",
            'Install the extra, with: pip install ".[streets]"',
        ) from error
    return read_extract
