"""Trips that a program hands over as frames or paths, and that the lake keeps as files.

From there on they are trip files like any other, so `snd run` alone finds them too.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from snd_pipeline import ingest
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import Folder
from snd_pipeline.pipeline.location import require_own_place
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import Intake, take_in
from snd_pipeline.settings.files import absolute, is_s3

DELIVERED_FOLDER = "delivered"


def take_delivery(lake: Lake, deliveries: Mapping[str, object]) -> Intake:
    """Take in what each sender gives, with all other new files. Bad input changes nothing."""
    if not lake.exists():  # Its snd.toml was written by hand, and `snd run` has not seen it.
        require_own_place(lake, lake.settings())
        lake.create()
    if not deliveries:
        return take_in(lake, lake.settings())
    with lake.storage.workspace("deliveries") as scratch, ExitStack() as undo:
        listed = lake.settings().trips
        known = {source.sha256 for source in Catalog.load(lake).trips}
        places = []
        for sender, value in deliveries.items():
            for name, file in _files(sender, value, scratch):
                if isinstance(file, str):
                    places.append(file)
                elif not any(map(file.is_relative_to, listed)) and _sha256(file) not in known:
                    _keep(lake, file, f"{DELIVERED_FOLDER}/{name}", scratch, undo)
        if lake.storage.children(DELIVERED_FOLDER) and lake.where(DELIVERED_FOLDER) not in listed:
            on_disk = isinstance(lake.storage, Folder)  # It may then be moved as a whole.
            places.append(DELIVERED_FOLDER if on_disk else lake.where(DELIVERED_FOLDER))
        written = lake.written_settings().unwrap().get("trips", [])
        written = [written] if isinstance(written, str) else written
        new = [place for place in dict.fromkeys(places) if place not in listed]
        changes = {"trips": [*written, *new]} if new else {}
        intake = take_in(lake, lake.settings(changes))
        undo.pop_all()
        lake.remember(changes)
    return intake


def _files(sender: str, value: object, scratch: Path) -> Iterator[tuple[str, Path | str]]:
    """Name each local file or s3:// URL of a delivery. All its frames make one file."""
    frames = []
    for place, part in _parts(sender, value):
        if isinstance(part, pl.DataFrame | pl.LazyFrame):
            frames.append(part.lazy())
        elif hasattr(part, "__arrow_c_stream__"):  # As the frames of pandas and PyArrow have.
            frames.append(pl.DataFrame(part).lazy())
        elif is_s3(str(part)):
            yield place, str(part)
        elif isinstance(part, str | os.PathLike):
            root = Path(absolute(os.fspath(part)))
            for file in ingest.find_files([root]):
                inside = file.relative_to(root.parent if file == root else root)
                yield f"{place}/{inside.as_posix()}", file
        else:
            raise InputError(
                sender,
                f"it gives a value of type {type(part).__name__}",
                "Return a frame, a path or an s3:// URL, or a list or dict of them.",
            )
    if frames:
        pl.concat(frames, how="diagonal_relaxed").sink_parquet(file := scratch / "frames.parquet")
        yield f"{sender}.parquet", file


def _parts(place: str, value: object) -> Iterator[tuple[str, Any]]:
    """Flatten lists and dicts. Their files get a folder each, as they may share a name."""
    if isinstance(value, Mapping | list | tuple):
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            folder = "".join(c if c.isalnum() or c == "-" else "_" for c in str(key))
            yield from _parts(f"{place}/{folder}", part)
    elif value is not None:
        yield place, value


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(path, str(error.strerror), "Name a file that can be read.") from error


def _keep(lake: Lake, file: Path, name: str, scratch: Path, undo: ExitStack) -> None:
    """Copy a file into the lake, as its sender may delete it, and note how to take that back."""
    if lake.storage.exists(name):
        earlier = Path(tempfile.mkdtemp(dir=scratch), "earlier")
        lake.storage.fetch(name, earlier)
        undo.callback(lake.storage.publish, earlier, name)
    else:
        undo.callback(lake.storage.remove, name)
    lake.storage.publish(shutil.copyfile(file, scratch / "copy.part"), name)
