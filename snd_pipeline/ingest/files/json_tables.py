"""JSON Lines, and the list of records in a JSON document such as a GBFS feed or GeoJSON."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.vocabulary import names_both_ends
from snd_pipeline.ingest.files.json_records import MAX_DEPTH, longest_list, records_in
from snd_pipeline.ingest.files.sheet import (
    FAULT,
    LINE,
    Sheet,
    distinct_names,
    frame_chunks,
    sample_of,
    spread,
)
from snd_pipeline.ingest.files.unpacking import SKIP_REMEDY
from snd_pipeline.ingest.notes import Note, Notes
from snd_pipeline.ingest.values import clean

UNREADABLE_JSON = "unreadable JSON"
DOCKS_BY_TYPE = "vehicle_docks_capacity"
"""GBFS 3 lists a count of docks for each type of vehicle. The column holds their sum."""

_MAX_DOCUMENT_BYTES = 500_000_000
_ENVELOPE_FIELDS = 4
_SAMPLED_LINES = 5_000
_REMARK = re.compile(rb"^[ \t]*(//|#|```).*", re.M)

Key = tuple[str, ...]
"""The names that lead to a value through nested objects."""
Record = dict[Key, str | None]


def is_json(opening: bytes) -> bool:
    """Tell whether text begins as JSON does, perhaps below a comment or a code fence."""
    return bool(re.match(rb'(\s*(//|#|```).*)*+\s*(\{\s*["}]|\[\s*([{\]]|\[\s*"))', opening))


def json_sheet(first: bytes, blocks: Iterator[bytes], notes: Notes) -> Sheet | Note | None:
    """Return the table in JSON text, or None if it lists no records."""
    lines = first.split(b"\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    lines = [line for line in lines if line.strip() and not _REMARK.match(line)]
    opening = [_loads(line) for line in lines[:3]]
    records = [value for value in opening if isinstance(value, dict)]
    is_series = len(records) > 1 and all(map(_is_envelope, records))
    is_lines = len(records) > 1 or (records and opening[0] and not records_in(records[0]))
    if is_lines and not is_series:
        return _lines_sheet(lines, chain([first], blocks), notes)
    try:
        text = whole_document(first, blocks, notes.source)
        documents = map(_decode, filter(bytes.strip, text.split(b"\n")) if is_series else [text])
        found = [_flatten(item) for document in documents for item in records_in(document)]
    except (json.JSONDecodeError, RecursionError) as error:
        cause = f"is truncated, or not valid JSON ({error})"
        if names_both_ends(re.findall(r'"([^"]+)"\s*:', first[:4096].decode(errors="ignore"))):
            raise InputError(notes.source, cause, f"Download it again. {SKIP_REMEDY}") from error
        return Note(notes.source, "warning", f"Skipped: it {cause}.")
    if not found:
        return None
    keys = _named_keys(found)
    columns = {name: [record.get(key) for record in found] for name, key in keys.items()}
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    numbers = pl.int_range(1, len(found) + 1, eager=True)
    sample = sample_of(frame.columns, [frame.row(index) for index in spread(len(frame))])
    return Sheet(sample, lambda wanted: frame_chunks(frame, wanted, numbers), notes)


def _is_envelope(record: dict[str, Any]) -> bool:
    """Tell a snapshot of a whole feed, one to a line, from a trip that carries its track."""
    return (
        len(record) <= _ENVELOPE_FIELDS
        and len(longest_list(record)) > 1
        and not (names_both_ends(_named_keys([_flatten(record)])))
    )


def _decode(text: bytes) -> Any:
    """Numbers stay text, so that the id 5379.10 survives."""
    return json.loads(text, parse_float=str, parse_int=str, parse_constant=str, strict=False)


def _loads(line: bytes) -> Any:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        return None


def whole_document(first: bytes, blocks: Iterator[bytes], source: str) -> bytes:
    """Join a JSON document's blocks without its comments, up to a size that can be parsed."""
    text = bytearray(first)
    for block in blocks:
        text += block
        if len(text) > _MAX_DOCUMENT_BYTES:
            cause = f"is one JSON document of more than {_MAX_DOCUMENT_BYTES / 1e6:g} MB"
            raise InputError(source, cause, "Save it as JSON Lines or CSV.")
    return _REMARK.sub(b"", bytes(text))


def _flatten(record: dict[str, Any], prefix: Key = ()) -> Record:
    flat: Record = {}
    for name, value in record.items():
        key = (*prefix, name)
        if isinstance(value, list):
            value = _total_count(value) if name == DOCKS_BY_TYPE else _list_value(value)
        if isinstance(value, dict):
            flat |= _flatten(value, key) if len(key) < MAX_DEPTH else {}
        else:
            text = json.dumps(value) if isinstance(value, bool) else value
            flat[key] = text and text.encode(errors="replace").decode()
    return flat


