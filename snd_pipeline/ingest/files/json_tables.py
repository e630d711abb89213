"""JSON Lines, and the lists of records in a JSON or XML document such as a feed or GeoJSON."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.vocabulary import meaning_of, names_both_ends
from snd_pipeline.ingest.files.gbfs import feed_without_stations
from snd_pipeline.ingest.files.json_records import MAX_DEPTH, JsonRecords, Tables, tables_in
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

_MAX_DOCUMENT_BYTES = 500_000_000
_ENVELOPE_FIELDS = 4
_SAMPLED_LINES = 5_000
_REMARK = re.compile(rb"^[ \t]*(//|#|```).*", re.M)
_WRAPPERS = {"data", "fields", "_source", "item", "payload", "record", "result"}
_DECLARED_CRS = re.compile(
    rb'"crs"\s*:\s*(?:\{[^}]{0,200}?"(?:name|code)"\s*:\s*)?"?[^",}]{0,80}?(\d{4,6})"?\s*[,}]'
    rb'|"(?:latestW|w)kid"\s*:\s*(\d+)|srsName="[^"]{0,80}?(\d{4,6})"'
)
_MENTIONED_CRS = re.compile(rb"(?:epsg|srid)\W{1,4}(?:0/)?(\d{4,6})\b", re.I)
_MARGIN_BYTES = 1 << 16

Key = tuple[str, ...]
"""The names that lead to a value through nested objects."""
Record = dict[Key, str | None]


def is_json(opening: bytes) -> bool:
    """Tell whether text begins as JSON does, perhaps below a comment or a code fence."""
    return bool(re.match(rb'(\s*(//|#|```).*)*+\s*(\{\s*["}]|\[\s*([{\]]|\[\s*"))', opening))


def json_sheets(first: bytes, blocks: Iterator[bytes], notes: Notes) -> Sequence[Sheet | Note]:
    """Return the tables in JSON text."""
    lines = first.split(b"\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    lines = [line for line in lines if line.strip() and not _REMARK.match(line)]
    opening = [_loads(line) for line in lines[:3]]
    records = [value for value in opening if isinstance(value, dict)]
    is_series = len(records) > 1 and all(map(_is_envelope, records))
    is_lines = len(records) > 1 or (records and opening[0] and not tables_in(_opened(records[0])))
    if is_lines and not is_series and not feed_without_stations(records[0]):
        return [_lines_sheet(lines, chain([first], blocks), notes)]
    try:
        text = whole_document(first, blocks, notes.source)
        parts = filter(bytes.strip, text.split(b"\n")) if is_series else [text]
        return document_sheets(map(_decode, parts), text, notes)
    except (json.JSONDecodeError, RecursionError) as error:
        return [broken_document(f"is truncated, or not valid JSON ({error})", first, notes.source)]


def broken_document(cause: str, text: bytes, source: str) -> Note:
    """Skip a document that cannot be parsed, unless trips would go missing with it."""
    opening = text[:4096].decode(errors="ignore")
    if names_both_ends(map("".join, re.findall(r'"([^"]+)"\s*:|<([\w:]+)|(\w+)="', opening))):
        raise InputError(source, cause, f"Download it again. {SKIP_REMEDY}")
    return Note(source, "warning", f"Skipped: it {cause}.")


def document_sheets(documents: Iterable[Any], text: bytes, notes: Notes) -> Sequence[Sheet | Note]:
    """Return the tables of parsed documents. Several are told apart as an archive's members are."""
    tables: Tables = {}
    for document in map(_opened, documents):
        if feed := feed_without_stations(document):
            return [Note(notes.source, "info", f"Skipped: it is a GBFS {feed}.")]
        for path, records in tables_in(document).items():
            tables.setdefault(path, []).extend(records)
    margins = text[:_MARGIN_BYTES] + text[-_MARGIN_BYTES:]
    declared = _DECLARED_CRS.search(margins) or _MENTIONED_CRS.search(margins)
    crs = b"".join(declared.groups(b"")).decode() if declared else None
    sheets = []
    for path, records in tables.items():
        own = Notes(notes.source + path.encode(errors="replace").decode() * (len(tables) > 1))
        own += notes
        sheets.append(_records_sheet(records, crs, own))
    return sheets


