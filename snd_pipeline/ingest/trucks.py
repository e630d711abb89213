"""The trucks file: where each truck is and what it carries, as a table or JSON."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import Place
from snd_pipeline.ingest.columns.vocabulary import words_of
from snd_pipeline.ingest.files.decoding import utf8_blocks
from snd_pipeline.ingest.files.forms import read_sheets
from snd_pipeline.ingest.files.sheet import FAULT, LINE, Sheet
from snd_pipeline.ingest.files.unpacking import Member, unpack
from snd_pipeline.ingest.notes import Note, Notes, some
from snd_pipeline.ingest.stations.keys import Mention, StationIndex, resolve
from snd_pipeline.ingest.values import clean, numbers
from snd_pipeline.settings.dispatch import LARGEST_TRUCK
from snd_pipeline.settings.reading import Reading

_SPELLINGS = {
    "name": ("name", "crew", "truck", "crewname", "truckname"),
    "capacity": ("capacity",),
    "load": ("load", "bikes"),
    "station": ("station", "stationid", "stationname", "position", "location"),
    "lat": ("lat", "latitude", "stationlat"),
    "lon": ("lon", "lng", "longitude", "stationlon"),
    "free_at": ("freeat",),
    "depot": ("depot", "depotid"),
    "depot_lat": ("depotlat",),
    "depot_lon": ("depotlon",),
    "ends_at": ("endsat",),
}
_FIELDS = "name, capacity, load, station, free_at, depot and ends_at"
_REMEDY = f"Give a CSV with a header, or a JSON list. Of {_FIELDS}, only the name is needed."
_DEGREES = r"(-?\d{1,3}(?:[.,]\d+)?)"
_POSITION = re.compile(rf"[(\[]?\s*{_DEGREES}(?:\s*[;,]\s+|;|\s+|,(?=-?\d+\.)){_DEGREES}\s*[)\]]?")

_Cells = dict[str, str | None]


@dataclass(frozen=True)
class TruckEntry:
    """One truck as the file gives it. What is None is left to its crew."""

    source: str
    """The file and the truck, for messages."""
    name: str
    capacity: int | None = None
    load: int | None = None
    station: Place | None = None
    depot: Place | None = None
    free_at: str | None = None
    ends_at: str | None = None


def read_trucks(
    path: Path, index: StationIndex, timezone: str, reading: Reading
) -> tuple[list[TruckEntry], Notes]:
    """Read every truck, or none: a row that is passed over would be a crew without a route."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the trucks file itself.")
    notes = Notes(str(path))
    entries = []
    for line, cells in _rows(path, timezone, reading, notes):
        if not (name := cells["name"]):
            raise InputError(f"{path}, line {line}", "the truck has no name", "Name its crew.")
        entries.append(_entry(f"{path}, truck {name!r}", name, cells, index))
    if not entries:
        raise InputError(path, "it lists no trucks", _REMEDY)
    return entries, notes


def _rows(path: Path, timezone: str, reading: Reading, notes: Notes) -> list[tuple[int, _Cells]]:
    cause = "it holds no table"
    for sheet in read_sheets(path, timezone, reading):
        if isinstance(sheet, Note):
            cause = sheet.message.removeprefix("Skipped: ").partition(". ")[0]
        elif "name" in (headers := _headers(sheet)):
            rows = list(_sheet_rows(sheet, headers, notes))
            notes += [note for note in sheet.notes if note.level == "warning"]
            return rows
        else:
            cause = f"none of its columns ({some(sheet.sample)}) is `name`"
    if names := _lone_names(path, timezone, reading):
        return [(line, {"name": name}) for line, name in enumerate(names, 2)]
    raise InputError(path, cause, _REMEDY)


def _headers(sheet: Sheet) -> dict[str, str]:
    spelled = {"".join(words_of(header)): header for header in reversed(sheet.sample)}
    return {
        field: spelled[word]
        for field, words in _SPELLINGS.items()
        for word in reversed(words)
        if word in spelled
    }


def _sheet_rows(
    sheet: Sheet, headers: dict[str, str], notes: Notes
) -> Iterator[tuple[int, _Cells]]:
    if ignored := [h for h, cells in sheet.sample.items() if cells and h not in headers.values()]:
        shown = some(map(repr, ignored))
        notes.warn(f"In the trucks file, {shown} is ignored. Its fields are {_FIELDS}.")
    for chunk in sheet.chunks(list(headers.values())):
        for row in chunk.cast(pl.String).rows(named=True):
            if row[FAULT]:
                remedy = 'Correct the row. In a CSV, a position needs quotes: "48.2, 16.4".'
                raise InputError(f"{sheet.source}, line {row[LINE]}", row[FAULT], remedy)
            yield int(row[LINE]), {field: clean(row[header]) for field, header in headers.items()}


def _lone_names(path: Path, timezone: str, reading: Reading) -> list[str]:
    """One column is no table to the other readers."""
    text = b"".join(
        block
        for member in unpack(path, reading)
        if isinstance(member, Member) and member.form == "text"
        for block in utf8_blocks(member.stream, reading.encoding, timezone, Notes(member.source))
    )
    cells = [cell for line in text.decode().splitlines() if (cell := clean(line.strip('",; \t')))]
    return cells[1:] if cells and "".join(words_of(cells[0])) in _SPELLINGS["name"] else []


def _entry(source: str, name: str, cells: _Cells, index: StationIndex) -> TruckEntry:
    def count(field: str, least: int) -> int | None:
        if (text := cells.get(field)) is None:
            return None
        value = numbers(pl.Series([text])).item()
        if value is None or value % 1 or not least <= value <= LARGEST_TRUCK:
            remedy = f"Give a whole number of bikes from {least} to {LARGEST_TRUCK:,}."
            raise InputError(source, f"its {field} is {text!r}", remedy)
        return int(value)

    def place(field: str, lat: str, lon: str) -> Place | None:
        degrees = "; ".join(filter(None, [cells.get(lat), cells.get(lon)]))
        text = cells.get(field) or degrees
        return _place(source, field, text, index) if text else None

    return TruckEntry(
        source,
        name,
        capacity=count("capacity", 1),
        load=count("load", 0),
        station=place("station", "lat", "lon"),
        depot=place("depot", "depot_lat", "depot_lon"),
        free_at=cells.get("free_at"),
        ends_at=cells.get("ends_at"),
    )


def _place(source: str, field: str, text: str, index: StationIndex) -> Place:
    remedy = "Give a station's id or name, or a latitude and longitude such as [48.2, 16.4]."
    if text not in index.reasons and (position := _POSITION.fullmatch(text)):
        lat, lon = (float(part.replace(",", ".")) for part in position.groups())
        if abs(lat) > 90 or abs(lon) > 180:
            raise InputError(source, f"its {field} {text!r} is not on Earth", remedy)
        return lat, lon
    (found,) = resolve([Mention(text, text, None, None, 1, text)], index, Notes(source))
    if not found.how or not found.station:
        raise InputError(source, f"its {field} {text!r} is not in the station file", remedy)
    if found.station not in index.positions:
        raise InputError(source, f"its {field} {text!r} has no coordinates", remedy)
    return found.station