def _total_count(items: list[Any]) -> str | None:
    counts = [str(item.get("count")) if isinstance(item, dict) else "" for item in items]
    is_sound = counts and all(re.fullmatch("[0-9]{1,9}", count) for count in counts)
    return str(sum(map(int, counts))) if is_sound else None


def _list_value(items: list[Any]) -> Any:
    if items and all(isinstance(item, dict) for item in items):
        if "text" in items[0]:  # GBFS 3 gives a name in several languages.
            return str(items[0]["text"])
        return {str(item["key"]): item.get("value") for item in items if "key" in item}
    if len(items) == 1 and isinstance(items[0], list) and len(items[0]) > 1:
        return _list_value(items[0])  # A MultiPoint of one point.
    if len(items) in (2, 3) and all(isinstance(item, str) for item in items):
        return f"[{', '.join(items)}]"
    return None


def _named_keys(records: Sequence[Record]) -> dict[str, Key]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    names = [clean(".".join(key).encode(errors="replace").decode()) or "" for key in keys]
    return dict(zip(distinct_names(names), keys, strict=True))


def _lines_sheet(lines: list[bytes], blocks: Iterator[bytes], notes: Notes) -> Sheet:
    values = [_loads(lines[index]) for index in spread(len(lines))]
    records = [_flatten(value) for value in values if isinstance(value, dict)]
    keys = _named_keys(records)
    rows = [[record.get(key) for key in keys.values()] for record in records]
    floats = _precise_numbers(lines[0])

    def chunks(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        wanted, offset = {name: keys[name] for name in columns}, 1
        for block in blocks:
            feeds = int(np.count_nonzero(np.frombuffer(block, np.uint8)[:-1] == ord("\n")))
            numbers = pl.int_range(offset, offset + feeds + 1, dtype=pl.UInt32, eager=True)
            offset += len(numbers)
            frame = _parse_at_once(block, wanted, floats) if floats else None
            if frame is None:
                frame = _parse_at_once(block, wanted, set())
            if frame is None or len(frame) != len(numbers):
                texts = pl.read_lines(block).to_series()
                is_filled = texts.str.contains(r"\S")
                numbers = numbers.filter(is_filled)
                if frame is None or len(frame) != len(numbers):
                    frame = _parse_one_by_one(texts.filter(is_filled), wanted)
            yield frame.with_columns(numbers.alias(LINE))

    return Sheet(sample_of(list(keys), rows), chunks, notes)


def _precise_numbers(line: bytes) -> set[str]:
    """Name the fields with more decimals than an id has, which need not be kept as text."""
    names = re.findall(rb'"([\w .-]+)"\s*:\s*-?\d{1,3}\.\d{4,}\s*[,}]', line)
    return {name.decode() for name in names}


def _parse_at_once(block: bytes, wanted: dict[str, Key], floats: set[str]) -> pl.DataFrame | None:
    """Return None if the block holds anything that needs a closer look."""
    try:
        nested = pl.read_ndjson(block, schema=_schema(list(wanted.values()), floats))
        columns = []
        for name, (outer, *inner) in wanted.items():
            column = nested[outer]
            for field in inner:
                column = column.struct.field(field)
            columns.append(
                (column if column.dtype.is_float() else column.cast(pl.String)).alias(name)
            )
    except pl.exceptions.PolarsError:
        return None
    if any(column.head(100).cast(pl.String).str.starts_with("[").any() for column in columns):
        return None
    return pl.DataFrame(columns).with_columns(pl.lit(None, pl.Categorical).alias(FAULT))


def _schema(keys: list[Key], floats: set[str]) -> dict[str, Any]:
    inner: dict[str, list[Key]] = {key[0]: [] for key in keys}
    for key in keys:
        inner[key[0]] += [key[1:]] if key[1:] else []
    plain = {name: pl.Float64 if name in floats else pl.String for name in inner}
    return plain | {name: pl.Struct(_schema(rest, floats)) for name, rest in inner.items() if rest}


def _parse_one_by_one(texts: pl.Series, wanted: dict[str, Key]) -> pl.DataFrame:
    rows = []
    for text in texts:
        value = _loads(text.encode())
        record = _flatten(value) if isinstance(value, dict) else {}
        rows.append([*map(record.get, wanted.values()), None if record else UNREADABLE_JSON])
    schema = {**dict.fromkeys(wanted, pl.String), FAULT: pl.Categorical}
    return pl.DataFrame(rows, schema=schema, orient="row")
