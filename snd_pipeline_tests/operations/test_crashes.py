"""Nothing is lost when a real process is killed, runs out of disk, or has a rival."""

import os
import shutil
import signal
import subprocess
import sys

import dagster as dg
import polars as pl
import pytest

from snd_pipeline import InputError
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.pipeline.freshness import season_state
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.operations.processes import wait_for
from snd_pipeline_tests.town import SUMMER, Town, drop_lines

pytestmark = pytest.mark.operations

# `snd run`, killed just before it moves a given file into place.
KILLED_BEFORE = """
import os, signal, sys
from snd_pipeline import cli
from snd_pipeline.lake.storage import Folder

publish = Folder.publish
def fatal(self, finished, name):
    if name.startswith(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    publish(self, finished, name)
Folder.publish = fatal
cli.main(sys.argv[2:])
"""


# Every table is still made. How well the crews do is not what these tests are about.
BRIEF_DRIVE = "[driven]\nweeks = 1\ncompare_crews = false\n[dispatch]\neffort = 0.1\n"


def assert_whole(town):
    files = list((town.root / "lake").glob("*/season=*/*"))
    for file in files:
        stamp = town.lake.stamp(file.parts[-3], file.parts[-2].removeprefix("season="))
        assert pl.read_parquet(file, glob=False).height == stamp.rows, file


def assert_recovers(town, *arguments):
    assert town.run("--season", SUMMER, *town.config(BRIEF_DRIVE), *arguments) == 0
    assert (
        season_state(STEPS, ["source_files"], town.lake, SUMMER, town.lake.settings()).stale == []
    )
    assert [path for path in (town.root / "lake/.work").iterdir() if path.is_dir()] == []
    with open_instance(town.lake) as instance:
        assert all(run.is_finished for run in instance.get_runs())


@pytest.mark.parametrize(
    "name", ["sources/catalog", "source_files", "stations", "plan_summary", "report/"]
)
def test_a_kill_between_two_writes(town, name):
    rows = town.table("raw_trips").height
    drop_lines(town.month(4), 100, 400)
    arguments = town.arguments("--season", SUMMER, *town.config(BRIEF_DRIVE))
    killed = subprocess.run([sys.executable, "-c", KILLED_BEFORE, name, *arguments], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert_whole(town)
    if name == "plan_summary":
        with pytest.raises(InputError, match="from another run"):
            town.table("fill_levels")
    assert_recovers(town)
    assert town.table("raw_trips").height == rows - 300
    solves = [
        town.table(t).select("plan", "solve_id").unique().sort("plan")
        for t in ("fill_levels", "plan_summary")
    ]
    assert solves[0].equals(solves[1])


def test_kills_at_one_moment_after_another_of_a_first_run(new_town, planned_town):
    lake = new_town.root / "lake"
    moments = [
        "lake.json",
        ".dagster_home.new/history",
        "sources/*.parquet",
        f".work/{SUMMER}/raw_trips.new",
        f".work/{SUMMER}/od_flows_real.new",
        f".work/{SUMMER}/candidate_levels.stored",
    ]
    for moment in moments:
        with new_town.start(*new_town.sources, "--season", SUMMER) as process:
            wait_for(
                lambda m=moment: any(lake.glob(m)) or process.poll() is not None,
                moment,
                pause=0.002,
            )
            process.kill()
        assert process.returncode == -signal.SIGKILL, moment
        assert_whole(new_town)
    assert_recovers(new_town, *new_town.sources)
    assert new_town.table("od_flows_integer").equals(planned_town.table("od_flows_integer"))
    with open_instance(new_town.lake) as instance:
        assert instance.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])) == 3


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=80m", "tmpfs", disk]
    if subprocess.run(mount, check=False, capture_output=True).returncode and not os.environ.get(
        "CI"
    ):
        pytest.skip("mounting a small file system needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("room", [0, 150_000, 1_500_000])
def test_a_full_disk(planned_town, small_disk, room):
    town: Town = planned_town.copy_to(small_disk / "town")
    drop_lines(town.month(4), 100, 400)
    (filler := small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
    with town.start() as process:
        output = process.communicate()[0]
    assert process.returncode == 1, output
    assert "Traceback" not in output, output
    assert "disk" in output.splitlines()[-1]
    assert_whole(town)
    filler.unlink()
    assert_recovers(town)
    assert town.table("raw_trips").height == planned_town.table("raw_trips").height - 300


def test_two_runs_on_one_season(new_town, planned_town):
    arguments = [*new_town.sources, "--season", SUMMER, *new_town.config(BRIEF_DRIVE)]
    rivals = [new_town.start(*arguments) for _ in range(2)]
    outputs = [rival.communicate()[0] for rival in rivals]
    assert [rival.returncode for rival in rivals] == [0, 0], outputs
    assert "".join(outputs).count("solving the paper's plans") == 1
    assert_whole(new_town)
    assert_recovers(new_town)
    assert new_town.table("od_flows_integer").equals(planned_town.table("od_flows_integer"))
