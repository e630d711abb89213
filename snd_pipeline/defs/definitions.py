"""The one set of definitions behind the UI, the commands and the tests."""

import dagster as dg

from snd_pipeline.defs import assets, automation
from snd_pipeline.defs.executors import executor
from snd_pipeline.defs.resources import LakeResource
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.steps import STEPS


def build_definitions(lake: Lake) -> dg.Definitions:
    """Return the assets, jobs and automation for a lake."""
    return dg.Definitions(
        assets=[*assets.settings_assets(), assets.source_files, *map(assets.step_assets, STEPS)],
        jobs=[automation.PLAN_SEASON, automation.pick_up_files],
        schedules=[automation.nightly(lake.settings())],
        sensors=[automation.refresh_seasons, automation.watch_lake],
        resources={"lake": LakeResource(location=lake.location)},
        executor=executor(),
    )


@dg.definitions
def definitions() -> dg.Definitions:
    """What `workspace.yaml` loads."""
    return build_definitions(Lake.open_default())


def plan_season_job() -> dg.JobDefinition:
    """What a Celery worker loads to run a step of `snd run`."""
    return definitions().resolve_job_def("plan_season")
