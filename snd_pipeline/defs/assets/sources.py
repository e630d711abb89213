"""What lies upstream of the lake: its settings, and the places that its trips come from."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from snd_pipeline.defs.assets.failures import plain_failures
from snd_pipeline.defs.bookkeeping import SECTIONS_READ, announce_seasons
from snd_pipeline.defs.names import Names
from snd_pipeline.defs.resources import lake_of
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.deliveries import DELIVERED_FOLDER, take_delivery
from snd_pipeline.pipeline.sources.retirement import retire_empty_seasons
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import is_s3
from snd_pipeline.versions import digest


def read_sources(
    context: dg.OpExecutionContext, names: Names, deliveries: Mapping[str, object] | None = None
) -> None:
    """Pick up new files, and tell Dagster of every season that they touch."""
    resource = lake_of(context, names)
    lake, settings = resource.open(), resource.settings()
    intake = take_delivery(lake, deliveries or {})
    context.log.info("Files parsed: %s", ", ".join(intake.parsed) or "none")
    for note in intake.notes:
        context.log.log(note.level.upper(), f"{note.source}: {note.message}")
    retire_empty_seasons(lake, settings)
    announce_seasons(context.instance, lake, intake.seasons, names)


def settings_assets(names: Names) -> list[dg.AssetSpec]:
    """Show each section of `snd.toml` upstream of the tables that it decides."""
    return [
        dg.AssetSpec(
            names.key("settings", section),
            description=f"[{section}] in snd.toml. {Settings.section_class(section).__doc__}",
            group_name=names.of("settings"),
        )
        for section in SECTIONS_READ
    ]


def s3_assets(names: Names, lake: Lake, settings: Settings) -> list[dg.AssetSpec]:
    """Show each place on S3 that the settings name upstream of `source_files`."""
    places = [*settings.trips, *settings.status, *settings.single_files]
    urls = {
        re.sub(r"[^A-Za-z0-9]+", "_", url.removeprefix("s3://")).strip("_"): url
        for url in places
        if is_s3(url) and url != lake.where(DELIVERED_FOLDER)
    }
    return [
        dg.AssetSpec(
            names.key("s3", name),
            description="Source files on S3, as snd.toml names them.",
            group_name=names.of("ingest"),
            metadata={"dagster/uri": url},
            kinds={"s3"},
        )
        for name, url in urls.items()
    ]


def delivery_asset(names: Names, trips_from: object) -> dg.AssetsDefinition:
    """Make the asset between other people's assets and `source_files`.

    It has no partitions, since the seasons are known only once the trips have been read.
    """
    # By exact type, since a key, a spec and an AssetIn are tuples too.
    senders: Any = trips_from if type(trips_from) in (list, tuple) else [trips_from]
    upstream = [each for sender in senders for each in _upstream(sender)]
    inputs = [each for each in upstream if isinstance(each, dg.AssetIn)]
    ins = {f"trips_{number}": each for number, each in enumerate(inputs)}

    @dg.asset(
        key=names.key("delivered_trips"),
        description="The trips that upstream assets have written or returned, once taken in.",
        # Alone, or Dagster takes another location's `raw_trips` for the one in this group.
        group_name=names.of("delivery"),
        deps=[each for each in upstream if isinstance(each, dg.AssetKey)],
        ins=ins,
        required_resource_keys={names.lake},
    )
    def asset(context: dg.AssetExecutionContext, **values: Any) -> dg.MaterializeResult:
        deliveries = {
            context.asset_key_for_input(name).to_python_identifier(): value
            for name, value in values.items()
        }
        with plain_failures():
            read_sources(context.op_execution_context, names, deliveries)
        catalog = Catalog.load(lake_of(context.op_execution_context, names).open())
        files = catalog.trips + catalog.history
        return dg.MaterializeResult(
            data_version=dg.DataVersion(digest(sorted(file.sha256 for file in files))),
            metadata={"files": len(files), "dagster/row_count": sum(file.rows for file in files)},
        )

    return asset


def _upstream(sender: object) -> Sequence[dg.AssetKey | dg.AssetIn]:
    """Return an input for each asset whose value is wanted, and a key for one that writes files."""
    match sender:
        case dg.AssetIn(key=dg.AssetKey()) | dg.AssetKey():
            return [sender]
        case str() if sender and "://" not in sender and not sender.startswith("/"):
            return [dg.AssetKey.from_user_string(sender)]
        case dg.AssetSpec() | dg.SourceAsset():
            return [sender.key]
        case dg.AssetsDefinition():
            return [_by_annotation(sender, key) for key in sorted(sender.keys)]
    raise InputError(
        f"trips_from={sender!r}",
        "it names no asset",
        "Give an asset, its key, or AssetIn(key). Paths and URLs belong in snd.toml's trips.",
    )


def _by_annotation(assets: dg.AssetsDefinition, key: dg.AssetKey) -> dg.AssetKey | dg.AssetIn:
    if not assets.is_executable:
        return key
    kind = assets.node_def.output_def_named(assets.get_output_name_for_asset_key(key)).dagster_type
    if kind.is_nothing or kind.is_any:
        return key
    # Some IO managers choose the kind of frame by the type, and others want a dict for partitions.
    whole = assets.get_asset_spec(key).partitions_def is None
    return dg.AssetIn(key, dagster_type=kind) if whole else dg.AssetIn(key)
