"""Tables of the demand that empty and full stations hid."""

import polars as pl

from snd_pipeline.corrections import USES
from snd_pipeline.demand.tables import SIDES
from snd_pipeline.lake.table import Column, Table, hour_column

_RENTALS = ("station_status.bikes", "raw_trips.started_at", "raw_trips.origin")
_RETURNS = ("station_status.free_racks", "raw_trips.ended_at", "raw_trips.destination")
_STATION = Column(pl.String, "The station.", ("listed_stations.station_id",))

HIDDEN_DEMAND = Table(
    "hidden_demand",
    "One row per station with status, and hour: an estimate of all who met it empty or full, "
    "wherever they went next. Each figure is a total over the season's observed days, weekends "
    "included. It has no rows without `status`. In a large system, the last week's days wait.",
    key=("station_id", "hour"),
    columns={
        "station_id": _STATION,
        "hour": hour_column(),
        "rentals_hidden": Column(pl.Float64, "Riders who found no bike.", _RENTALS, minimum=0),
        "returns_hidden": Column(
            pl.Float64,
            "Riders who found no free rack. All are in the returns of other stations.",
            _RETURNS,
            minimum=0,
        ),
        "rentals_walked": Column(
            pl.Float64,
            "Those of `rentals_hidden` who took a bike nearby, and so are in that station's trips.",
            _RENTALS,
            minimum=0,
        ),
        "rentals_seen": Column(
            pl.Int64, "Recorded rentals while it is known to have had a bike.", minimum=0
        ),
        "returns_seen": Column(pl.Int64, "Recorded returns, likewise.", minimum=0),
        "days": Column(pl.Int32, "The days on which its status is ever known.", minimum=1),
    },
)

HIDDEN_RIDERS = Table(
    "hidden_riders",
    "One row per rider who is estimated to have met an empty or full station. The rows are "
    "drawn to add up to `hidden_demand`, and are no real people.",
    key=(),
    columns={
        "station_id": _STATION,
        "at": Column(pl.Datetime, "A time in the quarter hour, or in a large system the hour."),
        "side": Column(pl.String, "What the rider came for.", allowed=SIDES),
        "walked": Column(pl.Boolean, "Whether another station served them, as with any return."),
    },
)

DEMAND_CORRECTIONS = Table(
    "demand_corrections",
    "One row per use and trip that was lost, or that was wanted from or to another station. The "
    "rows are drawn to add up to the estimate, and turn recorded trips into corrected demand.",
    key=(),
    columns={
        "use": Column(
            pl.String,
            "`season` is estimated from all days. The others serve the replay, the forecast's "
            "score and the driven weeks, and the days that they fit to have seen no others.",
            allowed=USES,
        ),
        "started_at": Column(pl.Datetime, "Time of the rental."),
        "ended_at": Column(pl.Datetime, "Time of the return."),
        "origin": Column(pl.String, "As recorded, or null for a lost trip.", nullable=True),
        "destination": Column(pl.String, "Likewise.", nullable=True),
        "wanted_origin": Column(pl.String, "The station that the rider tried first.", _RENTALS),
        "wanted_destination": Column(pl.String, "Likewise, for the return.", _RETURNS),
    },
)

HIDDEN_TABLES = (HIDDEN_DEMAND, HIDDEN_RIDERS, DEMAND_CORRECTIONS)
