"""Smaller PNGs. Dagster's event log keeps a copy of each for every materialisation."""

import struct
import zlib
from collections.abc import Iterator

_SIGNATURE_BYTES = 8


def recompressed(png: bytes) -> bytes:
    """Return the same pixels, deflated properly. vl-convert favours speed, at triple the size."""
    chunks = list(_chunks(png))
    pixels = zlib.decompress(b"".join(body for kind, body in chunks if kind == b"IDAT"))
    *head, end = (chunk for chunk in chunks if chunk[0] != b"IDAT")
    return png[:_SIGNATURE_BYTES] + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in (*head, (b"IDAT", zlib.compress(pixels)), end)
    )


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each chunk's kind and body. A length comes before them, and a checksum after."""
    start = _SIGNATURE_BYTES
    while start < len(png):
        length, kind = struct.unpack_from(">I4s", png, start)
        yield kind, png[start + 8 : start + 8 + length]
        start += length + 12
