"""Listing the status files, quickly enough to do it before every run."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from snd_pipeline.errors import InputError
from snd_pipeline.feeds.polls import COLLECTED_FOLDER
from snd_pipeline.ingest.files.gbfs import feed_file
from snd_pipeline.lake.lake import SETTINGS_FILE, Lake
from snd_pipeline.pipeline.sources.remote import S3Object, objects_at
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import is_s3


class FoundFile(NamedTuple):
    """A file under one of the status paths."""

    place: str
    root: str
    size: int
    mark: str
    """What changes when its content does."""
    file: str | S3Object


def status_roots(lake: Lake, settings: Settings) -> list[str]:
    """Return the paths that may hold status. A live feed's polls are in the lake's own."""
    named = [place for place in settings.status if is_s3(place) or "://" not in place]
    return list(dict.fromkeys([*named, lake.where(COLLECTED_FOLDER)]))


def status_files_at(root: str, lake: Lake) -> list[FoundFile]:
    """Return the files under a path, in the order of their names."""
    if is_s3(root):
        is_own = root == lake.where(COLLECTED_FOLDER)
        objects = objects_at(f"{root}/" if is_own else root)
        return [FoundFile(x.url, root, x.size, f"{x.size} {x.etag}", x) for x in objects]
    try:
        if Path(root).is_dir():
            stats = sorted(_walk(root, {os.path.realpath(root), lake.location}))
        else:
            path = feed_file(Path(root), "station_status")
            stats = [(str(path), path.stat())] if path.exists() else []
    except OSError as error:
        raise InputError(error.filename, str(error.strerror), "Make it readable.") from error
    return [
        FoundFile(_spelled(path), root, s.st_size, f"{s.st_size} {s.st_mtime_ns}", path)
        for path, s in stats
    ]


def _walk(folder: str, visited: set[str]) -> Iterator[tuple[str, os.stat_result]]:
    """Leave hidden files, as which collectors write, and lakes. Path objects would be slow here."""
    with os.scandir(folder) as listing:
        entries = [entry for entry in listing if not entry.name.startswith(".")]
    for entry in entries:
        if entry.is_file():
            try:
                yield entry.path, entry.stat()
            except FileNotFoundError:  # Its collector has just moved it.
                continue
        elif entry.is_dir() and (real := os.path.realpath(entry)) not in visited:
            visited.add(real)
            if not Path(entry, SETTINGS_FILE).exists():
                yield from _walk(entry.path, visited)


def _spelled(path: str) -> str:
    return path if path.isascii() else os.fsencode(path).decode(errors="backslashreplace")
