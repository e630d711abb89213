"""What becomes of a status file's stored rows when the file is overwritten, gone or forgotten."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.feeds.polls import COLLECTED_FOLDER
from snd_pipeline.ingest.notes import counted
from snd_pipeline.ingest.status.rows import SEEN
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.status.batches import (
    FileEntry,
    Shelf,
    StatusBatch,
    StatusCatalog,
)
from snd_pipeline.pipeline.sources.status.places import (
    status_files_at,
    status_roots,
)

_DAY = SEEN.dt.date().alias("day")


@dataclass
class OpenBatch:
    """A batch with its files, and the rows that are to leave it."""

    batch: StatusBatch
    entries: list[FileEntry]
    dropped: set[int] = field(default_factory=set)
    """Files that lose all their rows."""
    corrected: dict[int, pl.DataFrame] = field(default_factory=dict)
    """Files that lose the rows that a later version covers, with its `covered_days`."""

    def closed(self, shelf: Shelf) -> StatusBatch | None:
        """Store the batch as it now is, unless nothing is left of it."""
        entries = [entry for entry in self.entries if entry.number not in self.dropped]
        pieces = self.batch.pieces
        if entries and (self.dropped or self.corrected):
            rest, counts = [], Counter[int]()
            for piece in pieces:
                rows = self._remaining(shelf.lake.read_file(piece.file))
                counts.update(dict(rows["file"].value_counts().rows()))
                if len(rows):
                    rest.append(shelf.store_piece(rows, piece.month, piece.has_offsets))
            pieces = tuple(rest)
            entries = [entry._replace(rows=counts[entry.number]) for entry in entries]
        if not (entries := [entry for entry in entries if entry.rows or not entry.is_gone]):
            return None
        own = shelf.lake.where(f"{COLLECTED_FOLDER}/")
        return self.batch.model_copy(
            update={
                "entries": shelf.store_entries(entries),
                "pieces": pieces,
                "has_kept": any(x.is_gone and not x.place.startswith(own) for x in entries),
            }
        )

    def _remaining(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.filter(~pl.col("file").is_in(self.dropped))
        if not self.corrected:
            return rows
        days = pl.concat(
            days.with_columns(file=pl.lit(number, pl.UInt32))
            for number, days in self.corrected.items()
        )
        is_inside = SEEN.is_between("first", "last").fill_null(False)
        # A stray old report must not pass for a correction of its whole day.
        is_covered = is_inside & (2 * pl.col("rows") >= is_inside.sum().over("file", "day"))
        is_timeless = SEEN.is_null() & pl.col("file").is_in(list(self.corrected))
        joined = rows.with_columns(_DAY).join(
            days, ["file", "day"], "left", validate="m:1", maintain_order="left"
        )
        return joined.filter(~(is_covered | is_timeless)).select(rows.columns)


def covered_days(lake: Lake, new: OpenBatch, numbers: Collection[int]) -> dict[int, pl.DataFrame]:
    """Return the first and last time of each day in some files, and the rows between.

    A single snapshot covers nothing: it follows the one that it overwrites.
    """
    spans = [
        lake.read_file(piece.file)
        .filter(pl.col("file").is_in(list(numbers)))
        .group_by("file", _DAY)
        .agg(first=SEEN.min(), last=SEEN.max(), rows=pl.len(), stations=pl.n_unique("label"))
        for piece in new.batch.pieces
        if numbers
    ]
    if not spans:
        return {}
    is_log = (pl.col("rows") > pl.col("stations")).any().over("file")
    days = pl.concat(spans).filter(is_log).group_by("file", "day")
    whole = days.agg(pl.min("first"), pl.max("last"), pl.sum("rows"))
    return {number: part.drop("file") for (number,), part in whole.group_by("file")}


def kept_status(lake: Lake, catalog: StatusCatalog) -> list[str]:
    """Describe the files that are gone and whose rows count. Many in a folder are one line."""
    folders = defaultdict(list)
    for _, entry in _kept(lake, _opened(Shelf(lake, Path()), catalog)):
        folders[entry.place.rpartition("/")[0]].append(entry)
    lines = []
    for folder, entries in sorted(folders.items()):
        places = {entry.place for entry in entries}
        name = f"{folder}/ ({counted(len(places), 'file')})" if len(places) > 1 else min(places)
        lines.append(f"{name}: {counted(sum(x.rows for x in entries), 'row')} of status")
    return lines


def forget_status(
    shelf: Shelf, catalog: StatusCatalog, names: Sequence[str]
) -> tuple[StatusCatalog, dict[str, int]]:
    """Let go of the kept files that have a name, or lie under it. Return the rows of each name."""
    batches, rows = _opened(shelf, catalog), dict[str, int]()
    kept = _kept(shelf.lake, batches)
    for name in names:
        paths = {name.rstrip("/"), str(Path(name).absolute()), str(Path(name).resolve())}
        folders = tuple(f"{path}/" for path in paths)
        found = [(x, e) for x, e in kept if e.place in paths or e.place.startswith(folders)]
        if not found:
            found = [(x, e) for x, e in kept if e.place.endswith(f"/{PurePosixPath(name)}")]
            if len({entry.place for _, entry in found}) > 1:
                raise InputError(name, "several kept files go by it", "Give its whole path.")
        for batch, entry in found:
            batch.dropped.add(entry.number)
            rows[name] = rows.get(name, 0) + entry.rows
    if not rows:
        return catalog, {}
    left = (x.closed(shelf) if x.dropped else x.batch for x in batches)
    return StatusCatalog(batches=tuple(filter(None, left))), rows


def _opened(shelf: Shelf, catalog: StatusCatalog) -> list[OpenBatch]:
    return [OpenBatch(batch, shelf.entries(batch)) for batch in catalog.batches]


def _kept(lake: Lake, batches: list[OpenBatch]) -> list[tuple[OpenBatch, FileEntry]]:
    roots = status_roots(lake, lake.settings()) if batches else []
    present = {file.place for root in roots for file in status_files_at(root, lake)}
    return [
        (batch, entry)
        for batch in batches
        for entry in batch.entries
        if entry.rows and (entry.is_replaced or entry.place not in present)
    ]
