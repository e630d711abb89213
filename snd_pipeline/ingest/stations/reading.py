"""The station file: a table in any form, or a GBFS feed of any version."""

import os
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.columns.counts import count_columns, flag_columns
from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.stations import (
    find_station_columns,
    key_columns,
    name_columns,
    number_columns,
)
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.columns.vocabulary import names_both_ends, word_list
from snd_pipeline.ingest.files.forms import read_sheets
from snd_pipeline.ingest.files.gbfs import feed_file
from snd_pipeline.ingest.files.sheet import FAULT, LINE, Sheet
from snd_pipeline.ingest.notes import Note, Notes, at_lines, counted, some, station_label
from snd_pipeline.ingest.stations.capacity import read_racks, stated_racks
from snd_pipeline.ingest.stations.coordinates import FAR_KM, ON_EARTH, read_coordinates
from snd_pipeline.ingest.stations.service import read_service
from snd_pipeline.ingest.values import clean, fold
from snd_pipeline.settings.reading import Reading

STATION_SCHEMA = pl.Schema(
    {
        "station_id": pl.String(),
        "name": pl.String(),
        "lat": pl.Float64(),
        "lon": pl.Float64(),
        "racks": pl.Int32(),
        "virtual": pl.Boolean(),
        "names": pl.List(pl.String),
        "keys": pl.List(pl.Struct({"column": pl.String, "value": pl.String})),
        "opened_on": pl.Date(),
        "closed_on": pl.Date(),
        "in_service": pl.Boolean(),
    }
)
"""`names` holds every name in the file, and `keys` the other ids, such as GBFS's short_name.

`closed_on` is the first day on which a station is closed. Like `opened_on` and `in_service`, it is
null where the file does not say.
"""

NO_CELLS = pl.DataFrame(schema=dict.fromkeys(("station_id", "column", "cell"), pl.String))
_NO_ROWS = pl.DataFrame(schema=dict.fromkeys(("label", "reason"), pl.String))

_LEGEND = "units or totals"
_LOOSE_BIKE = "a bike outside any station"
_ROWS_PER_STATION = 100


@dataclass(frozen=True)
class StationFile:
    """The stations of a system."""

    stations: pl.DataFrame
    """One row per distinct station, in file order, in STATION_SCHEMA."""
    notes: tuple[Note, ...]
    cells: pl.DataFrame = field(default_factory=NO_CELLS.clone)
    """If asked for, the filled cells of its other columns of numbers, as in NO_CELLS."""
    unread: pl.DataFrame = field(default_factory=_NO_ROWS.clone)
    """With `cells`, the `label` and `reason` of each row that is no station of its own."""


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    roles: Roles
    flags: list[str]
    cells: pl.DataFrame
    unsound: pl.DataFrame
    numbers: dict[str, str]

    @property
    def ids(self) -> pl.Series:
        """A table with no ids has its names for them."""
        return self.cells[self.roles.get("station_id") or self.roles["name"]]

    def fullness(self) -> tuple[bool, ...]:
        counts = {count.part for count in count_columns(self.sheet)}
        has_racks = bool(stated_racks(self.sheet, self.roles) or counts & {"racks", "free_racks"})
        is_placed = "lat" in self.roles or "point" in self.roles
        return is_placed, has_racks, "station_id" in self.roles, "name" in self.roles


def station_file(path: Path) -> Path:
    """Return the file that lists the stations: the path, unless that is a GBFS discovery file."""
    return feed_file(path, "station_information")


