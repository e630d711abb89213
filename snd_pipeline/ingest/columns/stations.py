"""Which column of a table says what about a station."""

from collections.abc import Sequence

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.counts import header_says
from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.columns.vocabulary import Meaning, Sense, meaning_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.times.timestamps import read_timestamp
from snd_pipeline.ingest.values import angles, is_number, looks_like_id, mostly, name_key, numbers
from snd_pipeline.settings.reading import Reading

_COORDINATE = r"(-?\d+(?:\.\d+|,\d{3,})|-?\d{5,})"
POINT = rf"{_COORDINATE}[\s,;]+{_COORDINATE}"
"""Both coordinates in one cell."""

_UNRELATED = (Sense.OTHER, Sense.TIME, Sense.TRIP, Sense.START, Sense.END, Sense.FREE)
_MEASURES = (Sense.LAT, Sense.LON, Sense.CAPACITY, Sense.DOCK, Sense.VIRTUAL)
_PUBLISHED = ("station_id", "name", "lat", "lon", "virtual", "loose_bike")


def find_station_columns(sheet: Sheet, reading: Reading) -> Roles:
    """Return the headers of a station's id, name, position, dates and so on, where there are any.

    `racks` is a setting as written, or the one count of a table without a header.
    """
    given: Roles = {
        role: wanted if role == "racks" else named_column(sheet, wanted)
        for role, wanted in reading.station_columns.items()
    }
    columns = {h: cells for h, cells in sheet.sample.items() if cells and h not in given.values()}
    found = _by_header(columns) if sheet.has_header else _by_values(columns)
    _, fields = published_layout(sheet.sample)
    found |= {r: fields[r][0] for r in _PUBLISHED if r in fields and fields[r][0][0] in columns}
    return {role: headers[0] for role, headers in found.items() if headers} | given


def named_column(sheet: Sheet, wanted: str) -> str:
    """Return the header that `reading.station_columns` names."""
    if header := sheet.column(wanted):
        return header
    cause = f"has no column {wanted!r}, only {', '.join(sheet.sample)}"
    raise InputError(sheet.source, cause, "Correct `reading.station_columns`.")


def key_columns(sheet: Sheet) -> list[str]:
    """Return the columns by which trips might refer to a station, the likeliest first."""
    keys = published_layout(sheet.sample)[1].get("station_id", [[]])[0]
    keys += _keys({header: cells for header, cells in sheet.sample.items() if cells})
    return [header for header in dict.fromkeys(keys) if not _is_row_number(header)]


def name_columns(sheet: Sheet) -> list[str]:
    """Return the columns that name a station, as in several languages."""
    return [header for header in sheet.sample if _is_name(meaning_of(header))]


def number_columns(sheet: Sheet, roles: Roles) -> dict[str, str]:
    """Return the columns of numbers that describe a station's surroundings, by a plain name."""

    def is_other(header: str) -> bool:
        meaning = meaning_of(header)
        is_own = meaning.has(*_MEASURES, Sense.CODE, Sense.SHORT, Sense.BIKE, Sense.FREE)
        is_id = meaning.has(Sense.ID) or _is_row_number(header) or header.startswith("#")
        return not (is_id or (is_own and not meaning.unknown) or header in roles.values())

    return {
        name_key(header.removeprefix("properties.")): header
        for header, cells in sheet.sample.items()
        if sheet.has_header and cells and is_other(header)
        if 2 * numbers(pl.Series(cells), grouped=True).count() >= len(cells)
    }


