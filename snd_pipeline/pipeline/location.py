"""Keeping a lake's own files and the user's apart."""

from pathlib import Path

from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import RETIRED_FOLDER, Lake
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline.settings import Settings

_OWN_FOLDERS = {"sources", "skipped", "reports", RETIRED_FOLDER, *(table.name for table in TABLES)}
SHEETS_FOLDER = "dispatch"
"""Where `snd dispatch` writes. It leaves other files there alone, so a user may keep some there."""


def require_own_place(lake: Lake, settings: Settings) -> None:
    """Refuse a lake that would write among the user's files, or read its own tables as trips."""
    remedy = "Give --lake a folder of its own."
    written = {*_OWN_FOLDERS, SHEETS_FOLDER}
    # A rival's first run writes the marker first, so the marker is looked for last.
    if (taken := written.intersection(lake.storage.children(""))) and not lake.exists():
        raise InputError(
            lake.location, f"it is no lake, and a lake would write into its {min(taken)}", remedy
        )
    root = Path(lake.location)
    for path in map(Path, [*settings.trips, *settings.status, *settings.single_files]):
        if path == root or any(path.is_relative_to(root / name) for name in _OWN_FOLDERS):
            raise InputError(path, "the lake keeps its own files there", remedy)
        if path.is_relative_to(root / SHEETS_FOLDER) and any(path.rglob("routes.geojson")):
            raise InputError(
                path, "`snd dispatch` keeps its routes there", "Move the trips to another folder."
            )
