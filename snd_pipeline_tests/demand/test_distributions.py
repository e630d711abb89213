import numpy as np
import polars as pl
import pytest

from snd_pipeline.demand.arrays import to_array
from snd_pipeline.demand.counts import count_pairs
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline_tests.demand.systems import (
    make_clusters,
    make_stations,
    make_trips,
    run_model,
    trip,
    value,
)


@pytest.fixture(scope="module")
def by_hand():
    rows = [trip("A", "C", minutes=70)] * 3 + [trip("B", "A"), trip("B", "C", hour=17)]
    clusters = make_clusters(x="AB", y="C", idle="DE")
    return run_model(make_trips(rows), make_stations("ABCDE"), clusters)


def test_beta_pools_a_clusters_stations(by_hand):
    assert value(by_hand.beta, "share", cluster="x", side="rental", hour=8) == 4 / 5
    assert value(by_hand.beta, "share", cluster="y", side="return", hour=9) == 3 / 4


def test_an_idle_cluster_takes_the_systems_profile(by_hand):
    assert value(by_hand.beta, "share", cluster="idle", side="return", hour=9) == 3 / 5


@pytest.mark.parametrize(
    ("side", "cluster", "other_cluster", "hour", "share"),
    [
        ("rental", "x", "y", 8, 3 / 4),
        ("return", "x", "x", 8, 1),
        ("return", "y", "x", 9, 1),
        pytest.param("rental", "x", "y", 3, 4 / 5, id="an empty hour takes the day's share"),
        pytest.param("rental", "idle", "x", 8, 1 / 5, id="an idle cluster takes the system's"),
    ],
)
def test_kappa_by_hand(by_hand, side, cluster, other_cluster, hour, share):
    key = {"side": side, "cluster": cluster, "other_cluster": other_cluster, "hour": hour}
    assert value(by_hand.kappa, "share", **key) == share


def test_idle_stations_get_no_flow(by_hand):
    assert {*by_hand.real["origin"], *by_hand.real["destination"]} == {"A", "B", "C"}


@pytest.mark.parametrize("side", ["rental", "return"])
def test_lambda_is_activity_times_the_frequency_of_the_riding_time(side):
    # 70% of trips take 11 minutes and 30% take 33. J and L are as far, and L is busier.
    rows = [("I", "J", 11)] * 2 + [("I", "L", 11)] * 5 + [("I", "K", 33)] * 3
    ends = slice(None) if side == "rental" else slice(None, None, -1)
    trips = make_trips([trip(*row[:2][ends], minutes=row[2]) for row in rows] * 100)
    stations = make_stations("IJKL", east_km=[0, 2, 6, -2])
    lambda_ = run_model(trips, stations, make_clusters(x="I", y="JKL")).lambda_
    weights = np.array([2 * 0.7, 3 * 0.3, 5 * 0.7])
    shares = lambda_.filter(side=side, station_id="I")["share"].to_list()
    assert shares == pytest.approx([1, *weights / weights.sum()], abs=1e-4)


@pytest.mark.parametrize("unit", ["15m", "1h"])
def test_rounded_times_leave_lambda_much_as_it_is(town, unit):
    trips, stations = town
    rounded = trips.with_columns(pl.col("started_at", "ended_at").dt.round(unit))
    clusters = pl.DataFrame({"station_id": stations["station_id"], "cluster": "all"})
    exact, rough = (run_model(t, stations, clusters).lambda_["share"] for t in (trips, rounded))
    assert np.minimum(exact, rough).sum() / exact.sum() > 0.9


def test_round_trips_have_their_own_share():
    rows = [trip("A", "A")] * 30 + [trip("A", "B")] * 10 + [trip("B", "A")] * 20
    lambda_ = run_model(make_trips(rows), make_stations("AB"), make_clusters(x="AB")).lambda_
    # Each station's own count, plus ten trips at the system's share of one half.
    assert lambda_.filter(side="rental")["share"].to_list() == pytest.approx(
        [35 / 50, 15 / 50, 25 / 30, 5 / 30]
    )


def test_cubes_keep_trip_lengths_and_round_trips(town, tables):
    trips, stations = town
    ids = stations["station_id"]
    distance_km = distance_matrix_km(stations["lat"], stations["lon"])
    recorded = count_pairs(trips, ids)
    for cube in (tables.real, tables.integer.filter(pl.col("scenario") == "calibrated")):
        flows = to_array(cube, {"origin": ids, "destination": ids}, "trips")
        assert np.average(distance_km, weights=flows) == pytest.approx(
            np.average(distance_km, weights=recorded), rel=0.1
        )
        assert flows.trace() / flows.sum() == pytest.approx(
            recorded.trace() / recorded.sum(), abs=0.02
        )
