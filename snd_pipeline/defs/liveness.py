"""Failing the runs of killed processes, which would otherwise hold the solver pool for ever."""

import socket

import dagster as dg
import psutil

from snd_pipeline.defs.executors import uses_celery

PROCESS_TAG = "snd/process"
_UNFINISHED = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]


def process_tags() -> dict[str, str]:
    """Name this process. Its start time tells it from a later one with the same id."""
    process = psutil.Process()
    return {PROCESS_TAG: f"{socket.gethostname()} {process.pid} {process.create_time():.0f}"}


def tag_process(instance: dg.DagsterInstance, run_id: str) -> None:
    """Record that this process carries a run. A Celery worker carries only a step of it."""
    if not uses_celery():
        instance.add_run_tags(run_id, process_tags())


def fail_dead_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed each run whose process was on this machine and is gone."""
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED)):
        if PROCESS_TAG in run.tags and _is_dead(*run.tags[PROCESS_TAG].split()):
            latest = instance.get_run_by_id(run.run_id)
            if latest and not latest.is_finished:
                instance.report_run_failed(run, "The run's process was killed.")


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