def read_stations(
    path: Path, timezone: str | None, reading: Reading, *, with_cells: bool = False
) -> StationFile:
    """Read the station table in a file. Of several, the fullest is taken."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the station file itself.")
    tables, passed_over, misnamed = [], [], None
    for sheet in read_sheets(station_file(path), timezone, reading):
        if isinstance(sheet, Note):
            passed_over.append(sheet.message.removeprefix("Skipped: ").rstrip("."))
            continue
        try:
            roles = find_station_columns(sheet, reading)
        except InputError as error:  # The setting may be meant for another table in the file.
            misnamed = misnamed or error
            continue
        if reason := _no_station_table(sheet, roles):
            passed_over.append(reason)
        else:
            numbers = number_columns(sheet, roles) if with_cells else {}
            tables.append(_read_table(sheet, roles, reading, numbers))
    if not tables:
        cause = f"holds no station table: {'; '.join(list(dict.fromkeys(passed_over))[:3])}"
        remedy = "Give a table or GBFS station_information.json, or set `reading.station_columns`."
        raise misnamed or InputError(path, cause, remedy)
    table = _chosen(tables, path)
    sheet, notes = table.sheet, table.sheet.notes
    named = [*table.roles.items(), *(("in_service", flag) for flag in table.flags)]
    shown = ", ".join(f"{role} = {header!r}" for role, header in dict.fromkeys(named))
    if sheet.has_header:
        layout, _ = published_layout(sheet.sample)
        notes.info(f"Columns{f' of {layout}' if layout else ''}: {shown}.")
    else:
        notes.warn(
            f"The file has no header, so its columns were told by their values: {shown}. "
            "If that is wrong, set `reading.station_columns`."
        )
    listings = _listings(table, timezone, reading)
    stations = _distinct(listings, notes)
    if stations.is_empty():
        raise InputError(sheet.source, "no row has a station's id", "Check the file.")
    if len(stations) > reading.max_stations:
        raise _too_many(sheet, reading)
    opened, closed = stations["opened_on"].count(), stations["closed_on"].count()
    if opened or closed or stations["in_service"].count():
        notes.info(
            f"Of {counted(len(stations), 'station')}, the file gives an opening date for "
            f"{opened:,} and a closing date for {closed:,}, and marks "
            f"{(~stations['in_service']).sum():,} as not in service."
        )
    if not with_cells:
        return StationFile(stations, tuple(notes))
    ids = pl.Series("station_id", [listing["station_id"] for listing in listings])
    return StationFile(stations, tuple(notes), _number_cells(table, ids), _unread(table, ids))


def _number_cells(table: _Table, ids: pl.Series) -> pl.DataFrame:
    columns = (
        pl.select(ids, column=pl.lit(name), cell=table.cells[header])
        for name, header in table.numbers.items()
    )
    cells = pl.concat([NO_CELLS, *columns]).drop_nulls()
    return cells.unique(["station_id", "column"], keep="last", maintain_order=True)


def _unread(table: _Table, ids: pl.Series) -> pl.DataFrame:
    unsound = table.unsound.select(label="line " + pl.col(LINE).cast(pl.String), reason=FAULT)
    repeated = ids.filter(~ids.is_last_distinct()).to_frame("label")
    return pl.concat([unsound, repeated.with_columns(reason=pl.lit("another row has that id"))])


def _no_station_table(sheet: Sheet, roles: Roles) -> str | None:
    if not any(sheet.sample.values()):
        return "it has no rows"
    if names_both_ends(sheet.sample):
        return "it is a table of trips"
    layout, fields = published_layout(sheet.sample)
    if "of_networks" in fields:
        return f"it lists {layout}, and not their stations"
    if layout == "GBFS station_status" and not {"name", "lat", "point"} & set(roles):
        return "it is a GBFS station_status.json, which has no names or positions"
    if not {"station_id", "name"} & set(roles):
        return f"none of {some(sheet.sample)} reads as a station's id or name"
    return None


def _chosen(tables: list[_Table], path: Path) -> _Table:
    """Of editions of one list take the last. Between other equals, the user must choose."""
    best = max(table.fullness() for table in tables)
    *rivals, last = (table for table in tables if table.fullness() == best)
    sources = some(t.sheet.source.removeprefix(f"{path.parent}{os.sep}") for t in (*rivals, last))
    remedy = "List those that are not meant in `reading.skip_files`."
    if any(rival.ids.is_in(last.ids.implode()).sum() <= len(rival.ids) / 2 for rival in rivals):
        raise InputError(path, f"holds several tables of different stations: {sources}", remedy)
    if any(not rival.cells.equals(last.cells) for rival in rivals):
        last.sheet.notes.warn(f"The last of these lists of stations is used: {sources}. {remedy}")
    elif tables[1:]:
        last.sheet.notes.info(f"Chosen of {len(tables)} tables that might list stations.")
    return last


def _too_many(sheet: Sheet, reading: Reading) -> InputError:
    cause = f"lists more than {reading.max_stations:,} stations"
    return InputError(sheet.source, cause, "Give one city's, or raise `reading.max_stations`.")


def _read_table(sheet: Sheet, roles: Roles, reading: Reading, numbers: dict[str, str]) -> _Table:
    flags = [roles["in_service"]] if "in_service" in roles else flag_columns(sheet)
    headers = [header for role, header in roles.items() if role != "racks"]
    headers += [*flags, *key_columns(sheet), *name_columns(sheet), *numbers.values()]
    headers += [count.header for count in count_columns(sheet)]
    headers = sorted(set(headers).union(*stated_racks(sheet, roles)))
    chunks, rows = [], 0
    for chunk in sheet.chunks(headers):
        rows += len(chunk)
        stations = chunk[roles.get("station_id") or roles["name"]].drop_nulls().n_unique()
        if stations > reading.max_stations or rows > reading.max_stations * _ROWS_PER_STATION:
            raise _too_many(sheet, reading)
        chunks.append(chunk)
    cells = pl.concat(chunks, how="vertical_relaxed")
    cells = cells.with_columns(
        pl.Series(header, [clean(cell) for cell in cells[header].cast(pl.String)], pl.String)
        for header in headers
    )
    return _Table(sheet, roles, flags, *_sound_rows(cells, roles, sheet.notes), numbers)


def _listings(table: _Table, timezone: str | None, reading: Reading) -> list[dict[str, Any]]:
    """Return one entry for each sound row."""
    sheet, roles, cells, ids = table.sheet, table.roles, table.cells, table.ids
    notes = sheet.notes
    if len(ids) and ids.str.contains(r"^\d+\.0$").all():
        notes.info("Every id ends in .0, as when saved from floats. That ending was dropped.")
        ids = ids.str.strip_suffix(".0")
    positions = read_coordinates(sheet, roles, cells, timezone, reading.crs)
    service = read_service(cells, roles, table.flags, timezone, reading, notes)
    keys = [header for header in key_columns(sheet) if header != ids.name]
    names = list(filter(None, [roles.get("name"), *name_columns(sheet)]))
    return [
        {
            "station_id": station_id,
            "name": row.get(roles.get("name", "")),
            **facts,
            "racks": racks,
            "virtual": fold(row.get(roles.get("virtual", "")) or "") in word_list("yes"),
            "names": [row[header] for header in names if row[header]],
            "keys": [(header, row[header]) for header in keys if row[header]],
        }
        for station_id, row, facts, racks in zip(
            ids,
            cells.to_dicts(),
            positions.with_columns(*service, on_earth=ON_EARTH).to_dicts(),
            read_racks(sheet, roles, cells),
            strict=True,
        )
    ]


def _sound_rows(
    cells: pl.DataFrame, roles: Roles, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows that are stations, and the others."""
    texts, id_header = pl.exclude(LINE, FAULT), roles.get("station_id") or roles["name"]
    bike_flag = pl.col(roles["loose_bike"]) if "loose_bike" in roles else pl.lit("")
    # A row of units under the header, or of totals at the end.
    is_legend = pl.any_horizontal(texts.str.to_lowercase().is_in(word_list("totals"))) & (
        pl.col(LINE) == pl.col(LINE).max()
    ) | pl.col(id_header).str.contains(r"^[(\[].*[)\]]$")
    reason = pl.coalesce(
        pl.col(FAULT).cast(pl.String),
        pl.when(pl.col(id_header).is_null()).then(pl.lit("no id")),
        pl.when(is_legend).then(pl.lit(_LEGEND)),
        pl.when(bike_flag.is_in(word_list("yes"))).then(pl.lit(_LOOSE_BIKE)),
    )
    cells = cells.with_columns(reason.alias(FAULT))
    for (fault,), part in cells.drop_nulls(FAULT).group_by(FAULT, maintain_order=True):
        lines = at_lines(part[LINE].head(5), len(part))
        report = notes.info if fault in (_LEGEND, _LOOSE_BIKE) else notes.warn
        report(f"No station was read from {lines} ({fault}).")
    return cells.filter(pl.col(FAULT).is_null()), cells.drop_nulls(FAULT)


