"""The asset graph is part of the public interface, so a change to it must be meant."""

import dagster as dg
import pytest

import snd_pipeline
from snd_pipeline.pipeline.steps import STEPS, TABLES

UPSTREAM = {}


@pytest.fixture(scope="module")
def definitions(tmp_path_factory):
    return snd_pipeline.definitions(tmp_path_factory.mktemp("empty_lake"))


@pytest.fixture(scope="module")
def specs(definitions):
    return {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}


def test_the_definitions_load_before_any_run(definitions):
    dg.Definitions.validate_loadable(definitions)


def test_the_graph_is_as_published(specs):
    found = {
        table.name: " ".join(
            sorted(dep.asset_key.to_user_string() for dep in specs[table.name].deps)
        )
        for table in TABLES
    }
    assert found == {table: deps for tables, deps in UPSTREAM.items() for table in tables.split()}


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


def test_the_public_api_is_small():
    assert snd_pipeline.__all__ == ["InputError", "definitions", "read_table"]
