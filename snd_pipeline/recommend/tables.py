"""Tables of the recommended plan, and of the candidates that it is chosen from."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column
from snd_pipeline.replay.tables import MEASURES, RECORDED, STATION

VERDICTS = SET, OVER_BUDGET, NO_CLEAR_GAIN, PAYS, NO_DEARER, FALLBACK = (
    "set",
    "over budget",
    "no clear gain",
    "pays",
    "no dearer",
    "fallback",
)

CURVE_MEASURES = ("bikes_moved", "cost", "bikes_reset", "stations_reset", "reset_cost")

_FAILURE_COST = Column(
    pl.Float64,
    "Euros that one failure is worth to this candidate. It names it. 0 is the best start levels.",
    minimum=0,
)

CANDIDATE_LEVELS = Table(
    "candidate_levels",
    "One row per point of the trade-off curve, station and hour: the target and its band.",
    key=("failure_cost", "station_id", "hour"),
    columns={
        "failure_cost": _FAILURE_COST,
        "station_id": STATION,
        "hour": hour_column(),
        "bikes": Column(pl.Int32, "Target at the start of the hour.", RECORDED, minimum=0),
        "low": Column(pl.Int32, "Fewest bikes on an ordinary day.", RECORDED, minimum=0),
        "high": Column(pl.Int32, "Most bikes on an ordinary day.", RECORDED, minimum=0),
    },
)

CANDIDATE_SERVICES = Table(
    "candidate_services",
    "One row per point of the trade-off curve and relocation service.",
    key=("failure_cost", "hour", "origin", "destination"),
    columns={
        "failure_cost": _FAILURE_COST,
        "origin": Column(pl.String, "Station of the pickup.", ("stations.station_id",)),
        "destination": Column(pl.String, "Station of the delivery.", ("stations.station_id",)),
        "hour": Column(pl.Int32, "The hour at whose end it runs.", minimum=1, maximum=23),
        "bikes": Column(pl.Int32, "The planned load.", RECORDED, minimum=1),
    },
)

TRADEOFF_CURVE = Table(
    "tradeoff_curve",
    "One row per candidate for the recommended plan: what it costs and how often riders fail.",
    key=("failure_cost",),
    columns={
        "failure_cost": _FAILURE_COST,
        "chosen": Column(pl.Boolean, "Whether this candidate is the plan `recommended`."),
        "services": Column(pl.Int32, "Relocation services a day.", RECORDED, minimum=0),
        "planned_cost": Column(
            pl.Float64, "Euros a day for its services at full load, by (1).", RECORDED, minimum=0
        ),
        "training_failures": Column(
            pl.Float64, "Failures a day on the days it was fitted to.", RECORDED, minimum=0
        ),
        "training_bikes_moved": Column(
            pl.Float64, f"{MEASURES['bikes_moved']}, on those days.", RECORDED, minimum=0
        ),
        "bikes_budget": Column(
            pl.Float64,
            "The limit on `training_bikes_moved` of the choice. Null if a setting made it.",
            RECORDED,
            minimum=0,
            nullable=True,
        ),
        "price_cap": Column(
            pl.Float64,
            "The most euros that the choice pays for a failure saved. Null if a setting made it.",
            minimum=0,
            nullable=True,
        ),
        "verdict": Column(
            pl.String,
            "Why it was chosen or passed over. Null if the choice did not come to it.",
            RECORDED,
            allowed=VERDICTS,
            nullable=True,
        ),
        "checked_failures_saved": Column(
            pl.Float64,
            "Failures a day below the best start levels', when fitted to half the training weeks "
            "and replayed on the others. Null if that was not tried.",
            RECORDED,
            nullable=True,
        ),
        "checked_extra_cost": Column(
            pl.Float64, "Euros a day above theirs, in that same test.", RECORDED, nullable=True
        ),
        "held_out_failures": Column(
            pl.Float64,
            "Failures a day on held-out days. Null if there are none.",
            (*RECORDED, "planning_days.held_out"),
            minimum=0,
            nullable=True,
        ),
        **{
            name: Column(
                pl.Float64, f"{MEASURES[name]}, on held-out days if there are any.", RECORDED, 0
            )
            for name in CURVE_MEASURES
        },
        "training_trips": Column(
            pl.Float64, "Mean trips of the days it was fitted to.", ("planning_days.trips",), 0
        ),
        "seconds": Column(pl.Float64, "Wall-clock time of the whole search.", minimum=0),
    },
)
