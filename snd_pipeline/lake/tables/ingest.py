"""Tables of recorded trips and stations."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

STATIONS = Table(
    "stations",
    "One row per station that is planned for, sorted by id.",
    key=("station_id",),
    columns={
        "station_id": Column(pl.String, "The operator's id."),
        "name": Column(pl.String, "The operator's name for it, or else its id."),
        "lat": Column(pl.Float64, "Degrees north.", minimum=-90, maximum=90),
        "lon": Column(pl.Float64, "Degrees east.", minimum=-180, maximum=180),
        "racks": Column(pl.Int32, "Bike racks (br).", minimum=1),
    },
)

TRIPS = Table(
    "trips",
    "One row per trip that is planned on, pooled years included, in order of its start.",
    key=(),
    columns={
        "started_at": Column(pl.Datetime, "Time of the rental.", ("raw_trips.started_at",)),
        "ended_at": Column(pl.Datetime, "Time of the return.", ("raw_trips.ended_at",)),
        "origin": Column(pl.String, "Station of the rental.", ("raw_trips.origin",)),
        "destination": Column(pl.String, "Station of the return.", ("raw_trips.destination",)),
    },
)
