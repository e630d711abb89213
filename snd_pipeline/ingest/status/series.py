"""JSON snapshots of a feed, read many at a time.

The general reader of JSON takes a tenth of a second for a large city's snapshot, and a year has a
hundred thousand. So it only works out the shape of one, and Polars reads all that are like it.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import polars as pl

from snd_pipeline.ingest.columns.counts import header_says
from snd_pipeline.ingest.columns.status import StatusColumns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of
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
_ROOT = "document"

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
    ahead = [first, *filter(None, [next(blocks, b"")])]
    texts = []
    if is_json(first[:4096].lstrip()):
        lines = [line.strip() for line in first.split(b"\n", 3)[:3]]
        texts = [line for line in lines if _is_whole(line) and _LIST_OF_RECORDS.search(line)]
        if not any(map(_is_whole, lines[:1])) and not ahead[1:] and not texts[1:]:
            texts = [first]
    return texts, chain(ahead, blocks)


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
    return SnapshotShape(columns, (_ROOT, *steps), taken and (_ROOT, *taken))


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
    """Return the columns, DOCUMENT, TAKEN and LINE as text, or None if a snapshot is unfit."""
    fields = {header: tuple(header.split(".")) for header in shape.columns.headers}
    record = pl.List(_nested(dict.fromkeys(fields.values(), pl.String())))
    outer = {shape.stations: record} | ({shape.taken: pl.String()} if shape.taken else {})
    opening = json.dumps(_ROOT).encode()
    lines = b"".join(b"{%b:%b}\n" % (opening, text.translate(None, b"\r\n")) for text in texts)
    try:
        documents = pl.read_ndjson(lines, schema=_nested(outer).to_schema())
    except pl.exceptions.PolarsError:
        return None
    taken = _field(shape.taken) if shape.taken else pl.lit(None, pl.String)
    listed = documents.select(_field(shape.stations).alias(_ROOT), taken.alias(TAKEN))
    if len(listed) != len(texts) or not listed[_ROOT].list.len().fill_null(0).min():
        return None
    rows = listed.with_row_index(DOCUMENT).explode(_ROOT)
    return rows.select(
        *(_field((_ROOT, *steps)).alias(header) for header, steps in fields.items()),
        DOCUMENT,
        TAKEN,
        pl.int_range(1, pl.len() + 1, dtype=pl.UInt32).over(DOCUMENT).alias(LINE),
    )


def _nested(leaves: dict[Steps, Any]) -> pl.Struct:
    inner: dict[str, dict[Steps, Any]] = {}
    for (name, *rest), kind in leaves.items():
        inner.setdefault(name, {})[tuple(rest)] = kind
    return pl.Struct({name: x[()] if () in x else _nested(x) for name, x in inner.items()})


def _field(steps: Steps) -> pl.Expr:
    value = pl.col(steps[0])
    for step in steps[1:]:
        value = value.struct.field(step)
    return value
