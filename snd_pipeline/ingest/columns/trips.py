"""Which column of a table plays which part in a trip: by its words, confirmed by its values."""

import re
from collections.abc import Iterable, Sequence
from datetime import time
from itertools import product
from typing import Literal

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.vocabulary import Meaning, Sense, meaning_of, word_list, words_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.files.unpacking import SKIP_REMEDY
from snd_pipeline.ingest.notes import some
from snd_pipeline.ingest.times.clocks import clock_columns, numeric_clocks
from snd_pipeline.ingest.times.durations import holds_durations
from snd_pipeline.ingest.times.timestamps import is_clock, read_timestamp
from snd_pipeline.ingest.values import a_few, is_number, looks_like_id, mostly
from snd_pipeline.settings.reading import Reading

Roles = dict[str, str]
"""Maps a role, such as `origin_id`, to the header of its column."""
TimeShape = Literal["stamp", "date", "midnight", "clock"]
"""Stamps that are all at midnight are most likely a spreadsheet's dates."""

_ENDS = {
    Sense.START: ("origin", "started_at", "start_clock"),
    Sense.END: ("destination", "ended_at", "end_clock"),
}
_UNITS = (Sense.MILLISECONDS, Sense.SECONDS, Sense.MINUTES, Sense.HOURS)
_KEYS = (Sense.ID, Sense.CODE)
_COMPARED_ROWS = 9


def find_trip_columns(sheet: Sheet, reading: Reading) -> Roles | None:
    """Return the roles, or None if this is no table of trips.

    Raise InputError if it is meant as one but lacks a part: a missing month must not go unseen.
    """
    given = _given_roles(sheet, reading)
    roles, shapes = _find_roles(sheet.sample, given)
    missing = _missing(roles)
    if not missing:
        return roles
    for headers in (
        () if given else (_with_initials(sheet), _with_learned_sides(sheet.sample, shapes))
    ):
        learned, _ = _find_roles({new: sheet.sample[old] for new, old in headers.items()}, {})
        if not _missing(learned):
            return {role: headers[header] for role, header in learned.items()}
    if _is_meant_as_trips(sheet, roles, shapes):
        raise _incomplete(sheet, missing)
    return None


def _find_roles(columns: dict[str, list[str]], given: Roles) -> tuple[Roles, dict[str, TimeShape]]:
    free = {header: cells for header, cells in columns.items() if header not in given.values()}
    shapes = {h: shape for h, cells in columns.items() if (shape := _time_shape(h, cells))}
    # Beside a time that is written out, a column of hours is only derived from it.
    if all(s in ("date", "midnight") or meaning_of(h).has(Sense.OTHER) for h, s in shapes.items()):
        shapes |= dict.fromkeys(numeric_clocks(columns), "clock")
    shapes = {header: shape for header, shape in shapes.items() if header in free}
    others = {header: cells for header, cells in free.items() if header not in shapes}
    roles: Roles = {}
    for side, (end, stamp, clock) in _ENDS.items():
        times = _time_columns(shapes, side)
        if stamp in given:
            is_date = _time_shape("date", columns[given[stamp]]) != "stamp"
            times = [given[stamp], *_of_shape(shapes, side, "clock")[:is_date]]
        roles |= dict(zip((stamp, clock), times, strict=False))
        if not {f"{end}_id", f"{end}_name"} & set(given):
            roles |= _station_columns(others, side, end)
        roles |= _coordinate_columns(others, side, end)
    clocks = [header for role, header in (roles | given).items() if role.endswith("_clock")]
    used = {
        *roles.values(),
        *(h for clock in clocks for h in clock_columns(clock, columns).headers),
    }
    unused = {header: cells for header, cells in free.items() if header not in used}
    roles |= _duration_column(unused) | _identity_columns(others) | _zone_column(others)
    return roles | given, shapes


def _with_initials(sheet: Sheet) -> dict[str, str]:
    """Spell out `o_station` and `d_station`. A letter alone is no side: it needs its twin.

    Return the headers so translated, mapped to the originals.
    """
    headers = {" ".join(words_of(header)): header for header in sheet.sample}
    spelled: dict[str, str] = {}
    twins = map(str.split, sorted(word_list("side_twins")))
    for (text, header), (start, end) in product(headers.items(), twins):
        for place in (rf"\b{start}\b", f"^{start}"):
            twin, rest = re.sub(place, end, text), re.sub(place, "", text)
            if twin != text and twin in headers and (meaning_of(rest).senses or not rest):
                spelled |= {header: f"start {rest}", headers[twin]: f"end {rest}"}
    return {spelled.get(header, header): header for header in sheet.sample}


