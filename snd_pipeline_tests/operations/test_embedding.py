"""As a guest in another project: the manual's example under a real daemon, and many processes."""

import pickle
import re
import runpy
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

from snd_pipeline import read_table
from snd_pipeline.defs.liveness import fail_dead_runs
from snd_pipeline.defs.names import Names
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline.synthetic import write_city
from snd_pipeline_tests.defs.projects import FORTNIGHT, small_lake
from snd_pipeline_tests.operations.processes import (
    HOST,
    Ui,
    finished_runs,
    free_port,
    make_the_night_due,
    running,
    wait_for,
)
from snd_pipeline_tests.town import SUMMER, WINTER

pytestmark = pytest.mark.operations

PAGE = Path(__file__).parents[2] / "docs/embedding.md"
DAGSTER = [sys.executable, "-m", "dagster"]
FRUGAL = {
    "scenarios": {"high": False, "calibrated": False, "basic": {"plans": ["optimal"]}},
    "solver": {"time_limit_s": 0.5},
    "recommendation": {"effort": 0.1},
    "dispatch": {"effort": 0.1},
    "driven": {"weeks": 1, "compare_crews": False},
}


@pytest.fixture
def instance(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}\nnux: {enabled: false}\n")
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    with dg.DagsterInstance.from_config(str(home)) as opened:
        yield opened


def write_example(root, instance):
    """Put the manual's code beside what it reads: two synthetic towns under the cities' names."""
    (code,) = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    (root / "project.py").write_text(code)
    with_two_days_of_winter = replace(FORTNIGHT, first_day=date(2009, 3, 30), seed=1)
    towns = {
        "pittsburgh": write_city(root / "operator", FORTNIGHT),
        "boston": write_city(root / "warehouse", with_two_days_of_winter),
    }
    rides = pl.read_csv(towns["boston"].trips[0], try_parse_dates=True)
    later = [pl.read_csv(file, schema=rides.schema) for file in towns["boston"].trips[1:]]
    pl.concat([rides, *later]).write_parquet(root / "warehouse/rides.parquet")
    for name, town in towns.items():
        lake = Lake.open(root / "lakes" / name)
        stations = town.stations.rename(root / f"{name}.csv")
        trips = {"trips": ["../../downloads"]} if name == "pittsburgh" else {}
        lake.remember({"stations": str(stations), "timezone": town.timezone} | trips | FRUGAL)
        make_the_night_due(lake, instance, "project.py", f"{name}__nightly")
    return root / "project.py"


def test_the_manuals_example_through_a_night_and_a_backfill(tmp_path, instance):
    project = write_example(tmp_path, instance)
    everything = runpy.run_path(str(project))["defs"].resolve_implicit_global_asset_job_def()
    upstream = [dg.AssetKey("pittsburgh_downloads"), dg.AssetKey("boston_rides")]
    everything.execute_in_process(instance=instance, asset_selection=upstream)
    instance.add_dynamic_partitions("season", ["spring"])

    def times_made(*key):
        return len(instance.fetch_materializations(dg.AssetKey(key), limit=9).records)

    def value(path):
        return pickle.loads((tmp_path / "values" / path).read_bytes())

    port = free_port()
    command = [*DAGSTER, "dev", "-f", project, "-h", HOST, "-p", port]
    with running(command, tmp_path / "dev.log", port, cwd=tmp_path):
        for city, seasons in ("pittsburgh", 1), ("boston", 2):
            sensor = {"dagster/sensor_name": f"{city}__refresh_seasons"}
            assert all(run.is_success for run in finished_runs(instance, seasons, **sensor))
        wait_for(lambda: times_made("morning_targets") and times_made("trips_by_season"), "them")
        levels = read_table(tmp_path / "lakes/pittsburgh", "fill_levels", SUMMER)
        assert value(f"morning_targets/{SUMMER}").equals(levels.filter(plan="recommended", hour=6))
        assert value(f"morning_targets/{SUMMER}").height == FORTNIGHT.stations
        trips = read_table(tmp_path / "lakes/boston", "trips", SUMMER)
        assert value("trips_by_season").rows() == [(SUMMER, trips.height)]

        ui = Ui(port)
        backfills = [
            ui.backfill(["pittsburgh/fill_levels"], [SUMMER]),
            ui.backfill([f"boston/{table.name}" for table in TABLES], [WINTER, SUMMER]),
        ]

        def ends():
            statuses = {instance.get_backfill(each).status.value for each in backfills}
            return "REQUESTED" not in statuses and statuses

        assert wait_for(ends, "the backfills", pause=1) == {"COMPLETED_SUCCESS"}
        (state,) = [s for s in instance.all_instigator_state() if s.instigator_name == "on_change"]

        def ticks():
            return len(instance.get_ticks(state.instigator_origin_id, state.selector_id))

        enough = ticks() + 2
        wait_for(lambda: ticks() >= enough, "the conditions to be looked at again")
        assert all(run.is_success for run in finished_runs(instance, 1))

    assert (times_made("pittsburgh", "fill_levels"), times_made("morning_targets")) == (2, 1)
    assert [times_made(*key.path) for key in upstream] == [1, 1]
    partitions = ("season", "pittsburgh__season", "boston__season")
    assert [instance.get_dynamic_partitions(name) for name in partitions] == [
        ["spring"],
        [SUMMER],
        [WINTER, SUMMER],
    ]


MULTIPROCESS = """
import time, pathlib, dagster as dg, snd_pipeline

@dg.asset(ins={"files": dg.AssetIn(["a", "source_files"])})
def waits(files):
    pathlib.Path("rows").write_text(str(files.height))
    time.sleep(600)

defs = dg.Definitions.merge(
    dg.Definitions([waits], executor=dg.multiprocess_executor),
    snd_pipeline.definitions("lake", "a"),
)
"""


def test_a_run_of_many_processes_is_failed_only_once_it_is_killed(tmp_path, instance):
    lake, rows = small_lake(tmp_path), tmp_path / "rows"
    (tmp_path / "project.py").write_text(MULTIPROCESS)
    instance.add_dynamic_partitions("a__season", [SUMMER])
    command = [*DAGSTER, "asset", "materialize", "-f", "project.py", "--partition", SUMMER]
    command += ["--select", "a/source_files,waits"]
    with running(command, log := tmp_path / "log", cwd=tmp_path) as process:
        wait_for(lambda: rows.exists() or process.poll() is not None, "the host's step")
        assert process.poll() is None, log.read_text()
        fail_dead_runs(instance, Names(("a",)))
        (run,) = instance.get_runs()
        assert run.status == dg.DagsterRunStatus.STARTED
        assert run.tags["snd/a__process"].split()[1] == str(process.pid)
    fail_dead_runs(instance, Names(("a",)))
    assert instance.get_runs()[0].is_failure
    assert int(rows.read_text()) == lake.read("source_files", SUMMER).height
