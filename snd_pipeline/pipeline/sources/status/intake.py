"""Picking up new and changed status files, and telling each season what it draws on."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.feeds.polls import COLLECTED_FOLDER, is_collected, merged_away
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.notes import Notes, counted, some
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.status.cells import SKIPPED
from snd_pipeline.ingest.status.labels import find_stations, foreign_status
from snd_pipeline.ingest.status.rows import StatusReader, no_status
from snd_pipeline.ingest.status.tables import COLLECTED
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.remote import on_disk
from snd_pipeline.pipeline.sources.status.batches import (
    PIECES_FOLDER,
    FileEntry,
    PieceCutter,
    Shelf,
    StatusBatch,
    StatusCatalog,
)
from snd_pipeline.pipeline.sources.status.kept import OpenBatch, covered_days
from snd_pipeline.pipeline.sources.status.places import (
    FoundFile,
    status_files_at,
    status_roots,
)
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import absolute
from snd_pipeline.settings.reading import StatusLog
from snd_pipeline.versions import code_version, digest

_SMALL_BYTES, _BATCH_FILES = 2_000_000, 5_000
_REMEDY = "Give --status GBFS snapshots or a log. `snd read --status FILE` shows how one is read."


@dataclass
class StatusIntake:
    """Brings the catalog of status up to date with the files."""

    lake: Lake
    scratch: Path
    settings: Settings
    timezone: str
    stations: pl.DataFrame
    parsed: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._shelf = Shelf(self.lake, self.scratch)
        self._own = self.lake.where(COLLECTED_FOLDER)
        log = self.settings.status_log
        clocks = log.utc_files, log.local_time_files, log.shift_minutes
        self._reader = digest(self.settings.reading, clocks, self.timezone, code_version("ingest"))

    def updated(self, before: StatusCatalog) -> StatusCatalog:
        """Parse what is new. A path that the lake does not know must hold this city's status."""
        roots = {x: status_files_at(x, self.lake) for x in status_roots(self.lake, self.settings)}
        found = {file.place: file for files in reversed(roots.values()) for file in files}
        written = self.lake.written_settings().unwrap().get("status", [])
        written = written if isinstance(written, list) else [written]
        known = {self._own, *(absolute(str(x), Path(self.lake.location)) for x in written)}
        for root in (root for root, files in roots.items() if not files and root != self._own):
            if root not in known:
                raise InputError(root, "there is no such file, or no file in it", "Check the path.")
            self.notes.append(Note(root, "warning", "There is no status file here any more."))
        if not found and not before.batches:
            return StatusCatalog()
        seen = digest(self._reader, [(file.place, file.mark) for file in found.values()])
        stored = {f"{PIECES_FOLDER}/{name}" for name in self.lake.storage.children(PIECES_FOLDER)}
        is_whole = all(piece.file in stored for batch in before.batches for piece in batch.pieces)
        if seen == before.seen and is_whole:
            return before
        old = [self._opened(batch, stored) for batch in before.batches]
        wanted, earlier = self._sort_out(old, found)
        new = [self._parse(files) for files in _batched(wanted)]
        for root in roots.keys() - known:
            places = {file.place for file in roots[root]}
            self._require_status(root, [x for x in old + new if _has_any(x, places)])
        for batch in new:
            self._replace(batch, earlier)
        for each in old:
            self._drop_merged(each, roots[self._own])
            self._require_zone(each)
        batches = (batch.closed(self._shelf) for batch in old + new)
        return StatusCatalog(seen=seen, batches=tuple(filter(None, batches)))

    def _opened(self, batch: StatusBatch, stored: set[str]) -> OpenBatch:
        """If a piece is lost, the batch's files are parsed again."""
        entries = self._shelf.entries(batch)
        pieces = tuple(piece for piece in batch.pieces if piece.file in stored)
        if pieces != batch.pieces:
            entries = [entry._replace(reader="") for entry in entries]
        return OpenBatch(batch.model_copy(update={"pieces": pieces}), entries)

    def _sort_out(
        self, old: list[OpenBatch], found: dict[str, FoundFile]
    ) -> tuple[list[FoundFile], dict[str, tuple[OpenBatch, FileEntry]]]:
        """Mark what is gone or has moved. Return the files to parse, and what they replace."""
        unclaimed, earlier = dict(found), {}
        loose: defaultdict[str, list[tuple[OpenBatch, int]]] = defaultdict(list)
        for batch in old:
            for at, entry in enumerate(batch.entries):
                file = None if entry.is_replaced else unclaimed.get(entry.place)
                if file and (file.mark, self._reader) == (entry.mark, entry.reader):
                    batch.entries[at] = entry._replace(is_gone=False)
                    del unclaimed[entry.place]
                    continue
                batch.entries[at] = entry._replace(
                    is_gone=True,
                    is_replaced=entry.is_replaced or bool(file),
                    # Of a replaced file only some rows are left, so it is parsed if it returns.
                    reader="" if entry.is_replaced else entry.reader,
                )
                loose[entry.sha256].append((batch, at))
                if file:
                    earlier[entry.place] = batch, entry
        wanted = []
        for file in unclaimed.values():
            if loose and (twins := loose.get(self._sha256(file))):
                batch, at = twins.pop()
                entry = batch.entries[at]
                if earlier.get(entry.place, (None,))[0] is batch:
                    del earlier[entry.place]
                if entry.reader == self._reader:
                    batch.entries[at] = entry._replace(
                        place=file.place, mark=file.mark, is_gone=False, is_replaced=False
                    )
                    continue
                batch.dropped.add(entry.number)
            wanted.append(file)
        return sorted(wanted, key=lambda file: (file.root == self._own, file.root)), earlier

    def _drop_merged(self, old: OpenBatch, polls: list[FoundFile]) -> None:
        """Polls that the collector has merged are read again from the merged file."""
        folder = f"{self._own}/"
        gone = {x.place.removeprefix(folder): x.number for x in old.entries if x.is_gone}
        present = [file.place.removeprefix(folder) for file in polls]
        old.dropped.update(gone[name] for name in merged_away(gone, present))

    def _local(self, file: FoundFile) -> AbstractContextManager[Path]:
        return on_disk(Path(file.file) if isinstance(file.file, str) else file.file, self.scratch)

    def _sha256(self, file: FoundFile) -> str:
        with self._unless_merged(file), self._local(file) as path:
            return _content(path)
        return ""

    def _is_merged(self, file: FoundFile) -> bool:
        name = file.place.removeprefix(f"{self.lake.location}/")
        return file.root == self._own and not self.lake.storage.exists(name)

    @contextmanager
    def _unless_merged(self, file: FoundFile) -> Iterator[None]:
        """A collector may merge a poll after it is listed. The next look finds its rows."""
        try:
            yield
        except InputError:
            if not self._is_merged(file):
                raise

    def _parse(self, files: list[FoundFile]) -> OpenBatch:
        root = files[0].root
        log = StatusLog() if root == self._own else self.settings.status_log
        reader = StatusReader(self.timezone, self.settings.reading, log)
        cutter, entries = PieceCutter(self._shelf, self.timezone), []
        for number, file in enumerate(files):
            with self._unless_merged(file), self._local(file) as path:
                sha256 = _content(path)
                try:
                    cutter.add(reader.read(path, number, file.place))
                except InputError as error:
                    # One snapshot that was cut short is a gap, and no reason to stop.
                    if file.place == root or file.size > _SMALL_BYTES or self._is_merged(file):
                        raise
                    reader.tally.add([Note(file.place, "warning", f"{SKIPPED}it {error.cause}.")])
                entries.append(FileEntry(number, file.place, file.mark, sha256, self._reader))
        cutter.add(reader.finish())
        pieces, folder = cutter.finish(), root.rstrip("/").rpartition("/")[0] + "/"
        name = (
            files[0].place if files[0].size > _SMALL_BYTES or files[0].place == root else f"{root}/"
        )
        notes = [
            Note(x.source.removeprefix(folder), x.level, x.message) for x in reader.tally.notes()
        ]
        are_polls = root == self._own and all(is_collected(file.place) for file in files)
        name = COLLECTED if are_polls else name.removeprefix(folder)
        if undated := sum(piece.rows for piece in pieces if not piece.month):
            notes.append(Note(name, "warning", f"Left out: {counted(undated, 'row')} (no time)."))
        self.parsed += [file.place.removeprefix(folder) for file in files]
        self.notes += notes
        batch = StatusBatch(
            name=name, timezone=self.timezone, entries="", pieces=pieces, notes=tuple(notes)
        )
        return OpenBatch(batch, [x._replace(rows=cutter.rows[x.number]) for x in entries])

    def _replace(self, new: OpenBatch, earlier: dict[str, tuple[OpenBatch, FileEntry]]) -> None:
        """A log that has grown or been corrected replaces its old rows, as far as it reaches."""
        before = {x.number: earlier[x.place] for x in new.entries if x.place in earlier}
        for number, days in covered_days(self.lake, new, before).items():
            batch, entry = before[number]
            batch.corrected[entry.number] = days

    def _require_status(self, root: str, batches: list[OpenBatch]) -> None:
        pieces = [piece for each in batches for piece in each.batch.pieces]
        if not pieces:
            raise no_status(root, [note for x in batches for note in x.batch.notes], _REMEDY)
        if not any(piece.month for piece in pieces):
            remedy = "Add a column of times, or put each snapshot's time in its file's name."
            raise InputError(root, "no row of the status has a time", remedy)
        index, found = StationIndex(self.stations, self.settings.matching), {}
        for piece in pieces:
            labels = self.lake.read_file(piece.file)["label"].unique().sort()
            found = find_stations(labels, index, Notes(root))
            if any(each.how for each in found.values()):
                return
        raise foreign_status(root, found, index.names)

    def _require_zone(self, old: OpenBatch) -> None:
        if old.batch.timezone != self.timezone:
            for entry in old.entries:
                if entry.rows and entry.number not in (*old.dropped, *old.corrected):
                    raise InputError(
                        entry.place,
                        f"its rows were read in {old.batch.timezone}, and it is not there to be "
                        "read again",
                        f"Restore the file, keep the time zone, or use: snd forget '{entry.place}'",
                    )


def _content(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:  # Its collector has moved it since it was listed.
        return ""
    except OSError as error:
        raise InputError(path, str(error.strerror), "Name a file that can be read.") from error


def _has_any(batch: OpenBatch, places: set[str]) -> bool:
    return any(entry.place in places and not entry.is_gone for entry in batch.entries)


def _batched(files: list[FoundFile]) -> Iterator[list[FoundFile]]:
    for (_, is_small), alike in groupby(files, lambda x: (x.root, x.size <= _SMALL_BYTES)):
        listed, size = list(alike), _BATCH_FILES if is_small else 1
        yield from (listed[start : start + size] for start in range(0, len(listed), size))


def waiting_status(catalog: StatusCatalog, seasons: list[str], settings: Settings) -> list[Note]:
    """Say how much status lies in seasons that have no trips."""
    drawn = catalog.by_season(settings.seasons)
    if not (others := sorted(drawn.keys() - set(seasons))):
        return []
    rows = sum(piece.rows for season in others for _, piece in drawn[season])
    message = f"Not used until there are trips of {some(others)}: {counted(rows, 'row')}."
    return [Note("status", "warning" if len(others) == len(drawn) else "info", message)]
