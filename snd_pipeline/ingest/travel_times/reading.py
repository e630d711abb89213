"""From a file of driving times to one row per pair of stations, with an account of the rest."""

from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.indexing import Floats
from snd_pipeline.ingest.files.forms import read_sheets
from snd_pipeline.ingest.files.unpacking import source_of
from snd_pipeline.ingest.notes import Note, Notes, counted, some, station_label
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.tables import TRAVEL_TIMES
from snd_pipeline.ingest.travel_times.drives import UNKNOWN, Drives, placed
from snd_pipeline.ingest.travel_times.routers import router_drives
from snd_pipeline.ingest.travel_times.sheets import LAYOUT_REMEDY, sheet_drives
from snd_pipeline.ingest.travel_times.units import in_km, in_minutes
from snd_pipeline.settings.reading import Matching, Reading

_NO_TIME_KM = 0.5
"""Further than this, a time of 0 stands for no route."""
_ENOUGH_PAIRS = 30
_LEAST_CORRELATION = 0.4
_PAIR = ("origin", "destination")


def read_travel_times(
    path: Path, stations: pl.DataFrame, timezone: str | None, reading: Reading, matching: Matching
) -> tuple[pl.DataFrame, list[Note]]:
    """Return the table `travel_times` for the screened stations, and the notes on the file.

    Several tables in a workbook or archive are joined, as a router may take only part of a city.
    """
    # A file that is named for this purpose is read, even if it is listed to keep it from trips.
    reading = reading.model_copy(update={"skip_files": ()})
    known = placed(stations)
    crow_km = distance_matrix_km(known["lat"], known["lon"])
    index = StationIndex(stations, matching)
    tables, refusals = [], []
    notes: list[Note] = []
    for part in router_drives(path, stations, reading) or read_sheets(path, timezone, reading):
        if isinstance(part, Note):
            notes.append(part)
            continue
        try:
            drives = part if isinstance(part, Drives) else sheet_drives(part, index)
            tables.append(_usable(drives, crow_km))
            notes += drives.notes
        except InputError as error:
            refusals.append(error)
            notes.append(Note(error.source, "warning", f"Skipped: {error.cause}. {error.remedy}"))
    if refusals and not tables:
        raise refusals[0]
    if not tables:
        why = "; ".join(note.message.removeprefix("Skipped: ").rstrip(".") for note in notes[:3])
        raise InputError(path, f"it has no travel times ({why})", LAYOUT_REMEDY)
    overall = Notes(source_of(path))
    pairs = _each_once(pl.concat(tables), overall)
    _report_gaps(pairs, known, overall)
    named = pairs.with_columns(known["station_id"].gather(pairs[end]).alias(end) for end in _PAIR)
    return TRAVEL_TIMES.conform(named), [*notes, *overall]


def _usable(drives: Drives, crow_km: Floats) -> pl.DataFrame:
    """Return the drives between two stations that have a time, in minutes and kilometres."""
    crow = crow_km[drives.origins, drives.destinations]
    is_known = (drives.origins != UNKNOWN) & (drives.destinations != UNKNOWN)
    faults = {
        f"not between listed stations ({some(drives.strangers)})": ~is_known,
        "blank or unreadable": ~np.isfinite(drives.times),
        "negative": drives.times < 0,
        "zero between distant stations": (drives.times == 0) & (crow > _NO_TIME_KM),
    }
    kept, losses = ~is_known | (drives.origins != drives.destinations), []
    for why, applies in faults.items():
        if lost := int((kept & applies).sum()):
            losses.append(f"{lost:,} {why}")
        kept &= ~applies
    if not kept.any():
        raise InputError(
            drives.notes.source,
            f"it has no usable time ({'; '.join(losses) or 'all are from a station to itself'})",
            "Give times between the stations of the station file, by their ids or names.",
        )
    if losses:
        drives.notes.warn(f"Times left out: {'; '.join(losses)}.")
    times, crow = drives.times[kept], crow[kept]
    _check_against_map(times, crow, drives)
    minutes, km = in_minutes(times, crow, drives), np.full(len(times), np.nan)
    if drives.lengths is not None:
        km = in_km(drives.lengths[kept], crow, drives)
        is_sound = np.isfinite(km) & ((km > 0) | ((km == 0) & (crow <= _NO_TIME_KM)))
        km = np.where(is_sound, km, np.nan)
    ends = {"origin": drives.origins[kept], "destination": drives.destinations[kept]}
    return pl.DataFrame(ends | {"minutes": minutes.round(4), "km": km.round(4)}, nan_to_null=True)


def _check_against_map(times: Floats, crow_km: Floats, drives: Drives) -> None:
    """Row numbers fit many a city's ids, but then the longer drives are not the further ones."""
    sample = pl.DataFrame({"time": times, "km": crow_km}).gather_every(1 + len(times) // 100_000)
    fit = sample.select(pl.corr("time", "km", method="spearman")).item()
    if len(times) >= _ENOUGH_PAIRS and fit < _LEAST_CORRELATION:
        doubt = f"its times have little to do with the stations' distances (correlation {fit:.2f})"
        if drives.is_by_order:
            remedy = "Ask the router for the stations in the order of the station file."
            raise InputError(drives.notes.source, doubt, remedy)
        drives.notes.warn(f"Check that it uses the station file's ids: {doubt}.")


def _each_once(pairs: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    if repeats := pairs.height - pairs.n_unique(_PAIR):
        notes.warn(f"{counted(repeats, 'time')} repeat a pair of stations, whose median is used.")
        pairs = pairs.group_by(_PAIR).median()
    return pairs.sort(_PAIR)


def _report_gaps(pairs: pl.DataFrame, stations: pl.DataFrame, notes: Notes) -> None:
    """Count among the stations that can be served. A depot needs no times unless it is used."""
    given = np.zeros((stations.height, stations.height), bool)
    given[pairs["origin"].to_numpy(), pairs["destination"].to_numpy()] = True
    served = stations["reason"].is_null()
    given = given[np.ix_(served.to_numpy(), served.to_numpy())]
    wanted, either = len(given) * (len(given) - 1), given | given.T
    message = f"It has {given.sum():,} of the {counted(wanted, 'drive')} between stations."
    if reverse := either.sum() - given.sum():
        message += f" {reverse:,} take the time of the way back."
    if missing := wanted - either.sum():
        message += f" {missing:,} follow from `roads.speed_kmh` and `roads.detour`."
    absent = stations.filter(served).filter(~either.any(axis=0))
    if absent.height:
        message += f" It lacks {some(map(station_label, absent['station_id'], absent['name']))}."
    (notes.warn if missing else notes.info)(message)