def _with_learned_sides(
    columns: dict[str, list[str]], shapes: dict[str, TimeShape]
) -> dict[str, str]:
    """Learn a file's own words for start and end from its earlier and its later time column.

    Return the headers with those words translated, mapped to the originals, or nothing.
    """
    pair = [header for header, shape in shapes.items() if shape == "stamp"]
    if len(pair) != 2:
        return {}
    stamps = zip(
        *(map(read_timestamp, columns[header][:_COMPARED_ROWS]) for header in pair), strict=False
    )
    is_later = [a.time > b.time for a, b in stamps if a and b and a.time != b.time]
    early, late = (set(words_of(header)) for header in pair)
    if sum(is_later) > len(is_later) / 2:
        early, late = late, early
    if not is_later or len(early - late) != 1 or len(late - early) != 1:
        return {}
    sides = {(early - late).pop(): "start", (late - early).pop(): "end"}
    # Words that no other header shares may name any two events, such as start and billing.
    if not set(sides) <= {word for h in columns if h not in pair for word in words_of(h)}:
        return {}
    return {" ".join(sides.get(word, word) for word in words_of(h)): h for h in reversed(columns)}


def _given_roles(sheet: Sheet, reading: Reading) -> Roles:
    """A folder has files of several layouts, and a setting is for those that it fits."""
    given: Roles = {
        role: header
        for role, wanted in reading.trip_columns.items()
        if (header := sheet.column(wanted))
    }
    fits = "started_at" not in given or _time_shape("date", sheet.sample[given["started_at"]])
    return given if fits else {}


def _time_shape(header: str, cells: Sequence[str]) -> TimeShape | None:
    meaning = meaning_of(header)
    if meaning.has(Sense.DURATION) and not meaning.has(*_ENDS):
        return None
    if mostly(is_number, cells):
        # Epochs and serial days look like any id, so the header has to agree.
        is_bare_side = meaning.senses <= {*_ENDS, Sense.STOP, *_UNITS} and not meaning.unknown
        if not (meaning.has(Sense.TIME, Sense.DURATION) or (meaning.side and is_bare_side)):
            return None
        if mostly(lambda cell: cell.startswith(("0.", "0,")), cells):
            return "clock"
        if not meaning.has(Sense.TIME) and all(re.fullmatch(r"\d{5}", cell) for cell in cells):
            return None
    # 13.05.24 is a clock as well as a date.
    if mostly(is_clock, cells) and not (
        meaning.has(Sense.DATE, Sense.DAY) and all(map(read_timestamp, a_few(cells)))
    ):
        return "clock"
    if not mostly(read_timestamp, cells):
        return None
    stamps = filter(None, map(read_timestamp, a_few(cells)))
    timed = [stamp for stamp in stamps if stamp.has_clock]
    if any(stamp.offset_min is not None or stamp.time.time() != time.min for stamp in timed):
        return "stamp"
    return "midnight" if timed else "date"


def _of_shape(shapes: dict[str, TimeShape], side: Sense | None, *wanted: TimeShape) -> list[str]:
    def doubt(header: str) -> tuple[bool, bool, bool, int]:
        meaning = meaning_of(header)
        is_weak = not meaning.has(*_ENDS)
        return meaning.has(Sense.OTHER), meaning.has(Sense.UTC), is_weak, meaning.unknown

    fitting = [h for h in shapes if shapes[h] in wanted and meaning_of(h).side == side]
    return sorted((h for h in fitting if side or not meaning_of(h).has(Sense.OTHER)), key=doubt)


