"""JSON snapshots of a feed, read many at a time.

The general reader of JSON takes a tenth of a second for a large city's snapshot, and a year has a
hundred thousand. So it only works out the shape of one, and msgspec picks those fields from all
that are like it, at several times the speed of Polars or PyArrow.
"""

import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice, repeat
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
import polars as pl

from snd_pipeline.ingest.columns.counts import header_says
from snd_pipeline.ingest.columns.status import StatusColumns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of
from snd_pipeline.ingest.files.decoding import BLOCK_BYTES
from snd_pipeline.ingest.files.json_records import tables_in
from snd_pipeline.ingest.files.json_tables import is_json
from snd_pipeline.ingest.files.sheet import LINE
from snd_pipeline.ingest.times.timestamps import read_timestamp

DOCUMENT, TAKEN = "\0document", "\0taken"
"""The columns of a snapshot's position among those read together, and of its own time."""

_FIELD = re.compile(rb'"([A-Za-z_]\w{0,40})"\s*:')
_LIST_OF_RECORDS = re.compile(rb"\[\s*\{")
_LAST_UPDATED = re.compile(rb'"last_updated"\s*:\s*"?([^",}\n]+)')
_OPENING_BYTES = 3000
_KINDS = {int: pl.Int64, bool: pl.Boolean, str: pl.String}
_STATIONS = re.compile(rb'"stations"\s*:\s*\[')
_FIRST_NAME = re.compile(rb'\s*(\[\s*)?(\{\s*"[^"]*")')
_BETWEEN = re.compile(r"[\s,\]]*")

Steps = tuple[str, ...]
"""The names that lead to a value through nested objects."""


@dataclass(frozen=True)
class SnapshotShape:
    """Where snapshots keep their stations and their own time."""

    columns: StatusColumns
    stations: Steps
    taken: Steps | None


def snapshot_texts(first: bytes, blocks: Iterator[bytes]) -> tuple[list[bytes], Iterator[bytes]]:
    """Return the texts that may be the first snapshots of a file, and all of its blocks again."""
    if opening := _joined_opening(first):
        blocks = _one_per_line(chain([first[opening.start(2) :]], blocks), opening[2].decode())
        first = next(blocks, b"")
    ahead = [first, *filter(None, [next(blocks, b"")])]
    texts = []
    if is_json(first[:4096].lstrip()):
        lines = [line.strip() for line in islice(io.BytesIO(first), 3)]
        texts = [line for line in lines if _is_whole(line) and _LIST_OF_RECORDS.search(line)]
        if not any(map(_is_whole, lines[:1])) and not ahead[1:] and not texts[1:]:
            texts = [first]
    return texts, chain(ahead, blocks)


def _joined_opening(text: bytes) -> re.Match[bytes] | None:
    """Match how snapshots begin, if they are in one list or follow each other in any layout."""
    opening, one = _FIRST_NAME.match(text), _STATIONS.search(text, 0, _OPENING_BYTES)
    if not opening or not one or (other := text.find(b'"stations"', one.end())) < 0:
        return None
    line_end = text.find(b"\n", opening.start(2), other)
    is_json_lines = line_end > one.end() and _is_whole(text[:line_end].strip())
    return None if is_json_lines else opening


def _one_per_line(blocks: Iterator[bytes], opening: str) -> Iterator[bytes]:
    """Yield blocks of JSON Lines. A snapshot that was cut short ends where the next one opens."""
    text, decoder = "", json.JSONDecoder()
    for block in chain(blocks, [b""]):
        text, start, lines = text + block.decode(), 0, []
        while len(text) - start > (BLOCK_BYTES if block else 0):
            try:
                end = decoder.raw_decode(text, start)[1]
            except (ValueError, RecursionError):
                if (end := text.find(opening, start + 1)) < 0 and block:
                    break
                end = len(text) if end < 0 else end
            lines.append(text[start:end].replace("\n", " ") + "\n")
            start = between.end() if (between := _BETWEEN.match(text, end)) else end
        text = text[start:]
        if lines:
            yield "".join(lines).encode()


def _is_whole(line: bytes) -> bool:
    return line[:1] + line[-1:] in (b"{}", b"[]")


def fields_of(text: bytes) -> frozenset[bytes]:
    """Return what snapshots of one shape have in common. Some list disabled bikes only if any."""
    rare = [field for field in (b'bikes_disabled"', b'vehicles_disabled"') if field in text]
    return frozenset([*_FIELD.findall(text, 0, _OPENING_BYTES), *rare])


