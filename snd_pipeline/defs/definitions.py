"""The one set of definitions behind the UI, the commands, other projects and the tests."""

import dagster as dg

from snd_pipeline.defs import automation, live
from snd_pipeline.defs.assets.inputs import TableReader
from snd_pipeline.defs.assets.seasonal import source_files_asset, step_assets
from snd_pipeline.defs.assets.sheets import feed_asset, sheets_asset
from snd_pipeline.defs.assets.sources import delivery_asset, s3_assets, settings_assets
from snd_pipeline.defs.executors import executor
from snd_pipeline.defs.names import UNPREFIXED, Names
from snd_pipeline.defs.resources import LakeResource
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.steps import STEPS


def build_definitions(
    lake: Lake, names: Names = UNPREFIXED, trips_from: object = None, *, alone: bool = False
) -> dg.Definitions:
    """Return the assets, jobs and automation for a lake.

    Only when they are `alone` in a deployment do they set anything that holds for all of it.
    """
    location, settings = lake.location, lake.settings()
    delivery = delivery_asset(names, trips_from) if trips_from else None
    upstream: list[dg.AssetSpec | dg.AssetsDefinition] = [*s3_assets(names, lake, settings)]
    upstream += [delivery] if delivery else []
    addresses = settings.addresses
    upstream += [feed_asset(names, addresses)] if addresses else []
    sheets = [live.sheets_job(names)] if addresses else []
    pick_up, plan = automation.pick_up_files(names, delivery), automation.plan_season(names)
    return dg.Definitions(
        assets=[
            *settings_assets(names),
            *upstream,
            source_files_asset(names, [asset.key for asset in upstream]),
            *(step_assets(step, names) for step in STEPS),
            *([sheets_asset(names)] if addresses else []),
        ],
        jobs=[plan, pick_up, *sheets],
        schedules=[automation.nightly(names, settings, pick_up)],
        sensors=[
            automation.refresh_seasons(names, location, pick_up, plan),
            automation.watch_lake(names, location, alone=alone),
            *(live.before_shifts(names, location, job) for job in sheets),
            *([live.poll_feed(names, location)] if addresses else []),
        ],
        resources={
            names.lake: LakeResource(location=location, key_prefix=list(names.prefix)),
            names.reader: TableReader(location=location),
        },
        executor=executor() if alone else None,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    """What `workspace.yaml` loads."""
    return build_definitions(Lake.open_default(), alone=True)


def plan_season_job() -> dg.JobDefinition:
    """What a Celery worker loads to run a step of `snd run`."""
    return definitions().resolve_job_def(automation.PLAN_SEASON)
