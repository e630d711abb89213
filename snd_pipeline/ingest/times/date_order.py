"""Whether 03/04/2024 is in March or April, decided once for a whole file."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import polars as pl

from snd_pipeline.calendars import zone_country
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.timestamps import Order
from snd_pipeline.settings.reading import Reading

_NAMES = {Order.DAY_FIRST: "day-first", Order.MONTH_FIRST: "month-first"}
_MONTH_FIRST = {"US", "CA", "PH", "PR", "GU"}
_MUCH_SHORTER = 5
_STRAY_SHARE = 0.02

Days = dict[tuple[date, int], int]
"""How many stamps were provisionally read as each date, in each order."""
Reader = Callable[[date, int], date | None]
"""Gives the true date for a provisional one and the order in which that was read."""


def settle_date_order(
    columns: list[pl.DataFrame],
    examples: Sequence[str],
    timezone: str | None,
    reading: Reading,
    notes: Notes,
) -> list[pl.DataFrame]:
    """Correct the `time` of parsed stamps. One that contradicts its file becomes unreadable."""
    if not any(column["order"].is_between(min(_NAMES), max(_NAMES)).any() for column in columns):
        return columns
    day = pl.col("time").dt.date().alias("day")
    both = pl.concat(column.lazy() for column in columns).drop_nulls("time")
    days = {(d, order): n for d, order, n in both.group_by(day, "order").len().collect().rows()}
    reader = _choose_reader(days, examples, timezone, reading, notes)
    shifts = {key: (true - key[0] if (true := reader(*key)) else None) for key in days}
    if all(shift == timedelta(0) for shift in shifts.values()):
        return columns
    table = pl.DataFrame(
        [(*key, shift) for key, shift in shifts.items()],
        schema={"day": pl.Date, "order": pl.UInt8, "shift": pl.Duration("us")},
        orient="row",
    )
    contradicts = pl.col("time").is_not_null() & pl.col("shift").is_null()
    return [
        column.with_columns(day)
        .join(table, ["day", "order"], "left", validate="m:1", maintain_order="left")
        .select(
            pl.col("time") + pl.col("shift"),
            pl.when(~contradicts).then("order").otherwise(int(Order.UNREADABLE)),
            "offset_min",
        )
        for column in columns
    ]


def _choose_reader(
    days: Days, examples: Sequence[str], timezone: str | None, reading: Reading, notes: Notes
) -> Reader:
    order = _proven_order(days, notes)
    if order and reading.date_order not in ("auto", _NAMES[order]):
        notes.warn(f"Days above 12 show that dates are {_NAMES[order]}, against the setting.")
    if reading.date_order == "auto" and _has_two_digit_years(examples):
        usual_span = min(_span(days, _in_order(each)) for each in ([order] if order else _NAMES))
        fits = all(_year_first(*key) for key in days)
        if fits and _span(days, _year_first) * _MUCH_SHORTER + 364 < usual_span:
            notes.info("Dates are year-month-day, with a year of two digits.")
            return _year_first
    if order and _is_half_converted(days, order):
        notes.warn("A spreadsheet has swapped day and month in days 1 to 12. They are put back.")
        return _half_converted(order)
    order = order or next((o for o, name in _NAMES.items() if name == reading.date_order), None)
    order = order or _compact_order(days)
    if order:
        notes.info(f"Dates are {_NAMES[order]}.")
        return _in_order(order)
    if all(day.day == day.month for day, read_as in days if read_as in _NAMES):
        return _in_order(Order.DAY_FIRST)  # Either order gives the same dates.
    return _in_order(customary_order(examples, timezone, notes))


def customary_order(examples: Sequence[str], timezone: str | None, notes: Notes) -> Order:
    """Guess by the country where nothing else decides, and say so."""
    is_dotted = any(re.match(r"\d+\.\d+\.", example) for example in examples)
    is_month_first = zone_country(timezone) in _MONTH_FIRST and not is_dotted
    order = Order.MONTH_FIRST if is_month_first else Order.DAY_FIRST
    example = next((text for text in examples if re.match(r"\d\d?\D", text)), "03/04/2024")
    notes.warn(
        f"Dates such as {example} are ambiguous and were read {_NAMES[order]}, by custom. "
        "If that is wrong, set `reading.date_order`."
    )
    return order


def _proven_order(days: Days, notes: Notes) -> Order | None:
    """A number above 12 is no month."""
    proofs = {
        order: sum(n for (day, read_as), n in days.items() if read_as == order and day.day > 12)
        for order in _NAMES
    }
    if min(proofs.values()) > max(1, _STRAY_SHARE * max(proofs.values())) or (
        len(set(proofs.values())) == 1 and any(proofs.values())
    ):
        cause = "some dates have the day first and some the month, so the rest could be either"
        raise InputError(notes.source, cause, "Split the file, or write its dates in one order.")
    return max(proofs, key=lambda order: proofs[order]) if any(proofs.values()) else None


def _compact_order(days: Days) -> Order | None:
    """Trips are recorded on days that follow each other, not on the third of every month."""
    spans = {order: _span(days, _in_order(order)) for order in _NAMES}
    shorter = min(spans, key=lambda order: spans[order])
    return shorter if spans[shorter] * _MUCH_SHORTER < max(spans.values()) else None


def _is_half_converted(days: Days, order: Order) -> bool:
    """A spreadsheet of the other custom makes wrong dates of days to 12, and leaves the rest."""
    is_split = all((day.day <= 12) == (read_as == Order.CERTAIN) for day, read_as in days)
    return is_split and _span(days, _half_converted(order)) < _span(days, _in_order(order))


def _has_two_digit_years(examples: Sequence[str]) -> bool:
    return all(re.match(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)", example) for example in examples)


def _span(days: Days, reader: Reader) -> int:
    dates = [day for key in days if (day := reader(*key))]
    return (max(dates) - min(dates)).days


def _swapped(day: date) -> date | None:
    return date(day.year, day.day, day.month) if day.day <= 12 else None


def _in_order(order: Order) -> Reader:
    return lambda day, read_as: day if read_as in (order, Order.CERTAIN) else _swapped(day)


def _half_converted(order: Order) -> Reader:
    return lambda day, read_as: day if read_as == order else _swapped(day)


def _year_first(day: date, read_as: int) -> date | None:
    try:
        return date(2000 + day.day, day.month, day.year % 100)
    except ValueError:
        return None
