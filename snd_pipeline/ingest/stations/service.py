"""When stations opened and closed, and whether they are in service."""

from collections.abc import Sequence
from datetime import date, time, timedelta, timezone

import polars as pl

from snd_pipeline.ingest.columns.counts import header_says, says_closed
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.notes import Notes, counted, some
from snd_pipeline.ingest.times.date_order import customary_order
from snd_pipeline.ingest.times.timestamps import Order, Timestamp, read_timestamp
from snd_pipeline.settings.reading import Reading
from snd_pipeline.zone_rules import city_zone

_DATES = ("opened_on", "closed_on")
_PLACEHOLDER = r"^-?[01]$|\b(0000|1899|19[07]0|2[1-9]\d\d|9999)\b"


def read_service(
    cells: pl.DataFrame,
    roles: Roles,
    flags: Sequence[str],
    zone: str | None,
    reading: Reading,
    notes: Notes,
) -> pl.DataFrame:
    """Return each row's `opened_on`, `closed_on` and `in_service`."""
    columns = {role: cells[roles[role]] for role in _DATES if role in roles}
    texts = [text for column in columns.values() for text in column.drop_nulls().unique().sort()]
    days = _days(texts, zone, reading, notes)
    rows = pl.DataFrame(schema=dict.fromkeys(_DATES, pl.Date)).clear(len(cells))
    for role, column in columns.items():
        read = pl.Series(role, [days.get(text) for text in column], pl.Date)
        is_last_day = role == "closed_on" and header_says(column.name, "last_day")
        rows = rows.with_columns(read + timedelta(days=int(is_last_day)))
        if len(odd := column.filter(read.is_null() & ~column.str.contains(_PLACEHOLDER)).unique()):
            notes.warn(
                f"In {column.name!r}, these are no dates and were ignored: {some(odd.sort())}."
            )
    closing = [
        pl.Series([c and says_closed(h, c) for c in cells[h]], dtype=pl.Boolean) for h in flags
    ]
    for header, flag in zip(flags, closing, strict=True):
        if len(odd := cells[header].filter(flag.is_null()).drop_nulls().unique().sort()):
            notes.warn(f"In {header!r}, these say neither open nor closed: {some(odd)}.")
    rows = rows.with_columns(in_service=~pl.max_horizontal(pl.lit(None, pl.Boolean), *closing))
    # Feeds keep the date of an old removal when a station is put back. The file is at least as
    # new as the last opening of a station in service, so a closing before that is over.
    opened, closed, in_service = map(pl.col, (*_DATES, "in_service"))
    is_over = (closed < opened) | (in_service & (closed <= opened.filter(in_service).max()))
    if reopened := len(rows.filter(is_over)):
        notes.info(f"The closing date of {counted(reopened, 'reopened station')} was ignored.")
    return rows.with_columns(closed_on=pl.when(is_over).then(None).otherwise(closed))


def _days(texts: list[str], zone: str | None, reading: Reading, notes: Notes) -> dict[str, date]:
    """Unlike trips, openings need not follow each other, so their spread says nothing of order."""
    stamps = {text: stamp for text in texts if (stamp := read_timestamp(text, zone))}
    proven = {each.order for each in stamps.values() if each.time.day > 12} - {Order.CERTAIN}
    unclear = [t for t, s in stamps.items() if s.order and 12 >= s.time.day != s.time.month]
    is_month_first = reading.date_order == "month-first"
    if len(proven) == 1:
        is_month_first = proven == {Order.MONTH_FIRST}
    elif unclear and reading.date_order == "auto":
        is_month_first = customary_order(unclear, zone, notes) == Order.MONTH_FIRST
    days = {text: _local_day(stamp, zone) for text, stamp in stamps.items()}
    for text in unclear if is_month_first else []:
        days[text] = date(stamps[text].time.year, stamps[text].time.day, stamps[text].time.month)
    return days


def _local_day(stamp: Timestamp, zone: str | None) -> date:
    """Databases write a bare date as midnight in UTC."""
    offset = stamp.offset_min
    if not zone or offset is None or abs(offset) >= 24 * 60 or stamp.time.time() == time():
        return stamp.time.date()
    instant = stamp.time.replace(tzinfo=timezone(timedelta(minutes=offset)))
    return instant.astimezone(city_zone(zone)).date()
