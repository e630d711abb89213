"""The files of a GBFS feed: which one a document is, and where its companions lie."""

import json
from pathlib import Path
from typing import Any

from snd_pipeline.errors import InputError

_DISCOVERY = "discovery file, which only lists other files"
_FILES = {
    "feeds": _DISCOVERY,
    "versions": "gbfs_versions.json",
    "datasets": "manifest.json",
    "system_id": "system_information.json",
    "vehicle_types": "vehicle_types.json",
    "bikes": "free_bike_status.json",
    "vehicles": "vehicle_status.json",
    "regions": "system_regions.json",
    "alerts": "system_alerts.json",
    "plans": "system_pricing_plans.json",
    "rental_hours": "system_hours.json",
    "calendars": "system_calendar.json",
    "geofencing_zones": "geofencing_zones.json",
}
"""Each file that lists no stations, by the field that it has in `data`."""
_MAX_DISCOVERY_BYTES = 1_000_000


def feed_without_stations(document: Any) -> str | None:
    """Say which GBFS file a document is, unless it lists stations or is none."""
    fields = {field for part in _parts(document) for field in part}
    is_gbfs = fields and ("feeds" in fields or {"ttl", "last_updated"} & set(document))
    found = [file for field, file in _FILES.items() if field in fields]
    return found[0] if is_gbfs and found and "stations" not in fields else None


def feed_file(path: Path, feed: str) -> Path:
    """Return the path, or for a discovery file that of the feed beside it. Nothing is fetched."""
    try:
        is_small = path.is_file() and path.stat().st_size < _MAX_DISCOVERY_BYTES
        document = json.loads(path.read_bytes()) if is_small else None
    except (OSError, ValueError, RecursionError):
        return path
    if feed_without_stations(document) != _DISCOVERY:
        return path
    names = []
    for name, url in _listed(document):
        if name == feed:
            steps = url.partition("?")[0].rstrip("/").split("/")
            names += ["/".join(steps[-2:]), steps[-1]]  # Perhaps in a folder for its language.
    # Only what lies in the folder is looked up, so an address cannot lead out of it.
    files = (file for pattern in ("*", "*/*") for file in path.parent.glob(pattern))
    beside = {file.relative_to(path.parent).as_posix(): file for file in files}
    for name in (name + ending for name in (*names, feed) for ending in ("", ".json", ".json.gz")):
        if name in beside and beside[name].is_file():
            return beside[name]
    cause = f"is a GBFS {_DISCOVERY}, and no {feed}.json lies beside it"
    raise InputError(path, cause, f"Download {feed}.json, or give the feed's address.")


def feed_links(document: Any) -> dict[str, str] | None:
    """Return where each file is, in the first language that has it, if this is a discovery file."""
    is_discovery = feed_without_stations(document) == _DISCOVERY
    return dict(reversed(_listed(document))) if is_discovery else None


def _listed(document: Any) -> list[tuple[str, str]]:
    lists = [part["feeds"] for part in _parts(document) if isinstance(part.get("feeds"), list)]
    return [
        (str(entry.get("name")).removesuffix(".json"), str(entry["url"]))
        for entries in lists
        for entry in entries
        if isinstance(entry, dict) and entry.get("url")
    ]


def _parts(document: Any) -> list[dict[str, Any]]:
    """Return `data`, even if saved alone, and what it has under each language before version 3."""
    if not isinstance(document, dict):
        return []
    data = document.get("data", document if "feeds" in document else None)
    parts = [data, *data.values()] if isinstance(data, dict) else []
    return [part for part in parts if isinstance(part, dict)]
