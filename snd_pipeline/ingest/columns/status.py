"""Which column of a status table says what."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from itertools import takewhile

import polars as pl

from snd_pipeline.ingest.columns.counts import count_columns, flag_columns, header_says
from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.stations import find_station_columns, key_columns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, words_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.times.timestamps import is_clock, read_timestamp
from snd_pipeline.ingest.values import a_few, mostly, numbers
from snd_pipeline.settings.reading import Reading

_EXTRA = "extra."
"""Where CityBikes passes on an operator's fields, whose times keep any clock."""
_DATE_PARTS, _CLOCK_PARTS = (("year", "month", "day"), ("date",)), ("hour", "minute", "second")


@dataclass(frozen=True)
class StatusColumns:
    """The headers of a status table, by what they hold."""

    ids: tuple[str, ...]
    """Each may be the one that the station file knows. The likeliest is first."""
    name: str | None
    bikes: str | None
    free_racks: str | None = None
    disabled_bikes: str | None = None
    disabled_racks: str | None = None
    flags: tuple[str, ...] = ()
    """Any of them may close a station."""
    time: str | None = None
    """When the station reported, or the only time that the table has."""
    clock: str | None = None
    """The time of day, where it is given apart from the date or without one."""
    polled: str | None = None
    """When the collector saw the row."""
    time_parts: tuple[str, ...] = ()
    """With no other time: the date or its year, month and day, then the hour, minute and second."""

    @property
    def headers(self) -> list[str]:
        """Return each header that has a role."""
        return list(dict.fromkeys(header for _, header in self.named()))

    def named(self) -> list[tuple[str, str]]:
        """Return each role with each of its headers."""
        return [
            (role, header)
            for role, headers in vars(self).items()
            for header in (headers if isinstance(headers, tuple) else [headers])
            if header
        ]


def find_status_columns(sheet: Sheet) -> StatusColumns:
    """Tell the columns by their headers. With no header, expect a station and its bikes."""
    filled = [header for header, cells in sheet.sample.items() if cells]
    if not sheet.has_header:
        is_pair = len(filled) == 2
        return StatusColumns(tuple(filled[:1]), None, filled[1] if is_pair else None)
    roles = find_station_columns(sheet, Reading())
    counts = {
        count.part: count.header
        for count in reversed(count_columns(sheet))
        if not count.is_one_kind and not meaning_of(count.header).has(Sense.OTHER)
    }
    times = [header for (header,) in published_layout(filled)[1].get("time", [])]
    times += [header for header in filled if "reported" in words_of(header)]
    times += [header for header in filled if header_says(header, "reported")]
    times += [header for header in filled if meaning_of(header).has(Sense.TIME)]
    polls = [header for header in filled if header_says(header, "polled")]
    if own_times := [header for header in times if not header.startswith(_EXTRA)]:
        times, polls = own_times, [header for header in polls if not header.startswith(_EXTRA)]

    def timed(test: Callable[[str], object]) -> list[str]:
        others = (roles.get("opened_on"), roles.get("closed_on"))
        headers = dict.fromkeys(times + polls)
        return [h for h in headers if h not in others and mostly(test, sheet.sample[h])]

    stamps = timed(lambda cell: (read := read_timestamp(cell)) and read.has_clock)
    own = [header for header in stamps if header not in polls]
    stamp = next(iter(own), None)
    polled = next((header for header in stamps if header in polls), None)
    if stamp and not polled and header_says(stamp, "reported"):
        polled = next((h for h in own[1:] if _keeps_pace(sheet, h, stamp)), None)
    clock = None if stamps else next(iter(timed(is_clock)), None)
    # A column with no header is a data frame's index. A nested id is an extra, as at CityBikes.
    keys = sorted(key_columns(sheet), key=lambda header: "." in header)
    ids = [header for header in keys if not header.startswith("#")] or keys
    name = roles.get("name")
    meaning = meaning_of(name or "")
    is_vague = ids and meaning.unknown > 1 and not meaning.has(Sense.NAME)
    return StatusColumns(
        ids=tuple(ids),
        name=None if is_vague else name,
        bikes=counts.get("bikes"),
        free_racks=counts.get("free_racks") or _bare_free_racks(sheet, counts.get("bikes")),
        disabled_bikes=counts.get("disabled_bikes"),
        disabled_racks=counts.get("disabled_racks"),
        flags=tuple(flag_columns(sheet)),
        time=stamp or (clock and next(iter(timed(read_timestamp)), None)),
        clock=clock,
        polled=polled,
        time_parts=() if stamps or clock else _time_parts(filled),
    )


def _time_parts(headers: list[str]) -> tuple[str, ...]:
    named = {header.lower(): header for header in headers}
    date = next((parts for parts in _DATE_PARTS if named.keys() >= set(parts)), None)
    if not date or "hour" not in named or "pm" in named:
        return ()
    return tuple(named[part] for part in (*date, *takewhile(named.__contains__, _CLOCK_PARTS)))


def _bare_free_racks(sheet: Sheet, bikes: str | None) -> str | None:
    """A bare `docks` or `spaces` is the free ones if it is often below the bikes or the total."""
    racks = [count.header for count in count_columns(sheet) if count.part == "racks"]
    cells = {h: numbers(pl.Series(sheet.sample[h])) for h in filter(None, [bikes, *racks])}

    def share_below(header: str, other: str) -> float:
        is_aligned = len(cells[header]) == len(cells[other])
        return int((cells[header] < cells[other]).sum()) / len(cells[header]) if is_aligned else 0

    for header in racks if bikes else ():
        if len(words_of(header)) == 1 and not meaning_of(header).has(Sense.CAPACITY):
            totals = (other for other in racks if header_says(other, "whole"))
            if share_below(header, bikes or "") > 0.2 or any(
                share_below(header, total) > 0.8 for total in totals
            ):
                return header
    return None


def _keeps_pace(sheet: Sheet, header: str, reported: str) -> bool:
    """Beside the stations' own reports, a time that is as recent is that of the poll."""
    newest = [
        max(read.time for cell in a_few(sheet.sample[h]) if (read := read_timestamp(cell)))
        for h in (header, reported)
    ]
    return abs(newest[0] - newest[1]) < timedelta(1)
