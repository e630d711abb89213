import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snd_pipeline.demand import flow_fit, invariants, od_flows_integer, scenario_flows
from snd_pipeline.demand import tables as declared
from snd_pipeline.errors import InputError
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings.demand import Clustering, Scenario
from snd_pipeline_tests.demand.systems import (
    SCENARIOS,
    make_clusters,
    make_stations,
    make_trips,
    run_model,
    shuttle,
    systems,
    trip,
    value,
)


def violations(tables):
    return [
        *invariants.beta_sums_to_one(tables.beta),
        *invariants.kappa_sums_to_one(tables.kappa),
        *invariants.lambda_sums_to_one(tables.lambda_, tables.clusters),
        *invariants.real_total_is_observed(tables.real.lazy(), tables.activity),
        *invariants.integer_totals_are_exact(tables.integer, tables.summary),
        *invariants.calibrated_net_flows_are_observed(
            tables.integer, tables.summary, tables.activity
        ),
    ]


@given(systems(), st.integers(1, 500))
def test_any_system_keeps_every_invariant(system, trips):
    scenarios = SCENARIOS | {
        "set": Scenario(trips=trips),
        "set and calibrated": Scenario(trips=trips, flows="calibrated"),
    }
    tables = run_model(*system, scenarios)
    assert violations(tables) == []
    assert tables.integer.filter(scenario="set")["trips"].sum() == trips
    for shares in (tables.beta, tables.kappa, tables.lambda_):
        assert shares["share"].is_between(0, 1).all()


def test_a_growing_system_keeps_every_invariant():
    new = [trip("C", "A", day, hour) for day in range(30, 40) for hour in range(6, 22)]
    trips = make_trips(shuttle("A", "B", range(40)) + new)
    tables = run_model(trips, make_stations("ABC"), make_clusters(x="ABC"))
    assert tables.activity["rentals"].sum() - tables.activity["returns"].sum() == 12
    assert violations(tables) == []
    assert value(tables.summary, "largest_net_flow_error", scenario="calibrated") == 4


def test_tables_match_their_declarations_and_are_sorted(tables):
    for table, frame in {
        declared.HOURLY_ACTIVITY: tables.activity,
        declared.CLUSTER_ASSIGNMENTS: tables.clusters,
        declared.CLUSTER_PROFILES: tables.beta,
        declared.INTER_CLUSTER_KAPPA: tables.kappa,
        declared.INTRA_CLUSTER_LAMBDA: tables.lambda_,
        declared.OD_FLOWS_REAL: tables.real,
        declared.OD_FLOWS_INTEGER: tables.integer,
        declared.SCENARIO_SUMMARY: tables.summary,
        declared.FLOW_FIT: flow_fit(tables.activity, tables.real.lazy(), tables.integer),
    }.items():
        assert schema_faults(table, frame, None) == []
        assert frame.equals(frame.sort(table.key)), table.name


def test_twice_the_demand_is_twice_the_trips(tables):
    trips = dict(tables.summary["scenario", "trips"].rows())
    observed = round(tables.activity["rentals"].sum())
    assert trips == {"basic": observed, "calibrated": observed, "high": 2 * observed}


def test_the_chain_in_memory_equals_the_tables_in_parquet(town, tables, tmp_path):
    tables.real.write_parquet(tmp_path / "cube.parquet")
    stored, _ = od_flows_integer(
        pl.scan_parquet(tmp_path / "cube.parquet"), tables.activity, SCENARIOS
    )
    assert scenario_flows(*town, Clustering(), SCENARIOS).equals(stored)


@pytest.fixture(scope="module")
def one_way():
    """1.5 trips a day from A to B, and 0.5 back."""
    rows = [trip("A", "B"), trip("A", "B"), trip("A", "B", day=1), trip("B", "A", day=1, hour=17)]
    return run_model(make_trips(rows), make_stations("AB"), make_clusters(x="A", y="B"))


def test_summary_by_hand(one_way):
    assert one_way.summary.filter(scenario="basic").row(0, named=True) == {
        "hidden_demand": False,
        "scenario": "basic",
        "method": "paper",
        "trips": 2,
        "multiplier": 1,
        "tau": 0.5,
        "observed_imbalance": 1,
        "imbalance": 2,
        "imbalance_error": 1,
        "largest_net_flow_error": 1,
        "hourly_error": pytest.approx(4 * 0.5 / 96),
    }


def test_flow_fit_by_hand(one_way):
    fit = flow_fit(one_way.activity, one_way.real.lazy(), one_way.integer)
    assert fit.filter(station_id="A", hour=8).drop("station_id", "hour").rows() == [
        ("basic", 1.5, 0, 2, 0),
        ("calibrated", 1.5, 0, 2, 1),  # One is a round trip, which keeps the net flow at one.
        ("high", 3, 0, 3, 0),
        ("od_flows_real", 1.5, 0, 1.5, 0),
    ]
    assert value(fit, "generated_returns", flows="od_flows_real", station_id="A", hour=17) == 0.5


@pytest.mark.parametrize(
    ("scenarios", "cause"),
    [
        ({}, "no scenario"),
        ({"od_flows_real": Scenario()}, "real-valued cube"),
        ({"boom": Scenario(demand_factor=1e308)}, "more than 10,000,000 trips"),
    ],
)
def test_unusable_scenarios_are_input_errors(one_way, scenarios, cause):
    with pytest.raises(InputError, match=cause):
        od_flows_integer(one_way.real.lazy(), one_way.activity, scenarios)
