"""Running a season's job from the command line, on the definitions that the UI uses."""

import os

import dagster as dg

from snd_pipeline.defs.assets.failures import BAD_INPUT
from snd_pipeline.defs.automation import PLAN_SEASON
from snd_pipeline.defs.bookkeeping import Work, pending_work
from snd_pipeline.defs.definitions import build_definitions, plan_season_job
from snd_pipeline.defs.executors import uses_celery
from snd_pipeline.defs.liveness import process_tags
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.lake.lake import LAKE_VARIABLE, Lake

MOST_RUNS = 3

# The command shows its own progress and errors. The UI has the full log.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def bring_up_to_date(
    instance: dg.DagsterInstance, lake: Lake, season: str
) -> tuple[int, str | None]:
    """Return the number of runs that the season took, and why it is skipped if it is.

    It takes a second run if a file or a rival's settings arrive during the first.
    """
    runs = 0
    while (work := pending_work(instance, lake, season, lake.settings())).tables:
        if runs == MOST_RUNS:
            raise RunFailedError(
                f"{season} is still out of date after {runs} runs, as something else keeps "
                "changing the lake or its sources. Run again when that has stopped."
            )
        launch(instance, lake, season, work)
        runs += 1
    return runs, work.skipped


def launch(instance: dg.DagsterInstance, lake: Lake, season: str, work: Work) -> None:
    """Materialise a season's pending assets, and raise what stopped the run, if anything."""
    if uses_celery():
        os.environ[LAKE_VARIABLE] = lake.location
        with dg.execute_job(
            dg.reconstructable(plan_season_job),
            instance,
            run_config=_QUIET,
            tags=process_tags() | {"dagster/partition": season},
            asset_selection=work.selection(),
        ) as remote:
            events = remote.all_events
    else:
        job = build_definitions(lake).resolve_job_def(PLAN_SEASON)
        events = job.execute_in_process(
            _QUIET,
            instance,
            partition_key=season,
            asset_selection=work.selection(),
            tags=process_tags(),
            raise_on_error=False,
        ).all_events
    for event in events:
        if event.is_step_failure or event.is_job_failure:
            raise _cause(season, event)


def _cause(season: str, event: dg.DagsterEvent) -> Exception:
    if not event.is_step_failure:
        return RunFailedError(f"{season}: {event.message}")
    failure = event.step_failure_data
    if failure.user_failure_data and BAD_INPUT in failure.user_failure_data.metadata:
        return InputError(*failure.user_failure_data.metadata[BAD_INPUT].value)  # type: ignore[misc]
    error = failure.error
    while error and error.cause:
        error = error.cause
    why = error.message.strip() if error else event.message
    return RunFailedError(
        f"{season}: step {event.step_key} failed: {why}\n"
        "The stored tables are whole, and `snd ui` shows the run's log."
    )