def _opened(value: Any, depth: int = 0) -> Any:
    """Parse JSON that a web service has put as text into a small envelope of JSON or XML."""
    if isinstance(value, dict) and len(value) <= _ENVELOPE_FIELDS and depth < MAX_DEPTH:
        return {name: _opened(inner, depth + 1) for name, inner in value.items()}
    if isinstance(value, str) and value.startswith(("[", "{")):
        return _loads(value.encode(errors="replace")) or value
    return value


def _records_sheet(records: JsonRecords, crs: str | None, notes: Notes) -> Sheet:
    found = list(map(_flatten, records))
    keys = _named_keys(found)
    columns = {name: [record.get(key) for record in found] for name, key in keys.items()}
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    numbers = pl.int_range(1, len(found) + 1, eager=True)
    sample = sample_of(frame.columns, [frame.row(index) for index in spread(len(frame))])
    return Sheet(sample, lambda wanted: frame_chunks(frame, wanted, numbers), notes, crs=crs)


def _is_envelope(record: dict[str, Any]) -> bool:
    """Tell a snapshot of a whole feed, one to a line, from a trip that carries its track."""
    return (
        len(record) <= _ENVELOPE_FIELDS
        and any(len(records) > 1 for records in tables_in(record).values())
        and not names_both_ends(_named_keys([_flatten(record)]))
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
    """Join a document's blocks, up to a size that can be parsed. JSON loses its comments."""
    text = bytearray(first)
    for block in blocks:
        text += block
        if len(text) > _MAX_DOCUMENT_BYTES:
            cause = f"is one document of more than {_MAX_DOCUMENT_BYTES / 1e6:g} MB"
            raise InputError(source, cause, "Save it as JSON Lines or CSV.")
    return _REMARK.sub(b"", bytes(text)) if is_json(first[:4096]) else bytes(text)


def _flatten(record: dict[str, Any], prefix: Key = ()) -> Record:
    flat: Record = {}
    for name, value in record.items():
        key = (*prefix, name)
        if isinstance(value, list):
            if name == "name":  # GBFS 3 gives it in several languages.
                others = (each for each in value[1:] if isinstance(each, dict))
                flat |= _flatten(
                    {f"name_{o.get('language')}": o.get("text") for o in others}, prefix
                )
            value = _list_value(value)
        if isinstance(value, dict):
            flat |= _flatten(value, key) if len(key) < MAX_DEPTH else {}
        else:
            text = json.dumps(value) if isinstance(value, bool) else value
            flat[key] = text and text.encode(errors="replace").decode()
    return flat


def _list_value(items: list[Any]) -> Any:
    if items and all(isinstance(item, dict) for item in items):
        if "text" in items[0]:
            return str(items[0]["text"])
        if "vehicle_type_ids" in items[0]:  # GBFS 3 counts docks by the vehicles that they take.
            return {str(number): item.get("count") for number, item in enumerate(items, 1)}
        return {str(item["key"]): item.get("value") for item in items if "key" in item}
    if items and isinstance(items[0], list):
        items = items[0]  # The first of a MultiPoint.
    if len(items) in (2, 3) and all(isinstance(item, str) for item in items):
        return f"[{', '.join(items)}]"
    return None


def _named_keys(records: Sequence[Record]) -> dict[str, Key]:
    """Name each field by its path, less any object that merely wraps the record."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    paths = keys
    for _ in range(MAX_DEPTH):
        most = {n for n, count in Counter(p[0] for p in paths).items() if count > len(paths) / 2}
        wrappers = _WRAPPERS | {name for name in most if not meaning_of(name).senses}
        # The record's own `id` goes before that of what wraps it.
        own = {path[1:] for path in paths if path[0] in most & _WRAPPERS}
        paths = [("envelope", *path) if path in own else path for path in paths]
        taken = {(), *paths}
        paths = [p[1:] if p[0] in wrappers and p[1:] not in taken else p for p in paths]
    names = [".".join(path).encode(errors="replace").decode() for path in paths]
    names = [name if name.isalpha() else clean(name) or "" for name in names]  # `na` is a name.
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
