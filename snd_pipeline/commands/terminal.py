"""Text for a terminal: progress lines and aligned tables."""

import logging
import math
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

_HEADLINES = ("snd_pipeline.commands", "snd_pipeline.pipeline", "snd_pipeline.synthetic")
_QUIET_S = 5.0
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Keep a name from a user's file from steering the terminal."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


class _Progress(logging.StreamHandler):
    """Shows steps and warnings, and a step's details only once it has been quiet for a while."""

    def __init__(self, quiet_s: float) -> None:
        super().__init__(sys.stderr)
        self.quiet_s = quiet_s
        self.started = self.last_shown = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        detail = record.levelno < logging.WARNING and not record.name.startswith(_HEADLINES)
        if not detail or record.created - self.last_shown >= self.quiet_s:
            self.last_shown = record.created
            super().emit(record)

    def format(self, record: logging.LogRecord) -> str:
        level = "warning: " if record.levelno >= logging.WARNING else ""
        return f"{record.created - self.started:6.1f}s  {level}{printable(record.getMessage())}"


@contextmanager
def show_progress(*, every_detail: bool) -> Iterator[None]:
    """Print the package's messages on standard error, each with the time since the start."""
    logger = logging.getLogger("snd_pipeline")
    handler = _Progress(-math.inf if every_detail else _QUIET_S)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table whose first column is text and whose others are numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  " + "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    ]
