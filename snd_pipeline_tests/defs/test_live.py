"""The assets and sensors of a lake with a feed."""

import time
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

import snd_pipeline
from snd_pipeline_tests.feeds.server import STATUS, Operator, answer, polls_of


def start_crews(town, operator, **minutes_ahead):
    """Give the town a feed, and crews that leave soon. Return each one's folder."""
    operator.list_stations(town.table("stations"))
    now = datetime.now(ZoneInfo("Europe/Vienna"))
    starts = {name: now + timedelta(minutes=ahead) for name, ahead in minutes_ahead.items()}
    crews = [{"name": name, "starts": f"{at:%H:%M}", "hours": 2} for name, at in starts.items()]
    town.lake.remember({"status": [operator.address], "crews": crews})
    return {x: Path(town.lake.where(f"dispatch/{at:%Y-%m-%d/%H%M}")) for x, at in starts.items()}


@pytest.fixture
def operator():
    with Operator.serving() as serving:
        yield serving


class Deployment:
    """The daemon's work, a tick at a time."""

    def __init__(self, town):
        self.definitions = snd_pipeline.definitions(town.lake.location, "city")
        self.instance = dg.DagsterInstance.ephemeral()
        self.job = self.definitions.resolve_job_def("city__make_route_sheets")

    def tick(self, name):
        sensor = self.definitions.resolve_sensor_def(f"city__{name}")
        assert sensor.default_status == dg.DefaultSensorStatus.RUNNING
        return sensor(dg.build_sensor_context(self.instance))

    def run(self, request=None):
        tags = request.tags if request else {}
        return self.job.execute_in_process(instance=self.instance, tags=tags, raise_on_error=False)


def test_a_lake_with_no_feed_has_none_of_this(tmp_path):
    definitions = snd_pipeline.definitions(tmp_path)
    assert {sensor.name for sensor in definitions.sensors} == {"refresh_seasons", "watch_lake"}
    assert not {"route_sheets", "station_feed"} & {
        spec.key.path[-1] for spec in definitions.resolve_all_asset_specs()
    }


def test_each_start_gets_its_sheets_once_and_with_lineage(town, operator):
    folders = start_crews(town, operator, first=5, second=12, late=180)
    deployment = Deployment(town)
    specs = {spec.key: spec for spec in deployment.definitions.resolve_all_asset_specs()}
    parents = {dep.asset_key for dep in specs[dg.AssetKey(["city", "route_sheets"])].deps}
    assert parents <= specs.keys()
    assert {key.to_user_string() for key in parents} >= {
        *("city/forecast", "city/crew_shifts", "city/listed_stations", "city/station_feed")
    }
    assert not any(op.pool for op in deployment.job.graph.node_defs)

    assert not deployment.tick("poll_feed").run_requests
    assert "still holds" in deployment.tick("poll_feed").skip_reason.skip_message
    assert (operator.asked(), len(polls_of(town.lake))) == (1, len(operator.bikes))

    for crew in "first", "second":
        result = deployment.run(deployment.tick("before_shifts"))
        assert [check.passed for check in result.get_asset_check_evaluations()] == [True]
        assert [sheet.name for sheet in folders[crew].glob("*.html")] == [f"route-{crew}.html"]
    assert "The next shift starts" in deployment.tick("before_shifts").skip_message
    assert not folders["late"].exists()
    first, second = (
        {line.split(",")[3] for line in (folders[crew] / "routes.csv").read_text().splitlines()[1:]}
        for crew in ("first", "second")
    )
    assert first
    assert first.isdisjoint(second)


def test_a_failed_run_is_retried_later_and_an_old_feed_is_called_so(town, operator, monkeypatch):
    folder = start_crews(town, operator, early=10)["early"]
    deployment = Deployment(town)
    operator.answers[STATUS] = answer(code=503)
    failed = deployment.tick("before_shifts")
    assert not deployment.run(failed).success
    assert isinstance(deployment.tick("before_shifts"), dg.SkipReason)

    monkeypatch.setattr("snd_pipeline.defs.live._FIRST_RETRY_S", 0)
    operator.answers.clear()
    operator.updated = time.time() - 3 * 3600
    again = deployment.tick("before_shifts")
    assert again.run_key != failed.run_key
    (check,) = deployment.run(again).get_asset_check_evaluations()
    assert not check.passed
    assert check.description.startswith("The feed is too old")
    assert "3 hours old" in (folder / "route-early.html").read_text("utf-8")


def test_default_crews_get_sheets_by_hand_too(town, operator):
    operator.list_stations(town.table("stations"))
    town.lake.remember({"status": [operator.address]})
    assert Deployment(town).run().success
    assert len(list(Path(town.lake.where("dispatch")).glob("*/0800/route-day.html"))) == 1
