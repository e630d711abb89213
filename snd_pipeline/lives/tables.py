"""The table of stations' dates."""

import polars as pl

from snd_pipeline.ingest.tables import DATES
from snd_pipeline.lake.table import Column, Table

SETTING, FILE, OUT_OF_SERVICE, SILENCE = "setting", "station file", "out of service", "silence"

STATION_DATES = Table(
    "station_dates",
    "One row per usable station that has an opening or closing date, as this season's trips and "
    "today's station file and settings give them. An opening after the closing is a reopening.",
    key=("station_id",),
    columns={
        "station_id": Column(pl.String, "The operator's id."),
        **DATES,
        "evidence": Column(
            pl.String,
            "What says so, and of two dates the closing. A station that has left the station "
            "file is out of service.",
            allowed=(SETTING, FILE, OUT_OF_SERVICE, SILENCE),
        ),
        "planned_for_day": Column(pl.Date, "The season plans for the stations open on this day."),
    },
)
