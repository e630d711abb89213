"""Beside other people's definitions, ours collide with nothing and touch nothing."""

import shutil

import dagster as dg
import pytest

import snd_pipeline
from snd_pipeline import InputError
from snd_pipeline.defs.bookkeeping import announce_seasons
from snd_pipeline.defs.instance import quieten_runs
from snd_pipeline.defs.liveness import fail_dead_runs, process_tags
from snd_pipeline.defs.names import Names
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline_tests.defs.projects import materialise, small_lake
from snd_pipeline_tests.town import SUMMER, WINTER


def every_name(definitions):
    specs = definitions.resolve_all_asset_specs()
    ops = [each.op for each in definitions.assets if isinstance(each, dg.AssetsDefinition)]
    return {
        *(spec.key.to_user_string() for spec in specs),
        *(spec.group_name for spec in specs),
        *(spec.partitions_def.name for spec in specs if spec.partitions_def),
        *(op.pool for op in ops if op.pool),
        *(each.name for each in [*ops, *definitions.jobs]),
        *(each.name for each in [*definitions.schedules, *definitions.sensors]),
        *definitions.resources,
    }


def test_a_host_merges_two_cities(tmp_path):
    @dg.asset(partitions_def=dg.DynamicPartitionsDefinition(name="season"))
    def trips(lake: dg.ResourceParam[str]): ...

    host = dg.Definitions(
        assets=[trips],
        jobs=[dg.define_asset_job("plan_season", [trips])],
        resources={"lake": "theirs", "io_manager": dg.InMemoryIOManager()},
        executor=dg.multiprocess_executor,
    )
    cities = [snd_pipeline.definitions(tmp_path, prefix) for prefix in ("a", "us/new-york")]
    merged = dg.Definitions.merge(host, *cities)
    dg.Definitions.validate_loadable(merged)
    assert all(name.startswith(("a/", "a__")) for name in every_name(cities[0]))
    planned = merged.resolve_job_def("us__new_york__plan_season").asset_layer.executable_asset_keys
    assert planned == {dg.AssetKey(["us", "new-york", table.name]) for table in TABLES}
    assert merged.resolve_implicit_global_asset_job_def().executor_def.name == "multiprocess"
    spec = merged.resolve_assets_def(["a", "trips"]).get_asset_spec(dg.AssetKey(["a", "trips"]))
    lineage = spec.metadata["dagster/column_lineage"].deps_by_column
    assert {dep.asset_key.path[0] for deps in lineage.values() for dep in deps} == {"a"}


def test_with_no_prefix_the_names_are_as_they_were(tmp_path):
    definitions = snd_pipeline.definitions(tmp_path)
    assert every_name(definitions) >= {
        *("season", "lake", "solver", "ingest", "settings/model", "raw_trips_set"),
        *("plan_season", "pick_up_files", "nightly", "refresh_seasons", "watch_lake"),
    }
    assert definitions.executor is None
    assert not definitions.loggers


@pytest.mark.parametrize("prefix", ["", "new york", "a__b", "a/", "1st", "zürich", 7, ["a", 1]])
def test_a_bad_prefix_is_explained(tmp_path, prefix):
    with pytest.raises(InputError, match=r"key_prefix=.*Begin with a letter"):
        snd_pipeline.definitions(tmp_path, prefix)


def test_only_partitions_that_were_added_for_the_lake_are_deleted(planned_town, tmp_path):
    shutil.copytree(planned_town.root / "lake/source_files", tmp_path / "source_files")
    lake, instance = Lake.open(tmp_path), dg.DagsterInstance.ephemeral()
    instance.add_dynamic_partitions("season", ["spring", WINTER])
    announce_seasons(instance, lake, [WINTER, SUMMER])
    assert instance.get_dynamic_partitions("season") == ["spring", WINTER, SUMMER]
    shutil.rmtree(tmp_path / "source_files")
    announce_seasons(instance, lake, [])
    assert instance.get_dynamic_partitions("season") == ["spring", WINTER]


def test_a_deleted_partition_belongs_to_whoever_adds_it_next(planned_town, tmp_path):
    lake, empty = planned_town.lake, Lake.open(tmp_path)
    with dg.instance_for_test() as instance:
        announce_seasons(instance, lake, [WINTER, SUMMER])
        announce_seasons(instance, empty, [])
        assert instance.get_dynamic_partitions("season") == []
        instance.add_dynamic_partitions("season", [WINTER])
        announce_seasons(instance, empty, [])
        assert instance.get_dynamic_partitions("season") == [WINTER]


