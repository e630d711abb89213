"""Where the records of delimited text end, and how many fields each has.

Polars pads short rows and cuts long ones without a word, and knows no line numbers. This scan
gives both at a fraction of the cost of parsing, by working on one bit per byte.
"""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.ingest.files.decoding import MAX_RECORD_LINES

Bits = NDArray[np.uint64]

_ONE, _LAST = np.uint64(1), np.uint64(63)
_CACHED_BYTES = 1 << 18


@dataclass(frozen=True)
class Records:
    """The records of a block. All arrays have one entry per record."""

    block: bytes
    ends: NDArray[np.int64]
    """The offset of the line feed that ends it."""
    last_lines: NDArray[np.int64]
    """The block's line on which it ends, from 1."""
    fields: NDArray[np.int64]

    @property
    def first_lines(self) -> NDArray[np.int64]:
        return np.concatenate([[0], self.last_lines[:-1]]) + 1

    def text(self, index: int) -> bytes:
        return self.block[self.ends[index - 1] + 1 if index else 0 : self.ends[index]]


def find_records(block: bytes, separator: str, widths: Collection[int]) -> Records:
    """Scan a block that ends with a line feed. Faulty quoting is mended first."""
    records = _scan(block, separator)
    if records:
        multiline = np.flatnonzero(records.last_lines > records.first_lines).tolist()
        if all(
            records.fields[index] in widths
            and _is_one_record(records.text(index).decode().split("\n"), separator, widths)
            for index in multiline
        ):
            return records
    mended = _scan(_mend_quotes(block, separator, widths), separator)
    assert mended, "mended text is quoted properly"
    return mended


def _scan(block: bytes, separator: str) -> Records | None:
    """Return None if a quote stands where RFC 4180 allows none."""
    data = np.frombuffer(block, np.uint8)
    separators, feeds = _bits(data, separator), _bits(data, "\n")
    ends = _positions(feeds)
    last_lines = np.arange(1, len(ends) + 1)
    if b'"' in block:
        quotes = _bits(data, '"')
        quoted = _running_parity(quotes)
        borders = separators | feeds | quotes
        may_open = _moved_on(borders)
        may_close = _moved_back(borders | (_bits(data, "\r") & _moved_back(feeds)))
        stray = quotes & ((quoted & ~may_open) | (~quoted & ~may_close))
        if stray.any() or quoted[-1] >> _LAST:
            return None
        separators &= ~quoted
        outside = (quoted[ends >> 6] >> (ends & 63).astype(np.uint64)) & _ONE == 0
        ends, last_lines = ends[outside], last_lines[outside]
    return Records(block, ends, last_lines, np.diff(_count_before(separators, ends), prepend=0) + 1)


def _bits(data: NDArray[np.uint8], character: str) -> Bits:
    """Set bit i where byte i is the character."""
    packed = np.zeros(len(data) // 64 * 8 + 8, np.uint8)
    for start in range(0, len(data), _CACHED_BYTES):
        part = np.packbits(data[start : start + _CACHED_BYTES] == ord(character), bitorder="little")
        packed[start // 8 : start // 8 + len(part)] = part
    return packed.view("<u8")


def _positions(bits: Bits) -> NDArray[np.int64]:
    words = np.flatnonzero(bits)
    left, found = bits[words], [np.empty(0, np.int64)]
    while len(words):
        found.append(words * 64 + np.bitwise_count(~left & (left - _ONE)))
        left &= left - _ONE
        words, left = words[left != 0], left[left != 0]
    return np.sort(np.concatenate(found), kind="stable")


def _running_parity(bits: Bits) -> Bits:
    """Set each bit that has an odd number of set bits up to and including it."""
    parity = bits.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        parity ^= parity << np.uint64(shift)
    parity[1:] ^= -np.bitwise_xor.accumulate(parity >> _LAST)[:-1]
    return parity


def _moved_on(bits: Bits) -> Bits:
    """Mark the bytes after the marked ones, and the block's first."""
    return (bits << _ONE) | np.concatenate([[_ONE], bits[:-1] >> _LAST])


def _moved_back(bits: Bits) -> Bits:
    return (bits >> _ONE) | np.concatenate([bits[1:] << _LAST, [np.uint64(0)]])


def _count_before(bits: Bits, positions: NDArray[np.int64]) -> NDArray[np.int64]:
    words = positions >> 6
    later = bits[words] >> (positions & 63).astype(np.uint64)
    return np.cumsum(np.bitwise_count(bits), dtype=np.int64)[words] - np.bitwise_count(later)


def _mend_quotes(block: bytes, separator: str, widths: Collection[int]) -> bytes:
    """Quote every record properly, and keep each on its line, so a stray quote costs one row."""
    mark = re.escape(separator)
    field = f'(?:"(?:[^"]|"")*+"|[^"{mark}\n]*+)'
    proper = re.compile(f"{field}(?:{mark}{field})*+\r?")
    lines = block.decode().split("\n")
    index = 0
    while index < len(lines):
        span = 1
        if '"' in lines[index] and not proper.fullmatch(lines[index]):
            span = _lines_of_record(lines[index : index + MAX_RECORD_LINES], separator, widths)
            cells = split_record("\n".join(lines[index : index + span]), separator)
            bare = lines[index].rstrip("\r").split(separator)
            if len(cells) not in widths and len(bare) in widths:
                cells = [cell.strip('"') for cell in bare]
            record = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)
            lines[index : index + span] = record.split("\n")
        index += span
    return "\n".join(lines).encode()


def _lines_of_record(lines: list[str], separator: str, widths: Collection[int]) -> int:
    """Tell a field with line breaks from a quote that is never closed."""
    odd = [number for number, line in enumerate(lines, 1) if line.count('"') % 2]
    if len(odd) < 2 or odd[0] != 1:
        return 1
    record = lines[: odd[1]]
    fits = len(split_record("\n".join(record), separator)) in widths
    return len(record) if fits and _is_one_record(record, separator, widths) else 1


def _is_one_record(lines: list[str], separator: str, widths: Collection[int]) -> bool:
    """Two stray quotes can enclose whole rows, which then look like the text of one field."""
    mark = re.escape(separator)
    quoted = re.compile(f'(?<![^{mark}])"(?:[^"]|"")*+"(?![^{mark}\r])')
    whole_rows = sum(
        quoted.sub("", line).count(separator) + 1 in widths and any(map(str.isdigit, line))
        for line in lines
    )
    return len(lines) <= MAX_RECORD_LINES and whole_rows < 2


def split_record(text: str, separator: str) -> list[str]:
    """Split one record as leniently as a spreadsheet does. Return [] if it is not one record."""
    stream = io.StringIO(text.replace("\r", ""), newline="")
    try:
        rows = list(csv.reader(stream, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return rows[0] if len(rows) == 1 else []
