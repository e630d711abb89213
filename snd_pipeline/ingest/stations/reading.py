"""The station file: CSV, a workbook, or a GBFS feed of any version."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.columns.stations import find_station_columns, key_columns, name_columns
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.columns.vocabulary import names_both_ends
from snd_pipeline.ingest.files.forms import read_sheets
from snd_pipeline.ingest.files.sheet import FAULT, LINE, Sheet
from snd_pipeline.ingest.notes import Note, Notes, at_lines, counted, some, station_label
from snd_pipeline.ingest.stations.capacity import capacity_parts, read_racks
from snd_pipeline.ingest.stations.coordinates import FAR_KM, ON_EARTH, read_coordinates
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

_LEGEND = "units or totals"
_ROWS_PER_STATION = 100
_YES = {"true", "t", "1", "yes", "y", "ja", "oui", "si"}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "totale"}


@dataclass(frozen=True)
class StationFile:
    """The stations of a system."""

    stations: pl.DataFrame
    """One row per distinct station, in file order, in STATION_SCHEMA."""
    notes: tuple[Note, ...]


def read_stations(path: Path, timezone: str | None, reading: Reading) -> StationFile:
    """Read the station table in a file. Of several, the fullest is taken, and then the last."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the station file itself.")
    tables, passed_over = [], []
    for sheet in read_sheets(path, timezone, reading):
        if isinstance(sheet, Note):
            passed_over.append(sheet.message.removeprefix("Skipped: ").rstrip("."))
        elif reason := _no_station_table(sheet):
            passed_over.append(reason)
        elif {"station_id", "name"} & set(roles := find_station_columns(sheet, reading)):
            tables.append((sheet, roles, _read_cells(sheet, roles, reading)))
        else:
            passed_over.append(f"none of {some(sheet.sample)} reads as a station's id or name")
    if not tables:
        cause = f"holds no station table: {'; '.join(list(dict.fromkeys(passed_over))[:3])}"
        remedy = "Give a table or GBFS station_information.json, or set `reading.station_columns`."
        raise InputError(path, cause, remedy)
    sheet, roles, cells = max(reversed(tables), key=lambda table: len(table[1]))
    notes = sheet.notes
    if len(tables) > 1:
        notes.info(f"Chosen of {len(tables)} tables in the file that might list stations.")
    shown = ", ".join(f"{role} = {header!r}" for role, header in roles.items())
    if sheet.has_header:
        notes.info(f"Columns: {shown}.")
    else:
        notes.warn(
            f"The file has no header, so its columns were told by their values: {shown}. "
            "If that is wrong, set `reading.station_columns`."
        )
    stations = _distinct(_listings(sheet, roles, cells, timezone), notes)
    if stations.is_empty():
        raise InputError(sheet.source, "no row has a station's id", "Check the file.")
    if len(stations) > reading.max_stations:
        raise _too_many(sheet, reading)
    return StationFile(stations, tuple(notes))


def _no_station_table(sheet: Sheet) -> str | None:
    if not any(sheet.sample.values()):
        return "it has no rows"
    return "it is a table of trips" if names_both_ends(sheet.sample) else None


def _too_many(sheet: Sheet, reading: Reading) -> InputError:
    cause = f"lists more than {reading.max_stations:,} stations"
    return InputError(sheet.source, cause, "Give one city's, or raise `reading.max_stations`.")


def _read_cells(sheet: Sheet, roles: Roles, reading: Reading) -> pl.DataFrame:
    others = [*key_columns(sheet), *name_columns(sheet), *capacity_parts(sheet).values()]
    headers = list(dict.fromkeys([*roles.values(), *others]))
    chunks, rows = [], 0
    for chunk in sheet.chunks(headers):
        rows += len(chunk)
        stations = chunk[roles.get("station_id") or roles["name"]].drop_nulls().n_unique()
        if stations > reading.max_stations or rows > reading.max_stations * _ROWS_PER_STATION:
            raise _too_many(sheet, reading)
        chunks.append(chunk)
    cells = pl.concat(chunks, how="vertical_relaxed")
    return cells.with_columns(
        pl.Series(header, [clean(cell) for cell in cells[header].cast(pl.String)], pl.String)
        for header in headers
    )


def _listings(
    sheet: Sheet, roles: Roles, cells: pl.DataFrame, timezone: str | None
) -> list[dict[str, Any]]:
    """Return one entry for each sound row. A table with no ids has its names for them."""
    notes, id_header = sheet.notes, roles.get("station_id") or roles["name"]
    cells = _sound_rows(cells, id_header, notes)
    ids = cells[id_header]
    if len(ids) and ids.str.contains(r"^\d+\.0$").all():
        notes.info("Every id ends in .0, as when saved from floats. That ending was dropped.")
        ids = ids.str.strip_suffix(".0")
    positions = read_coordinates(cells, roles, timezone, notes)
    keys = [header for header in key_columns(sheet) if header != id_header]
    names = list(filter(None, [roles.get("name"), *name_columns(sheet)]))
    return [
        {
            "station_id": station_id,
            "name": row.get(roles.get("name", "")),
            **position,
            "racks": racks,
            "virtual": fold(row.get(roles.get("virtual", "")) or "") in _YES,
            "names": [row[header] for header in names if row[header]],
            "keys": [(header, row[header]) for header in keys if row[header]],
        }
        for station_id, row, position, racks in zip(
            ids,
            cells.to_dicts(),
            positions.with_columns(on_earth=ON_EARTH).to_dicts(),
            read_racks(cells, roles, capacity_parts(sheet), notes),
            strict=True,
        )
    ]


def _sound_rows(cells: pl.DataFrame, id_header: str, notes: Notes) -> pl.DataFrame:
    texts = pl.exclude(LINE, FAULT)
    # A row of units under the header, or of totals at the end.
    is_legend = pl.any_horizontal(texts.str.to_lowercase().is_in(_TOTALS)) & (
        pl.col(LINE) == pl.col(LINE).max()
    ) | pl.col(id_header).str.contains(r"^[(\[].*[)\]]$")
    reason = pl.coalesce(
        pl.col(FAULT).cast(pl.String),
        pl.when(pl.col(id_header).is_null()).then(pl.lit("no id")),
        pl.when(is_legend).then(pl.lit(_LEGEND)),
    )
    cells = cells.with_columns(reason.alias(FAULT))
    for (fault,), part in cells.drop_nulls(FAULT).group_by(FAULT, maintain_order=True):
        lines = at_lines(part[LINE].head(5), len(part))
        report = notes.info if fault == _LEGEND else notes.warn
        report(f"No station was read from {lines} ({fault}).")
    return cells.filter(pl.col(FAULT).is_null())


def _distinct(listings: list[dict[str, Any]], notes: Notes) -> pl.DataFrame:
    """Merge the rows of one id. Operators append, so the last with a position holds."""
    by_id: dict[str, list[dict[str, Any]]] = {}
    for listing in listings:
        by_id.setdefault(listing["station_id"], []).append(listing)
    stations, repeated, changed, moved = [], [], [], []
    for station_id, rows in by_id.items():
        placed = [row for row in rows if row["on_earth"]]
        station = dict((placed or rows)[-1])
        for field in ("name", "racks"):
            if station[field] is None:
                station[field] = next((r[field] for r in rows[::-1] if r[field] is not None), None)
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
