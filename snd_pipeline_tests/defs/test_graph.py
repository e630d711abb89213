"""The asset graph is part of the public interface, so a change to it must be meant."""

import dagster as dg
import pytest

import snd_pipeline
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.steps import STEPS, TABLES

UPSTREAM = """
source_files:
raw_trips stations row_counts data_notes station_dates: settings/matching settings/selection
    source_files
trips pooled_seasons: raw_trips row_counts settings/matching settings/selection source_files
    stations
weekly_pattern: raw_trips
station_status status_files status_counts status_notes: raw_trips settings/matching
    settings/status_log source_files
listed_stations travel_times street_map: recent_trips settings/crews settings/matching source_files
    station_dates stations
recent_trips: pooled_seasons raw_trips settings/matching settings/selection source_files
station_availability operator_moves observed_days observed_summary fleet: listed_stations raw_trips
    station_status stations
forecast: demand_corrections listed_stations planning_days recent_trips settings/selection
forecast_errors: demand_corrections listed_stations planning_days recent_trips settings/driven
    settings/selection
hourly_activity: stations trips
cluster_assignments cluster_validation: hourly_activity settings/clustering stations trips
cluster_profiles: cluster_assignments hourly_activity
inter_cluster_kappa: cluster_assignments trips
intra_cluster_lambda: cluster_assignments hourly_activity stations trips
od_flows_real: cluster_assignments cluster_profiles hourly_activity inter_cluster_kappa
    intra_cluster_lambda
od_flows_integer scenario_summary: demand_corrections hourly_activity od_flows_real
    settings/clustering settings/scenarios stations trips
flow_fit: hourly_activity od_flows_integer od_flows_real
safety_buffers: settings/buffers stations trips
proposed_stations proposed_activity proposed_diversions proposed_summary: cluster_assignments
    hourly_activity stations trips
planning_days: settings/replay trips
hidden_demand hidden_riders demand_corrections: listed_stations planning_days raw_trips recent_trips
    settings/driven settings/replay settings/selection station_status
candidate_levels candidate_services tradeoff_curve: demand_corrections fleet planning_days
    settings/clustering settings/model settings/recommendation stations trips
fill_levels: candidate_levels candidate_services cluster_assignments fleet hourly_activity
    od_flows_integer safety_buffers settings/model settings/recommendation settings/replay
    settings/scenarios settings/solver stations tradeoff_curve
relocation_services unserved_trips bottlenecks: candidate_levels candidate_services fleet
    od_flows_integer safety_buffers settings/model settings/recommendation settings/replay
    settings/scenarios settings/solver stations tradeoff_curve
plan_summary: candidate_levels candidate_services fleet od_flows_integer safety_buffers
    settings/checks settings/model settings/recommendation settings/replay settings/scenarios
    settings/solver stations tradeoff_curve
replay_summary replay_stations: demand_corrections fill_levels fleet planning_days
    relocation_services settings/buffers settings/clustering settings/model settings/replay
    settings/scenarios settings/solver stations trips
station_advice station_relocation: demand_corrections fill_levels fleet planning_days rack_advice
    relocation_services settings/model settings/recommendation settings/scenarios settings/spending
    stations trips
rack_advice rack_moves: demand_corrections fleet listed_stations planning_days recent_trips
    settings/model settings/selection settings/spending stations
rack_curve fleet_options: demand_corrections driven_days fleet forecast listed_stations
    planning_days rack_advice recent_trips settings/crews settings/dispatch settings/driven
    settings/model settings/roads settings/selection settings/spending travel_times
spending_options: crew_options crew_shifts fleet_options rack_curve settings/prices
crew_shifts: forecast listed_stations settings/crews settings/roads travel_times
driven_targets: demand_corrections fleet listed_stations planning_days recent_trips settings/buffers
    settings/clustering settings/driven settings/model settings/recommendation settings/replay
    settings/scenarios settings/selection tradeoff_curve
driven_summary driven_days driven_stations crew_options operator_comparison: demand_corrections
    driven_targets fleet forecast hidden_riders listed_stations observed_days operator_moves
    planning_days recent_trips settings/crews settings/dispatch settings/driven settings/model
    settings/roads settings/selection travel_times
driven_stops: crew_shifts demand_corrections driven_targets fleet forecast hidden_riders
    listed_stations observed_days operator_moves planning_days recent_trips settings/crews
    settings/dispatch settings/driven settings/model settings/roads settings/selection travel_times
generated_summary: cluster_assignments demand_corrections fleet forecast hourly_activity
    inter_cluster_kappa intra_cluster_lambda listed_stations proposed_activity proposed_diversions
    proposed_stations scenario_summary settings/crews settings/dispatch settings/model
    settings/roads settings/selection stations travel_times trips
report: bottlenecks cluster_assignments cluster_profiles crew_options crew_shifts data_notes
    driven_days driven_stations driven_stops driven_summary fill_levels fleet fleet_options flow_fit
    forecast_errors generated_summary hidden_demand hourly_activity inter_cluster_kappa
    listed_stations observed_summary od_flows_integer operator_comparison plan_summary planning_days
    pooled_seasons proposed_activity proposed_diversions proposed_stations proposed_summary
    rack_advice rack_curve rack_moves relocation_services replay_summary row_counts scenario_summary
    settings/driven settings/model settings/replay settings/roads settings/selection
    settings/spending spending_options station_advice station_availability station_relocation
    stations status_counts status_notes street_map tradeoff_curve trips weekly_pattern
"""


