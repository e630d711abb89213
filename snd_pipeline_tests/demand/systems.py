"""Small systems for the tests, and the whole model run on one."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from hypothesis import strategies as st

from snd_pipeline import demand
from snd_pipeline.settings import Settings

MONDAY = datetime(2024, 6, 3)
SCENARIOS = Settings().scenarios


def make_stations(ids, racks=20, east_km=None):
    """Stations along the equator, by default a kilometre apart."""
    east_km = np.arange(len(ids)) if east_km is None else np.array(east_km)
    return pl.DataFrame(
        {"station_id": list(ids), "name": list(ids), "lat": 0.0, "lon": east_km / 111.195}
    ).with_columns(racks=racks)


def trip(origin, destination, day=0, hour=8, minutes=10):
    started_at = MONDAY + timedelta(days=day, hours=hour)
    return started_at, started_at + timedelta(minutes=minutes), origin, destination


def make_trips(rows):
    schema = {
        "started_at": pl.Datetime("us"),
        "ended_at": pl.Datetime("us"),
        "origin": pl.String,
        "destination": pl.String,
    }
    trips = pl.DataFrame(list(rows), schema=schema, orient="row").sort("started_at")
    return trips.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("America/New_York"))


def shuttle(first, second, days, hours=range(7, 19)):
    """A trip each way in each of the hours of each of the days."""
    ends = [(first, second), (second, first)]
    return [trip(*pair, day, hour) for day in days for hour in hours for pair in ends]


def make_clusters(**members):
    rows = [(station, name, "mixed") for name, stations in members.items() for station in stations]
    return pl.DataFrame(rows, schema=["station_id", "cluster", "purpose"], orient="row")


def value(frame, column, **key):
    return frame.filter(**key)[column].item()


@dataclass
class Tables:
    activity: pl.DataFrame
    clusters: pl.DataFrame
    beta: pl.DataFrame
    kappa: pl.DataFrame
    lambda_: pl.DataFrame
    real: pl.DataFrame
    integer: pl.DataFrame
    summary: pl.DataFrame


def run_model(trips, stations, clusters=None, scenarios=SCENARIOS):
    activity = demand.hourly_activity(trips, stations)
    if clusters is None:
        clusters, _ = demand.cluster_stations(activity, Settings().clustering)
    beta = demand.cluster_profiles(activity, clusters)
    kappa = demand.inter_cluster_kappa(trips, clusters)
    lambda_ = demand.intra_cluster_lambda(trips, stations, activity, clusters)
    real = pl.concat(demand.od_flows_real(activity, clusters, beta, kappa, lambda_))
    lambda_, real = (each.cast({pl.Enum: pl.String}) for each in (lambda_, real))
    integer, summary = demand.od_flows_integer(real.lazy(), activity, scenarios)
    return Tables(activity, clusters, beta, kappa, lambda_, real, integer, summary)


@st.composite
def systems(draw):
    """Trips, stations and any clustering: idle stations, shared places and empty hours occur."""
    ids = ["9", "10", "007", "é", "B", "a"][: draw(st.integers(1, 6))]
    station = st.sampled_from(ids)
    one_trip = st.builds(
        trip, station, station, st.integers(0, 2), st.integers(0, 23), st.integers(0, 200)
    )
    groups = draw(st.lists(st.tuples(one_trip, st.integers(1, 12)), min_size=1, max_size=25))
    places = [draw(st.sampled_from([0, 0.2, 1, 3, 70])) for _ in ids]
    clusters = [draw(st.sampled_from("xyz")) for _ in ids]
    return (
        make_trips(row for row, riders in groups for _ in range(riders)),
        make_stations(ids, east_km=places),
        pl.DataFrame({"station_id": ids, "cluster": clusters, "purpose": "mixed"}),
    )
