"""Which column of a status table says what."""

from collections.abc import Callable
from dataclasses import dataclass

from snd_pipeline.ingest.columns.stations import find_station_columns, key_columns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, word_list, words_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.times.timestamps import is_clock, read_timestamp
from snd_pipeline.ingest.values import fold, mostly
from snd_pipeline.settings.reading import Reading

_DISABLED, _ONE_KIND, _STOCK = map(word_list, ("disabled", "one_kind", "stock"))
_CLOSED, _OPEN, _STATE, _REPORTED = map(word_list, ("closed", "open", "state", "reported"))
_YES, _NO = word_list("yes"), word_list("no")
_OPEN_STATES = _OPEN | word_list("open_states")
_CLOSED_STATES = _CLOSED | word_list("closed_states")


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

    def best(test: Callable[[str], object]) -> str | None:
        fitting = [h for h in filled if test(h) and mostly(_has_digit, sheet.sample[h])]
        return min(fitting, key=_doubt, default=None)

    def timed(test: Callable[[str], object]) -> str | None:
        fitting = [h for h in filled if _is_time(h) and mostly(test, sheet.sample[h])]
        return min(fitting, key=lambda header: not _has(header, _REPORTED), default=None)

    bikes = best(_is_bikes) or best(_is_stock)
    stamp = timed(lambda cell: (read := read_timestamp(cell)) and read.has_clock)
    clock = None if stamp else timed(is_clock)
    return StatusColumns(
        ids=tuple(key_columns(sheet)),
        name=find_station_columns(sheet, Reading()).get("name"),
        bikes=bikes,
        free_racks=best(lambda header: header != bikes and _is_free_racks(header)),
        disabled_bikes=best(lambda header: _is_disabled(header) and not _is_of_racks(header)),
        disabled_racks=best(lambda header: _is_disabled(header) and _is_of_racks(header)),
        flags=tuple(header for header in filled if _is_flag(header, sheet.sample[header])),
        time=stamp or (clock and timed(read_timestamp)),
        clock=clock,
    )


def says_closed(header: str, cell: str) -> bool | None:
    """Tell whether a flag's cell closes the station. Return None if it cannot be understood."""
    word = fold(cell).replace("_", " ")
    if word in _OPEN_STATES | _CLOSED_STATES:
        return word in _CLOSED_STATES
    return (word in _YES) == _has(header, _CLOSED) if word in _YES | _NO else None


def _has(header: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(header))


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _doubt(header: str) -> tuple[bool, int, bool]:
    """`Bikes available` goes before `Total bikes`, which counts the disabled ones too."""
    meaning = meaning_of(header)
    return not meaning.has(Sense.FREE), meaning.unknown, meaning.has(Sense.TOTAL)


def _is_of_racks(header: str) -> bool:
    return meaning_of(header).has(Sense.DOCK)


def _is_working_count(header: str) -> bool:
    is_other = meaning_of(header).has(Sense.ID, Sense.CAPACITY, Sense.NAME, Sense.OTHER)
    return not is_other and not _has(header, _DISABLED | _ONE_KIND)


def _is_bikes(header: str) -> bool:
    is_of_bikes = meaning_of(header).has(Sense.BIKE) and not _is_of_racks(header)
    return is_of_bikes and _is_working_count(header)


def _is_stock(header: str) -> bool:
    return _has(header, _STOCK) and not _is_of_racks(header) and _is_working_count(header)


def _is_free_racks(header: str) -> bool:
    meaning = meaning_of(header)
    is_of_racks = _is_of_racks(header) or meaning.senses == {Sense.FREE}
    return meaning.has(Sense.FREE) and is_of_racks and _is_working_count(header)


def _is_disabled(header: str) -> bool:
    return _has(header, _DISABLED) and not _has(header, _ONE_KIND)


def _is_flag(header: str, cells: list[str]) -> bool:
    if _has(header, _STATE):  # It may as well be a province, or a code of the operator's.
        known = _OPEN_STATES | _CLOSED_STATES
        return any(fold(cell).replace("_", " ") in known for cell in cells)
    rest = set(words_of(header.rpartition(".")[2])) - {"is", "station"}
    return len(rest) == 1 and rest <= _OPEN | _CLOSED


def _is_time(header: str) -> bool:
    return meaning_of(header).has(Sense.TIME) or _has(header, _REPORTED)
