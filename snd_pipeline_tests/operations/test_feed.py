"""Polls and a shift's sheets, under a real daemon."""

import os
import signal

import dagster as dg
import pytest

from snd_pipeline.defs.instance import SOLVER_POOL, open_instance
from snd_pipeline_tests.defs.test_live import start_crews
from snd_pipeline_tests.feeds.server import Operator, polls_of
from snd_pipeline_tests.operations.processes import finished_runs, snd_ui, wait_for

pytestmark = pytest.mark.operations

SECRET = "synthetic-s3cret"


def test_the_daemon_polls_without_runs_and_makes_a_shifts_sheets_once(town):
    with Operator.serving() as operator, open_instance(town.lake) as instance:
        folder = start_crews(town, operator, early=14)["early"]
        town.lake.remember({"feed": {"poll_s": 1}})
        # As while a long planning run holds the only slot.
        instance.event_log_storage.set_concurrency_slots(SOLVER_POOL, 0)
        with snd_ui(town, env=os.environ | {"SND_FEED_QUERY": f"key={SECRET}"}) as ui:
            before = instance.get_runs_count(dg.RunsFilter(job_name="plan_season"))
            (run,) = finished_runs(instance, 1, **{"dagster/sensor_name": "before_shifts"})
            assert run.is_success
            asked = operator.asked()
            wait_for(lambda: operator.asked() >= asked + 3, "more polls, and so more ticks")
            ui.stop(signal.SIGINT)
        assert instance.get_runs_count() == before + 1
        assert instance.fetch_observations(dg.AssetKey("station_feed"), limit=9).records
    assert "early" in (folder / "route-early.html").read_text("utf-8")
    assert polls_of(town.lake)["polled_at"].n_unique() >= 3
    assert {query for _, query, _ in operator.requests} == {f"key={SECRET}"}
    files = [path for path in town.root.rglob("*") if path.is_file()]
    assert [path for path in files if SECRET.encode() in path.read_bytes()] == []
