"""Other people's assets take the tables as ordinary inputs."""

import dagster as dg
import polars as pl
import pytest

import snd_pipeline
from snd_pipeline_tests.defs.projects import materialise, small_lake
from snd_pipeline_tests.town import SUMMER, WINTER

SEASONS = dg.DynamicPartitionsDefinition(name="season")


def project(lake, *assets):
    host = dg.Definitions(assets, resources={"io_manager": dg.InMemoryIOManager()})
    return dg.Definitions.merge(host, snd_pipeline.definitions(lake.location))


def test_one_season_or_several_in_the_form_that_is_annotated(planned_town):
    @dg.asset(partitions_def=SEASONS, ins={"lazy": dg.AssetIn("trips")})
    def one(stations, lazy: pl.LazyFrame):
        return stations, lazy

    @dg.asset
    def several(stations: pl.DataFrame, trips: dict[str, pl.LazyFrame]):
        return stations, trips

    definitions, instance = project(planned_town.lake, one, several), dg.DagsterInstance.ephemeral()
    instance.add_dynamic_partitions("season", [SUMMER])
    result = materialise(definitions, instance, "one", "several", season=SUMMER)
    stations, trips = result.output_for_node("one")
    assert stations.equals(planned_town.table("stations"))
    assert trips.collect().equals(planned_town.table("trips"))
    assert result.output_for_node("several")[0].equals(stations.with_columns(season=pl.lit(SUMMER)))
    assert result.dagster_run.tags.keys().isdisjoint(["snd/process"])

    instance.add_dynamic_partitions("season", [WINTER, "theirs"])
    stations, trips = materialise(definitions, instance, "several").output_for_node("several")
    assert stations["season"].unique(maintain_order=True).to_list() == [WINTER, SUMMER]
    assert trips[WINTER].collect().equals(planned_town.table("trips", WINTER))
    loaded = definitions.load_asset_value("trips", partition_key=WINTER, instance=instance)
    assert loaded.equals(planned_town.table("trips", WINTER))


def test_a_season_that_is_unplanned_then_planned_then_skipped(tmp_path):
    @dg.asset(partitions_def=SEASONS)
    def mine(trips: pl.DataFrame):
        return trips

    lake, instance = small_lake(tmp_path), dg.DagsterInstance.ephemeral()
    definitions = project(lake, mine)
    definitions.resolve_job_def("pick_up_files").execute_in_process(instance=instance)
    with pytest.raises(dg.Failure, match="it is missing"):
        materialise(definitions, instance, "mine", season=SUMMER)
    keys = "raw_trips", "stations", "row_counts", "trips", "mine"
    planned = materialise(definitions, instance, *keys, season=SUMMER).output_for_node("mine")
    assert planned.height > 300

    lake.remember({"selection": {"min_days": 30}})
    skipped = materialise(definitions, instance, *keys, season=SUMMER).output_for_node("mine")
    assert skipped.is_empty()
    assert skipped.schema == planned.schema
    later = materialise(definitions, instance, "hourly_activity", season=SUMMER)
    assert later.get_asset_materialization_events() == []
    (seen,) = later.asset_observations_for_node("hourly_activity")
    assert "too few days" in seen.metadata["skipped"].value
