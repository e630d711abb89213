"""The jobs, and the schedule and sensors that run them unattended.

Which seasons a file touches is known only once it is parsed, and that can take longer than
Dagster allows a schedule. So the schedule starts a run that parses, and a sensor follows it
with one run for each season that then has work.
"""

import dagster as dg

from snd_pipeline.defs.assets import plain_failures, read_sources
from snd_pipeline.defs.bookkeeping import announce_seasons, announce_settings, pending_work
from snd_pipeline.defs.instance import register_solver_pool
from snd_pipeline.defs.liveness import fail_dead_runs
from snd_pipeline.defs.resources import LakeResource
from snd_pipeline.pipeline.sources.intake import known_seasons
from snd_pipeline.settings import Settings

PLAN_SEASON = dg.define_asset_job(
    "plan_season", description="Brings one season's tables, plans and report up to date."
)


@dg.op(name="read_sources")
def _read_sources(context: dg.OpExecutionContext, lake: LakeResource) -> None:
    with plain_failures():
        read_sources(context, lake)


@dg.job(executor_def=dg.in_process_executor)
def pick_up_files() -> None:
    """Parses new and corrected files. The seasons that they touch are then refreshed."""
    _read_sources()


def nightly(settings: Settings) -> dg.ScheduleDefinition:
    """Return the schedule, which keeps the city's time."""
    return dg.ScheduleDefinition(
        name="nightly",
        description="Picks up new and corrected files, and refreshes the seasons they touch.",
        job=pick_up_files,
        cron_schedule=f"{settings.nightly.at.minute} {settings.nightly.at.hour} * * *",
        execution_timezone=settings.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


@dg.run_status_sensor(
    run_status=dg.DagsterRunStatus.SUCCESS,
    monitored_jobs=[pick_up_files],
    request_job=PLAN_SEASON,
    minimum_interval_seconds=10,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="After pick_up_files, runs the out-of-date assets of each season, newest first.",
)
def refresh_seasons(
    context: dg.RunStatusSensorContext, lake: LakeResource
) -> list[dg.RunRequest] | dg.SkipReason:
    opened, settings = lake.open(), lake.settings()
    requests, skipped = [], []
    for season in reversed(known_seasons(opened, settings)):
        work = pending_work(context.instance, opened, season, settings)
        if work.tables:
            run_key = f"{context.dagster_run.run_id} {season}"
            requests.append(
                dg.RunRequest(run_key, partition_key=season, asset_selection=work.selection())
            )
        elif work.skipped:
            skipped.append(f"{season} is skipped: {work.skipped}.")
    return requests or dg.SkipReason(" ".join(["No season has work to do.", *skipped]))


@dg.sensor(
    minimum_interval_seconds=15,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Shows the lake's seasons and edits to snd.toml, and fails runs that were killed.",
)
def watch_lake(context: dg.SensorEvaluationContext, lake: LakeResource) -> dg.SkipReason:
    fail_dead_runs(context.instance)
    register_solver_pool(context.instance)
    opened, settings = lake.open(), lake.settings()
    announce_settings(context.instance, settings)
    announce_seasons(context.instance, opened, known_seasons(opened, settings))
    return dg.SkipReason("This sensor starts no runs.")