def _time_columns(shapes: dict[str, TimeShape], side: Sense) -> list[str]:
    """Return the stamp's column, or the date's and the clock's. A date alone is no time."""
    stamps, clocks = _of_shape(shapes, side, "stamp"), _of_shape(shapes, side, "clock")
    if stamps and not (clocks and meaning_of(stamps[0]).has(Sense.UTC)):
        return stamps[:1]
    if side == Sense.START and not clocks:
        clocks = _of_shape(shapes, None, "clock")
    dates = [
        header
        for kinds in (("date", "midnight"), ("stamp",))
        for owner in (side, Sense.START, None)
        for header in _of_shape(shapes, owner, *kinds)
    ]
    if dates and clocks and (meaning_of(clocks[0]).side or shapes[dates[0]] != "stamp"):
        return [dates[0], clocks[0]]
    if side == Sense.START and len(unsided := _of_shape(shapes, None, "stamp")) == 1:
        return unsided
    has_clocks = any(_of_shape(shapes, owner, "clock") for owner in _ENDS)
    return [] if has_clocks else _of_shape(shapes, side, "midnight")[:1]


def _station_columns(columns: dict[str, list[str]], side: Sense, end: str) -> Roles:
    doubts = {
        header: doubt
        for header, cells in columns.items()
        if meaning_of(header).side == side and (doubt := _station_doubt(meaning_of(header), cells))
    }
    ranked = sorted(doubts, key=lambda header: doubts[header])
    # Beside a station, a dock is the slot in it, and an address is no name.
    ranked = [header for header in ranked if not doubts[header][0]] or ranked
    if any(meaning_of(header).has(Sense.STATION) for header in ranked):
        ranked = [header for header in ranked if not _is_lone_id(header, columns)]
    ids = [header for header in ranked if _holds_ids(meaning_of(header), columns[header])]
    names = [header for header in ranked if header not in ids]
    names.sort(key=lambda header: not meaning_of(header).has(Sense.NAME))
    return {f"{end}_{part}": chosen[0] for part, chosen in (("id", ids), ("name", names)) if chosen}


def _is_lone_id(header: str, headers: Iterable[str]) -> bool:
    """Checkout ID numbers the rental and no station, unless there is a Return ID too."""

    def is_bare_id(meaning: Meaning) -> bool:
        return meaning.has(*_KEYS) and not meaning.has(Sense.STATION, Sense.PLACE)

    sides = {meaning.side for meaning in map(meaning_of, headers) if is_bare_id(meaning)}
    return is_bare_id(meaning_of(header)) and not sides >= set(_ENDS)


def _station_doubt(meaning: Meaning, cells: Sequence[str]) -> tuple[int, ...] | None:
    """Rank a column as a station's id or name, or return None if it cannot be one."""
    unrelated = (Sense.OTHER, Sense.TIME, Sense.DURATION, Sense.CAPACITY, Sense.FREE, *_UNITS)
    if meaning.has(*unrelated, Sense.LAT, Sense.LON):
        return None
    if mostly(lambda cell: re.search(r"\d[.,]\d{4}", cell), cells):
        return None
    is_place = meaning.has(Sense.STATION, Sense.PLACE, Sense.POINT)
    is_bare = len(meaning.senses) == 1 and not meaning.unknown
    if not (is_place or is_bare or (meaning.has(*_ENDS) and not meaning.has(Sense.BIKE))):
        return None
    is_last_resort = meaning.has(Sense.ADDRESS, Sense.TOTAL) or (
        not meaning.has(Sense.STATION) and (meaning.unknown > 0 or meaning.has(Sense.DOCK))
    )
    if not cells and not meaning.has(Sense.STATION):
        return None
    return (
        is_last_resort or not cells,
        not meaning.has(Sense.STATION),
        meaning.unknown + meaning.has(Sense.DOCK, Sense.SHORT),
        not meaning.has(Sense.ID),
    )


def _holds_ids(meaning: Meaning, cells: Sequence[str]) -> bool:
    if meaning.has(Sense.NAME, Sense.ADDRESS) and not meaning.has(Sense.SHORT):
        return False
    return meaning.has(*_KEYS) or mostly(looks_like_id, cells)


def _coordinate_columns(columns: dict[str, list[str]], side: Sense, end: str) -> Roles:
    found = {
        f"{end}_{part}": header
        for header, cells in reversed(columns.items())
        for part, sense in (("lat", Sense.LAT), ("lon", Sense.LON))
        if meaning_of(header).side == side and meaning_of(header).has(sense) and cells
    }
    return found if len(set(found.values())) == 2 else {}


