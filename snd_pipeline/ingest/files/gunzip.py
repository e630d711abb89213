"""Gzip through ISA-L, which unpacks about twice as fast as the standard library."""

import zlib
from typing import IO

from isal import isal_zlib

_GZIP_WINDOW = 31
_PACKED_BYTES = 1 << 20


class Gunzip:
    """Unlike `isal.igzip`, it hands over all before a cut, so the error can name the line."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._member = isal_zlib.decompressobj(_GZIP_WINDOW)

    def read1(self, size: int) -> bytes:
        """Return up to `size` bytes, and none only at the end."""
        while True:
            if not self._member.eof:
                packed = self._member.unconsumed_tail or self._stream.read(_PACKED_BYTES)
            elif packed := self._next_member():
                self._member = isal_zlib.decompressobj(_GZIP_WINDOW)
            else:
                return b""
            try:
                if data := self._member.decompress(packed, size):
                    return data
            except isal_zlib.error as error:  # type: ignore[misc]
                raise zlib.error(str(error)) from error
            if not packed and not self._member.eof:
                raise EOFError("the packed data ends too soon")

    def _next_member(self) -> bytes:
        """Joined files are one gzip file, and zeros may follow each."""
        packed = self._member.unused_data.lstrip(b"\0")
        while not packed and (more := self._stream.read(_PACKED_BYTES)):
            packed = more.lstrip(b"\0")
        return packed
