"""Failing the runs of killed processes, which would otherwise hold the solver pool for ever."""

import multiprocessing
import os
import socket
from contextlib import suppress

import dagster as dg
import psutil

from snd_pipeline.defs.executors import uses_celery
from snd_pipeline.defs.names import UNPREFIXED, Names

_UNFINISHED = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]


def process_tags(names: Names = UNPREFIXED, pid: int | None = None) -> dict[str, str]:
    """Name a process, or this one. Its start time tells it from a later one with the same id."""
    process = psutil.Process(pid)
    return {_tag(names): f"{socket.gethostname()} {process.pid} {process.create_time():.0f}"}


def tag_process(instance: dg.DagsterInstance, run_id: str, names: Names) -> None:
    """Record the process that carries a run, if it is this one or the one that spawned it.

    A step's own process ends before the run does. One on a worker or in a container of its own
    cannot see the run's, and leaves it to the deployment's monitoring.
    """
    starts = instance.all_logs(run_id, dg.DagsterEventType.RUN_START)
    if uses_celery() or not starts:
        return
    pid, parent = starts[-1].get_dagster_event().pid, multiprocessing.parent_process()
    with suppress(psutil.NoSuchProcess):
        near = pid is not None and pid in (os.getpid(), parent and parent.pid)
        # Containers give out the same few ids, but a step's is younger than the run.
        if near and psutil.Process(pid).create_time() <= starts[-1].timestamp + 1:
            instance.add_run_tags(run_id, process_tags(names, pid))


def fail_dead_runs(instance: dg.DagsterInstance, names: Names = UNPREFIXED) -> None:
    """Mark as failed each of the lake's runs whose process was on this machine and is gone."""
    tag = _tag(names)
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED)):
        if tag in run.tags and _is_dead(*run.tags[tag].split()):
            # A retry begins with the tags of the run that it repeats.
            repeated = instance.get_run_by_id(run.parent_run_id) if run.parent_run_id else None
            inherited = repeated and repeated.tags.get(tag) == run.tags[tag]
            latest = instance.get_run_by_id(run.run_id)
            if latest and not latest.is_finished and not inherited:
                instance.report_run_failed(run, "The run's process was killed.")


def _tag(names: Names) -> str:
    return f"snd/{names.of('process')}"


def _is_dead(host: str, pid: str, started: str) -> bool:
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(pid))
        # The start time is derived from the clock, which may have been adjusted a little.
        another = abs(process.create_time() - float(started)) > 30
        return another or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
