"""Steps on two Celery workers, with Redis as the broker and PostgreSQL as Dagster's storage."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

import dagster as dg
import pytest
import yaml

from snd_pipeline.defs.instance import open_instance
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.operations.processes import (
    HOST,
    finished_runs,
    free_port,
    kill_tree,
    running,
    snd_ui,
    wait_for,
)
from snd_pipeline_tests.town import SUMMER, WINTER

pytestmark = pytest.mark.services

# A solver that is stopped by the clock need not stop at the same plan twice.
EXACT = [
    *(table for step in STEPS if step.stage.name in ("ingest", "demand") for table in step.tables),
    *("planning_days", "candidate_levels", "candidate_services"),
]


def program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = debian[-1] if debian else shutil.which(name)
    assert found, f"{name} is not installed; `make test-services` installs it"
    return found


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    port = free_port()
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    user = {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as data:
        if user:
            shutil.chown(data, "postgres")
        initialise = [program("initdb"), "-D", data, "-U", "snd", "-A", "trust", "-E", "UTF8"]
        subprocess.run(initialise, check=True, capture_output=True, cwd=data, **user)
        serve = [program("postgres"), "-D", data, "-h", HOST, "-p", port, "-k", data, "-F"]
        with running(serve, tmp_path_factory.mktemp("postgres") / "log", port, cwd=data, **user):
            ready = [program("pg_isready"), "-q", "-h", HOST, "-p", str(port)]
            wait_for(lambda: subprocess.run(ready, check=False).returncode == 0, "PostgreSQL")
            yield port


@pytest.fixture
def workers(new_town, postgres, tmp_path, monkeypatch):
    """Set the town's lake up for Celery, and return the running workers by name."""
    database, redis = f"dagster_{os.urandom(4).hex()}", free_port()
    create = [program("createdb"), "-h", HOST, "-p", str(postgres), "-U", "snd", database]
    subprocess.run(create, check=True)
    configuration = yaml.safe_load((files("snd_pipeline.defs") / "dagster.yaml").read_text())
    configuration["concurrency"]["pools"] = {"default_limit": 2, "granularity": "op"}
    login = {"username": "snd", "password": "unused", "hostname": HOST, "port": postgres}
    login |= {"db_name": database, "scheme": "postgresql+psycopg2"}
    configuration["storage"] = {"postgres": {"postgres_db": login}}
    (home := new_town.root / "lake/dagster_home").mkdir(parents=True)
    (home / "dagster.yaml").write_text(yaml.safe_dump(configuration))
    monkeypatch.setenv("SND_LAKE", new_town.lake.location)
    monkeypatch.setenv("SND_CELERY_BROKER", f"redis://{HOST}:{redis}/0")
    monkeypatch.setenv("SND_CELERY_REDELIVER_S", "45")
    worker = [sys.executable, "-m", "celery", "--app", "snd_pipeline.defs.worker", "worker"]
    with ExitStack() as stack:
        broker = [program("redis-server"), "--bind", HOST, "--port", redis, "--save", ""]
        stack.enter_context(running(broker, tmp_path / "redis.log", redis, cwd=tmp_path))
        yield {
            name: stack.enter_context(
                running([*worker, "--concurrency", 1, "--hostname", name], tmp_path / f"{name}.log")
            )
            for name in ("one@test", "two@test")
        }


def deliveries(instance, run):
    """Return the step and worker of each delivery in a run."""
    events = (
        entry.dagster_event
        for entry in instance.all_logs(run.run_id, dg.DagsterEventType.ENGINE_EVENT)
    )
    return [
        (event.step_key, event.engine_event_data.metadata["Celery worker"].value)
        for event in events
        if "Celery worker" in event.engine_event_data.metadata
    ]


def assert_as_local(town, local, season):
    for table in EXACT:
        assert town.table(table, season).equals(local.table(table, season)), table
    ours, theirs = (each.table("plan_summary", season) for each in (town, local))
    assert ours.select("plan", "trips", "unserved_trips").equals(
        theirs.select("plan", "trips", "unserved_trips")
    )
    assert (ours["cost"] >= theirs["lower_bound"] - 1e-6).all()
    assert (theirs["cost"] >= ours["lower_bound"] - 1e-6).all()


def test_a_backfill_on_two_workers_matches_a_local_run(new_town, planned_town, workers):
    assert new_town.run(*new_town.sources, "--season", "1999-summer") == 2  # Only reads the files.
    assets = [table for step in STEPS for table in step.tables]
    with snd_ui(new_town) as ui, open_instance(new_town.lake) as instance:
        wait_for(lambda: len(instance.get_dynamic_partitions("season")) == 2, "the partitions")
        backfill = ui.backfill(assets, [WINTER, SUMMER])
        runs = finished_runs(instance, 2, **{"dagster/backfill": backfill})
        assert all(run.is_success for run in runs)
        assert {name for run in runs for _, name in deliveries(instance, run)} == workers.keys()
    for season in WINTER, SUMMER:
        assert_as_local(new_town, planned_town, season)


def test_another_worker_retries_the_step_of_one_that_is_killed(new_town, planned_town, workers):
    step = "candidate_levels_set"
    with (
        open_instance(new_town.lake) as instance,
        new_town.start(*new_town.sources, "--season", SUMMER) as process,
    ):

        def takers():
            assert process.poll() is None, process.stdout.read()
            return [
                name
                for run in instance.get_runs()
                for key, name in deliveries(instance, run)
                if key == step
            ]

        try:
            (victim,) = wait_for(takers, "a worker to take the search", pause=0.05)
            kill_tree(workers[victim])
            output = process.communicate(timeout=600)[0]
        finally:
            process.kill()
        assert process.returncode == 0, output
        (run,) = instance.get_runs()
        assert {name for key, name in deliveries(instance, run) if key == step} == workers.keys()
    assert_as_local(new_town, planned_town, SUMMER)
