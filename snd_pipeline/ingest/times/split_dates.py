"""Dates that are split over columns of years, months and days."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, words_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.times.timestamps import parse_timestamps
from snd_pipeline.ingest.times.words import ANYWHERE
from snd_pipeline.ingest.values import clean

_PARTS = (Sense.YEAR, Sense.MONTH, Sense.DAY)


def with_joined_dates(sheet: Sheet, timezone: str | None) -> Sheet:
    """Add a column of dates for the start, and one for the end if it has a day of its own."""
    start = [_column(sheet, part, Sense.START) or _column(sheet, part, None) for part in _PARTS]
    end = [_column(sheet, part, Sense.END) for part in _PARTS]
    if not all(start):
        return sheet
    parts = [header for header in start + end if header]
    names = [f"start date (joined from {', '.join(start)})"]
    names += [f"end date (joined from {', '.join(parts[3:])} and so on)"] * bool(end[2])

    def dates(cells: pl.DataFrame, timezone: str | None) -> list[pl.Series]:
        year, month, day = (_numbers(cells[header], timezone) for header in start)
        sides = [(year, month, day)]
        if end[2]:  # A part that the end shares with the start moves on with the next smaller.
            last_day = _numbers(cells[end[2]], timezone)
            next_month = (month + (last_day < day).cast(pl.Int32) - 1) % 12 + 1
            last_month = _numbers(cells[end[1]], timezone) if end[1] else next_month
            next_year = year + (last_month < month).cast(pl.Int32)
            last_year = _numbers(cells[end[0]], timezone) if end[0] else next_year
            sides.append((last_year, last_month, last_day))
        texts = (pl.format("{}-{}-{}", y.zip_with(y >= 100, y + 2000), m, d) for y, m, d in sides)
        return [pl.select(text).to_series().alias(n) for text, n in zip(texts, names, strict=True)]

    def chunks(headers: Sequence[str]) -> Iterator[pl.DataFrame]:
        wanted = [header for header in dict.fromkeys([*headers, *parts]) if header not in names]
        return (chunk.with_columns(dates(chunk, timezone)) for chunk in sheet.chunks(wanted))

    rows = min(len(sheet.sample[header]) for header in parts)
    cells = pl.DataFrame({header: sheet.sample[header][:rows] for header in parts})
    days = _numbers(cells[start[2]], ANYWHERE)
    if (days <= 7).all() and days.n_unique() > 2 and cells[start[1]].n_unique() > 1:
        cause = f"{start[2]!r} never passes 7 in several months, so it is a day of the week"
        raise InputError(sheet.source, cause, "Give a file with the day of the month.")
    sample = sheet.sample | {column.name: column.to_list() for column in dates(cells, ANYWHERE)}
    return replace(sheet, sample=sample, chunks=chunks)


def _column(sheet: Sheet, part: Sense, side: Sense | None) -> str:
    """Return the one header that names just this part: `day of month`, but not `birth year`."""

    def fits(header: str) -> bool:
        meaning, words = meaning_of(header), list(map(meaning_of, words_of(header)))
        is_other = any(word.has(Sense.OTHER) and not word.has(*_PARTS) for word in words)
        named = tuple(filter(meaning.has, _PARTS))
        is_short_date = not named and meaning.has(Sense.DATE) and len(sheet.sample[header][0]) <= 2
        is_day = named == _PARTS[1:] or is_short_date
        is_part = named == (part,) or (part == Sense.DAY and is_day)
        is_odd = is_other or meaning.unknown or meaning.has(Sense.HOUR)
        return is_part and meaning.side == side and not is_odd

    found = [header for header, cells in sheet.sample.items() if cells and fits(header)]
    return found[0] if len(found) == 1 else ""


def _numbers(cells: pl.Series, timezone: str | None) -> pl.Series:
    """Read 5, 5.0, 5月 or May. Anything else is 99,999, which makes an unreadable date."""
    cells = cells.cast(pl.String)
    written = cells.unique().drop_nulls()
    texts = pl.Series([clean(cell) for cell in written], dtype=pl.String)
    numbers = texts.str.extract(r"^([0-9]{1,4})(?:\.0|\D{0,2})$").cast(pl.Int32)
    named = "1 " + texts.set(numbers.is_not_null(), None) + " 2000"
    numbers = numbers.fill_null(parse_timestamps(named, timezone)["time"].dt.month().cast(pl.Int32))
    numbers = numbers.fill_null(99_999).set(texts.is_null(), None)
    return cells.replace_strict(written, numbers, default=None, return_dtype=pl.Int32)
