"""Tables of recorded trips and stations."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

_SOURCE = Column(
    pl.String, "The file, and the member of an archive or workbook.", ("source_files.source",)
)

DATES = {
    "opened_on": Column(pl.Date, "The day it opened or reopened.", nullable=True, optional=True),
    "closed_on": Column(pl.Date, "The first day that it was closed.", nullable=True, optional=True),
}

SOURCE_FILES = Table(
    "source_files",
    "One row per month of each trip file that the season draws on, and one each for the "
    "station file and the travel times. Each file is parsed once, and the lake keeps the result.",
    key=(),
    columns={
        "kind": Column(
            pl.String,
            "What the file holds. `earlier_trips` are months before the season, for the forecast. "
            "`streets` and `drives` are the map and the times that an extract gives.",
            allowed=("trips", "stations", "earlier_trips", "travel_times", "streets", "drives"),
        ),
        "of_season": Column(pl.String, "This season, or the earlier one that the month is in."),
        "source": Column(pl.String, _SOURCE.description),
        "rows": Column(pl.Int64, "Rows read.", minimum=0),
        "version": Column(pl.String, "A digest of those rows."),
        "piece": Column(pl.String, "The Parquet file in the lake that holds them."),
        "notes": Column(pl.String, "What the reader detected and doubted, as JSON."),
        "looks_ahead": Column(
            pl.Boolean, "Whether closures after the last trip count.", nullable=True, optional=True
        ),
    },
)

RAW_TRIPS = Table(
    "raw_trips",
    "One row per row of the trip files in this season, usable or not, less those that another "
    "file repeats. A row with no readable start is filed with its neighbours.",
    key=(),
    columns={
        "source": _SOURCE,
        "line": Column(pl.Int64, "The line or row in that file.", minimum=1, nullable=True),
        "started_at": Column(pl.Datetime, "Time of the rental.", nullable=True),
        "ended_at": Column(pl.Datetime, "Time of the return.", nullable=True),
        "origin": Column(pl.String, "Station of the rental, as written if unknown.", nullable=True),
        "destination": Column(pl.String, "Station of the return, likewise.", nullable=True),
        "reason": Column(pl.String, "Why the row is not planned on, or null.", nullable=True),
        "bike_id": Column(pl.String, "The bike, if it is named.", nullable=True, optional=True),
    },
)

ROW_COUNTS = Table(
    "row_counts",
    "One row per source and outcome. Together they account for every row read.",
    key=("source", "outcome"),
    columns={
        "source": _SOURCE,
        "outcome": Column(pl.String, "`planned on`, or the reason why not."),
        "rows": Column(pl.Int64, "Rows with that outcome.", ("source_files.rows",), minimum=1),
    },
)

DATA_NOTES = Table(
    "data_notes",
    "One row per thing that was detected, repaired or doubted in the season's files.",
    key=(),
    columns={
        "level": Column(pl.String, "A warning deserves a look.", allowed=("warning", "info")),
        "source": _SOURCE,
        "message": Column(pl.String, "What was found.", ("source_files.notes",)),
    },
)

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
        **DATES,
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

POOLED_SEASONS = Table(
    "pooled_seasons",
    "One row per season whose trips are in `trips`: this one, and earlier years if pooled.",
    key=("of_season",),
    columns={
        "of_season": Column(pl.String, "The season's key.", ("source_files.of_season",)),
        "days": Column(pl.Int64, "Days planned on.", ("raw_trips.started_at",), minimum=0),
        "trips": Column(pl.Int64, "Trips planned on.", minimum=0),
        "trips_at_closed_stations": Column(
            pl.Int64,
            "Trips of an earlier year left out because this season has no such station.",
            ("stations.station_id",),
            minimum=0,
        ),
    },
)

LISTED_STATIONS = Table(
    "listed_stations",
    "One row per station that has coordinates, sorted by id, with its dates as far as they bear "
    "on the season. It includes depots, closed stations, and those with no trips yet.",
    key=("station_id",),
    columns={
        **{name: STATIONS.columns[name] for name in ("station_id", "name", "lat", "lon")},
        "racks": Column(pl.Int32, "Bike racks, if they are known.", nullable=True),
        "reason": Column(pl.String, "Why it cannot be planned for, or null.", nullable=True),
        **DATES,
    },
)

TRAVEL_TIMES = Table(
    "travel_times",
    "One row per ordered pair of places that has a time in the file `roads.travel_times`, or else "
    "along the streets of `roads.streets`. It has no rows if both are unset.",
    key=("origin", "destination"),
    columns={
        "origin": Column(
            pl.String, "The station at which the drive starts, or a depot as `[lat, lon]`."
        ),
        "destination": Column(pl.String, "Another, at which it ends."),
        "minutes": Column(pl.Float64, "The time that it takes.", minimum=0),
        "km": Column(pl.Float64, "Its length, if it is known.", minimum=0, nullable=True),
    },
)

RECENT_TRIPS = Table(
    "recent_trips",
    "One row per plausible trip in the 16 weeks up to the season's last recorded day, in order "
    "of its start. It has every kind of day, and reaches back into earlier seasons.",
    key=(),
    columns=TRIPS.columns,
)

WEEKLY_PATTERN = Table(
    "weekly_pattern",
    "One row per day of the week with data, and hour: the season's mean rentals, whether or not "
    "that day is planned on (the paper's Fig. 3b).",
    key=("weekday", "hour"),
    columns={
        "weekday": Column(
            pl.Int32, "1 is Monday, and 7 Sunday.", ("raw_trips.started_at",), minimum=1, maximum=7
        ),
        "hour": hour_column("Hour of the rental, local time.", "raw_trips.started_at"),
        "rentals": Column(
            pl.Float64, "Mean plausible trips.", ("raw_trips.started_at", "raw_trips.reason"), 0
        ),
    },
)
