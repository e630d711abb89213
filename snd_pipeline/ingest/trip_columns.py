"""Which column of a table plays which part in a trip: by its words, confirmed by its values."""

from collections.abc import Sequence
from typing import Literal

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.durations import holds_durations
from snd_pipeline.ingest.files import SKIP_REMEDY
from snd_pipeline.ingest.notes import some
from snd_pipeline.ingest.sheet import Sheet
from snd_pipeline.ingest.stamps import is_clock, read_stamp
from snd_pipeline.ingest.values import a_few, is_number, looks_like_id, mostly
from snd_pipeline.ingest.vocabulary import Meaning, Sense, meaning_of
from snd_pipeline.settings.reading import Reading

Roles = dict[str, str]
"""Maps a role, such as `origin_id`, to the header of its column."""
TimeShape = Literal["stamp", "date", "clock"]

_ENDS = {
    Sense.START: ("origin", "started_at", "start_clock"),
    Sense.END: ("destination", "ended_at", "end_clock"),
}
_UNITS = (Sense.MILLISECONDS, Sense.SECONDS, Sense.MINUTES, Sense.HOURS)
_KEYS = (Sense.ID, Sense.CODE)
_COORDINATES = (Sense.LAT, Sense.LON, Sense.POINT)


def find_trip_columns(sheet: Sheet, reading: Reading) -> Roles | None:
    """Return the roles, or None if this is no table of trips.

    Raise InputError if it is meant as one but lacks a part: a missing month must not go unseen.
    """
    given: Roles = {
        role: header
        for role, wanted in reading.trip_columns.items()
        if (header := sheet.column(wanted))
    }
    free = {header: cells for header, cells in sheet.sample.items() if header not in given.values()}
    shapes = {h: shape for h, cells in free.items() if (shape := _time_shape(h, cells))}
    others = {header: cells for header, cells in free.items() if header not in shapes}
    roles = _identity_columns(others) | _duration_column(others)
    for side, (end, stamp, clock) in _ENDS.items():
        times = _time_columns(shapes, side)
        if stamp in given:
            is_date = _time_shape("date", sheet.sample[given[stamp]]) == "date"
            times = [given[stamp], *_of_shape(shapes, side, "clock")[:is_date]]
        roles |= dict(zip((stamp, clock), times, strict=False))
        roles |= _coordinate_columns(others, side, end)
        if not {f"{end}_id", f"{end}_name"} & set(given):
            roles |= _station_columns(others, side, end)
    roles |= given
    missing = _missing(roles)
    if not missing:
        return roles
    if _is_meant_as_trips(sheet, roles, shapes):
        raise _incomplete(sheet, missing)
    return None


def _time_shape(header: str, cells: Sequence[str]) -> TimeShape | None:
    meaning = meaning_of(header)
    if meaning.has(Sense.DURATION) and not meaning.side:
        return None
    if mostly(is_number, cells):
        # Epochs and serial days look like any id, so the header has to agree.
        is_bare_side = meaning.senses <= {*_ENDS, Sense.STOP, *_UNITS} and not meaning.unknown
        if not (meaning.has(Sense.TIME) or (meaning.side and is_bare_side)):
            return None
        if mostly(lambda cell: cell.startswith(("0.", "0,")), cells):
            return "clock"
    if mostly(is_clock, cells):
        return "clock"
    if not mostly(read_stamp, cells):
        return None
    stamps = filter(None, map(read_stamp, a_few(cells)))
    timed = [stamp for stamp in stamps if stamp.has_clock]
    # A spreadsheet's date is a stamp at midnight.
    is_date = all(s.offset_min is None and s.time.hour == s.time.minute == 0 for s in timed)
    return "date" if is_date else "stamp"


def _of_shape(shapes: dict[str, TimeShape], side: Sense | None, shape: TimeShape) -> list[str]:
    def doubt(header: str) -> tuple[bool, bool, bool, int]:
        meaning = meaning_of(header)
        is_weak = not meaning.has(*_ENDS)
        return meaning.has(Sense.OTHER), meaning.has(Sense.UTC), is_weak, meaning.unknown

    fitting = [h for h in shapes if shapes[h] == shape and meaning_of(h).side == side]
    return sorted(fitting, key=doubt)


def _time_columns(shapes: dict[str, TimeShape], side: Sense) -> list[str]:
    """Return the stamp's column, or the date's and the clock's."""
    stamps, dates, clocks = (_of_shape(shapes, side, s) for s in ("stamp", "date", "clock"))
    shared = {
        shape: [h for h in _of_shape(shapes, None, shape) if not meaning_of(h).has(Sense.OTHER)]
        for shape in ("stamp", "date", "clock")
    }
    if stamps and not (dates and clocks and meaning_of(stamps[0]).has(Sense.UTC)):
        return stamps[:1]
    if clocks:
        starts = [_of_shape(shapes, Sense.START, shape) for shape in ("date", "stamp")]
        dates = dates or starts[0] or shared["date"] or starts[1] or shared["stamp"]
        return [dates[0], clocks[0]] if dates else []
    if side == Sense.START and (dates or shared["date"]) and len(shared["clock"]) == 1:
        return [(dates or shared["date"])[0], *shared["clock"]]
    if side == Sense.START and len(shared["stamp"]) == 1:
        return shared["stamp"]
    return dates[:1]


def _station_columns(columns: dict[str, list[str]], side: Sense, end: str) -> Roles:
    found = {
        header: meaning
        for header, cells in columns.items()
        if (meaning := meaning_of(header)).side == side and _is_station(meaning) and cells
    }
    ranked = sorted(
        found,
        key=lambda h: (
            not found[h].has(Sense.STATION),
            found[h].unknown + found[h].has(Sense.DOCK, Sense.SHORT, Sense.ADDRESS),
            not found[h].has(Sense.ID),
        ),
    )
    if any(found[header].has(Sense.STATION) for header in ranked):
        # Beside a station, a dock is the slot in it, and an address is no name.
        ranked = [h for h in ranked if found[h].has(Sense.STATION, Sense.NAME, *_KEYS)]
        ranked = [h for h in ranked if found[h].has(Sense.STATION) or not found[h].has(Sense.DOCK)]
    ids = [header for header in ranked if _holds_ids(found[header], columns[header])]
    names = [header for header in ranked if header not in ids]
    names.sort(key=lambda header: not found[header].has(Sense.NAME))
    return {f"{end}_{part}": chosen[0] for part, chosen in (("id", ids), ("name", names)) if chosen}


def _is_station(meaning: Meaning) -> bool:
    unrelated = (Sense.OTHER, Sense.TIME, Sense.DURATION, Sense.CAPACITY, Sense.TOTAL, Sense.FREE)
    if meaning.has(*unrelated, *_COORDINATES, *_UNITS):
        return False
    if meaning.has(Sense.STATION, Sense.PLACE):
        return True
    return meaning.has(*_ENDS) and not meaning.has(Sense.BIKE) and not meaning.unknown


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
    """Find the trip's id or else the bike's. Either tells two riders from one row in two files."""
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
    return {"identity": (trips + bikes)[0]} if trips or bikes else {}


def _missing(roles: Roles) -> dict[str, str]:
    needs = {
        "the start time": ("started_at",),
        "the end time or duration": ("ended_at", "duration"),
        "the start station": ("origin_id", "origin_name"),
        "the end station": ("destination_id", "destination_name"),
    }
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
        if shape != "date" and not meaning_of(header).has(Sense.OTHER)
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