@pytest.fixture(scope="module")
def definitions(tmp_path_factory):
    return snd_pipeline.definitions(tmp_path_factory.mktemp("empty_lake"))


@pytest.fixture(scope="module")
def specs(definitions):
    return {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}


def test_the_definitions_load_before_any_run(definitions):
    dg.Definitions.validate_loadable(definitions)
    planned = definitions.resolve_job_def("plan_season").asset_layer.executable_asset_keys
    assert {"trips", "fill_levels", "report"} <= {key.to_user_string() for key in planned}


def test_the_graph_is_as_published(specs):
    found = {
        table.name: " ".join(
            sorted(dep.asset_key.to_user_string() for dep in specs[table.name].deps)
        )
        for table in TABLES
    }
    lines = (line.split(":") for line in UPSTREAM.replace("\n    ", " ").strip().splitlines())
    assert found == {table: deps.strip() for tables, deps in lines for table in tables.split()}


def test_each_table_is_described_partitioned_and_checked(definitions, specs):
    checks = definitions.resolve_asset_graph().asset_check_keys
    for table in TABLES:
        spec = specs[table.name]
        assert spec.description.startswith("One row per")
        assert spec.partitions_def.name == "season"
        assert spec.freshness_policy is not None
        assert [c.name for c in spec.metadata["dagster/column_schema"].columns] == list(
            table.columns
        )
        assert dg.AssetCheckKey(spec.key, "schema") in checks


def test_column_lineage_names_real_columns_of_true_inputs():
    columns = {table.name: table.columns for table in TABLES}
    wrong = [
        f"{table.name}.{name} <- {source}"
        for step in STEPS
        for table in step.outputs
        for name, column in table.columns.items()
        for source in column.sources
        if source.split(".")[0] not in step.dependencies(table)
        or source.split(".")[1] not in columns[source.split(".")[0]]
    ]
    assert wrong == []


def test_solver_steps_share_a_pool(definitions):
    graph = definitions.resolve_asset_graph()
    pools = {name: graph.get(dg.AssetKey(name)).pools for name in ("fill_levels", "tradeoff_curve")}
    assert pools == {"fill_levels": {"solver"}, "tradeoff_curve": {"solver"}}
    assert not graph.get(dg.AssetKey("trips")).pools


def test_the_pool_has_its_limit_before_any_run_is_queued(tmp_path):
    with open_instance(Lake.open(tmp_path)) as instance:
        limits = instance.event_log_storage.get_pool_limits()
    assert [(pool.name, pool.limit) for pool in limits] == [("solver", 1)]


def test_the_public_api_is_small():
    assert snd_pipeline.__all__ == ["InputError", "definitions", "dispatcher", "read_table"]
