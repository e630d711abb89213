"""Digests that say whether data, settings or code have changed."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic_core import to_json

_PACKAGE = Path(__file__).parent
DIGEST_LENGTH = 20


def digest(*values: object) -> str:
    """Return a short digest of values that JSON can hold, settings included."""
    return hashlib.sha256(to_json(values)).hexdigest()[:DIGEST_LENGTH]


@cache
def code_version(*patterns: str) -> str:
    """Digest the package's files that match, so that nobody has to remember to raise a number."""
    found = {path for pattern in patterns for path in _PACKAGE.glob(pattern) if path.is_file()}
    sources = sorted(path for path in found if "__pycache__" not in path.parts)
    return digest([hashlib.sha256(path.read_bytes()).hexdigest() for path in sources])


@cache
def product_version() -> str:
    """Return the installed version of snd_pipeline."""
    return version("snd_pipeline")