def is_one_report(document: Any) -> bool:
    """Tell a line about one station, which may list its kinds of bikes, from a whole snapshot."""
    fields = document.items() if isinstance(document, dict) else ()
    meanings = [meaning_of(name) for name, value in fields if isinstance(value, str | int)]
    return all(
        any(meaning.has(*senses) for meaning in meanings)
        for senses in ([Sense.BIKE], [Sense.ID, Sense.CODE, Sense.NAME])
    )


def stated_time(text: bytes) -> str | None:
    """Return the one `last_updated` of a snapshot that has no shape."""
    found = set(_LAST_UPDATED.findall(text))
    return found.pop().decode() if len(found) == 1 else None


def snapshot_shape(document: Any, columns: StatusColumns) -> SnapshotShape | None:
    """Return a document's shape, if its stations are one list of records with those columns."""
    tables = tables_in(document)
    if len(tables) != 1:
        return None
    ((path, records),) = tables.items()
    steps = tuple(path.split("/")[1:])
    fields = [header.split(".") for header in columns.headers]
    is_plain = isinstance(listed := _value(document, steps), list) and listed == records
    if not is_plain or not all(any(_value(x, f) is not None for x in records) for f in fields):
        return None
    times = [
        (*steps[:depth], name)
        for depth in range(len(steps))
        for name, value in _value(document, steps[:depth]).items()
        if _is_time(name, value)
    ]
    taken = min(times, key=lambda time: time[-1] != "last_updated", default=None)
    return SnapshotShape(columns, steps, taken)


def _value(value: Any, steps: Iterable[str]) -> Any:
    for step in steps:
        value = value.get(step) if isinstance(value, dict) else None
    return value


def _is_time(name: str, value: Any) -> bool:
    if name == "last_updated":  # Even if this one is a placeholder.
        return True
    is_named = header_says(name, "reported") or header_says(name, "polled")
    if not isinstance(value, str | int | float) or not (
        is_named or meaning_of(name).has(Sense.TIME)
    ):
        return False
    return bool((stamp := read_timestamp(str(value))) and stamp.has_clock)


def snapshot_cells(texts: Sequence[bytes], shape: SnapshotShape) -> pl.DataFrame | None:
    """Return the columns, DOCUMENT, TAKEN and LINE, or None if a snapshot is unfit."""
    decoder = _decoder(shape)
    values: dict[str, list[Any]] = {header: [] for header in shape.columns.headers}
    sizes: list[int] = []
    taken: list[Any] = []
    # One snapshot at a time, while its records are in the processor's cache.
    for text in texts:
        try:
            document = [decoder.decode(text)]
        except (msgspec.DecodeError, RecursionError):
            return None
        (records,) = _picked(document, shape.stations)
        if not records:
            return None
        for header, column in values.items():
            column += _picked(records, header.split("."))
        sizes.append(len(records))
        taken += _picked(document, shape.taken) if shape.taken else [None]
    columns = {header: _column(column) for header, column in values.items()}
    position = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    line = np.concatenate([np.arange(1, size + 1, dtype=np.uint32) for size in sizes])
    times = _column(taken).cast(pl.String).gather(position)
    return pl.DataFrame(columns | {DOCUMENT: position, TAKEN: times, LINE: line})


@cache
def _decoder(shape: SnapshotShape) -> msgspec.json.Decoder:
    record = _nested({tuple(header.split(".")): Any for header in shape.columns.headers})
    outer = {shape.stations: list[record] | None}  # type: ignore[valid-type]
    return msgspec.json.Decoder(_nested(outer | ({shape.taken: Any} if shape.taken else {})))


def _nested(leaves: dict[Steps, Any]) -> Any:
    """Return the type that has those leaves. Any that is missing, or whose object is, is None."""
    if () in leaves:
        return leaves[()]
    inner: dict[str, dict[Steps, Any]] = {}
    for (name, *rest), kind in leaves.items():
        inner.setdefault(name, {})[tuple(rest)] = kind
    fields = [(_attribute(name), _nested(x) | None, None) for name, x in inner.items()]
    names = {_attribute(name): name for name in inner}
    return msgspec.defstruct("Fields", fields, rename=names, gc=False)


def _attribute(name: str) -> str:
    return f"field_{name.encode().hex()}"


def _picked(values: Iterable[Any], steps: Sequence[str]) -> Iterator[Any]:
    found = map(attrgetter(_attribute(steps[0])), values) if steps else iter(values)
    for step in steps[1:]:
        found = map(getattr, found, repeat(_attribute(step)), repeat(None))
    return found


def _column(values: list[Any]) -> pl.Series:
    """Keep whole numbers and flags as they are, and write all else as text."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 and (kind := _KINDS.get(kinds.pop())):
        with suppress(TypeError, OverflowError):
            return pl.Series(values, dtype=kind)
    texts = [x if x is None or isinstance(x, str) else json.dumps(x) for x in values]
    return pl.Series(texts, dtype=pl.String)
