"""The stations that the lake knows: today's file, and those that have left it since.

Earlier station files are kept whole, and weighed anew against today's. A wrong file therefore
neither erases the stations before it, nor adds its own once it has been replaced.
"""

from typing import Any

import numpy as np
import polars as pl

from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.notes import station_label
from snd_pipeline.ingest.stations.reading import STATION_SCHEMA
from snd_pipeline.ingest.values import name_key
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog, Source

_SAME_PLACE_KM = 0.01
_NEARBY_KM = 0.1

Row = dict[str, Any]


def known_stations(
    lake: Lake, current: Source, before: Catalog
) -> tuple[pl.DataFrame, list[Source], dict[str, list[str]]]:
    """Return all stations, the earlier files to keep, and by file the stations that have left."""
    earlier = list(before.former_stations)
    if (last := before.stations) and last.sha256 != current.sha256:
        name = f"{last.name} ({last.sha256[:6]})"
        earlier.insert(0, last.model_copy(update={"name": name, "superseded": True}))
    known = {row["station_id"]: row for row in _rows(lake, current)}
    todays = len(known)
    kept: dict[str, Source] = {}
    left: dict[str, list[str]] = {}
    for source in earlier:
        is_lost = not lake.storage.exists(source.pieces[0].file)
        if is_lost or source.sha256 in (current.sha256, *kept):
            continue
        old = {row["station_id"]: row for row in _rows(lake, source)}
        missing = [row for station, row in old.items() if station not in known]
        heirs = _heirs(missing, old, known)
        same = [x for id_, x in old.items() if id_ in known and _km(x, known[id_]) < _NEARBY_KM]
        emptied = [row for row in same if row["racks"] and known[row["station_id"]]["racks"] == 0]
        # A winter's file may have only a few of the summer's stations.
        is_this_system = 2 * (len(same) + len(heirs)) >= min(len(old), todays)
        if missing or emptied or not is_this_system:
            kept[source.sha256] = source
        if is_this_system and (gone := _add(missing, heirs, known) + _refill(emptied, known)):
            left[source.name] = gone
    return pl.DataFrame(list(known.values()), STATION_SCHEMA), list(kept.values()), left


def _rows(lake: Lake, source: Source) -> list[Row]:
    """An earlier release archived fewer columns."""
    stored = lake.read_file(source.pieces[0].file)
    return pl.concat([STATION_SCHEMA.to_frame(), stored], how="diagonal_relaxed").to_dicts()


def _km(one: Row, other: Row) -> float:
    place = np.array([row[axis] for row in (one, other) for axis in ("lat", "lon")], float)
    return float(distance_km(*place))


def _heirs(missing: list[Row], old: dict[str, Row], known: dict[str, Row]) -> dict[str, Row]:
    """Find the stations that only changed their id: a newcomer has their place, or their name."""
    new = [row for station, row in known.items() if station not in old]
    lat, lon = (np.array([row[axis] for row in new], float) for axis in ("lat", "lon"))
    heirs = {}
    for row in missing:
        here = np.array([row["lat"], row["lon"]], float)
        km = distance_km(here[0], here[1], lat, lon)
        names = set(map(name_key, row["names"]))
        found = [
            new[at]
            for at in np.flatnonzero(km < _NEARBY_KM)
            if km[at] < _SAME_PLACE_KM or names.intersection(map(name_key, new[at]["names"]))
        ]
        if len(found) == 1:
            heirs[row["station_id"]] = found[0]
    return heirs


def _refill(emptied: list[Row], known: dict[str, Row]) -> list[str]:
    """Many feeds go on listing a station that has been removed, with no racks."""
    for row in emptied:
        known[row["station_id"]] |= {"racks": row["racks"], "in_service": False}
    return [station_label(row["station_id"], row["name"]) for row in emptied]


def _add(missing: list[Row], heirs: dict[str, Row], known: dict[str, Row]) -> list[str]:
    """Add the missing stations, or hand their labels to their heirs. Today's labels prevail."""
    names = {name_key(name) for row in known.values() for name in row["names"]}
    keys = {(key["column"], key["value"]) for row in known.values() for key in row["keys"]}
    gone = []
    for row in missing:
        station = row["station_id"]
        own = {
            "names": [name for name in row["names"] if name_key(name) not in names],
            "keys": [key for key in row["keys"] if (key["column"], key["value"]) not in keys],
        }
        if heir := heirs.get(station):
            heir["names"] += own["names"]
            heir["keys"] += [*own["keys"], {"column": "station_id", "value": station}]
        elif ("station_id", station) not in keys:
            known[station] = row | own | {"in_service": False}
            gone.append(station_label(station, row["name"]))
    return gone
