"""Which column of a status table says what."""

from collections.abc import Callable
from dataclasses import dataclass

from snd_pipeline.ingest.columns.counts import count_columns, flag_columns, header_says
from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.stations import find_station_columns, key_columns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.times.timestamps import is_clock, read_timestamp
from snd_pipeline.ingest.values import mostly
from snd_pipeline.settings.reading import Reading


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
    clock: str | None = None
    """The time of day, where it is given apart from the date or without one."""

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
    times += [header for header in filled if header_says(header, "reported")]
    times += [header for header in filled if meaning_of(header).has(Sense.TIME)]

    def timed(test: Callable[[str], object]) -> str | None:
        others = (roles.get("opened_on"), roles.get("closed_on"))
        return next((h for h in times if h not in others and mostly(test, sheet.sample[h])), None)

    stamp = timed(lambda cell: (read := read_timestamp(cell)) and read.has_clock)
    clock = None if stamp else timed(is_clock)
    return StatusColumns(
        ids=tuple(key_columns(sheet)),
        name=roles.get("name"),
        bikes=counts.get("bikes"),
        free_racks=counts.get("free_racks"),
        disabled_bikes=counts.get("disabled_bikes"),
        disabled_racks=counts.get("disabled_racks"),
        flags=tuple(flag_columns(sheet)),
        time=stamp or (clock and timed(read_timestamp)),
        clock=clock,
    )
