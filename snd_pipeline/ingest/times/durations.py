"""Durations in any unit, for trips that lack a start or an end, or whose clock is rounded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.values import numbers
from snd_pipeline.settings.reading import Reading

_UNIT_S = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86_400.0}
_UNIT_WORDS = {Sense.MILLISECONDS: "ms", Sense.SECONDS: "s", Sense.MINUTES: "min", Sense.HOURS: "h"}
_TYPICAL_TRIP_S = 720
_LONGEST_S = 10 * 365 * 86_400

_AMOUNT = r"(\d+(?:[.,]\d+)?)\s*"
_IN_WORDS = re.compile(
    rf"p?(?:{_AMOUNT}d[a-z]*)?[\s,t]*(?:{_AMOUNT}h[a-z]*)?[\s.,]*(?:{_AMOUNT}m(?!s)[a-z]*)?[\s.,]*"
    rf"(?:{_AMOUNT}s[a-z]*)?[\s.,]*(?:{_AMOUNT}ms)?"
)
_AS_CLOCK = re.compile(r"(?:(\d+) days?,? |1899-12-3\d |1900-01-(\d\d) )?(\d+):(\d\d):([\d.]*\d)")
_TWO_PARTS = r"^(\d+):(\d\d)$"


@dataclass(frozen=True)
class DurationColumn:
    """A column of durations, and the unit of its bare numbers."""

    header: str
    unit: str
    is_guess: bool
    is_grouped: bool
    """Whether 1,234 means more than a thousand."""

    def report_guess(self, notes: Notes) -> None:
        """Warn if the unit is in doubt. It matters once a time is computed from a duration."""
        if self.is_guess:
            notes.warn(
                f"{self.header!r} names no unit and was read as {self.unit}, going by its size. "
                "If that is wrong, set `reading.duration_unit`."
            )

    def parse(self, cells: pl.Series) -> pl.Series:
        """Return the durations. What cannot be read becomes null."""
        cells = cells.cast(pl.String)
        amounts = _amounts(cells.str.replace_all("[.,]", "") if self.is_grouped else cells)
        texts = cells.filter(amounts.is_null()).unique().drop_nulls()
        spelled = {text: _spelled_s(text) for text in texts}
        seconds = (amounts * _UNIT_S[self.unit]).fill_null(
            cells.replace_strict(spelled, default=None, return_dtype=pl.Float64)
        )
        milliseconds = (seconds.clip(-_LONGEST_S, _LONGEST_S) * 1000).round().cast(pl.Int64)
        return (milliseconds * 1000).cast(pl.Duration("us"))


def holds_durations(cells: Sequence[str]) -> bool:
    """Tell whether most of a sample reads as durations."""
    readable = _amounts(pl.Series(cells, dtype=pl.String)).count()
    return readable + sum(_spelled_s(cell) is not None for cell in cells) > len(cells) / 2


def duration_column(header: str, sample: Sequence[str], reading: Reading) -> DurationColumn:
    """Take the unit from the setting, the header, or else the length of a typical trip."""
    cells = pl.Series(sample, dtype=pl.String)
    amounts = _amounts(cells, grouped=True)
    is_grouped = not amounts.equals(_amounts(cells))
    named = [unit for sense, unit in _UNIT_WORDS.items() if meaning_of(header).has(sense)]
    if reading.duration_unit != "auto":
        return DurationColumn(header, reading.duration_unit, False, is_grouped)
    if len(named) == 1 and not cells.str.contains(_TWO_PARTS).any():
        return DurationColumn(header, named[0], False, is_grouped)
    typical = amounts.filter(amounts > 0).median()
    size = typical if isinstance(typical, float) else _TYPICAL_TRIP_S
    ratios = {unit: size * unit_s / _TYPICAL_TRIP_S for unit, unit_s in _UNIT_S.items()}
    if (amounts == amounts.round()).all():
        del ratios["h"], ratios["days"]
    unit = min(ratios, key=lambda unit: max(ratios[unit], 1 / ratios[unit]))
    return DurationColumn(header, unit, amounts.count() > 0, is_grouped)


def _amounts(cells: pl.Series, *, grouped: bool = False) -> pl.Series:
    """12:30 counts as 750, of seconds or of minutes."""
    amounts = numbers(cells, grouped=grouped)
    if amounts.null_count() == cells.null_count():
        return amounts
    large, small = (cells.str.extract(_TWO_PARTS, n).cast(pl.Float64, strict=False) for n in (1, 2))
    return amounts.fill_null(large * 60 + small)


def _spelled_s(text: str) -> float | None:
    """Read 0:12:30, 24m 50s or PT5M."""
    text = text.strip().lower()
    try:
        if clock := _AS_CLOCK.fullmatch(text):
            days, sheet_days, hours, minutes, seconds = map(float, clock.groups("0"))
            return (((days + sheet_days) * 24 + hours) * 60 + minutes) * 60 + seconds
        if (words := _IN_WORDS.fullmatch(text)) and any(words.groups()):
            amounts = (float(part.replace(",", ".")) for part in words.groups("0"))
            return sum(a * s for a, s in zip(amounts, reversed(_UNIT_S.values()), strict=True))
    except ValueError:
        return None
    return None
