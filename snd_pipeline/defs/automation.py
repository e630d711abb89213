"""The jobs, and the schedule and sensors that run them unattended.

Which seasons a file touches is known only once it is parsed, and that can take longer than
Dagster allows a schedule. So the schedule starts a run that parses, and a sensor follows it
with one run for each season that then has work.
"""

from typing import Any

import dagster as dg

from snd_pipeline.defs.assets.failures import plain_failures
from snd_pipeline.defs.assets.sources import read_sources
from snd_pipeline.defs.bookkeeping import announce_seasons, announce_settings, pending_work
from snd_pipeline.defs.executors import executor
from snd_pipeline.defs.instance import register_solver_pool
from snd_pipeline.defs.liveness import fail_dead_runs
from snd_pipeline.defs.names import Names
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.intake import known_seasons
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline.settings import Settings

PLAN_SEASON = "plan_season"

Job = Any
"""A job of ops or of assets. Dagster does not export the latter's class."""


def plan_season(names: Names) -> Job:
    """Return the job of the lake's tables, and of nothing else that shares their graph."""
    return dg.define_asset_job(
        names.of(PLAN_SEASON),
        [names.key(table.name) for table in TABLES],
        description="Brings one season's tables, plans and report up to date.",
        executor_def=executor(),
    )


def pick_up_files(names: Names, delivery: dg.AssetsDefinition | None) -> Job:
    """Return the job that the schedule starts. It leaves upstream assets to their owners."""
    name = names.of("pick_up_files")
    description = "Parses new and corrected files. The seasons that they touch are then refreshed."
    if delivery:
        return dg.define_asset_job(
            name, [delivery.key], description=description, executor_def=dg.in_process_executor
        )

    @dg.op(name=names.of("read_sources"), required_resource_keys={names.lake})
    def read(context: dg.OpExecutionContext) -> None:
        with plain_failures():
            read_sources(context, names)

    @dg.job(name=name, description=description, executor_def=dg.in_process_executor)
    def job() -> None:
        read()

    return job


def nightly(names: Names, settings: Settings, pick_up: Job) -> dg.ScheduleDefinition:
    """Return the schedule, which keeps the city's time."""
    return dg.ScheduleDefinition(
        name=names.of("nightly"),
        description="Picks up new and corrected files, and refreshes the seasons they touch.",
        job=pick_up,
        cron_schedule=f"{settings.nightly.at.minute} {settings.nightly.at.hour} * * *",
        execution_timezone=settings.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


def refresh_seasons(names: Names, location: str, pick_up: Job, plan: Job) -> dg.SensorDefinition:
    """Return the sensor that follows each pick-up."""

    @dg.run_status_sensor(
        name=names.of("refresh_seasons"),
        run_status=dg.DagsterRunStatus.SUCCESS,
        monitored_jobs=[pick_up],
        request_job=plan,
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="After pick_up_files, runs each season's out-of-date assets, newest first.",
    )
    def sensor(context: dg.RunStatusSensorContext) -> list[dg.RunRequest] | dg.SkipReason:
        lake = Lake.open(location)
        settings = lake.settings()
        requests, skipped = [], []
        for season in reversed(known_seasons(lake, settings)):
            work = pending_work(context.instance, lake, season, settings, names)
            if work.tables:
                run_key, assets = f"{context.dagster_run.run_id} {season}", work.selection(names)
                requests.append(
                    dg.RunRequest(run_key, partition_key=season, asset_selection=assets)
                )
            elif work.skipped:
                skipped.append(f"{season} is skipped: {work.skipped}.")
        return requests or dg.SkipReason(" ".join(["No season has work to do.", *skipped]))

    return sensor


def watch_lake(names: Names, location: str, *, alone: bool) -> dg.SensorDefinition:
    """Return the sensor that keeps Dagster in step with the lake."""

    @dg.sensor(
        name=names.of("watch_lake"),
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Shows the lake's seasons and edits to snd.toml, and fails its killed runs.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        fail_dead_runs(context.instance, names)
        if alone:  # In another's deployment, the limits are theirs to set.
            register_solver_pool(context.instance)
        lake = Lake.open(location)
        settings = lake.settings()
        announce_settings(context.instance, settings, names)
        announce_seasons(context.instance, lake, known_seasons(lake, settings), names)
        return dg.SkipReason("This sensor starts no runs.")

    return sensor
