"""The lake's memory of the proposed sites, and what a change to them makes again."""

import polars as pl
import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.pipeline.freshness import season_state
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS, downstream_of
from snd_pipeline_tests.town import SUMMER

STEP = next(step for step in STEPS if "proposed_stations" in step.tables)
SITES = "id,name,lat,lon,jobs\nnew-1,Mill Lane,48.213,16.372,40\nnew-2,Nowhere,,,7\n"


def propose(town, text=SITES, name="sites.csv"):
    (path := town.root / name).write_text(text)
    town.lake.remember({"proposed": str(path)})
    return path


def refresh(town):
    """Take in the files and run the step. Return the intake, and the tables that were stale."""
    lake = town.lake
    intake = take_in(lake, lake.settings())
    stale = season_state(STEPS, ["source_files"], lake, SUMMER, lake.settings()).stale
    assert blocking(run_step(STEP, lake, SUMMER, lake.settings()).checks) == []
    return intake, set(stale)


def test_sites_come_change_and_go_and_only_their_readers_have_work(town):
    assert all(town.table(name).is_empty() for name in STEP.tables)
    path = propose(town, name="trips/sites.csv")
    intake, stale = refresh(town)
    assert intake.parsed == ["sites.csv"]
    assert stale == {*STEP.tables, *downstream_of(STEP)}
    assert not stale & {"trips", "fill_levels", "driven_summary"}
    assert town.table("proposed_stations")["name"].to_list() == ["Mill Lane"]
    summary = town.table("proposed_summary").row(0, named=True)
    assert (summary["sites"], summary["sites_left_out"]) == (1, 1)
    assert summary["left_out"] == "Left out 1 row (no coordinates): Nowhere (new-2)."

    path.write_text(SITES.replace(",,,", ",48.206,16.366,"))
    assert "proposed_stations" in refresh(town)[1]
    assert town.table("proposed_stations").height == 2

    path.unlink()
    intake, stale = refresh(town)
    assert "proposed_stations" not in stale
    assert "The file is gone" in intake.notes[0].message

    town.lake.remember({"proposed": ""})
    refresh(town)
    assert all(town.table(name).is_empty() for name in STEP.tables)


def test_a_new_column_in_the_station_file_is_a_feature_and_remakes_no_trips(town):
    propose(town)
    refresh(town)
    daily = town.table("hourly_activity").group_by("station_id").agg(Jobs=pl.sum("rentals") * 2)
    listed = pl.read_csv(path := town.root / "stations.csv", infer_schema=False)
    listed.join(daily, "station_id", maintain_order="left").write_csv(path)
    assert "raw_trips" not in refresh(town)[1]
    assert town.table("proposed_summary")["features"].item() == "jobs"
    assert town.table("proposed_stations")["rentals"].item() == pytest.approx(20, rel=0.1)

    path.unlink()
    refresh(town)
    assert town.table("proposed_summary")["features"].item() == "jobs"


def test_a_clash_of_ids_is_refused_but_a_later_station_file_stops_nothing(town):
    before = Catalog.load(town.lake)
    propose(town, "id,lat,lon\n1001,48.25,16.4\n")
    with pytest.raises(InputError, match=r"ids of stations that stand elsewhere: .*\(1001\)"):
        refresh(town)
    assert Catalog.load(town.lake) == before

    propose(town)
    refresh(town)
    with (town.root / "stations.csv").open("a") as file:
        file.write("new-1,Mill Lane,48.22,16.38,12\n")
    assert take_in(town.lake, town.lake.settings()).parsed == ["stations.csv"]


@pytest.mark.reruns
def test_the_command_remembers_the_file_until_it_is_dropped(town, capsys):
    (path := town.root / "sites.csv").write_text(SITES)
    writes = town.writes()
    assert town.run("--proposed", path, "--season", SUMMER) == 0
    rewritten = {table for table, _ in town.rewritten_since(writes)}
    assert {*STEP.tables} <= rewritten <= {*STEP.tables, *downstream_of(STEP)}

    assert town.run("--proposed", town.root / "absent.csv") == 2
    assert "absent.csv" in capsys.readouterr().err
    assert town.run("--season", SUMMER) == 0
    assert town.table("proposed_stations").height == 1

    assert town.run("--no-proposed", "--season", SUMMER) == 0
    assert town.table("proposed_stations").is_empty()
