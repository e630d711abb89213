"""Keeping Dagster's partitions and data versions in step with the lake, which is the truth."""

from dataclasses import dataclass

import dagster as dg

from snd_pipeline.defs.assets.metadata import stamp_metadata
from snd_pipeline.defs.names import UNPREFIXED, Names
from snd_pipeline.ingest.tables import SOURCE_FILES
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.stamps import Stamp
from snd_pipeline.pipeline.freshness import season_state
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline.settings import Settings
from snd_pipeline.versions import digest

DATA_VERSION_TAG = "dagster/data_version"
SECTIONS_READ = sorted({section for step in STEPS for section in step.sections})

_FOUND = "partition_was_there"
"""Marks the first report of a season whose partition someone else had added."""


def announce_settings(instance: dg.DagsterInstance, settings: Settings, names: Names) -> None:
    """Report each changed section, which marks the tables that depend on it as out of date."""
    for section in SECTIONS_READ:
        key, values = names.key("settings", section), settings.model_dump(mode="json")[section]
        latest = latest_report(instance, key)
        if latest is None or (latest.tags or {}).get(DATA_VERSION_TAG) != digest(values):
            # Dagster's staleness ignores observations of an asset that it cannot observe itself.
            instance.report_runless_asset_event(
                dg.AssetMaterialization(
                    key,
                    metadata={"values": dg.MetadataValue.json(values)},
                    tags={DATA_VERSION_TAG: digest(values)},
                )
            )


def announce_seasons(
    instance: dg.DagsterInstance, lake: Lake, seasons: list[str], names: Names = UNPREFIXED
) -> None:
    """Keep a partition for each season, and report each one whose source files have changed.

    The set of partitions may be shared, so one is deleted only if it was added for this lake.
    """
    key = names.key(SOURCE_FILES.name)
    known = set(instance.get_dynamic_partitions(names.season_set))
    reported = instance.get_materialized_partitions(key)
    for season in seasons:
        stamp = lake.stamp(SOURCE_FILES.name, season)
        if stamp and not _is_reported(instance, key, season, stamp):
            was_there = season in known and not _first_report(instance, key, season)
            found = {_FOUND: True} if was_there else {}
            instance.report_runless_asset_event(
                dg.AssetMaterialization(
                    key,
                    partition=season,
                    metadata=stamp_metadata(lake, SOURCE_FILES.name, season, stamp) | found,
                    tags={DATA_VERSION_TAG: stamp.data_version},
                )
            )
    # After the reports, so that a rival never takes these for someone else's.
    if new := [season for season in seasons if season not in known]:
        instance.add_dynamic_partitions(names.season_set, new)
    for retired in (known & reported) - set(lake.seasons(SOURCE_FILES.name)):
        first = _first_report(instance, key, retired)
        if first and _FOUND not in first.metadata:
            instance.delete_dynamic_partition(names.season_set, retired)
            instance.report_runless_asset_event(
                dg.AssetObservation(key, partition=retired, metadata={"partition_deleted": True})
            )


def _first_report(
    instance: dg.DagsterInstance, key: dg.AssetKey, season: str
) -> dg.AssetMaterialization | None:
    """Look back only to the partition's deletion, after which anyone may add it again."""
    wanted = dg.AssetRecordsFilter(key, asset_partitions=[season])
    if deletions := instance.fetch_observations(wanted, limit=1).records:
        after = deletions[0].storage_id
        wanted = dg.AssetRecordsFilter(key, asset_partitions=[season], after_storage_id=after)
    records = instance.fetch_materializations(wanted, limit=1, ascending=True).records
    return records[0].asset_materialization if records else None


@dataclass(frozen=True)
class Work:
    """What a season needs."""

    tables: list[str]
    skipped: str | None
    """Why it cannot be planned, if a step has said so and nothing has changed since."""

    def selection(self, names: Names = UNPREFIXED) -> list[dg.AssetKey]:
        """Return the assets to materialise. The run records its sources, and checks them."""
        return [names.key(table) for table in [SOURCE_FILES.name, *self.tables]]


def pending_work(
    instance: dg.DagsterInstance,
    lake: Lake,
    season: str,
    settings: Settings,
    names: Names = UNPREFIXED,
) -> Work:
    """Return the tables that are out of date, or that were stored but never reported."""
    state = season_state(STEPS, [SOURCE_FILES.name], lake, season, settings)
    unreported = {
        table
        for table, stamp in state.current.items()
        if not _is_reported(instance, names.key(table), season, stamp)
    }
    wanted = unreported | set(state.stale)
    steps = [step for step in STEPS if wanted.intersection(step.tables)]
    return Work([table for step in steps for table in step.tables], state.skipped)


def why_skipped(lake: Lake, season: str, settings: Settings) -> str | None:
    """Return why a season cannot be planned, if a step has said so and that still holds."""
    return season_state(STEPS, [SOURCE_FILES.name], lake, season, settings).skipped


def _is_reported(instance: dg.DagsterInstance, key: dg.AssetKey, season: str, stamp: Stamp) -> bool:
    latest = latest_report(instance, key, season)
    write_id = dg.MetadataValue.text(stamp.write_id)
    return latest is not None and latest.metadata.get("write_id") == write_id


def latest_report(
    instance: dg.DagsterInstance, key: dg.AssetKey, season: str | None = None
) -> dg.AssetMaterialization | None:
    """Return the last materialisation of an asset, or of one of its seasons."""
    wanted = dg.AssetRecordsFilter(key, asset_partitions=[season] if season else None)
    records = instance.fetch_materializations(wanted, limit=1).records
    return records[0].asset_materialization if records else None