def test_a_hosts_job_of_everything_can_leave_the_cities_out(tmp_path):
    @dg.asset
    def mine(): ...

    everything = dg.AssetSelection.all() - dg.AssetSelection.key_prefixes("a", "b")
    merged = dg.Definitions.merge(
        dg.Definitions([mine], jobs=[dg.define_asset_job("everything", everything)]),
        *(snd_pipeline.definitions(tmp_path, prefix) for prefix in "ab"),
    )
    assert merged.resolve_job_def("everything").asset_layer.executable_asset_keys == {mine.key}


def test_feeds_buckets_and_deliveries_take_the_prefix_too(tmp_path):
    Lake.open(tmp_path).remember({"trips": ["s3://b/t"], "status": ["http://127.0.0.1/gbfs.json"]})
    names = every_name(snd_pipeline.definitions(tmp_path, "a", trips_from="rides"))
    assert names >= {"a/route_sheets", "a/s3/b_t", "a/delivered_trips", "a__poll_feed"}
    # The host's own asset, and its group.
    assert {name for name in names if not name.startswith(("a/", "a__"))} == {"rides", "default"}


def test_the_hosts_io_manager_is_given_nothing(tmp_path):
    class Theirs(dg.IOManager):
        def handle_output(self, context, obj):
            raise AssertionError(context.name)

        def load_input(self, context):
            raise AssertionError(context.name)

    merged = dg.Definitions.merge(
        dg.Definitions(resources={"io_manager": Theirs()}),
        snd_pipeline.definitions(small_lake(tmp_path).location, "a", trips_from="rides"),
    )
    keys = "a/delivered_trips", "a/source_files", "a/raw_trips"
    instance = dg.DagsterInstance.ephemeral()
    instance.add_dynamic_partitions("a__season", [SUMMER])
    result = materialise(merged, instance, *keys, season=SUMMER)
    made = {event.asset_key.to_user_string() for event in result.get_asset_materialization_events()}
    assert made == set(keys)


def test_another_persons_partition_is_no_path(tmp_path):
    lake, instance = small_lake(tmp_path), dg.DagsterInstance.ephemeral()
    instance.add_dynamic_partitions("season", [".."])
    definitions = snd_pipeline.definitions(lake.location)
    with pytest.raises(dg.Failure, match="no trip starts in this season"):
        materialise(definitions, instance, "weekly_pattern", season="..")
    assert lake.has_system()


def test_the_sensor_sets_no_limit_and_keeps_to_its_own_names(tmp_path):
    lake = small_lake(tmp_path)
    take_in(lake, lake.settings())
    sensor = snd_pipeline.definitions(lake.location, "a").sensors[-1]
    with dg.instance_for_test({"concurrency": {"pools": {"default_limit": 3}}}) as instance:
        sensor(dg.build_sensor_context(instance))
        assert instance.event_log_storage.get_pool_limits() == []
        assert instance.get_dynamic_partitions("a__season") == [SUMMER]
        assert instance.get_dynamic_partitions("season") == []
        assert {key.path[0] for key in instance.all_asset_keys()} == {"a"}


def test_only_the_lakes_own_dead_runs_are_failed():
    instance, ours = dg.DagsterInstance.ephemeral(), Names(("a",))

    def dead(names):
        return {tag: f"{mark.rpartition(' ')[0]} 0" for tag, mark in process_tags(names).items()}

    def started(tags, **more):
        return instance.add_run(dg.DagsterRun("job", tags=tags, **more)).run_id

    killed = started(dead(ours))
    started(process_tags(ours))
    started(dead(Names(("b",))))
    started({})
    started(dead(ours), parent_run_id=killed, root_run_id=killed)  # A retry, not yet under way.
    fail_dead_runs(instance, ours)
    assert [run.run_id for run in instance.get_runs() if run.is_finished] == [killed]


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("# mine\nnux:\n  enabled: false", "\npython_logs:\n  python_log_level: INFO\n"),
        ("python_logs: {python_log_level: DEBUG}\n", ""),
        ("{nux: {enabled: false}}\n", ""),
    ],
)
def test_an_earlier_lake_gets_a_log_level_unless_it_has_one(tmp_path, text, added):
    (tmp_path / "dagster.yaml").write_text(text)
    quieten_runs(tmp_path)
    assert (tmp_path / "dagster.yaml").read_text() == text + added
