"""Compiling the inner loops on another core, while a first run is still reading its files."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from snd_pipeline.versions import code_version, digest

_COMPILED_STAGES = ("design", "replay", "recommend", "dispatch", "driven", "compilation.py")


def warm_up_mark() -> Path:
    """Return the file, in Numba's cache, which says that this code has been compiled."""
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__"))
    return cache / f"warm-{digest(code_version(*_COMPILED_STAGES), version('numba'), sys.version)}"


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Fill Numba's cache from a second process. A step compiles whatever it does not find there."""
    if not _is_worth_starting(warm_up_mark()):
        yield
        return
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def _is_worth_starting(mark: Path) -> bool:
    try:
        mark.parent.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return (os.cpu_count() or 1) > 1 and os.access(mark.parent, os.W_OK) and not mark.exists()
