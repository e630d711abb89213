"""A mistaken command, or a season that ends, leaves the lake true to its sources."""

import polars as pl
import pytest

from snd_pipeline import cli
from snd_pipeline.defs.instance import open_instance
from snd_pipeline_tests.town import SUMMER, WINTER, redate


def seasons(town, table):
    return {season for name, season in town.writes() if name == table}


def partitions(town):
    with open_instance(town.lake) as instance:
        return set(instance.get_dynamic_partitions("season"))


@pytest.mark.parametrize("days", [0, 364])
@pytest.mark.reruns
def test_another_citys_trips_leave_no_trace(town, capsys, days):
    (other := town.root / "other").mkdir()
    redate(town.month(4), path := other / town.month(4).name, days)
    rows = pl.read_csv(path, infer_schema=False)
    rows.with_columns(pl.col("^.*station.*$") + "77").write_csv(path)
    settings, trips = town.lake.settings(), town.table("raw_trips")
    assert town.run("--trips", other) == 2
    assert "does not remember this run's settings" in capsys.readouterr().err
    assert town.lake.settings() == settings
    assert town.run() == 0
    assert "No longer in the trip paths" not in capsys.readouterr().err
    assert town.table("raw_trips").equals(trips)
    assert seasons(town, "source_files") == partitions(town) == {WINTER, SUMMER}


def test_an_empty_folder_does_not_replace_the_trip_paths(town, capsys):
    (empty := town.root / "empty").mkdir()
    before = town.lake.settings()
    assert town.run("--trips", empty) == 2
    assert "no trips were found" in capsys.readouterr().err
    assert town.lake.settings() == before


def test_a_failed_first_run_remembers_only_its_sources(new_town):
    assert new_town.run(*new_town.sources, "--season", "1999-summer") == 2
    assert set(new_town.lake.written_settings()) == {"trips", "stations", "timezone"}


@pytest.mark.reruns
def test_a_season_that_loses_all_its_rows_is_retired(town):
    plans = town.table("plan_summary", WINTER)
    assert town.run() == 0  # The copy of the lake learns where its files are now.
    for month in 2, 3:
        town.month(month).unlink()
        assert cli.main(["forget", town.month(month).name, "--lake", town.lake.location]) == 0
    assert town.run() == 0
    assert {season for _, season in town.writes()} == partitions(town) == {SUMMER}
    assert not list(town.root.glob(f"lake/reports/{WINTER}*"))
    assert pl.read_parquet(town.root / "lake/retired/plan_summary").drop("season").equals(plans)
    assert (town.root / f"lake/retired/reports/{WINTER}.html").is_file()


@pytest.mark.reruns
def test_seasons_that_are_renamed_count_no_row_twice(town, capsys):
    rows = pl.read_parquet(town.root / "lake/raw_trips").height
    assert town.run(*town.config("[seasons]\nspring = [4, 5]")) == 0
    assert "2009-offseason is skipped: its months are in none" in capsys.readouterr().out
    assert pl.read_parquet(town.root / "lake/raw_trips").height == rows
    assert seasons(town, "plan_summary") == {"2009-spring"}


@pytest.mark.reruns
def test_a_season_that_comes_to_be_skipped_keeps_no_plans(town):
    assert town.run("--season", SUMMER, *town.config("[selection]\nmin_days = 500")) == 2
    assert seasons(town, "trips") == seasons(town, "report") == {WINTER}
    assert seasons(town, "raw_trips") == seasons(town, "weekly_pattern") == {WINTER, SUMMER}
    (town.root / f"lake/skipped/{SUMMER}.json").write_text("{")
    assert town.run("--season", SUMMER) == 2


def test_a_new_warning_level_solves_nothing(town):
    before = town.writes(), town.table("plan_summary")
    assert town.run("--season", SUMMER, *town.config("[checks]\nwarning_gap = 0.5")) == 0
    assert town.table("plan_summary").equals(before[1])
    assert ("replay_summary", SUMMER) not in town.rewritten_since(before[0])


@pytest.mark.parametrize(
    ("lake", "words"),
    [
        (".", "a lake would write into its trips"),
        ("trips", "the lake keeps its own files there"),
        ("a?b", "? has another meaning"),
        ("a%20b", "%20 has another meaning"),
    ],
)
def test_a_place_unfit_for_a_lake_is_refused(new_town, capsys, lake, words):
    before = set((new_town.root / "trips").iterdir())
    assert cli.main(["run", "--lake", str(new_town.root / lake), *new_town.sources]) == 2
    assert words in capsys.readouterr().err
    assert set((new_town.root / "trips").iterdir()) == before


def test_a_tilde_need_not_name_a_user(town, capsys):
    assert town.run("--trips", "~april.csv") == 2
    assert "~april.csv" in capsys.readouterr().err
