"""The table of the crews in force."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

CREW_SHIFTS = Table(
    "crew_shifts",
    "One row per crew: those of the settings, or else those chosen for the city.",
    key=("crew",),
    columns={
        "crew": Column(pl.String, "Its name."),
        "chosen": Column(pl.Boolean, "Whether it is a default, as no crews are set."),
        "starts": Column(pl.String, "The local time at which its shift starts, as `06:00`."),
        "hours": Column(pl.Float64, "The length of the shift.", minimum=0, maximum=24),
        "weekdays": Column(pl.String, "The days on which it starts, as `mon tue wed`."),
        "break_at": Column(pl.String, "When its break begins, as `10:00`.", nullable=True),
        "break_minutes": Column(pl.Int32, "The length of the break.", minimum=0),
        "capacity": Column(pl.Int32, "The bikes that its truck holds.", minimum=1),
        "depot": Column(
            pl.String,
            "The depot's id, if it is a listed station.",
            ("listed_stations.station_id",),
            nullable=True,
        ),
        "depot_lat": Column(pl.Float64, "Degrees north.", minimum=-90, maximum=90),
        "depot_lon": Column(pl.Float64, "Degrees east.", minimum=-180, maximum=180),
        "stations": Column(
            pl.Int32, "Stations that it may serve, and can reach and leave in a shift.", minimum=1
        ),
        "cost_per_hour": Column(pl.Float64, "Euros for each hour of the shift.", minimum=0),
        "cost_per_km": Column(pl.Float64, "Euros for each kilometre.", minimum=0),
    },
)
