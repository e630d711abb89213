"""Tables of plans: what the service network design model decides (paper 3.2 and 4.2)."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

_TRIPS = "od_flows_integer.trips"
_RACKS = "stations.racks"
_PLACE = ("stations.lat", "stations.lon")
_PLAN = Column(pl.String, "The plan's name.", ("od_flows_integer.scenario",))
_STATION = Column(pl.String, "The station.", ("stations.station_id",))

FILL_LEVELS = Table(
    "fill_levels",
    "One row per plan, station and hour: the bikes that the station should hold.",
    key=("plan", "station_id", "hour"),
    columns={
        "plan": _PLAN,
        "station_id": _STATION,
        "hour": hour_column(),
        "bikes": Column(pl.Int32, "Bikes at the start of the hour (B).", (_TRIPS, _RACKS), 0),
        "low": Column(
            pl.Int32, "Lower end of the target band, if the plan has one.", minimum=0, nullable=True
        ),
        "high": Column(
            pl.Int32, "Upper end of the target band, if the plan has one.", minimum=0, nullable=True
        ),
    },
)

RELOCATION_SERVICES = Table(
    "relocation_services",
    "One row per plan and regular service: a truck load from one station to another.",
    key=("plan", "origin", "destination", "hour"),
    columns={
        "plan": _PLAN,
        "origin": Column(pl.String, "Station of the pickup.", ("stations.station_id",)),
        "destination": Column(pl.String, "Station of the delivery.", ("stations.station_id",)),
        "hour": hour_column("Hour of the pickup, local time."),
        "bikes": Column(pl.Int32, "Bikes carried (R).", (_TRIPS, _RACKS, *_PLACE), minimum=1),
    },
)

UNSERVED_TRIPS = Table(
    "unserved_trips",
    "One row per plan and flow that is not served in full. No plan can serve more trips.",
    key=("plan", "origin", "destination", "hour"),
    columns={
        "plan": _PLAN,
        "origin": Column(pl.String, "Station of the rental.", ("od_flows_integer.origin",)),
        "destination": Column(
            pl.String, "Station of the return.", ("od_flows_integer.destination",)
        ),
        "hour": hour_column("Hour of the flow, local time.", "od_flows_integer.hour"),
        "trips": Column(pl.Int32, "Trips left unserved.", (_TRIPS, _RACKS), minimum=1),
    },
)

BOTTLENECKS = Table(
    "bottlenecks",
    "One row per plan, station and hour that causes unserved trips.",
    key=("plan", "station_id", "hour"),
    columns={
        "plan": _PLAN,
        "station_id": _STATION,
        "name": Column(pl.String, "The station's name.", ("stations.name",)),
        "hour": hour_column("Hour of the unserved trips, local time.", "od_flows_integer.hour"),
        "cause": Column(
            pl.String,
            "What the station lacks: bikes for the hour's rentals, or free racks for its returns.",
            (_TRIPS, _RACKS),
            allowed=("too few bikes", "too few racks"),
        ),
        "trips": Column(
            pl.Int32,
            "Unserved trips put down to it. Each trip counts at one of its two ends.",
            (_TRIPS, _RACKS),
            minimum=1,
        ),
    },
)

PLAN_SUMMARY = Table(
    "plan_summary",
    "One row per plan: the key figures of the paper's Table 1, and how the solve went.",
    key=("plan",),
    columns={
        "plan": _PLAN,
        "scenario": Column(pl.String, "The demand planned for.", ("od_flows_integer.scenario",)),
        "trips": Column(pl.Int64, "Trips a day, unserved ones included (d).", (_TRIPS,), 0),
        "bikes": Column(pl.Int64, "The fleet (b).", (_RACKS,), minimum=0),
        "relocated_bikes": Column(pl.Int64, "Bikes moved a day.", (_TRIPS, _RACKS), minimum=0),
        "relocation_services": Column(pl.Int64, "Services a day.", (_TRIPS, _RACKS), minimum=0),
        "bikes_per_service": Column(pl.Float64, "Mean load; 0 with no service.", (_TRIPS,), 0),
        "cost": Column(pl.Float64, "Euros a day, by equation (1).", (_TRIPS, *_PLACE), minimum=0),
        "transport_cost": Column(pl.Float64, "The cost without handling.", _PLACE, minimum=0),
        "cost_per_trip": Column(pl.Float64, "Euros per served trip.", (_TRIPS,), minimum=0),
        "lower_bound": Column(
            pl.Float64,
            "No plan for the served trips costs less. Empty for a plan not made by the model.",
            minimum=0,
            nullable=True,
        ),
        "gap": Column(
            pl.Float64, "(cost - lower_bound) / cost.", minimum=0, maximum=1, nullable=True
        ),
        "unserved_trips": Column(pl.Int64, "Trips a day that are not served.", (_TRIPS,), 0),
        "solver": Column(pl.String, "The back end or method that made the plan."),
        "solver_reason": Column(pl.String, "Why that one."),
        "seconds": Column(pl.Float64, "Wall-clock time of the solve.", minimum=0),
        "stop_reason": Column(
            pl.String, "Why it stopped, such as optimal, gap, as good as before or time limit."
        ),
    },
)
