"""Text in any encoding, as blocks of UTF-8 that end with a line."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.zones import customary_code_page

BLOCK_BYTES = 16 << 20
MAX_RECORD_LINES = 20
"""A quoted field that runs over more lines is taken for a stray quote."""

_MAX_LINE_BYTES = 256 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_OTHER_PAGES = ("cp1251", "cp949", "cp932", "gb18030", "cp950", "cp1253", "cp1255", "cp1256")
_EXTENDED = {"iso8859-1": "cp1252", "gb2312": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}
_RARE = re.compile(r"[^\x00-\x7fàáãäåçèéíñóöøúüß]", re.I)
_LONE_CR = re.compile(rb"\r(?=[^\r\n])")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def utf8_blocks(
    stream: IO[bytes], encoding: str | None, timezone: str | None, notes: Notes
) -> Iterator[bytes]:
    """Yield the text in blocks of whole records. Yield nothing for an empty or binary file."""
    head = stream.read(4096)
    wide = _wide_encoding(head)
    if not wide and len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 16:
        notes.warn("Skipped: a binary file, not a table.")
        return
    if wide:
        notes.info(f"Decoded as {wide.upper()}.")
    recoder = _Recoder(encoding or _declared_encoding(head), timezone, notes)
    pieces = _pieces(head.removeprefix(codecs.BOM_UTF8), stream, wide)
    for block in _whole_lines(pieces, notes.source):
        yield block if block.isascii() else recoder.to_utf8(block)


def _declared_encoding(head: bytes) -> str | None:
    """Return the code page that XML names. Unicode is told by the bytes, as many misname it."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", head, re.I)
    with suppress(LookupError, UnicodeError):
        if declared and b"<".decode(name := declared[1].decode(), errors="replace") == "<":
            # Publishers name the standard, and write Windows's extension of it.
            return _EXTENDED.get(codecs.lookup(name).name, name)
    return None


def _wide_encoding(head: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _pieces(head: bytes, stream: IO[bytes], wide: str | None) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
    piece = head + stream.read(BLOCK_BYTES)
    while piece:
        yield decoder.decode(piece).encode() if decoder else piece
        piece = stream.read(BLOCK_BYTES)


def _whole_lines(pieces: Iterator[bytes], source: str) -> Iterator[bytes]:
    rest, piece = b"", next(pieces, b"")
    has_mac_lines = _LONE_CR.search(piece, 0, 1 << 16)
    while piece:
        following = next(pieces, b"")
        if has_mac_lines:
            piece = _LONE_CR.sub(b"\n", piece)
        cut = _last_record_end(rest, piece) if following else len(piece)
        if cut:
            yield b"".join([rest, memoryview(piece)[:cut]])
        rest, piece = piece[cut:] if cut else rest + piece, following
        if len(rest) > _MAX_LINE_BYTES:
            cause = f"has a line of more than {_MAX_LINE_BYTES >> 20} MB"
            raise InputError(source, cause, "Save it as CSV or JSON Lines.")


def _last_record_end(rest: bytes, piece: bytes) -> int:
    """Find the piece's last line end that is not inside quotes. `rest` comes before it."""
    last = cut = piece.rfind(b"\n") + 1
    if b'"' not in piece[-(1 << 16) :]:
        return last
    quotes = rest.count(b'"') + np.count_nonzero(np.frombuffer(piece, np.uint8)[:cut] == ord('"'))
    for _ in range(MAX_RECORD_LINES):
        if quotes % 2 == 0 or not cut:
            return cut
        previous = piece.rfind(b"\n", 0, cut - 1) + 1
        quotes, cut = quotes - piece.count(b'"', previous, cut), previous
    return last


class _Recoder:
    """Settles a file's code page at the first block that needs one."""

    def __init__(self, code_page: str | None, timezone: str | None, notes: Notes) -> None:
        self._code_page, self._timezone, self._notes = code_page, timezone, notes

    def to_utf8(self, block: bytes) -> bytes:
        try:
            block.decode()
        except UnicodeDecodeError:
            return self._decode(block).encode()
        return block

    def _decode(self, block: bytes) -> str:
        if not self._code_page:
            lines = dict.fromkeys(line for line in block.splitlines() if not line.isascii())
            sample = b"\n".join(list(lines)[:2000])
            if _is_mostly_utf8(sample):
                self._notes.warn(
                    "Some bytes are not UTF-8 and were decoded as cp1252. "
                    "If names look wrong, set `reading.encoding`."
                )
                return _ESCAPED_BYTE.sub(_as_cp1252, block.decode(errors="surrogateescape"))
            self._code_page = _guess_code_page(sample, customary_code_page(self._timezone))
            self._notes.warn(
                f"The text is not UTF-8 and was decoded as {self._code_page}. "
                "If names look wrong, set `reading.encoding`."
            )
        text = block.decode(self._code_page, errors="replace")
        if "\ufffd" in text:
            self._notes.warn(f"Some bytes are not {self._code_page}. Check `reading.encoding`.")
        return text


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="surrogateescape")
    return len(re.findall(r"[^\x00-\x7f]", text)) >= 2 * len(_ESCAPED_BYTE.findall(text))


def _as_cp1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _guess_code_page(sample: bytes, customary: str) -> str:
    """Statistical detectors fail on a few accents among ASCII, so they get other scripts only."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_latin_words = sum(len(run) for run in runs if len(run) <= 2) > sum(map(len, runs)) * 0.7
    if in_latin_words:
        texts = {page: sample.decode(page, errors="replace") for page in (customary, *_LATIN_PAGES)}
        return min(
            texts,
            key=lambda p: (_odd_words(texts[p]), p != customary, len(_RARE.findall(texts[p]))),
        )
    if customary not in _LATIN_PAGES:
        return customary
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff ]*", sample)))
    best = from_bytes(words, cp_isolation=list(_OTHER_PAGES)).best()
    return best.encoding if best else customary


def _odd_words(text: str) -> int:
    """Count words with a symbol or a capital in their middle."""
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", text)
    parts = [part for word in words for part in re.split("[\u00a0’“”«»°ºª·]|[–—](?![a-z])", word)]
    return sum(
        not (part.isalpha() and (part[1:].lower() == part[1:] or part.replace("ß", "").isupper()))
        for part in parts
        if not part.isascii()
    )
