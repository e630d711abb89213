"""Tables of advice on stations."""

import polars as pl

from snd_pipeline.lake.table import Column, Table
from snd_pipeline.replay.tables import REPLAYED, STATION

DIRECTIONS = ("pickups", "deliveries", "both", "none")
PRIORITIES = ("daily", "some days", "occasional")
CHANGES = ("same", "starts", "stops", "swaps", "both ways", "one way")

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
        "station_id": STATION,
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
        "station_id": STATION,
        "name": Column(pl.String, "Its name.", ("stations.name",)),
        "racks": Column(pl.Int32, "Its racks today.", ("stations.racks",), minimum=1),
        "direction": Column(
            pl.String,
            "What its services do or, if it has none, what the overnight reset does.",
            REPLAYED,
            allowed=DIRECTIONS,
        ),
        "priority": Column(pl.String, "How often to visit it.", REPLAYED, allowed=PRIORITIES),
        "pickups": _PICKUPS,
        "deliveries": _DELIVERIES,
        "reset_bikes": Column(
            pl.Float64,
            "Mean bikes a night that the reset brings (positive) or takes away (negative).",
            REPLAYED,
        ),
        "reset_share": Column(
            pl.Float64,
            "The share of nights on which the reset brings or takes a bike. The plan's figures "
            "assume all these visits, whatever the `priority`.",
            REPLAYED,
            minimum=0,
            maximum=1,
        ),
        "visit_share": Column(
            pl.Float64,
            "The share of days on which at least the minimum load is moved there.",
            REPLAYED,
            minimum=0,
            maximum=1,
        ),
        "across_scenarios": Column(
            pl.String,
            "Its direction and priority in each scenario's plan, in words.",
            ("relocation_services.bikes",),
        ),
        "failures": Column(pl.Float64, "Failures a day there.", REPLAYED, minimum=0),
        "too_small": Column(
            pl.Boolean,
            "Whether `rack_advice` moves racks to it at `spending.budget` or, if no rack is "
            "moved at all, buys it some.",
            ("rack_advice.change",),
        ),
        "extra_racks": Column(
            pl.Int32, "How many. Zero unless it is `too_small`.", ("rack_advice.change",), minimum=0
        ),
        "extra_bikes": Column(
            pl.Int32, "Bikes that the new racks should hold at hour 0.", REPLAYED, minimum=0
        ),
        "failures_saved": Column(
            pl.Float64,
            "Failures a day that `extra_racks` and `extra_bikes` would save there, in the "
            "replay of the recommended plan. `rack_curve` has the saving as driven.",
            REPLAYED,
            minimum=0,
        ),
    },
)
