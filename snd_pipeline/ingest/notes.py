"""What the reader tells the user."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

ROUTINE_SHARE = 0.01
"""Every operator's records lose a few rows. Below this share, a loss is no cause for a warning."""

_SHOWN = 5


@dataclass(frozen=True)
class Note:
    """One thing that was detected, repaired, skipped or doubted. A warning deserves a look."""

    source: str
    level: Literal["info", "warning"]
    message: str


class Notes(list[Note]):
    """The notes on one source, each once."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source

    def info(self, message: str) -> None:
        self._add(Note(self.source, "info", message))

    def warn(self, message: str) -> None:
        self._add(Note(self.source, "warning", message))

    def _add(self, note: Note) -> None:
        if note not in self:
            self.append(note)


def counted(count: int, noun: str) -> str:
    """Return `1 row` or `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Iterable[object], total: int | None = None) -> str:
    """List the first few items, and say how many more there are."""
    texts = [str(item) for item in items]
    shown = ", ".join(text if len(text) <= 80 else f"{text[:77]}..." for text in texts[:_SHOWN])
    more = (total or len(texts)) - _SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def station_label(station_id: str, name: str | None) -> str:
    """Return `Mill Lane (7)`, or the id if there is no other name."""
    return f"{name} ({station_id})" if name and name != station_id else station_id


def at_lines(lines: Iterable[int], total: int) -> str:
    """Return `line 7` or `lines 7, 9`, given at least the first few of them."""
    return f"line{'' if total == 1 else 's'} {some(lines, total)}"
