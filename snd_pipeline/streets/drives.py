"""Driving times along the streets, between stations and depots."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import Place, place_id
from snd_pipeline.ingest.notes import Note, Notes, some, station_label
from snd_pipeline.streets.network import CUT_OFF, OUTSIDE, REACH_KM, street_network
from snd_pipeline.streets.rules import PACES
from snd_pipeline.streets.search import StreetGraph

_FAULTS = {
    OUTSIDE: f"no road of the extract is within {REACH_KM * 1000:.0f} m",
    CUT_OFF: "no road that a truck may use leads there and back",
}


@dataclass(frozen=True)
class StreetDrives:
    times: pl.DataFrame
    """Rows for `travel_times`."""
    links: pl.DataFrame
    junctions: pl.DataFrame
    """The `lat`, `lon` and `junction` of each place that is on the network."""
    notes: list[Note]


def places_to_join(stations: pl.DataFrame, depots: Iterable[Place | None]) -> pl.DataFrame:
    """Return the stations, and after them the depots that are positions."""
    positions = sorted({depot for depot in depots if isinstance(depot, tuple)})
    places = stations.select("station_id", "name", "lat", "lon")
    rows = [(place_id(depot), "the depot", *depot) for depot in positions]
    return pl.concat([places, pl.DataFrame(rows, places.schema, orient="row")])


def street_drives(
    points: pl.DataFrame, places: pl.DataFrame, speed_kmh: float, source: str
) -> StreetDrives:
    """Find the quickest drive between every two places that the roads join."""
    links, places = street_network(points, places, speed_kmh)
    joined = places.drop_nulls("junction")
    if joined.height < min(2, places.height):
        raise InputError(
            source,
            f"its roads reach {joined.height} of the {places.height:,} stations and depots",
            "Give --streets an extract that covers the stations.",
        )
    minutes, km = StreetGraph(links).between(joined["junction"].to_numpy())
    gaps = np.add.outer(*[joined["gap_km"].to_numpy()] * 2)
    origin, destination = np.nonzero(~np.eye(joined.height, dtype=np.bool_))
    minutes += gaps / (PACES["service"] * speed_kmh) * 60
    times = {
        "origin": joined["station_id"].gather(origin),
        "destination": joined["station_id"].gather(destination),
        "minutes": minutes[origin, destination].round(2),
        "km": (km + gaps)[origin, destination].round(3),
    }
    notes = Notes(source)
    for fault, why in _FAULTS.items():
        labels = [station_label(*row) for row in places.filter(fault=fault)[:, :2].rows()]
        if labels:
            notes.warn(
                f"Drives to and from {len(labels):,} of the {places.height:,} stations and depots "
                f"do not follow the streets, as {why}: {some(labels)}. They take the straight "
                "line, by `roads.detour` and `roads.speed_kmh`."
            )
    return StreetDrives(pl.DataFrame(times), links, joined["lat", "lon", "junction"], notes)
