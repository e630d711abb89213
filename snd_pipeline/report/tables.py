"""The list of a season's report files."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

REPORT = Table(
    "report",
    "One row per file for planners and dispatchers: the season's HTML page, and its exports.",
    key=("file",),
    columns={
        "file": Column(pl.String, "Its path in the lake."),
        "bytes": Column(pl.Int64, "Its size.", minimum=1),
        "version": Column(pl.String, "A digest of its content."),
    },
)
