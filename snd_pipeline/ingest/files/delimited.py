"""CSV and its dialects."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from snd_pipeline.ingest.files.records import Records, find_records, split_record
from snd_pipeline.ingest.files.sheet import (
    FAULT,
    HEADER_ROWS,
    LINE,
    WRONG_FIELD_COUNT,
    Sheet,
    find_header,
    header_names,
    sample_of,
    spread,
)
from snd_pipeline.ingest.notes import Notes, counted

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_HEAD_BYTES = 1 << 18
_MAX_COLUMNS = 10_001
"""A matrix of travel times has one for each station."""
_WRAPPED = re.compile(rb'^"(?=(?:[^,;\n]*+[,;]){3})((?:[^"\n]|"")*+)"\r?$', re.M)
_SINGLE_QUOTED = re.compile(rb"'[^'\n]*'([,;|\t])(?:'[^'\n]*'\1)+'[^'\n]*'\r?\n")


@dataclass(frozen=True)
class _Dialect:
    separator: str
    names: list[str]
    widths: set[int]
    """The field counts of a sound row."""
    header: bytes | None
    skipped_lines: int


def delimited_sheet(first: bytes, blocks: Iterator[bytes], notes: Notes) -> Sheet | None:
    """Return the table in delimited text, or None if the text is no table."""
    opening_lines = first[:_HEAD_BYTES].split(b"\n", HEADER_ROWS)[:HEADER_ROWS]
    if sum(bool(_WRAPPED.match(line)) for line in opening_lines) > max(1, len(opening_lines) / 10):
        notes.info("Whole rows are in quotes, as when saved from one column of a spreadsheet.")
        first, blocks = _unwrapped(first), map(_unwrapped, blocks)
    if quoted := _SINGLE_QUOTED.match(first):
        notes.info("Fields are enclosed in single quotes.")
        first = _requoted(first, quoted[1])
        blocks = (_requoted(block, quoted[1]) for block in blocks)
    head = first[:_HEAD_BYTES].decode(errors="ignore").split("\n")[: 3 * HEADER_ROWS]
    separator, usual_width = _find_separator(head)
    if not 2 <= usual_width <= _MAX_COLUMNS:
        return None
    if separator != ",":
        notes.info(f"Fields are separated by {_SEPARATORS[separator]}.")
    top = find_records("\n".join([*head, ""]).encode(), separator, {usual_width})
    dialect = _find_dialect(top, separator, notes)
    lines = first.split(b"\n", dialect.skipped_lines)
    body = lines[-1] if len(lines) > dialect.skipped_lines else b""
    parts = _records_of(chain([body], blocks), dialect, notes)
    opening = next(parts, None)
    rows = []
    if opening:
        sound = np.flatnonzero(np.isin(opening.fields, list(dialect.widths)))
        rows = [
            split_record(opening.text(sound[i]).decode(), separator) for i in spread(len(sound))
        ]
        parts = chain([opening], parts)
    return Sheet(
        sample_of(dialect.names, rows),
        lambda columns: _chunks(parts, dialect, columns),
        notes,
        has_header=dialect.header is not None,
    )


def _unwrapped(block: bytes) -> bytes:
    return _WRAPPED.sub(lambda row: row[1].replace(b'""', b'"'), block)


def _requoted(block: bytes, separator: bytes) -> bytes:
    """Turn the single quotes around fields into double ones. An apostrophe inside stays."""
    border = re.escape(separator) + rb"\r\n"
    field = rb"(?<![^%b])'([^\n]*?)'(?![^%b])" % (border, border)
    return re.sub(field, rb'"\1"', block.replace(b'"', b'""'))


def _find_separator(lines: list[str]) -> tuple[str, int]:
    """Choose the separator that splits the most lines alike, and return that field count."""
    scores = {}
    for separator in _SEPARATORS:
        widths = Counter(len(split_record(line, separator)) for line in lines if separator in line)
        width = max(widths, key=lambda width: (widths[width] * (width > 1), width), default=0)
        # Decimal commas split the rows of a semicolon file evenly too, but not its header.
        scores[separator] = (widths[width] * (width > 1) * min(width, 5), width)
    best = max(scores, key=lambda separator: scores[separator])
    return best, scores[best][1]


def _find_dialect(top: Records, separator: str, notes: Notes) -> _Dialect:
    rows = [split_record(top.text(index).decode(), separator) for index in range(len(top.ends))]
    header = find_header(rows)
    body = [row for row in rows[0 if header is None else header + 1 :] if any(map(str.strip, row))]
    usual, alike = Counter(map(len, body)).most_common(1)[0] if body else (0, 0)
    if header is None:
        first = next((index for index, row in enumerate(rows) if len(row) == usual), 0)
        skipped = int(top.first_lines[first]) - 1
        return _Dialect(separator, header_names(rows, None, usual), {usual}, None, skipped)
    width = len(rows[header])
    widths = {width}
    # The header or the rows may end in separators that the others lack.
    if not any(cell.strip() for row in [rows[header], *body] for cell in row[min(usual, width) :]):
        widths.add(usual or width)
    elif usual < width and alike == len(body) >= 5:
        notes.warn(f"The header has {width} fields and the rows {usual}. Check the columns.")
        widths = {usual}
    elif usual > width and not any(
        cell.strip() for row in body if len(row) == usual for cell in row[width:]
    ):
        widths = {usual}
    if header:
        notes.info(f"The header is below {counted(int(top.first_lines[header]) - 1, 'line')}.")
    names = header_names(rows, header, width)
    return _Dialect(separator, names, widths, top.text(header).strip(), int(top.last_lines[header]))


def _records_of(blocks: Iterator[bytes], dialect: _Dialect, notes: Notes) -> Iterator[Records]:
    lines = dialect.skipped_lines
    for block in filter(None, blocks):
        is_open = not block.endswith(b"\n")
        records = find_records(block + b"\n" * is_open, dialect.separator, dialect.widths)
        lines += int(records.last_lines[-1])
        is_short = records.fields[-1] < min(dialect.widths)
        if is_open and is_short and not _is_blank(records.text(len(records.ends) - 1), dialect):
            notes.warn(f"The file is truncated in line {lines:,}. Download it again.")
        yield records


def _chunks(
    parts: Iterator[Records], dialect: _Dialect, columns: Sequence[str]
) -> Iterator[pl.DataFrame]:
    positions = {str(dialect.names.index(name)): name for name in columns}
    lines = dialect.skipped_lines
    for records in parts:
        frame = _parse(records, dialect, list(positions))
        sound = pl.Series(np.isin(records.fields, list(dialect.widths)))
        no_data = _blank_rows(frame, sound, records, dialect)
        frame = frame.with_columns(
            pl.Series(LINE, records.first_lines + lines, pl.UInt32),
            pl.when(~sound).then(pl.lit(WRONG_FIELD_COUNT, pl.Categorical)).alias(FAULT),
        ).rename(positions)
        lines += int(records.last_lines[-1])
        yield frame.filter(~no_data) if no_data.any() else frame


def _parse(records: Records, dialect: _Dialect, positions: list[str]) -> pl.DataFrame:
    names = [str(index) for index in range(len(dialect.names))]
    # Polars judges a table by its first row. If that is odd, a header goes before it.
    is_odd = bool(records.fields[0] != len(names)) or records.block.startswith(codecs.BOM_UTF8)
    table = pl.scan_csv(
        dialect.separator.join(names).encode() + b"\n" + records.block if is_odd else records.block,
        has_header=is_odd,
        schema=dict.fromkeys(names, pl.String),
        separator=dialect.separator,
        truncate_ragged_lines=True,
    )
    return table.select(positions).collect()


def _blank_rows(
    frame: pl.DataFrame, sound: pl.Series, records: Records, dialect: _Dialect
) -> pl.Series:
    """Mark blank rows, and the header where joined files repeat it."""
    probe = frame.to_series()
    doubtful = ~sound | (probe.str.len_bytes().fill_null(0) < 2)
    if dialect.header:
        titles = split_record(dialect.header.decode(), dialect.separator)
        doubtful |= probe.str.ends_with(titles[int(probe.name)] or " ").fill_null(False)
    blank = np.zeros(len(frame), bool)
    for index in doubtful.arg_true():
        blank[index] = _is_blank(records.text(index), dialect)
    return pl.Series(blank)


def _is_blank(record: bytes, dialect: _Dialect) -> bool:
    repeats_header = record.removeprefix(codecs.BOM_UTF8).strip() == dialect.header
    return repeats_header or bool(re.fullmatch(rb'[\s,;|"`\x00\x1a]*', record))
