"""A table as it stands in a file, whatever the file's form."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from snd_pipeline.ingest.columns.vocabulary import meaning_of
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.values import clean, fold

SAMPLE_ROWS = 300
HEADER_ROWS = 60
"""How far down a header is looked for."""

LINE, FAULT = "\0line", "\0fault"
"""The columns that every chunk has. No header can have these names, as cleaning drops NULs."""

WRONG_FIELD_COUNT = "wrong field count"

Row = Sequence[str | None]

_DATA = re.compile(r"[-+(]?\d[\d\s.,:/+TZ-]*|.*\d:\d\d.*")


@dataclass(frozen=True)
class Sheet:
    """A table whose columns are not yet understood."""

    sample: dict[str, list[str]]
    """Each column's header, and its filled cells in a sample of the rows."""
    chunks: Callable[[Sequence[str]], Iterator[pl.DataFrame]]
    """Yields the named columns, LINE and FAULT of all rows that are not blank. Call it once."""
    notes: Notes
    has_header: bool = True
    crs: str | None = None
    """The code of the coordinate system, if the document around the table declares one."""

    @property
    def source(self) -> str:
        return self.notes.source

    def column(self, wanted: str) -> str | None:
        """Find the column that a setting names by header or as `#3`."""
        headers = list(self.sample)
        named = [header for header in headers if fold(header) == fold(wanted.strip())]
        by_position = {f"#{number}": header for number, header in enumerate(headers, 1)}
        named = named or [header for header in headers if wanted.endswith(f".{header}")]  # Wrapped.
        return wanted if wanted in named else named[0] if named else by_position.get(wanted)


def sample_of(headers: Sequence[str], rows: Sequence[Row]) -> dict[str, list[str]]:
    """Collect each column's filled cells."""
    return {
        header: [cell for row in rows if index < len(row) and (cell := clean(row[index]))]
        for index, header in enumerate(headers)
    }


def spread(count: int) -> range:
    """Choose about SAMPLE_ROWS rows from all over a table."""
    return range(0, count, max(1, count // SAMPLE_ROWS))


def find_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the header, passing over titles, export details and group names."""
    filled = [list(filter(None, map(clean, row))) for row in rows[:HEADER_ROWS]]
    width = max(map(len, filled), default=0)
    scores: dict[int, tuple[int, int, int]] = {}
    for index, cells in enumerate(filled):
        if len(cells) < max(2, width / 2):
            continue
        words = [cell for cell in cells if not _DATA.fullmatch(cell)]
        known = sum(bool(meaning_of(cell).senses) for cell in words)
        if words == cells or (not scores and len(words) == len(cells) - 1 and known >= 4):
            scores[index] = (known, len(cells), -index)
        elif scores and len(cells) > 2:
            break
    best = max(scores, key=lambda index: scores[index], default=None)
    if best is None:
        return None
    # Below rows of data, a row of words is a header only if its words are those of one.
    below_data = any(len(cells) >= max(3, len(filled[best])) for cells in filled[: min(scores)])
    return None if below_data and scores[best][0] < 3 else best


def header_names(rows: Sequence[Row], header: int | None, width: int) -> list[str]:
    """Name every column, each differently. One without a header is called `#3`."""
    names = _padded(rows[header] if header is not None else (), width)
    repeated = any(count > 1 for count in Counter(filter(None, names)).values())
    if header and repeated:
        # Start | Start | End | End, or merged cells, above Time | Station | Time | Station.
        group = ""
        for index, cell in enumerate(_padded(rows[header - 1], width)):
            group = cell or group
            names[index] = f"{group} {names[index]}".strip()
    return distinct_names(names)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Mark an empty or repeated header with its position."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name.lstrip("^*") or f"#{number}"  # To Polars, * and ^...$ are patterns.
        while name in taken:
            name = f"{name} ({number})"
        taken[name] = None
    return list(taken)


def _padded(row: Row, width: int) -> list[str]:
    return [clean(cell) or "" for cell in row[:width]] + [""] * (width - len(row))


def frame_chunks(
    frame: pl.DataFrame, columns: Sequence[str], lines: pl.Series
) -> Iterator[pl.DataFrame]:
    """Serve a table that is already in memory as one chunk."""
    yield pl.DataFrame(
        [*map(frame.get_column, columns), lines.cast(pl.UInt32).alias(LINE)]
    ).with_columns(pl.lit(None, pl.Categorical).alias(FAULT))
