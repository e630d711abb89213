"""Tables of the forecast and its errors."""

import polars as pl

from snd_pipeline.forecast.days import DAY_KINDS
from snd_pipeline.lake.table import Column, Table, hour_column

_STARTS = ("recent_trips.started_at",)

FORECAST = Table(
    "forecast",
    "One row per listed station that can be served, kind of day and hour: the trips to expect "
    "in the weeks after the last recorded day. A station with no trips yet has its neighbours'. "
    "With status, the demand that empty and full stations hid is included.",
    key=("station_id", "day", "hour"),
    columns={
        "station_id": Column(pl.String, "The station.", ("listed_stations.station_id",)),
        "day": Column(pl.String, "A day of the week, or any public holiday.", allowed=DAY_KINDS),
        "hour": hour_column(),
        "rentals": Column(pl.Float64, "Expected rentals.", (*_STARTS, "recent_trips.origin"), 0),
        "returns": Column(
            pl.Float64,
            "Expected returns.",
            ("recent_trips.ended_at", "recent_trips.destination"),
            minimum=0,
        ),
        "fitted_until": Column(pl.Date, "The last day of the trips that were used.", _STARTS),
        "usual_rentals": Column(
            pl.Float64,
            "In a large system, the station's rentals a day in the last two whole weeks. They size "
            "and place default crews, which thus hold for a week. Elsewhere `rentals` do.",
            (*_STARTS, "recent_trips.origin"),
            minimum=0,
            nullable=True,
            optional=True,
        ),
    },
)

FORECAST_ERRORS = Table(
    "forecast_errors",
    "One row per method and group of stations: its error on the season's last weeks, when fitted "
    "to the days before them. It has no rows if under two weeks are recorded.",
    key=("method", "stations"),
    columns={
        "method": Column(
            pl.String,
            "The forecast, or the mean of the same station, weekday and hour over four weeks.",
            allowed=("forecast", "four_week_mean"),
        ),
        "stations": Column(
            pl.String,
            "`quiet` had under 4 rentals and returns a day. `new` had their first trip in the "
            "two weeks before `first_day` or later, and are scored from then on.",
            allowed=("all", "quiet", "new"),
        ),
        "mean_absolute_error": Column(
            pl.Float64, "Of rentals and of returns, per station and hour.", minimum=0
        ),
        "root_mean_square_error": Column(pl.Float64, "Of the same.", minimum=0),
        "net_flow_error": Column(
            pl.Float64, "Root mean square error of returns less rentals, likewise.", minimum=0
        ),
        "bias": Column(
            pl.Float64,
            "The expected total over the recorded one. Null if nothing was recorded.",
            minimum=0,
            nullable=True,
        ),
        "first_day": Column(pl.Date, "The first day of the weeks that are scored.", _STARTS),
        "days": Column(pl.Int32, "The recorded days in them.", _STARTS, minimum=1),
    },
)
