"""Tables of the days held out, and of how plans fare when those are replayed."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

BASELINES = ("half_full", "best_start_levels")

MEASURES = {
    "failures": "Failed rentals plus failed returns a day",
    "failed_rentals": "Rentals a day that found no bike",
    "failed_returns": "Returns a day that found no free rack",
    "minutes_empty": "Station-minutes a day with no bike",
    "minutes_full": "Station-minutes a day with no free rack",
    "bikes_relocated": "Bikes a day that services carried",
    "bikes_reset": "Bikes a day moved overnight to restore the hour-0 levels",
    "stations_reset": "Stations a day at which the overnight reset brings or takes a bike",
    "reset_cost": "Euros a day for the overnight reset, with no kilometres",
    "bikes_moved": "Bikes a day moved by services and the overnight reset",
    "cost": "Euros a day for services as carried out and the overnight reset",
}
"""What a replay measures."""

RECORDED = ("trips.started_at", "trips.ended_at", "trips.origin", "trips.destination")
REPLAYED = (*RECORDED, "fill_levels.bikes", "relocation_services.bikes")
STATION = Column(pl.String, "The station.", ("stations.station_id",))
_REPLAYED_PLAN = Column(pl.String, "A plan or a baseline.", ("fill_levels.plan",))


def _estimate(name: str, meaning: str, *, nullable: bool = False) -> dict[str, Column]:
    """Declare a figure and the two ends of its confidence interval."""
    ends = {
        f"{name}_{end}": Column(
            pl.Float64,
            f"The {end} end of the 95% interval of `{name}`. Null if too few weeks were held out.",
            REPLAYED,
            minimum=0,
            nullable=True,
        )
        for end in ("low", "high")
    }
    return {name: Column(pl.Float64, f"{meaning}.", REPLAYED, minimum=0, nullable=nullable)} | ends


_MEASURED = {
    name: column
    for measure, meaning in MEASURES.items()
    for name, column in _estimate(measure, meaning).items()
}
_RATIOS = {
    name: column
    for baseline in BASELINES
    for name, column in _estimate(
        f"ratio_to_{baseline}",
        f"Failures over those of `{baseline}` on the same days. Null if it had none",
        nullable=True,
    ).items()
}

PLANNING_DAYS = Table(
    "planning_days",
    "One row per day with trips, saying whether plans are fitted to it or tested on it.",
    key=("day",),
    columns={
        "day": Column(pl.Date, "The local date on which its trips start.", ("trips.started_at",)),
        "week": Column(pl.String, "Its ISO week, such as 2023-W32.", ("trips.started_at",)),
        "trips": Column(pl.Int32, "Trips that start on it.", ("trips.started_at",), minimum=1),
        "held_out": Column(
            pl.Boolean, "Whether it is kept out of fitting, for the test.", ("trips.started_at",)
        ),
        "waiting": Column(
            pl.Boolean,
            "Whether it is left out of `recommended` and the test until a later week begins.",
            ("trips.started_at",),
            nullable=True,
            optional=True,
        ),
    },
)

REPLAY_SUMMARY = Table(
    "replay_summary",
    "One row per replayed plan or baseline: its means over the days of the test.",
    key=("plan",),
    columns={
        "plan": _REPLAYED_PLAN,
        "role": Column(
            pl.String, "What kind of plan it is.", allowed=("recommended", "baseline", "paper")
        ),
        "refitted": Column(
            pl.Boolean,
            "True if a twin fitted to the training days stood in for the stored plan, "
            "which has seen every day.",
        ),
        "held_out": Column(
            pl.Boolean,
            "False if no week could be held out, so that the figures are from training days.",
            ("planning_days.held_out",),
        ),
        "days": Column(pl.Int32, "Days replayed.", ("planning_days.day",), minimum=1),
        "weeks": Column(pl.Int32, "ISO weeks that they span.", ("planning_days.week",), minimum=1),
        "caveat": Column(
            pl.String,
            "A sentence to show with the figures when too few weeks were held out.",
            ("planning_days.held_out",),
            nullable=True,
        ),
        **_MEASURED,
        **_RATIOS,
    },
)

REPLAY_STATIONS = Table(
    "replay_stations",
    "One row per replayed plan or baseline and station. A moved bike and its cost count half "
    "at each end, so the rows add up to `replay_summary`.",
    key=("plan", "station_id"),
    columns={
        "plan": _REPLAYED_PLAN,
        "station_id": STATION,
        "start_bikes": Column(pl.Int32, "Bikes at hour 0.", ("fill_levels.bikes",), minimum=0),
        **_MEASURED,
    },
)
