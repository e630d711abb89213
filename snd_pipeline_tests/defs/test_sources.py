"""Other people's assets, and places on S3, upstream of the lake."""

import dagster as dg
import polars as pl
import pytest

import snd_pipeline
from snd_pipeline import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline_tests.defs.projects import small_lake
from snd_pipeline_tests.town import SUMMER


def test_the_pick_up_loads_what_assets_return_and_runs_none_of_them(tmp_path):
    lake = small_lake(tmp_path, trips=[])
    rows = pl.read_csv(next((tmp_path / "trips").iterdir()), infer_schema=False)

    @dg.asset(partitions_def=dg.StaticPartitionsDefinition(["0", "100"]))
    def frames(context) -> pl.DataFrame:
        return rows.slice(int(context.partition_key), 100)

    @dg.asset
    def path():
        rows[200:].write_csv(tmp_path / "rest.csv")
        return tmp_path / "rest.csv"

    @dg.asset
    def writes_files() -> None:
        raise AssertionError

    stored = {"io_manager": dg.FilesystemIOManager(base_dir=str(tmp_path / "values"))}
    for key in "0", "100":
        dg.materialize([frames, path], resources=stored, partition_key=key)
    senders = [frames, dg.AssetIn("path"), writes_files, "in/another_location"]
    definitions = dg.Definitions.merge(
        dg.Definitions([frames, path, writes_files], resources=stored),
        snd_pipeline.definitions(lake.location, "a", trips_from=senders),
    )
    instance = dg.DagsterInstance.ephemeral()
    definitions.resolve_job_def("a__pick_up_files").execute_in_process(instance=instance)
    assert instance.get_dynamic_partitions("a__season") == [SUMMER]
    assert {source.name: source.rows for source in Catalog.load(lake).trips} == {
        "frames.parquet": 200,
        "path/rest.csv": rows.height - 200,
    }
    graph, delivered = definitions.resolve_asset_graph(), dg.AssetKey(["a", "delivered_trips"])
    assert graph.get(dg.AssetKey(["a", "source_files"])).parent_keys == {delivered}
    parents = {key.to_user_string() for key in graph.get(delivered).parent_keys}
    assert parents == {"frames", "path", "writes_files", "in/another_location"}


@pytest.mark.parametrize("form", [dg.AssetKey, dg.AssetIn, dg.AssetSpec, tuple])
def test_one_sender_needs_no_list(tmp_path, form):
    definitions = dg.Definitions.merge(
        dg.Definitions([dg.AssetSpec("rides")]),
        snd_pipeline.definitions(tmp_path, trips_from=form(["rides"])),
    )
    specs = {spec.key: spec for spec in definitions.resolve_all_asset_specs()}
    (parent,) = specs[dg.AssetKey("delivered_trips")].deps
    assert parent.asset_key == dg.AssetKey("rides")


def test_a_sender_in_another_location_may_be_named_like_a_table(tmp_path):
    definitions = snd_pipeline.definitions(tmp_path, "a", trips_from=["raw_trips", "trips"])
    delivered = definitions.resolve_asset_graph().get(dg.AssetKey(["a", "delivered_trips"]))
    assert delivered.parent_keys == {dg.AssetKey("raw_trips"), dg.AssetKey("trips")}


@pytest.mark.parametrize("sender", [3, "s3://bikes/trips", "/data/trips", dg.AssetIn()])
def test_trips_from_must_name_an_asset(tmp_path, sender):
    with pytest.raises(InputError, match="names no asset"):
        snd_pipeline.definitions(tmp_path, trips_from=[sender])


def test_places_on_s3_are_in_the_lineage(tmp_path):
    Lake.open(tmp_path).remember({"trips": ["s3://bikes/trips/", "local"]})
    specs = {s.key: s for s in snd_pipeline.definitions(tmp_path).resolve_all_asset_specs()}
    (parent,) = specs[dg.AssetKey("source_files")].deps
    assert specs[parent.asset_key].metadata["dagster/uri"] == "s3://bikes/trips/"
