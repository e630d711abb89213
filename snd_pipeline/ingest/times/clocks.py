"""Times of day in columns of their own, beside a date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, word_list, words_of
from snd_pipeline.ingest.times.timestamps import read_timestamp
from snd_pipeline.ingest.values import clean, mostly

Digits = Literal["H", "HMM", "HMMSS", "H.MM"]
"""How a number spells a time of day: 8, 805, 80500 or 8.05."""

_SPELLINGS: dict[Digits, str] = {
    "H": r"([01]?\d|2[0-4])(?:\.0)?",
    "HMM": r"(?:[01]?\d|2[0-3])?[0-5]\d|2400|\d",
    "HMMSS": r"(?:(?:[01]?\d|2[0-3])?[0-5]\d|\d)?[0-5]\d|240000|\d",
    "H.MM": r"(?:[01]?\d|2[0-4])(?:[.,][0-5]\d?)?",
}
_FITTING_SHARE = 0.95
"""Of other numbers, such as the minutes since midnight, at most six in ten pass for a clock."""


@dataclass(frozen=True)
class ClockColumns:
    """The columns that together give one time of day."""

    header: str
    digits: Digits | None
    minute: str | None
    second: str | None
    half_day: str | None
    """A column of AM and PM."""

    @property
    def headers(self) -> list[str]:
        return list(filter(None, (self.header, self.minute, self.second, self.half_day)))

    def written(self, chunk: pl.DataFrame) -> pl.Series:
        """Return the times as clocks are written. A cell that does not fit stays unreadable."""
        clocks = chunk[self.header].cast(pl.String)
        if self.digits:
            spelled = {cell: _spelled(cell, self.digits) for cell in clocks.unique().drop_nulls()}
            clocks = clocks.replace_strict(spelled, default=None, return_dtype=pl.String)
        for header, joint in ((self.minute, ""), (self.second, ":")):
            if header:
                part = chunk[header].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
                clocks = (clocks if joint else clocks.str.strip_suffix("00")) + joint
                clocks += part.str.zfill(2)
        return clocks + " " + chunk[self.half_day].cast(pl.String) if self.half_day else clocks


def clock_columns(header: str, sample: dict[str, list[str]]) -> ClockColumns:
    """Find how a clock is spelled, and its columns of minutes, seconds or AM and PM."""
    digits = _digits(sample[header])
    minute = _part_of(header, Sense.MINUTES, sample) if digits == "H" else None
    second = minute and _part_of(header, Sense.SECONDS, sample)
    headers, side = list(sample), meaning_of(header).side
    nearby = [h for h in headers if side and meaning_of(h).side == side]
    nearby += headers[headers.index(second or minute or header) + 1 :][:1]
    halves = [h for h in nearby if mostly(_is_half_day, sample[h])]
    clocks = (_spelled(cell, digits) if digits else cell for cell in sample[header])
    needs_half = halves and all(re.match(r"(0?[1-9]|1[0-2])\D", c or "") for c in clocks)
    return ClockColumns(header, digits, minute, second, halves[0] if needs_half else None)


def numeric_clocks(columns: dict[str, list[str]]) -> list[str]:
    """Return the columns of numbers that are times of day, by both header and values."""
    # With an hour and a count, a row sums up many trips.
    if any(word_list("trip_counts").intersection(words_of(header)) for header in columns):
        return []
    return [header for header, cells in columns.items() if _is_numeric_clock(header, cells)]


def _is_numeric_clock(header: str, cells: Sequence[str]) -> bool:
    meaning = meaning_of(" ".join(word for word in words_of(header) if word != "of"))
    if meaning.has(Sense.OTHER, Sense.DURATION, Sense.TOTAL, Sense.ID):
        return False
    digits = _digits(cells)
    if meaning.has(Sense.HOUR) or word_list("one_hour").intersection(words_of(header)):
        return digits is not None and not (digits == "H" and meaning.has(Sense.MINUTES))
    is_length = meaning.has(Sense.SECONDS, Sense.MINUTES, Sense.HOURS) or (
        meaning.has(Sense.TRIP) and not meaning.side
    )
    # Small numbers under another header are as likely days of the month.
    is_large = not meaning.has(Sense.DAY) and mostly(lambda cell: len(cell) > 2, cells)
    return meaning.has(Sense.TIME) and not is_length and digits is not None and is_large


def _digits(cells: Sequence[str]) -> Digits | None:
    if not mostly(lambda cell: not re.fullmatch(r"0[.,]\d+", cell), cells):
        return None  # Fractions of a day.
    for digits, pattern in _SPELLINGS.items():
        if sum(bool(re.fullmatch(pattern, cell)) for cell in cells) >= _FITTING_SHARE * len(cells):
            # Where no cell has two decimals, 8.5 may as well be half past eight.
            is_proven = digits != "H.MM" or any(re.search(r"[.,]\d\d", cell) for cell in cells)
            return digits if is_proven else None
    return None


def _spelled(cell: str, digits: Digits) -> str | None:
    text = clean(cell)
    if not text or not re.fullmatch(_SPELLINGS[digits], text):
        return text and f"{text}?"
    if digits in ("H", "H.MM"):
        hour, _, minute = text.replace(",", ".").partition(".")
        return f"{hour}:{minute.ljust(2, '0')}"  # A spreadsheet saves 8.10 as 8.1.
    return ":".join(re.findall("..", text.zfill(len(digits) + 1)))


def _is_half_day(cell: str) -> bool:
    """AM moves twelve o'clock, and PM moves one o'clock."""
    if len(cell) > 5 or any(map(str.isdigit, cell)):
        return False
    stamps = {hour: read_timestamp(f"2024-01-01 {hour}:00 {cell}") for hour in (12, 1)}
    return any(stamp and stamp.time.hour != hour for hour, stamp in stamps.items())


def _part_of(hour: str, unit: Sense, sample: dict[str, list[str]]) -> str | None:
    """Find the minutes or seconds of a column of hours. The two headers differ in one word."""
    has_duration = any(meaning_of(header).has(Sense.DURATION) for header in sample)
    for before, (header, cells) in zip([None, *sample], sample.items(), strict=False):
        own = set(words_of(header)) - {*words_of(hour), "of"}
        meaning, side = meaning_of(" ".join(own)), meaning_of(header).side
        is_one_minute = unit == Sense.MINUTES and own <= word_list("one_minute")
        # Right after the hour, `mm` is no month, and `minute` needs no side.
        is_next = before == hour and is_one_minute
        is_twin = meaning.has(unit) and side == meaning_of(hour).side
        if len(own) != 1 or meaning.has(Sense.DURATION, Sense.TOTAL, Sense.OTHER):
            continue
        # `minutes` beside `hour` is rather a duration, unless another column is.
        is_part = side or has_duration or is_one_minute
        fits = cells and all(re.fullmatch(r"[0-5]?\d(\.0)?", cell) for cell in cells)
        if is_part and (is_twin or is_next) and fits:
            return header
    return None
