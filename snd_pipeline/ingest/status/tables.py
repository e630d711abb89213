"""Tables of the stations' recorded status."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

STATION_STATUS = Table(
    "station_status",
    "One row per station and spell in which its state was known and did not change, sorted by "
    "station and time. Time in no row is unknown, never empty. It has no rows without `status`.",
    key=("station_id", "at"),
    columns={
        "station_id": Column(pl.String, "The station's id in the station file."),
        "at": Column(pl.Datetime, "When the state began, or was first known."),
        "until": Column(pl.Datetime, "The next change, or where knowledge ends."),
        "bikes": Column(pl.Int32, "Bikes there, without disabled ones.", minimum=0),
        "free_racks": Column(pl.Int32, "Racks that can take a bike.", minimum=0, nullable=True),
        "disabled_bikes": Column(pl.Int32, "Bikes that are out of use.", minimum=0, nullable=True),
        "is_renting": Column(pl.Boolean, "Whether it lets bikes go."),
        "is_returning": Column(pl.Boolean, "Whether it takes bikes back."),
    },
)
