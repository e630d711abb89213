"""Real servers on loopback, started and stopped by the tests."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import psutil
import requests
from dagster._core.definitions.run_request import InstigatorType
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    ScheduleInstigatorData,
)

from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline_tests.town import SND

HOST = "127.0.0.1"
_BACKFILL = """mutation($backfill: LaunchBackfillParams!) {
    launchPartitionBackfill(backfillParams: $backfill) {
        ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }"""


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def wait_for(condition, what, seconds=300, pause=0.5):
    """Return the condition's first true value. The limit is there only to end a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_tree(process):
    """Kill a process and all its descendants, as a power cut would."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def running(command, log, port=None, **options):
    with log.open("a") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        if port:
            wait_for(lambda: process.poll() is not None or is_listening(port), log.name)
            assert process.poll() is None, log.read_text()
        yield process
    finally:
        kill_tree(process)


class Ui:
    """Dagster's web server, as its own front end talks to it."""

    def __init__(self, port, process=None):
        self.process = process
        self.url = f"http://{HOST}:{port}"

    def ask(self, query, **variables):
        body = {"query": query, "variables": variables}
        answer = requests.post(f"{self.url}/graphql", json=body, timeout=120).json()
        assert "errors" not in answer, answer
        return answer["data"]

    def backfill(self, keys, seasons):
        """Launch a backfill from the assets, and return its id."""
        assets = [{"path": key.split("/")} for key in keys]
        answer = self.ask(_BACKFILL, backfill={"assetSelection": assets, "partitionNames": seasons})
        assert "backfillId" in answer["launchPartitionBackfill"], answer
        return answer["launchPartitionBackfill"]["backfillId"]

    def stop(self, how):
        """Send a signal to the command alone, and see all its processes end."""
        family = psutil.Process(self.process.pid).children(recursive=True)
        self.process.send_signal(how)
        assert self.process.wait(timeout=120) == 0
        wait_for(lambda: not any(map(is_alive, family)), "its processes to end", seconds=120)

    def stale(self, season):
        """Return the assets that the UI marks as out of date."""
        query = """query($keys: [AssetKeyInput!], $season: String) {
            assetNodes(assetKeys: $keys) { assetKey { path } staleStatus(partition: $season) } }"""
        keys = [{"path": [table.name]} for table in TABLES]
        nodes = self.ask(query, keys=keys, season=season)["assetNodes"]
        return {node["assetKey"]["path"][0] for node in nodes if node["staleStatus"] != "FRESH"}


@contextmanager
def snd_ui(town, **options):
    port = free_port()
    command = [*SND, "ui", "--lake", town.lake.location, "--port", port]
    with running(command, town.root / "ui.log", port, **options) as process:
        yield Ui(port, process)


def make_the_night_due(lake, instance, location="snd_pipeline", schedule="nightly"):
    """Have a daemon tick as soon as it starts, as one does that was down at the set time."""
    now = datetime.now(ZoneInfo(lake.settings().timezone))
    due = now - timedelta(minutes=1)
    lake.remember({"nightly": {"at": f"{due:%H:%M}"}})
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(location), "__repository__")
    instance.add_instigator_state(
        InstigatorState(
            RemoteInstigatorOrigin(repository, schedule),
            InstigatorType.SCHEDULE,
            InstigatorStatus.DECLARED_IN_CODE,
            ScheduleInstigatorData(f"{due.minute} {due.hour} * * *", now.timestamp() - 600),
        )
    )


def finished_runs(instance, count, **tags):
    """Wait until that many runs with the tags have finished, and return them."""

    def finished():
        runs = instance.get_runs(dg.RunsFilter(tags=tags))
        return len(runs) >= count and all(run.is_finished for run in runs) and runs

    return wait_for(finished, f"{count} runs with {tags}", seconds=600, pause=2)
