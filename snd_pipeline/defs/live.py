"""What a lake with a feed adds: a sensor that polls, and one that has each shift's sheets made."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime

import dagster as dg

from snd_pipeline.defs.assets.sheets import FEED_ASSET, SHEETS_ASSET, SHIFT_TAG
from snd_pipeline.defs.automation import Job
from snd_pipeline.defs.names import Names
from snd_pipeline.errors import InputError
from snd_pipeline.feeds.status import poll, status_feed
from snd_pipeline.lake.lake import Lake
from snd_pipeline.shifts.starts import due_starts, lake_starts

_TICK_S = 10
_OBSERVED_EVERY_S = 15 * 60
"""An event for each poll would be half a million a year in the run history."""
_FIRST_RETRY_S = 60
_NO_FEED = "The lake has no live status. Give `status` the address of a GBFS feed."


def poll_feed(names: Names, location: str) -> dg.SensorDefinition:
    """Return the sensor that polls in its own tick, so that no run is needed."""

    @dg.sensor(
        name=names.of("poll_feed"),
        minimum_interval_seconds=_TICK_S,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Polls the live status into the lake, as `snd collect` does. Starts no runs.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        lake = Lake.open(location)
        settings = lake.settings()
        if not (feed := status_feed(lake, settings)):
            return dg.SensorResult(skip_reason=_NO_FEED)
        # Ticks come a little late, and a poll would then wait for the one after.
        polled = poll(feed, max(1, settings.feed.poll_s - _TICK_S / 2))
        if polled.standing.was_asked and polled.standing.fault:
            context.log.warning("%s: %s", feed.address, polled)
        if not polled.stations or abs(time.time() - float(context.cursor or 0)) < _OBSERVED_EVERY_S:
            return dg.SensorResult(skip_reason=str(polled))
        observation = dg.AssetObservation(
            names.key(FEED_ASSET),
            metadata={"stations": polled.stations, "last_updated": str(polled.updated_at)},
        )
        return dg.SensorResult(
            skip_reason=str(polled),
            cursor=str(time.time()),
            asset_events=[observation],
        )

    return sensor


def sheets_job(names: Names) -> Job:
    """Return the job of the sheets. It is in no pool, so it never waits for a solver."""
    return dg.define_asset_job(
        names.of("make_route_sheets"),
        [names.key(SHEETS_ASSET)],
        description="Routes the crews of one shift's start from the live status.",
        run_tags={"dagster/priority": "10"},
        executor_def=dg.in_process_executor,
    )


def before_shifts(names: Names, location: str, job: Job) -> dg.SensorDefinition:
    """Return the sensor. Unlike a schedule, it follows edits to the crews with no reload."""

    @dg.sensor(
        name=names.of("before_shifts"),
        job=job,
        minimum_interval_seconds=2 * _TICK_S,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Has the sheets made once for each shift's start, `feed.lead_minutes` ahead.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        lake, now = Lake.open(location), datetime.now(UTC)
        settings = lake.settings()
        if not status_feed(lake, settings):
            return dg.SkipReason(_NO_FEED)
        try:
            starts = lake_starts(lake, settings, now)
        except InputError as error:
            return dg.SkipReason(str(error))
        due = due_starts(starts, now, settings.feed.lead_minutes)
        for start in due:
            tags = {SHIFT_TAG: str(start)}
            tries = context.instance.get_run_records(dg.RunsFilter(job_name=job.name, tags=tags))
            # One at a time, as a later shift keeps off the stations on an earlier one's sheets.
            if not all(each.dagster_run.is_finished for each in tries):
                return dg.SkipReason(f"The sheets for {start} are being made.")
            if _wants_run(tries, now):
                return dg.RunRequest(f"{start} {len(tries)}", tags=tags)
        later = starts[len(due) :]
        return dg.SkipReason(f"The next shift starts at {later[0]}." if later else None)

    return sensor


def _wants_run(tries: Sequence[dg.RunRecord], now: datetime) -> bool:
    """Try again after a failure, ever more slowly. A run that someone cancelled stays so."""
    if not tries:
        return True
    waited_s = now.timestamp() - (tries[0].end_time or tries[0].create_timestamp.timestamp())
    all_failed = all(each.dagster_run.status == dg.DagsterRunStatus.FAILURE for each in tries)
    return all_failed and waited_s >= _FIRST_RETRY_S * 2 ** (len(tries) - 1)
