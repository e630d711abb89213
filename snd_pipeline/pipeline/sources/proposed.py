"""The archive's copy of the proposed sites, and the step that reads it.

They are not listed in `source_files`, or each change would make the trips' tables again.
"""

import logging
from pathlib import Path

import polars as pl

from snd_pipeline import ingest
from snd_pipeline.advice.sites.proposal import SiteTables, site_tables
from snd_pipeline.advice.sites.tables import PROPOSED_TABLES
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.stations.reading import NO_CELLS
from snd_pipeline.ingest.stations.sites import SiteFile, read_sites, require_new_sites
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog, Parser, Source
from snd_pipeline.pipeline.sources.remote import SourceFile
from snd_pipeline.settings import Settings
from snd_pipeline.versions import digest

log = logging.getLogger(__name__)


def sites_source(
    path: SourceFile, known: list[Source], parser: Parser, stations: pl.DataFrame
) -> Source:
    """Return the entry of the sites.

    Only new content is held against the stations, so that no later station file stops a night.
    """

    def read(path: Path) -> tuple[list[pl.DataFrame], list[Note]]:
        file, notes = read_sites(path, parser.timezone, parser.reading)
        return [file.sites, file.cells, file.left_out], notes

    source = parser.tables(path, known, parser.reader, read)
    if source.sha256 not in (each.sha256 for each in known):
        require_new_sites(_site_file(parser.lake, source), stations)
    return source


def cells_source(path: SourceFile, known: list[Source], parser: Parser) -> Source:
    """Return the entry of the station file's other numbers."""

    def read(path: Path) -> tuple[list[pl.DataFrame], list[Note]]:
        file = ingest.read_stations(path, parser.timezone, parser.reading, with_cells=True)
        return [file.cells], []

    source = parser.tables(path, known, parser.reader, read)
    if source in parser.parsed:  # The station file is named once, for its stations.
        parser.parsed.remove(source)
    return source


def proposed_results(
    stations: pl.DataFrame,
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    trips: pl.LazyFrame,
    lake: Lake,
    season: str,
) -> SiteTables | list[pl.DataFrame]:
    """Return the tables of proposed stations."""
    catalog = Catalog.load(lake)
    if catalog.proposed is None:
        return [table.empty() for table in PROPOSED_TABLES]
    file, numbered = _site_file(lake, catalog.proposed), catalog.station_cells
    cells = lake.read_file(numbered.pieces[0].file) if numbered else NO_CELLS
    tables = site_tables(file, cells, stations, hourly_activity, cluster_assignments, trips)
    summary = tables[-1].row(0, named=True)
    if summary["sites"] < len(file.sites):
        log.warning("%s: %s: %s", season, file.source, summary["left_out"])
    return tables


def sites_version(lake: Lake, _season: str, _settings: Settings) -> str:
    """Digest what `proposed_results` reads from the archive."""
    catalog = Catalog.load(lake)
    sources = filter(None, (catalog.proposed, catalog.station_cells))
    versions = [piece.version for source in sources for piece in source.pieces]
    return digest(catalog.proposed and catalog.proposed.name, versions)


def _site_file(lake: Lake, source: Source) -> SiteFile:
    return SiteFile(source.name, *(lake.read_file(piece.file) for piece in source.pieces))
