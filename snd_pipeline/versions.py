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
def code_version(*parts: str) -> str:
    """Digest some of the package's modules and folders, so that no one must raise a number."""
    found = {path for part in parts for path in [_PACKAGE / part, *(_PACKAGE / part).rglob("*")]}
    sources = sorted(path for path in found if path.is_file() and "__pycache__" not in path.parts)
    # Polars brings the time-zone rules, so under another release local times must be read again.
    rules = [version("polars")] if "ingest" in parts else []
    return digest([hashlib.sha256(path.read_bytes()).hexdigest() for path in sources] + rules)


@cache
def product_version() -> str:
    """Return the installed version of snd_pipeline."""
    return version("snd_pipeline")