def _duration_column(columns: dict[str, list[str]]) -> Roles:
    def doubt(header: str) -> tuple[int, bool, bool] | None:
        meaning = meaning_of(header)
        is_trip_time = meaning.has(Sense.TIME) and meaning.has(
            Sense.TRIP, Sense.TOTAL, Sense.RENTAL
        )
        if not (meaning.has(Sense.DURATION, *_UNITS) or is_trip_time):
            return None
        if meaning.has(Sense.OTHER, *_ENDS) or not holds_durations(columns[header]):
            return None
        return meaning.unknown, not meaning.has(Sense.DURATION), not meaning.has(*_UNITS)

    doubts = {header: found for header in columns if (found := doubt(header))}
    return {"duration": min(doubts, key=lambda header: doubts[header])} if doubts else {}


def _identity_columns(columns: dict[str, list[str]]) -> Roles:
    """Find the bike's id, and an id that tells two riders from one row in two files."""
    unrelated = (*_ENDS, Sense.STATION, Sense.PLACE, Sense.OTHER, Sense.TIME, Sense.DURATION)
    plain = {h: m for h in columns if not (m := meaning_of(h)).has(*unrelated) and columns[h]}
    trips = [
        header
        for header, meaning in plain.items()
        if meaning.has(*_KEYS) and meaning.has(Sense.TRIP, Sense.RENTAL)
        if not meaning.has(Sense.BIKE)
    ]
    bikes = [
        header
        for header, meaning in plain.items()
        if meaning.has(Sense.BIKE) and mostly(looks_like_id, columns[header])
    ]
    by_words = sorted(bikes, key=lambda h: (not plain[h].has(*_KEYS), plain[h].unknown))
    found = {"identity": trips + bikes, "bike_id": by_words}
    return {role: headers[0] for role, headers in found.items() if headers}


def _zone_column(columns: dict[str, list[str]]) -> Roles:
    named = [
        header
        for header, cells in columns.items()
        if meaning_of("".join(words_of(header))) == meaning_of("timezone")
        if mostly(lambda cell: cell[0].isalpha(), cells)
    ]
    return {"zone": named[0]} if named else {}


def _missing(roles: Roles) -> dict[str, str]:
    needs = {
        "the start time": ("started_at",),
        "the end time or duration": ("ended_at", "duration"),
        "the start station": ("origin_id", "origin_name"),
        "the end station": ("destination_id", "destination_name"),
    }
    if {"ended_at", "duration"} <= set(roles):
        del needs["the start time"]
    return {part: options[0] for part, options in needs.items() if not set(options) & set(roles)}


def _is_meant_as_trips(sheet: Sheet, roles: Roles, shapes: dict[str, TimeShape]) -> bool:
    meanings = [meaning_of(header) for header in sheet.sample]
    if any(not m.side and m.has(Sense.CAPACITY) for m in meanings):
        return False
    has_stations = any(role.startswith(("origin", "destination")) for role in roles)
    if has_stations and any(m.side and m.has(Sense.TIME) for m in meanings):
        return True
    timed = [
        header
        for header, shape in shapes.items()
        if shape in ("stamp", "clock") and not meaning_of(header).has(Sense.OTHER)
    ]
    is_station_list = any(not m.side and m.has(Sense.LAT) for m in meanings)
    return len(timed) + has_stations >= 2 and len(meanings) >= 4 and not is_station_list


def _incomplete(sheet: Sheet, missing: dict[str, str]) -> InputError:
    cause = f"looks like trips, but no column reads as {' or as '.join(missing)}"
    for side, (_, stamp, _) in _ENDS.items():
        for header, cells in sheet.sample.items():
            meaning = meaning_of(header)
            if stamp in missing.values() and meaning.side == side and meaning.has(Sense.TIME):
                cause += f" ({header!r} holds {some(map(repr, cells[:1])) or 'nothing'})"
    example = next(iter(missing.values()))
    remedy = (
        f"Its columns are {', '.join(list(sheet.sample)[:30])}. Name the right ones in "
        f'`reading.trip_columns`, as in `{example} = "#2"`. {SKIP_REMEDY}'
    )
    return InputError(sheet.source, cause, remedy)
