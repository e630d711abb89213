"""Text for a terminal: progress lines and aligned tables."""

import logging
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Keep a name from a user's file from steering the terminal."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


class _Progress(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self.started = time.time()

    def format(self, record: logging.LogRecord) -> str:
        level = "warning: " if record.levelno >= logging.WARNING else ""
        return f"{record.created - self.started:6.1f}s  {level}{printable(record.getMessage())}"


@contextmanager
def show_progress(logger: logging.Logger) -> Iterator[None]:
    """Print a logger's messages on standard error, each with the time since the start."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Progress())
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