def _distinct(listings: list[dict[str, Any]], notes: Notes) -> pl.DataFrame:
    """Merge the rows of one id. Operators append, so the last with a position holds."""
    by_id: dict[str, list[dict[str, Any]]] = {}
    for listing in listings:
        by_id.setdefault(listing["station_id"], []).append(listing)
    stations, repeated, changed, moved = [], [], [], []
    for station_id, rows in by_id.items():
        placed = [row for row in rows if row["on_earth"]]
        station = dict((placed or rows)[-1])
        for fact in ("name", "racks"):
            if station[fact] is None:
                station[fact] = next((r[fact] for r in rows[::-1] if r[fact] is not None), None)
        latest = max(reversed(rows), key=lambda row: row["opened_on"] or date.max)
        station |= {fact: latest[fact] for fact in ("closed_on", "in_service")}
        station["opened_on"] = min(filter(None, (row["opened_on"] for row in rows)), default=None)
        station["names"] = list(dict.fromkeys(name for row in rows for name in row["names"]))
        keys = dict.fromkeys(key for row in rows for key in row["keys"])
        station["keys"] = [{"column": column, "value": value} for column, value in keys]
        stations.append(station)
        if len(rows) > 1:
            km = max(
                (distance_km(station["lat"], station["lon"], r["lat"], r["lon"]) for r in placed),
                default=0.0,
            )
            label = station_label(station_id, station["name"])
            if km > FAR_KM:
                moved.append(label)
            elif len({(row["lat"], row["lon"], row["racks"]) for row in rows}) > 1:
                changed.append(label)
            else:
                repeated.append(label)
    if repeated:
        notes.info(f"The file lists {some(repeated)} more than once. Each counts once.")
    if changed:
        notes.warn(
            f"The file lists {counted(len(changed), 'station')} more than once, with another "
            f"position or capacity, so the last entry is used: {some(changed)}."
        )
    if moved:
        notes.warn(
            f"The file lists {counted(len(moved), 'station')} at places over {FAR_KM:g} km apart, "
            f"and the last place is used. Check that it is right for {some(moved)}."
        )
    return pl.DataFrame(stations, schema=STATION_SCHEMA)
