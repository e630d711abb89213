"""The live feed, and the route sheets that are made from it before each shift."""

from collections.abc import Iterator
from datetime import UTC, datetime

import dagster as dg

from snd_pipeline.defs.assets.failures import plain_failures
from snd_pipeline.defs.names import Names
from snd_pipeline.defs.resources import lake_of
from snd_pipeline.errors import InputError
from snd_pipeline.feeds.status import status_feed
from snd_pipeline.feeds.visits import LiveFile
from snd_pipeline.ingest.notes import counted
from snd_pipeline.ingest.status.snapshot import STALE_FILE, spoken
from snd_pipeline.lake.lake import Lake
from snd_pipeline.shifts.sheets import Dispatched, make_sheets
from snd_pipeline.shifts.starts import ShiftStart, due_starts, lake_starts

FEED_ASSET = "station_feed"
SHEETS_ASSET = "route_sheets"
SHIFT_TAG = "snd/shift_start"

_FRESH = "status_is_fresh"
_TABLES = ("forecast", "crew_shifts", "listed_stations", "station_dates", "travel_times")
_SECTIONS = ("crews", "roads", "dispatch")


def feed_asset(names: Names, addresses: list[str]) -> dg.AssetSpec:
    """Show the feed upstream of what is made from it."""
    return dg.AssetSpec(
        names.key(FEED_ASSET),
        description="The operator's live GBFS feed, as snd.toml names it.",
        group_name=names.of("ingest"),
        metadata={"dagster/uri": addresses[0], "addresses": addresses},
        kinds={"gbfs"},
    )


def sheets_asset(names: Names) -> dg.AssetsDefinition:
    """Make the asset. It has no partitions, as a past shift's sheets cannot be made again."""
    key = names.key(SHEETS_ASSET)
    fresh = f"The status was at most {spoken(STALE_FILE)} old when the routes were made."

    @dg.asset(
        key=key,
        description="One sheet per crew that leaves at a shift's start, from the status just "
        "before, with the routes as CSV and GeoJSON.",
        group_name=names.of("dispatch"),
        deps=[
            *map(names.key, (FEED_ASSET, *_TABLES)),
            *(names.key("settings", section) for section in _SECTIONS),
        ],
        check_specs=[dg.AssetCheckSpec(_FRESH, asset=key, description=fresh)],
        required_resource_keys={names.lake},
        kinds={"html"},
    )
    def asset(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        lake = lake_of(context.op_execution_context, names).open()
        with plain_failures():
            feed, start = _feed(lake), _start(lake, context.run.tags.get(SHIFT_TAG))
            done = make_sheets(lake, feed, start, None, lake.where(start.folder))
        for note in done.notes:
            context.log.log(note.level.upper(), note.message)
        context.log.info("Sheets for %s: %s", start, done.folder)
        yield dg.MaterializeResult(metadata=_described(start, done))
        yield _freshness(feed, done)

    return asset


def _feed(lake: Lake) -> LiveFile:
    if not (feed := status_feed(lake, lake.settings())):
        raise InputError(lake.location, "the lake has no feed", "Give `status` an address.")
    return feed


def _start(lake: Lake, wanted: str | None) -> ShiftStart:
    """A run that is started by hand is for the latest start that is due, or else the next."""
    settings, now = lake.settings(), datetime.now(UTC)
    starts = lake_starts(lake, settings, now)
    if not wanted:
        return (due_starts(starts, now, settings.feed.lead_minutes)[-1:] or starts)[0]
    if not (start := next((each for each in starts if str(each) == wanted), None)):
        cause = "no crew starts then, or its shift is over"
        raise InputError(f"{SHIFT_TAG}={wanted}", cause, "Leave the tag out for the next shift.")
    return start


def _described(start: ShiftStart, done: Dispatched) -> dict[str, dg.MetadataValue]:
    routes = [f"{route.crew}: {counted(len(route.visits), 'stop')}" for route in done.routes]
    warnings = [note.message for note in done.notes if note.level == "warning"]
    return {
        "shift_start": dg.MetadataValue.text(str(start)),
        "folder": dg.MetadataValue.path(done.folder),
        "sheets": dg.MetadataValue.json(dict(zip(done.sheets, routes, strict=True))),
        "stops": dg.MetadataValue.int(sum(len(route.visits) for route in done.routes)),
        "status_rows": dg.MetadataValue.json(done.row_counts),
        "warnings": dg.MetadataValue.json(warnings),
    }


def _freshness(feed: LiveFile, done: Dispatched) -> dg.AssetCheckResult:
    taken_at = done.status_at or datetime.fromtimestamp(feed.standing(0).good_at, UTC)
    age = datetime.now(UTC) - taken_at
    too_old = f"The feed is too old: these routes rest on a status of {spoken(age)} ago."
    return dg.AssetCheckResult(
        passed=age <= STALE_FILE,
        check_name=_FRESH,
        severity=dg.AssetCheckSeverity.WARN,
        description=too_old if age > STALE_FILE else None,
        metadata={"age_minutes": round(age.total_seconds() / 60, 1)},
    )
