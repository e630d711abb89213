import json
from dataclasses import replace
from functools import wraps

import dagster as dg
import polars as pl
import pytest

from snd_pipeline.defs.assets.inputs import TableReader
from snd_pipeline.defs.assets.seasonal import step_assets
from snd_pipeline.defs.definitions import build_definitions
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.defs.resources import LakeResource
from snd_pipeline.pipeline.steps import STEPS, TABLES
from snd_pipeline_tests.town import SUMMER, WINTER

STEP_OF = {table: step for step in STEPS for table in step.tables}


def materialise(town, step, selection=None, **resource):
    with open_instance(town.lake) as instance:
        return dg.materialize(
            [step_assets(step)],
            instance=instance,
            resources={
                "lake": LakeResource(location=town.lake.location, **resource),
                "snd_tables": TableReader(location=town.lake.location),
            },
            tags={"dagster/partition": SUMMER},
            selection=selection,
            raise_on_error=False,
        )


def failed_checks(result):
    return {
        (check.asset_key.to_user_string(), check.check_name, check.severity.value)
        for check in result.get_asset_check_evaluations()
        if not check.passed
    }


def planted(table, spoil):
    """Return the table's step, with its result spoilt."""
    step = STEP_OF[table]

    @wraps(step.function)
    def function(**arguments):
        results = step.function(**arguments)
        results = list(results) if step.tables[1:] else [results]
        result = results[position := step.tables.index(table)]
        results[position] = spoil(result if isinstance(result, pl.DataFrame) else pl.concat(result))
        return results if step.tables[1:] else results[0]

    return replace(step, function=function)


def first_row(column, change):
    first = pl.int_range(pl.len()) == 0
    return lambda frame: frame.with_columns(
        pl.when(first).then(change(pl.col(column))).otherwise(column).alias(column)
    )


def test_every_asset_is_materialised_with_green_checks_and_metadata(planned_town):
    checks = build_definitions(planned_town.lake).resolve_asset_graph().asset_check_keys
    with open_instance(planned_town.lake) as instance:
        for table in TABLES:
            wanted = dg.AssetRecordsFilter(dg.AssetKey(table.name), asset_partitions=[SUMMER])
            event = (
                instance.fetch_materializations(wanted, limit=1).records[0].asset_materialization
            )
            shown = {name: entry.value for name, entry in event.metadata.items()}
            rows = [planned_town.table(table.name, season).height for season in (SUMMER, WINTER)]
            assert shown["dagster/partition_row_count"] == rows[0]
            assert shown["dagster/row_count"] == sum(rows)
            assert shown["dagster/uri"].endswith(f"/{table.name}/season={SUMMER}/data.parquet")
        latest = instance.event_log_storage.get_latest_asset_check_execution_by_key(list(checks))
        red = {key.name for key in checks if not latest[key].evaluation.passed}
        assert red <= {"gap"}  # A warning that depends on the machine's speed.
        summary = instance.get_latest_materialization_event(dg.AssetKey("plan_summary"))
    costs = dict(planned_town.table("plan_summary").select("plan", "cost").rows())
    shown = summary.asset_materialization.metadata["basic_optimal_cost"].value
    assert shown == pytest.approx(costs["basic_optimal"], abs=1e-3)


@pytest.mark.parametrize(
    ("table", "spoil", "failed"),
    [
        ("stations", first_row("racks", lambda n: n - n), "stations.schema"),
        ("row_counts", lambda frame: frame[1:], "raw_trips.every_row_counted"),
        ("hourly_activity", lambda frame: pl.concat([frame, frame[:1]]), "hourly_activity.schema"),
        (
            "cluster_profiles",
            lambda f: f.with_columns(pl.col("share") / 2),
            "cluster_profiles.sums_to_one",
        ),
        (
            "inter_cluster_kappa",
            lambda f: f.with_columns(pl.col("share") / 2),
            "inter_cluster_kappa.sums_to_one",
        ),
        (
            "intra_cluster_lambda",
            lambda f: f.with_columns(pl.col("share") / 2),
            "intra_cluster_lambda.sums_to_one",
        ),
        ("od_flows_real", first_row("trips", lambda n: n + 1), "od_flows_real.total"),
        ("od_flows_integer", first_row("trips", lambda n: n + 1), "od_flows_integer.totals"),
        ("fill_levels", first_row("bikes", lambda n: n + 1), "fill_levels.feasible"),
        ("fill_levels", first_row("solve_id", lambda _: pl.lit("other")), "plan_summary.one_solve"),
    ],
)
def test_planted_rows_fail_their_check_and_replace_nothing(town, table, spoil, failed):
    before = town.writes()
    result = materialise(town, planted(table, spoil), force=True)
    assert not result.success
    assert {
        f"{asset}.{name}" for asset, name, level in failed_checks(result) if level == "ERROR"
    } == {failed}
    assert result.get_asset_materialization_events() == []
    assert town.writes() == before


def test_a_wide_gap_is_a_warning(town):
    result = materialise(town, planted("plan_summary", first_row("gap", lambda _: 0.5)), force=True)
    assert result.success
    assert failed_checks(result) == {("plan_summary", "gap", "WARN")}


def test_checks_alone_look_at_what_is_stored(town):
    path = town.root / f"lake/cluster_profiles/season={SUMMER}/data.parquet"
    footer = pl.read_parquet_metadata(path)["snd_pipeline"]
    halved = pl.read_parquet(path).with_columns(pl.col("share") / 2)
    halved.write_parquet(path, metadata={"snd_pipeline": footer})
    step = STEP_OF["cluster_profiles"]
    result = materialise(town, step, dg.AssetSelection.all_asset_checks())
    assert failed_checks(result) == {("cluster_profiles", "sums_to_one", "ERROR")}
    assert materialise(town, step).success
    assert town.table("cluster_profiles")["share"].sum() == pytest.approx(2 * halved["share"].sum())


def test_launchpad_overrides_hold_for_one_run_and_are_recorded(town):
    assert materialise(town, STEP_OF["fill_levels"], overrides={"solver": {"gap": 0.04}}).success
    recorded = town.table("plan_summary").filter(plan="basic_optimal")["settings"].item()
    assert (
        json.loads(recorded)["solver"] | {"gap": 0.04, "time_limit_s": 0.5}
        == json.loads(recorded)["solver"]
    )
    assert town.lake.settings().solver.gap != 0.04


@pytest.mark.parametrize(
    ("overrides", "words"),
    [({"model": {"lotsize": 3}}, "nearest is model.lot_size"), ({"timezone": "UTC"}, "whole lake")],
)
def test_a_bad_override_fails_with_one_message(town, overrides, words):
    result = materialise(town, STEP_OF["fill_levels"], overrides=overrides)
    assert words in result.get_step_failure_events()[0].step_failure_data.error.message
