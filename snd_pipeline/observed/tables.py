"""Tables of what really happened."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

STATUS, BIKE_IDS = "station status", "bike ids"
DAYTIME = (7, 21)
"""The hours at which the daytime begins and ends."""

_STATION = Column(pl.String, "The station.", ("station_status.station_id",))
_BIKES = ("station_status.bikes",)
_MOVES = (*_BIKES, "raw_trips.origin", "raw_trips.destination")
_BY_DAY = "from {}:00 to {}:00".format(*DAYTIME)


def _share(description: str, *sources: str) -> Column:
    return Column(pl.Float64, description, sources, minimum=0, maximum=1, nullable=True)


def _amount(description: str, *sources: str) -> Column:
    return Column(pl.Float64, description, sources, minimum=0, nullable=True)


STATION_AVAILABILITY = Table(
    "station_availability",
    "One row per station and hour of the day in which it was open and observed, over every kind "
    "of day. It has no rows without `status`.",
    key=("station_id", "hour"),
    columns={
        "station_id": _STATION,
        "hour": hour_column(),
        "empty_share": _share("Of the time that it was renting, that with no bike.", *_BIKES),
        "full_share": _share(
            "Of the time that it took returns, that with no free rack.", "station_status.free_racks"
        ),
        "renting_hours": Column(pl.Float64, "The time behind `empty_share`.", minimum=0),
        "returning_hours": Column(pl.Float64, "The time behind `full_share`.", minimum=0),
    },
)

OPERATOR_MOVES = Table(
    "operator_moves",
    "One row per change in a station's bikes that no trip explains. They come from the status, or "
    "in a season without any from the bike ids in the trips.",
    key=("station_id", "at"),
    columns={
        "station_id": _STATION,
        "at": Column(
            pl.Datetime,
            "The report that shows it. By bike ids, a pick-up is dated at the bike's last return "
            "and a drop-off at its next rental.",
            ("station_status.at",),
        ),
        "bikes": Column(pl.Int32, "Bikes moved. Positive is dropped off.", _MOVES),
    },
)

OBSERVED_DAYS = Table(
    "observed_days",
    "One row per station and day on which it has status and trips are on record.",
    key=("station_id", "day"),
    columns={
        "station_id": _STATION,
        "day": Column(pl.Date, "The local date."),
        "known_share": Column(
            pl.Float64, "The share of the day in which its state is known.", minimum=0, maximum=1
        ),
        "start_bikes": Column(
            pl.Int32, "Bikes as the day began, if known.", _BIKES, minimum=0, nullable=True
        ),
        "start_racks": Column(
            pl.Int32,
            "Those bikes and the free racks: the racks that were fit for use.",
            ("station_status.free_racks",),
            minimum=0,
            nullable=True,
        ),
    },
)

OBSERVED_SUMMARY = Table(
    "observed_summary",
    "One row per kind of evidence that the season has of the fleet and the operator's work.",
    key=("evidence",),
    columns={
        "evidence": Column(pl.String, "What the row rests on.", allowed=(STATUS, BIKE_IDS)),
        "days": Column(pl.Float64, "Days that it covers, less the gaps.", minimum=0),
        "fleet": Column(
            pl.Int32,
            "Bikes in service in the last four weeks that it covers.",
            _BIKES,
            minimum=0,
            nullable=True,
        ),
        "bikes_moved": _amount("Bikes dropped off a day, if trips are on record.", *_MOVES),
        "bikes_moved_by_day": _amount(f"Those of them {_BY_DAY}. Only status tells.", *_MOVES),
        "empty_share": _share(f"The time {_BY_DAY} that open stations were empty.", *_BIKES),
        "full_share": _share("That they were full.", "station_status.free_racks"),
    },
)

FLEET = Table(
    "fleet",
    "One row per season whose status shows the fleet, which stands in for an unset `model.bikes`. "
    "It changes only when the real fleet clearly has, as every plan depends on it.",
    key=(),
    columns={"bikes": Column(pl.Int32, "Bikes to plan with.", _BIKES, minimum=1)},
)

OBSERVED_TABLES = (STATION_AVAILABILITY, OPERATOR_MOVES, OBSERVED_DAYS, OBSERVED_SUMMARY, FLEET)
