"""What Dagster is told of a season that cannot be planned."""

from collections.abc import Iterator

import dagster as dg

from snd_pipeline.defs.bookkeeping import DATA_VERSION_TAG, latest_report

_NO_ROWS = "skipped"
"""The data version of a skipped season's table."""


def skip_events(context: dg.AssetExecutionContext, reason: str) -> Iterator[dg.MaterializeResult]:
    """Put the reason on each selected asset, and report it as empty where someone waits for it.

    A backfill of assets fails unless each of its partitions is materialised. And the assets
    that were made from a table's earlier rows must learn that those no longer hold.
    """
    season = context.partition_key
    context.log.warning("%s is skipped: %s", season, reason)
    backfill_id = context.run.tags.get("dagster/backfill")
    backfill = context.instance.get_backfill(backfill_id) if backfill_id else None
    for key in sorted(context.selected_asset_keys):
        context.log_event(dg.AssetObservation(key, partition=season, metadata={"skipped": reason}))
        latest = latest_report(context.instance, key, season)
        had_rows = latest and (latest.tags or {}).get(DATA_VERSION_TAG) != _NO_ROWS
        if had_rows or (backfill and backfill.is_asset_backfill):
            yield dg.MaterializeResult(
                asset_key=key,
                data_version=dg.DataVersion(_NO_ROWS),
                metadata={"skipped": reason, "dagster/partition_row_count": 0},
            )
