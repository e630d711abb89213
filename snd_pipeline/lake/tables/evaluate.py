"""Tables of the recommended plan, of replayed days and of advice on stations."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

BASELINES = ("half_full", "best_start_levels")
DIRECTIONS = ("pickups", "deliveries", "both", "none")
PRIORITIES = ("daily", "some days", "occasional")
CHANGES = ("same", "starts", "stops", "swaps", "both ways", "one way")
VERDICTS = SET, OVER_BUDGET, NO_CLEAR_GAIN, PAYS, NO_DEARER, FALLBACK = (
    "set",
    "over budget",
    "no clear gain",
    "pays",
    "no dearer",
    "fallback",
)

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
CURVE_MEASURES = ("bikes_moved", "cost", "bikes_reset", "stations_reset", "reset_cost")

_RECORDED = ("trips.started_at", "trips.ended_at", "trips.origin", "trips.destination")
_REPLAYED = (*_RECORDED, "fill_levels.bikes", "relocation_services.bikes")
_STATION = Column(pl.String, "The station.", ("stations.station_id",))
_FAILURE_COST = Column(
    pl.Float64,
    "Euros that one failure is worth to this candidate. It names it. 0 is the best start levels.",
    minimum=0,
)
_REPLAYED_PLAN = Column(pl.String, "A plan or a baseline.", ("fill_levels.plan",))


def _estimate(name: str, meaning: str, *, nullable: bool = False) -> dict[str, Column]:
    """Declare a figure and the two ends of its confidence interval."""
    ends = {
        f"{name}_{end}": Column(
            pl.Float64,
            f"The {end} end of the 95% interval of `{name}`. Null if too few weeks were held out.",
            _REPLAYED,
            minimum=0,
            nullable=True,
        )
        for end in ("low", "high")
    }
    return {name: Column(pl.Float64, f"{meaning}.", _REPLAYED, minimum=0, nullable=nullable)} | ends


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
    },
)

CANDIDATE_LEVELS = Table(
    "candidate_levels",
    "One row per point of the trade-off curve, station and hour: the target and its band.",
    key=("failure_cost", "station_id", "hour"),
    columns={
        "failure_cost": _FAILURE_COST,
        "station_id": _STATION,
        "hour": hour_column(),
        "bikes": Column(pl.Int32, "Target at the start of the hour.", _RECORDED, minimum=0),
        "low": Column(pl.Int32, "Fewest bikes on an ordinary day.", _RECORDED, minimum=0),
        "high": Column(pl.Int32, "Most bikes on an ordinary day.", _RECORDED, minimum=0),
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
        "bikes": Column(pl.Int32, "The planned load.", _RECORDED, minimum=1),
    },
)

TRADEOFF_CURVE = Table(
    "tradeoff_curve",
    "One row per candidate for the recommended plan: what it costs and how often riders fail.",
    key=("failure_cost",),
    columns={
        "failure_cost": _FAILURE_COST,
        "chosen": Column(pl.Boolean, "Whether this candidate is the plan `recommended`."),
        "services": Column(pl.Int32, "Relocation services a day.", _RECORDED, minimum=0),
        "planned_cost": Column(
            pl.Float64, "Euros a day for its services at full load, by (1).", _RECORDED, minimum=0
        ),
        "training_failures": Column(
            pl.Float64, "Failures a day on the days it was fitted to.", _RECORDED, minimum=0
        ),
        "training_bikes_moved": Column(
            pl.Float64, f"{MEASURES['bikes_moved']}, on those days.", _RECORDED, minimum=0
        ),
        "bikes_budget": Column(
            pl.Float64,
            "The limit on `training_bikes_moved` of the choice. Null if a setting made it.",
            _RECORDED,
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
            _RECORDED,
            allowed=VERDICTS,
            nullable=True,
        ),
        "checked_failures_saved": Column(
            pl.Float64,
            "Failures a day below the best start levels', when fitted to half the training weeks "
            "and replayed on the others. Null if that was not tried.",
            _RECORDED,
            nullable=True,
        ),
        "checked_extra_cost": Column(
            pl.Float64, "Euros a day above theirs, in that same test.", _RECORDED, nullable=True
        ),
        "held_out_failures": Column(
            pl.Float64,
            "Failures a day on held-out days. Null if there are none.",
            (*_RECORDED, "planning_days.held_out"),
            minimum=0,
            nullable=True,
        ),
        **{
            name: Column(
                pl.Float64, f"{MEASURES[name]}, on held-out days if there are any.", _RECORDED, 0
            )
            for name in CURVE_MEASURES
        },
        "training_trips": Column(
            pl.Float64, "Mean trips of the days it was fitted to.", ("planning_days.trips",), 0
        ),
        "seconds": Column(pl.Float64, "Wall-clock time of the whole search.", minimum=0),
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
        "station_id": _STATION,
        "start_bikes": Column(pl.Int32, "Bikes at hour 0.", ("fill_levels.bikes",), minimum=0),
        **_MEASURED,
    },
)

_PICKUPS = Column(
    pl.Int32, "Bikes a day that services take away.", ("relocation_services.bikes",), minimum=0
)
_DELIVERIES = Column(
    pl.Int32, "Bikes a day that services bring.", ("relocation_services.bikes",), minimum=0
)

STATION_RELOCATION = Table(
    "station_relocation",
    "One row per plan and station: the relocation that the plan asks for there (paper 4.2.4).",
    key=("plan", "station_id"),
    columns={
        "plan": Column(pl.String, "The plan.", ("relocation_services.plan",)),
        "scenario": Column(pl.String, "Its scenario."),
        "station_id": _STATION,
        "pickups": _PICKUPS,
        "deliveries": _DELIVERIES,
        "direction": Column(
            pl.String, "What its services do.", ("relocation_services.bikes",), allowed=DIRECTIONS
        ),
        "priority": Column(
            pl.String,
            "How often that many bikes are worth a visit.",
            ("relocation_services.bikes",),
            allowed=PRIORITIES,
        ),
        "change": Column(
            pl.String,
            "How `direction` differs from that in the first scenario's plan of the same kind. "
            "Null where there is no such plan to compare with.",
            ("relocation_services.bikes",),
            allowed=CHANGES,
            nullable=True,
        ),
        "change_bikes": Column(
            pl.Int32,
            "Pickups plus deliveries, less those in that same plan.",
            ("relocation_services.bikes",),
            nullable=True,
        ),
    },
)

STATION_ADVICE = Table(
    "station_advice",
    "One row per station: what to do there under the recommended plan, and whether to enlarge it.",
    key=("station_id",),
    columns={
        "station_id": _STATION,
        "name": Column(pl.String, "Its name.", ("stations.name",)),
        "racks": Column(pl.Int32, "Its racks today.", ("stations.racks",), minimum=1),
        "direction": Column(
            pl.String,
            "What its services do or, if it has none, what the overnight reset does.",
            _REPLAYED,
            allowed=DIRECTIONS,
        ),
        "priority": Column(pl.String, "How often to visit it.", _REPLAYED, allowed=PRIORITIES),
        "pickups": _PICKUPS,
        "deliveries": _DELIVERIES,
        "reset_bikes": Column(
            pl.Float64,
            "Mean bikes a night that the reset brings (positive) or takes away (negative).",
            _REPLAYED,
        ),
        "reset_share": Column(
            pl.Float64,
            "The share of nights on which the reset brings or takes a bike. The plan's figures "
            "assume all these visits, whatever the `priority`.",
            _REPLAYED,
            minimum=0,
            maximum=1,
        ),
        "visit_share": Column(
            pl.Float64,
            "The share of days on which at least the minimum load is moved there.",
            _REPLAYED,
            minimum=0,
            maximum=1,
        ),
        "across_scenarios": Column(
            pl.String,
            "Its direction and priority in each scenario's plan, in words.",
            ("relocation_services.bikes",),
        ),
        "failures": Column(pl.Float64, "Failures a day there.", _REPLAYED, minimum=0),
        "too_small": Column(pl.Boolean, "Whether it is worth enlarging.", _REPLAYED),
        "extra_racks": Column(pl.Int32, "The enlargement that was replayed.", minimum=1),
        "extra_bikes": Column(
            pl.Int32, "Bikes that the new racks should hold at hour 0.", _REPLAYED, minimum=0
        ),
        "failures_saved": Column(
            pl.Float64,
            "Failures a day that `extra_racks` and `extra_bikes` would save there.",
            _REPLAYED,
            minimum=0,
        ),
    },
)
