"""Tables of the information model (paper 3.1) and of the demand scenarios."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

SIDES = ("rental", "return")
PURPOSES = ("working", "residential", "leisure", "tourist", "mixed")

REAL_FLOWS = "od_flows_real"
"""What `flow_fit.flows` calls the real-valued cube. Its other values are scenarios."""

_SIDE = Column(pl.String, "Whether the row describes rentals or returns.", allowed=SIDES)
_STATION = Column(pl.String, "The station.", ("stations.station_id",))
_SCENARIO = Column(pl.String, "The demand scenario.")
_CLUSTER = ("cluster_assignments.cluster",)
_RENTALS = ("hourly_activity.rentals",)
_RETURNS = ("hourly_activity.returns",)
_ACTIVITY = (*_RENTALS, *_RETURNS)
_ATTRIBUTES = ("hourly_activity.rental_share", "hourly_activity.return_share")
_TRIP_RENTAL = ("trips.origin", "trips.started_at")
_TRIP_RETURN = ("trips.destination", "trips.ended_at")
_TRIP = (*_TRIP_RENTAL, *_TRIP_RETURN)
_REAL_CUBE = ("od_flows_real.trips",)
_BOTH_CUBES = (*_REAL_CUBE, "od_flows_integer.trips")


def _share(description: str, sources: tuple[str, ...]) -> Column:
    return Column(pl.Float64, description, sources, minimum=0, maximum=1)


def _amount(description: str, sources: tuple[str, ...]) -> Column:
    return Column(pl.Float64, description, sources, minimum=0)


HOURLY_ACTIVITY = Table(
    "hourly_activity",
    "One row per station and hour: mean rentals and returns on the days that it was open.",
    key=("station_id", "hour"),
    columns={
        "station_id": _STATION,
        "hour": hour_column(),
        "rentals": _amount("Mean trips that start here in this hour.", _TRIP_RENTAL),
        "returns": _amount("Mean trips that end here in this hour.", _TRIP_RETURN),
        "days": Column(pl.Int32, "Days with data on which the station was open.", _TRIP, minimum=1),
        "rental_share": _share("Share of the station's rentals; 0 if it has none.", _TRIP_RENTAL),
        "return_share": _share("Share of the station's returns; 0 if it has none.", _TRIP_RETURN),
    },
)

CLUSTER_ASSIGNMENTS = Table(
    "cluster_assignments",
    "One row per station: its temporal activity cluster (γ).",
    key=("station_id",),
    columns={
        "station_id": Column(pl.String, "The station.", ("hourly_activity.station_id",)),
        "cluster": Column(
            pl.String, "The purpose, numbered from the second cluster that has it.", _ATTRIBUTES
        ),
        "purpose": Column(
            pl.String, "The cluster's main trip purpose.", _ACTIVITY, allowed=PURPOSES
        ),
    },
)

CLUSTER_VALIDATION = Table(
    "cluster_validation",
    "One row per number of clusters that was tried: its internal validation measures.",
    key=("clusters",),
    columns={
        "clusters": Column(pl.Int32, "The number of clusters.", minimum=1),
        "bic": Column(
            pl.Float64,
            "Bayesian information criterion; lower is better. Empty if all stations are alike.",
            _ATTRIBUTES,
            nullable=True,
        ),
        "silhouette": Column(
            pl.Float64,
            "Mean silhouette; higher is better. Empty for one cluster, or one per station.",
            _ATTRIBUTES,
            minimum=-1,
            maximum=1,
            nullable=True,
        ),
        "davies_bouldin": Column(
            pl.Float64,
            "Davies-Bouldin index; lower is better. Empty where the silhouette is.",
            _ATTRIBUTES,
            minimum=0,
            nullable=True,
        ),
        "chosen": Column(pl.Boolean, "Whether `cluster_assignments` has this many clusters."),
    },
)

CLUSTER_PROFILES = Table(
    "cluster_profiles",
    "One row per cluster, side and hour: the temporal distribution (β).",
    key=("cluster", "side", "hour"),
    columns={
        "cluster": Column(pl.String, "The cluster.", _CLUSTER),
        "side": _SIDE,
        "hour": hour_column(),
        "share": _share("Share of the cluster's day. Sums to one over the hours.", _ACTIVITY),
    },
)

INTER_CLUSTER_KAPPA = Table(
    "inter_cluster_kappa",
    "One row per side, pair of clusters and hour: the inter-cluster distribution (κ).",
    key=("side", "cluster", "other_cluster", "hour"),
    columns={
        "side": _SIDE,
        "cluster": Column(pl.String, "Where the rentals or returns take place.", _CLUSTER),
        "other_cluster": Column(pl.String, "Where those trips have their other end.", _CLUSTER),
        "hour": hour_column("Hour of the rental or return, local time."),
        "share": _share("Share of those trips. Sums to one over `other_cluster`.", _TRIP),
    },
)

INTRA_CLUSTER_LAMBDA = Table(
    "intra_cluster_lambda",
    "One row per side and pair of stations: the intra-cluster distribution (λ).",
    key=("side", "station_id", "other_station_id"),
    columns={
        "side": _SIDE,
        "station_id": Column(
            pl.String, "Where the rentals or returns take place.", ("stations.station_id",)
        ),
        "other_station_id": Column(
            pl.String, "Where those trips have their other end.", ("stations.station_id",)
        ),
        "share": _share(
            "Share of those trips. Sums to one over the other stations of each cluster.",
            (*_TRIP, *_ACTIVITY, *_CLUSTER, "stations.lat", "stations.lon"),
        ),
    },
)

OD_FLOWS_REAL = Table(
    "od_flows_real",
    "One row per hour, origin and destination with any flow, in that order: the real-valued "
    "cube (f).",
    key=("hour", "origin", "destination"),
    columns={
        "origin": Column(pl.String, "Station of the rental.", ("hourly_activity.station_id",)),
        "destination": Column(pl.String, "Station of the return.", ("hourly_activity.station_id",)),
        "hour": hour_column(),
        "trips": _amount(
            "Expected trips: the mean of the rental side's and the return side's estimate.",
            (
                *_ACTIVITY,
                "cluster_profiles.share",
                "inter_cluster_kappa.share",
                "intra_cluster_lambda.share",
            ),
        ),
    },
)

OD_FLOWS_INTEGER = Table(
    "od_flows_integer",
    "One row per scenario, hour, origin and destination with a trip: the integer cubes.",
    key=("scenario", "hour", "origin", "destination"),
    columns={
        "scenario": _SCENARIO,
        "origin": Column(pl.String, "Station of the rental.", ("od_flows_real.origin",)),
        "destination": Column(pl.String, "Station of the return.", ("od_flows_real.destination",)),
        "hour": hour_column("Hour of the day, local time.", "od_flows_real.hour"),
        "trips": Column(pl.Int32, "Whole trips.", (*_REAL_CUBE, *_ACTIVITY), minimum=1),
    },
)

SCENARIO_SUMMARY = Table(
    "scenario_summary",
    "One row per scenario: how its integer cube was made, and how far it is from the observed "
    "flows, which are scaled to the scenario's demand.",
    key=("scenario",),
    columns={
        "scenario": _SCENARIO,
        "method": Column(pl.String, "The flow method.", allowed=("paper", "calibrated")),
        "hidden_demand": Column(
            pl.Boolean, "Whether it is made from corrected trips.", nullable=True, optional=True
        ),
        "trips": Column(pl.Int64, "Trips a day (d).", _ACTIVITY, minimum=1),
        "multiplier": _amount("d divided by the observed trips a day (o).", _ACTIVITY),
        "tau": Column(
            pl.Float64,
            "The smallest fraction that was rounded up (τ). Empty for calibrated flows.",
            _REAL_CUBE,
            minimum=0,
            maximum=1,
            nullable=True,
        ),
        "observed_imbalance": _amount(
            "Bikes a day that end up elsewhere: half the sum of stations' absolute net flows.",
            _ACTIVITY,
        ),
        "imbalance": _amount("The same figure for the integer cube.", _REAL_CUBE),
        "imbalance_error": _amount(
            "Half the sum of the absolute errors in stations' daily net flows, in bikes.",
            (*_REAL_CUBE, *_ACTIVITY),
        ),
        "largest_net_flow_error": _amount(
            "The largest error in a station's daily net flow, in bikes.", (*_REAL_CUBE, *_ACTIVITY)
        ),
        "hourly_error": _amount(
            "Mean absolute error in a station's rentals or returns of one hour, in trips.",
            (*_REAL_CUBE, *_ACTIVITY),
        ),
    },
)

FLOW_FIT = Table(
    "flow_fit",
    "One row per cube, station and hour: generated beside observed rentals and returns.",
    key=("flows", "station_id", "hour"),
    columns={
        "flows": Column(
            pl.String, f"A scenario, or `{REAL_FLOWS}`.", ("od_flows_integer.scenario",)
        ),
        "station_id": Column(pl.String, "The station.", ("hourly_activity.station_id",)),
        "hour": hour_column(),
        "observed_rentals": _amount("Mean rentals, scaled to the cube's demand.", _RENTALS),
        "observed_returns": _amount("Mean returns, scaled to the cube's demand.", _RETURNS),
        "generated_rentals": _amount("The cube's trips from the station.", _BOTH_CUBES),
        "generated_returns": _amount("The cube's trips to the station.", _BOTH_CUBES),
    },
)

SAFETY_BUFFERS = Table(
    "safety_buffers",
    "One row per station and hour: bikes and racks to keep spare against day-to-day variation.",
    key=("station_id", "hour"),
    columns={
        "station_id": _STATION,
        "hour": hour_column(),
        "bike_buffer": Column(pl.Int32, "Bikes to keep spare (sb).", _TRIP, minimum=0),
        "rack_buffer": Column(pl.Int32, "Racks to keep free (sbr).", _TRIP, minimum=0),
        "shortfall": Column(
            pl.Int32,
            "By how much the two buffers gave way because the station is too small.",
            (*_TRIP, "stations.racks"),
            minimum=0,
        ),
    },
)
