"""The lake's copy of a live station file, which only a sound and different one replaces."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.feeds.faults import FeedError
from snd_pipeline.feeds.gbfs import STATION_FEED, Document, as_file
from snd_pipeline.feeds.status import status_feed
from snd_pipeline.feeds.visits import LiveFile
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest import Note, read_stations, screen_stations
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import write_bytes
from snd_pipeline.settings import Settings
from snd_pipeline.settings.addresses import is_address

_SAME_SITE_KM = 0.1


def live_stations(
    lake: Lake, settings: Settings, interval_s: float
) -> tuple[str | None, list[Note]]:
    """Return where the copy is, after renewing it if that is due, if `stations` is an address."""
    if not is_address(address := settings.stations or ""):
        return None, []
    file = LiveFile(lake, settings, address, STATION_FEED)
    standing = file.refresh(interval_s, lambda document, scratch: _keep(file, document, scratch))
    if not lake.storage.exists(file.copy):
        raise (standing.fault or FeedError("the lake's copy of it is gone")).as_bad_input(address)
    notes = []
    if fault := standing.fault:
        message = f"The feed fails, so its last good station file is used: {fault.cause}. "
        notes.append(Note(address, "warning", message + fault.remedy))
    return lake.where(file.copy), notes


def _keep(file: LiveFile, document: Document, scratch: Path) -> None:
    """Leave the copy untouched unless what is read from it would change, as that plans anew."""
    new = _listed(file, document)
    if (old := _last_good(file)) is not None:
        old_document, before = old
        _require_same_system(file, before, new)
        if still_there := _still_reporting(file, old_document, _dropped(before, new)):
            data = {"stations": document.stations + still_there}
            document = Document(document.content | {"data": data})
            new = _listed(file, document)
        if new.sort("station_id").equals(before.sort("station_id")):
            return
        _require_not_older(document, old_document)
    write_bytes(file.lake.storage, scratch, file.copy, document.as_json())


def _listed(file: LiveFile, document: Document) -> pl.DataFrame:
    """Read a file as a run would, so that one which would stop the run is never kept."""
    settings = file.settings
    with as_file(document.as_json(), STATION_FEED, file.address) as path:
        stations = read_stations(path, settings.timezone, settings.reading).stations
    screen_stations(stations, settings.matching, file.address)
    return stations


def _last_good(file: LiveFile) -> tuple[Document, pl.DataFrame] | None:
    try:
        return (document, _listed(file, document)) if (document := file.last_good()) else None
    except InputError:
        return None


def _require_same_system(file: LiveFile, before: pl.DataFrame, new: pl.DataFrame) -> None:
    """A station that is renumbered keeps its place."""
    is_listed = before["station_id"].is_in(new["station_id"].implode())
    kept = int((_has_neighbour(before, new) | (before["lat"].is_null() & is_listed)).sum())
    if 2 * kept < len(before):
        raise FeedError(
            f"it has only {kept:,} of the last good file's {len(before):,} stations",
            f"If that is right, delete {file.lake.where(file.copy)} and run again.",
        )


def _has_neighbour(stations: pl.DataFrame, others: pl.DataFrame) -> pl.Series:
    lat, lon = others["lat"].to_numpy(), others["lon"].to_numpy()
    places = stations.select("lat", "lon").to_numpy()
    near = [bool((distance_km(y, x, lat, lon) < _SAME_SITE_KM).any()) for y, x in places]
    return pl.Series(near, dtype=pl.Boolean)


def _dropped(before: pl.DataFrame, new: pl.DataFrame) -> set[str]:
    """Return the stations that have left the file with no newcomer in their place."""
    gone, come = before.join(new, "station_id", "anti"), new.join(before, "station_id", "anti")
    return set(gone.filter(~_has_neighbour(gone, come))["station_id"])


def _require_not_older(document: Document, old: Document) -> None:
    """A cache may serve a file of before the last change."""
    new_at, old_at = document.updated_at, old.updated_at
    if new_at and old_at and new_at < old_at <= datetime.now(UTC):
        raise FeedError(f"it is of {new_at:%Y-%m-%d %H:%M} UTC, and older than the last good file")


def _still_reporting(file: LiveFile, old: Document, dropped: set[str]) -> list[Any]:
    """Return the stations that have dropped out of the station file, but not out of the status."""
    status = status_feed(file.lake, file.settings) if dropped else None
    reports = _by_id(latest) if status and (latest := status.peek()) else {}
    return [
        station
        for key, station in _by_id(old).items()
        if key in dropped and key in reports and reports[key].get("is_installed", True)
    ]


def _by_id(document: Document) -> dict[str, dict[str, Any]]:
    return {str(x.get("station_id")): x for x in document.stations if isinstance(x, dict)}
