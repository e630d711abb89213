"""From a season's status files to the spells in which each station's state is known."""

from collections.abc import Iterator

import polars as pl

from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.status.cells import Tally
from snd_pipeline.ingest.status.history import StatusHistory, no_spells
from snd_pipeline.ingest.status.tables import STATUS_COUNTS, STATUS_FILES, STATUS_NOTES
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.recorded import screened_stations
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.status.batches import StatusBatch, StatusPiece
from snd_pipeline.settings import Settings
from snd_pipeline.settings.reading import Matching, StatusLog
from snd_pipeline.versions import digest

Batches = pl.DataFrame | Iterator[pl.DataFrame]


def station_status(
    source_files: pl.DataFrame,
    raw_trips: pl.LazyFrame,
    lake: Lake,
    season: str,
    matching: Matching,
    status_log: StatusLog,
) -> tuple[Batches, Batches, Batches, Batches]:
    """Return `station_status`, `status_files`, `status_counts` and `status_notes`.

    They must be read in that order, since the last two are found on the way through the first.
    """
    settings = lake.settings()
    drawn = _drawn_on(lake, season, settings)
    status_files = pl.DataFrame(
        [(batch.name, piece.rows, piece.file) for batch, piece in drawn],
        STATUS_FILES.empty().schema,
        orient="row",
    )
    timezone = str(raw_trips.collect_schema()["started_at"].time_zone)  # type: ignore[attr-defined]
    if status_files.is_empty():
        return no_spells(timezone), status_files, STATUS_COUNTS.empty(), STATUS_NOTES.empty()
    index = StationIndex(screened_stations(source_files, lake, matching).stations, matching)
    history = StatusHistory(index, int(status_files["rows"].sum()), timezone, status_log)

    def spells() -> Iterator[pl.DataFrame]:
        pieces = status_files["source", "piece"].rows()
        with lake.storage.workspace(f"{season}-status") as scratch:
            yield from history.spells(((x, lake.read_file(piece)) for x, piece in pieces), scratch)

    def counts() -> Iterator[pl.DataFrame]:
        yield history.counts()

    def notes() -> Iterator[pl.DataFrame]:
        tally = Tally()
        tally.add(note for batch, _ in drawn for note in batch.all_notes())
        has_offsets = sum(piece.rows * (1 if piece.has_offsets else -1) for _, piece in drawn) > 0
        found = [*history.notes(raw_trips, has_offsets), *tally.notes()]
        rows = [(note.level, note.source, note.message) for note in found]
        frame = pl.DataFrame(rows, STATUS_NOTES.empty().schema, orient="row")
        yield frame.sort("level", descending=True, maintain_order=True)

    return spells(), status_files, counts(), notes()


def status_version(lake: Lake, season: str, settings: Settings) -> str:
    """Digest a season's rows of status and their warnings, whatever files they came in."""
    drawn = _drawn_on(lake, season, settings)
    notes = (note for batch, _ in drawn for note in batch.all_notes())
    warnings = {note.message for note in notes if note.level == "warning"}
    return digest(sum(piece.checksum for _, piece in drawn) % 2**64, sorted(warnings))


def _drawn_on(lake: Lake, season: str, settings: Settings) -> list[tuple[StatusBatch, StatusPiece]]:
    return Catalog.load(lake).status.by_season(settings.seasons).get(season, [])


def unaccounted_status(status_files: pl.DataFrame, status_counts: pl.DataFrame) -> list[str]:
    """Check that every row of status is used, or counted with the reason why not."""
    read, counted = status_files["rows"].sum(), status_counts["rows"].sum()
    return [] if read == counted else [f"{read:,} rows were read, and {counted:,} are counted"]
