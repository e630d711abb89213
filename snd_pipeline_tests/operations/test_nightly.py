"""The schedule and sensors, under a real daemon."""

import signal

import dagster as dg
import pytest

from snd_pipeline.defs.instance import open_instance
from snd_pipeline_tests.operations.processes import (
    finished_runs,
    make_the_night_due,
    snd_ui,
    wait_for,
)
from snd_pipeline_tests.town import SUMMER, WINTER, drop_lines, redate

pytestmark = pytest.mark.operations


def test_the_schedule_refreshes_exactly_the_seasons_that_files_touch(town):
    drop_lines(town.month(2), 100, 200)
    redate(town.month(4), town.root / "trips/next-summer.csv", days=371)
    redate(town.month(5), short := town.root / "trips/next-winter.csv", days=196)
    short.write_text("".join(short.read_text().splitlines(keepends=True)[:100]))
    with open_instance(town.lake) as instance:
        make_the_night_due(town.lake, instance)
    before = town.writes()

    with snd_ui(town) as ui, open_instance(town.lake) as instance:
        runs = finished_runs(instance, 4, **{"dagster/sensor_name": "refresh_seasons"})
        assert {run.tags["dagster/partition"]: run.is_success for run in runs} == {
            WINTER: True,
            SUMMER: True,  # Its forecast reaches back into February.
            "2009-winter": True,
            "2010-summer": True,
        }
        (nightly,) = instance.get_runs(dg.RunsFilter(tags={"dagster/schedule_name": "nightly"}))
        log = [entry.user_message for entry in instance.all_logs(nightly.run_id)]
        assert f"Files parsed: next-summer.csv, next-winter.csv, {town.month(2).name}" in log
        assert len(instance.get_dynamic_partitions("season")) == 4
        assert ui.stale(WINTER) == ui.stale(SUMMER) == ui.stale("2010-summer") == set()
        ui.stop(signal.SIGINT)
    assert "DEBUG" not in (town.root / "ui.log").read_text()

    rewritten = town.rewritten_since(before)
    assert {season for table, season in rewritten if table == "plan_summary"} == {
        WINTER,
        "2010-summer",
    }
    of_summer = {table for table, season in rewritten if season == SUMMER}
    assert {"recent_trips", "forecast", "driven_summary"} <= of_summer
    assert not of_summer & {"hourly_activity", "od_flows_real", "tradeoff_curve", "replay_summary"}
    assert "too few days" in (town.root / "lake/skipped/2009-winter.json").read_text()


def test_the_ui_shows_what_a_change_has_put_out_of_date(town):
    with snd_ui(town) as ui:
        assert ui.stale(SUMMER) == set()
        town.lake.remember({"buffers": {"service_level": 0.8}})
        stale = wait_for(lambda: ui.stale(SUMMER), "the sensor to see the new setting", pause=2)
        assert "safety_buffers" in stale
        assert stale.isdisjoint(["trips", "cluster_assignments", "od_flows_integer"])

        drop_lines(town.month(2), 100, 200)
        assert town.run("--season", SUMMER) == 0
        assert ui.stale(SUMMER) == set()
        assert {"raw_trips", "safety_buffers"} <= ui.stale(WINTER)
        ui.stop(signal.SIGTERM)