def _by_header(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    meanings = {h: m for h in columns if not (m := meaning_of(h)).has(*_UNRELATED)}
    ranked = sorted(meanings, key=lambda header: meanings[header].unknown)

    def having(*senses: Sense) -> list[str]:
        return [header for header in ranked if meanings[header].has(*senses)]

    def degrees(sense: Sense, other: Sense) -> list[str]:
        amounts = {h: angles(pl.Series(columns[h])).drop_nulls() for h in having(sense)}
        found = [h for h in amounts if len(amounts[h]) >= len(columns[h]) / 2]
        found = [header for header in found if not meanings[header].has(other)]
        return sorted(found, key=lambda header: abs(amounts[header][0]) > 180)

    def dated(words: str, *unless: str) -> list[str]:
        fitting = [
            h for h in columns if header_says(h, words) and any(map(read_timestamp, columns[h]))
        ]
        return sorted(h for h in fitting if not any(header_says(h, other) for other in unless))

    names = [header for header in ranked if _is_name(meanings[header])]
    plain = [h for h in ranked if meanings[h].senses - {Sense.FILLER} == {Sense.STATION}]
    names = sorted(names + plain, key=lambda header: mostly(looks_like_id, columns[header]))
    names = [h for h in names if h not in plain or not mostly(looks_like_id, columns[h])]
    # Of two address lines, the second is the closer description.
    names += sorted(having(Sense.ADDRESS), key=lambda h: (meanings[h].unknown, "2" not in h))
    return {
        "station_id": _keys(columns),
        "name": names,
        "lat": degrees(Sense.LAT, Sense.LON),
        "lon": degrees(Sense.LON, Sense.LAT),
        "point": [
            header
            for header in [h for h in columns if h == "geometry.coordinates"]  # Of a known order.
            + having(Sense.POINT, Sense.PLACE, Sense.LAT)
            if pl.Series(columns[header]).str.contains(POINT).any()
        ],
        "opened_on": dated("opening", "closing", "of_the_record", "last_day"),
        "closed_on": dated("closing", "of_the_record"),
        "virtual": [header for header in columns if meaning_of(header).has(Sense.VIRTUAL)],
    }


def _keys(columns: dict[str, list[str]]) -> list[str]:
    distinct = {h: len(set(cells)) for h, cells in columns.items() if _is_key(meaning_of(h), cells)}
    # An id of an earlier system is blank, or a remark, for the stations that came later.
    coded = {header: sum(" " not in cell for cell in columns[header]) for header in distinct}

    def doubt(header: str) -> tuple[bool, ...]:
        meaning = meaning_of(header)
        return (
            _is_row_number(header),
            f"properties.{header}" in distinct,  # A map server numbers its features itself.
            distinct[header] < 0.85 * max(distinct.values()),
            meaning.has(Sense.SHORT),
            meaning.unknown > 0 and not meaning.has(Sense.STATION),
            coded[header] < 0.95 * max(coded.values()),
            not meaning.has(Sense.ID),
            not meaning.has(Sense.STATION),
        )

    return sorted(distinct, key=doubt)


def _is_key(meaning: Meaning, cells: Sequence[str]) -> bool:
    if meaning.has(*_UNRELATED, *_MEASURES, Sense.ADDRESS, Sense.TOTAL):
        return False
    if meaning.has(Sense.BIKE) and not meaning.has(Sense.STATION, Sense.POINT):
        return False
    if meaning.has(Sense.ID, Sense.CODE, Sense.SHORT):
        return True
    return meaning.has(Sense.STATION) and not meaning.unknown and mostly(looks_like_id, cells)


def _is_row_number(header: str) -> bool:
    """Open-data portals and GIS programs add a counter, which looks like an id and is none."""
    return header.lower().rpartition(".")[2] in {"_id", "fid", "gid", "objectid", "object_id"}


def _is_name(meaning: Meaning) -> bool:
    return meaning.has(Sense.NAME) and not meaning.has(
        *_UNRELATED, Sense.SHORT, Sense.DOCK, Sense.BIKE
    )


def _by_values(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """With no header, expect an id, a name, latitude before longitude, and a count."""
    undated = {
        header: cells
        for header, cells in columns.items()
        if mostly(is_number, cells) or not mostly(read_timestamp, cells)
    }
    degrees = [
        header
        for header, cells in undated.items()
        if mostly(is_number, cells)
        and mostly(lambda cell: len(cell.replace(",", ".").partition(".")[2]) >= 3, cells)
    ]
    rest = {header: cells for header, cells in undated.items() if header not in degrees}
    distinct = [header for header, cells in rest.items() if len(set(cells)) > 0.8 * len(cells)]
    ids = [header for header in distinct if mostly(looks_like_id, rest[header])][:1]
    counts = [h for h, cells in rest.items() if h not in ids and mostly(str.isdecimal, cells)]
    return {
        "station_id": ids,
        "name": [header for header in distinct if not mostly(looks_like_id, rest[header])],
        "lat": degrees[:1] if len(degrees) == 2 else [],
        "lon": degrees[1:] if len(degrees) == 2 else [],
        "racks": counts if len(counts) == 1 else [],
    }
