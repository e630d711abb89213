"""The JSON of OSRM's table service, and of Valhalla's and openrouteservice's matrices.

All give seconds, with null where there is no route. They know places and not stations.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.files.decoding import utf8_blocks
from snd_pipeline.ingest.files.json_tables import is_json, whole_document
from snd_pipeline.ingest.files.unpacking import unpack
from snd_pipeline.ingest.notes import Note, Notes
from snd_pipeline.ingest.travel_times.drives import UNKNOWN, Drives, matrix_ends, placed
from snd_pipeline.ingest.travel_times.units import length_unit
from snd_pipeline.settings.reading import Reading

_SNAPPED_KM = 0.25
"""A router reports the point on the road that is nearest to the one asked for."""
_MATRIX = re.compile(rb'"(?:durations|distances)"\s*:\s*\[\s*\[|"sources_to_targets"\s*:')
_REFUSAL = re.compile(rb'"(?:message|error)"\s*:\s*"([^"]{1,200})"')
_AGAIN = "Save the router's whole answer again."

_Point = tuple[float, float] | None


def router_drives(path: Path, stations: pl.DataFrame, reading: Reading) -> list[Drives]:
    """Return the drives of each router's answer in a file. A table has none."""
    found = []
    for member in unpack(path, reading):
        if isinstance(member, Note) or member.form != "text":
            continue
        notes = Notes(member.source)
        blocks = utf8_blocks(member.stream, reading.encoding, None, notes)
        if not is_json((first := next(blocks, b""))[:4096]):
            continue
        text = whole_document(first, blocks, member.source)
        if _MATRIX.search(text):
            found.append(_read_answer(text, stations, notes))
        elif refusal := _REFUSAL.search(text[:1000]):
            cause = f"it is a router's refusal ({refusal[1].decode()})"
            raise InputError(member.source, cause, "Correct the request, and save its answer.")
    return found


def _read_answer(text: bytes, stations: pl.DataFrame, notes: Notes) -> Drives:
    try:
        answer = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        cause = f"it is truncated, or not valid JSON ({error})"
        raise InputError(notes.source, cause, _AGAIN) from error
    try:
        times, lengths, unit = _matrices(answer, notes)
        rows = _places(answer.get("sources"), len(times))
        columns = _places(answer.get("destinations") or answer.get("targets"), times.shape[1])
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = f"it is not laid out as OSRM, Valhalla or openrouteservice answer ({error})"
        raise InputError(notes.source, cause, _AGAIN) from error
    if rows and columns:
        notes.info("A router's matrix, whose places were matched to stations by coordinates.")
        origins, destinations = _nearest(rows, stations), _nearest(columns, stations)
    else:
        origins = destinations = _in_order(times.shape, stations, notes)
    strangers = [
        f"{place[0]:.5f} {place[1]:.5f}" if place else "a place off the roads"
        for places, found in ((rows, origins), (columns, destinations))
        for place, station in zip(places, found, strict=False)
        if station == UNKNOWN
    ]
    return Drives(
        *matrix_ends(origins, destinations),
        times.ravel(),
        "seconds",
        None if lengths is None else lengths.reshape(times.size),
        unit,
        list(dict.fromkeys(strangers)),
        notes,
        is_by_order=not (rows and columns),
    )


def _matrices(
    answer: dict[str, Any], notes: Notes
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None, str | None]:
    """Return the seconds, the lengths if there are any, and the unit of those."""
    matrices = answer.get("sources_to_targets", answer)
    if isinstance(matrices, list):  # Valhalla's verbose form.
        matrices = {
            name: [[cell.get(key) for cell in row] for row in matrices]
            for name, key in (("durations", "time"), ("distances", "distance"))
        }
    if "durations" not in matrices and "distances" in matrices:
        cause = "it has distances and no durations"
        raise InputError(notes.source, cause, "Ask the router for durations too.")
    times = np.array(matrices["durations"], np.float64)
    lengths = np.array(matrices["distances"], np.float64) if matrices.get("distances") else None
    if times.ndim != 2 or (lengths is not None and lengths.shape != times.shape):
        raise ValueError("its matrices are not of one shape")
    if "sources_to_targets" in answer:
        return times, lengths, length_unit(answer.get("units", "km"))
    query = answer.get("metadata", {}).get("query")
    is_known = query is not None or "code" in answer
    return times, lengths, length_unit((query or {}).get("units", "m")) if is_known else None


def _places(points: list[Any] | None, count: int) -> list[_Point]:
    """Return latitude and longitude of each point, or nothing if the answer lists none."""
    if points and len(points) == 1 and isinstance(points[0], list):  # As older Valhallas nest them.
        points = points[0]
    if points and len(points) != count:
        raise ValueError(f"it lists {len(points)} places for {count} rows or columns")
    return [_place(point) if point else None for point in points or ()]


def _place(point: dict[str, Any]) -> _Point:
    lon, lat = point["location"][:2] if "location" in point else (point["lon"], point["lat"])
    return float(lat), float(lon)


def _nearest(places: list[_Point], stations: pl.DataFrame) -> NDArray[np.int64]:
    """Pair places with stations, the closest pairs first, so that neighbours get one each."""
    lat, lon = np.array([place or (np.nan, np.nan) for place in places]).T[..., None]
    known = placed(stations)
    km = distance_km(lat, lon, known["lat"].to_numpy(), known["lon"].to_numpy())
    near = np.argwhere(km <= _SNAPPED_KM)
    found, taken = np.full(len(places), UNKNOWN), set()
    for place, station in near[np.argsort(km[tuple(near.T)], kind="stable")].tolist():
        if found[place] == UNKNOWN and station not in taken:
            found[place] = station
            taken.add(station)
    return found


def _in_order(shape: tuple[int, ...], stations: pl.DataFrame, notes: Notes) -> NDArray[np.int64]:
    count = placed(stations).height
    if shape != (count, count):
        raise InputError(
            notes.source,
            f"it has no coordinates, and its {shape[0]} by {shape[1]} places cannot be the "
            f"station file's {count} in order",
            "Ask the router for every station in that order, or for an answer with the places "
            "(Valhalla's `verbose`).",
        )
    notes.warn("It has no coordinates, so its places were taken for the station file's, in order.")
    return np.arange(count)
