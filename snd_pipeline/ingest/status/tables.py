"""Tables of the stations' recorded status."""

import polars as pl

from snd_pipeline.ingest.tables import DATA_NOTES
from snd_pipeline.lake.table import Column, Table

USED = "used"
COLLECTED = "collected polls"
"""The source of the lake's own polls, which stay polls although their repeats are left out."""

_SOURCE = "The file, or the folder of many small ones."

STATUS_FILES = Table(
    "status_files",
    "One row per part of a month of the status files. Small files are parsed and kept together.",
    key=(),
    columns={
        "source": Column(pl.String, _SOURCE),
        "rows": Column(pl.Int64, "Rows read.", minimum=1),
        "piece": Column(pl.String, "The Parquet file in the lake that holds them."),
    },
)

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

STATUS_COUNTS = Table(
    "status_counts",
    "One row per source of status and outcome. Together they account for every row read.",
    key=("source", "outcome"),
    columns={
        "source": Column(pl.String, _SOURCE),
        "outcome": Column(pl.String, f"`{USED}`, or the reason why not."),
        "rows": Column(pl.Int64, "Rows with that outcome.", minimum=1),
    },
)

STATUS_NOTES = Table(
    "status_notes",
    "One row per thing that was detected or doubted in the season's status, such as its clock.",
    key=(),
    columns={
        "level": DATA_NOTES.columns["level"],
        "source": Column(pl.String, _SOURCE),
        "message": Column(pl.String, "What was found."),
    },
)
