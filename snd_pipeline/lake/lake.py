"""A lake: one system's settings, tables and reports, and the format that they are kept in."""

import io
import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import polars as pl
import tomlkit

from snd_pipeline.errors import InputError
from snd_pipeline.lake.stamps import Stamp, read_stamp
from snd_pipeline.lake.storage import Folder, Storage, open_storage, read_bytes, write_bytes
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import absolute_paths, merge, parse_toml, validate
from snd_pipeline.versions import product_version

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
MARKER_FILE = "lake.json"
SETTINGS_FILE = "snd.toml"
RETIRED_FOLDER = "retired"
LAKE_VARIABLE = "SND_LAKE"
REAL_LAKE = "data_lake/city"
DEMO_LAKE = "data_lake/demo"


def table_file(table: str, season: str) -> str:
    """Return where a partition is kept. It is one file, so that one rename replaces it."""
    return f"{table}/season={season}/data.parquet"


@dataclass(frozen=True)
class Lake:
    """An open lake, which need not exist yet."""

    storage: Storage

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> "Lake":
        """Open a lake, unless its format is newer than this release knows."""
        lake = cls(open_storage(os.fspath(location)))
        found = lake._marker().get("format_version", FORMAT_VERSION)
        if found > FORMAT_VERSION:
            raise InputError(
                lake.where(MARKER_FILE),
                f"the lake has format version {found}, and snd_pipeline {product_version()} "
                f"reads up to {FORMAT_VERSION}",
                "Upgrade snd_pipeline. The lake has not been touched.",
            )
        return lake

    @classmethod
    def open_default(cls) -> "Lake":
        """Open the lake that SND_LAKE names, else the real one if it exists, else the demo's."""
        if named := os.environ.get(LAKE_VARIABLE):
            return cls.open(named)
        real = cls.open(REAL_LAKE)
        return real if real.has_system() else cls.open(DEMO_LAKE)

    @classmethod
    def open_existing(cls, location: str | None) -> "Lake":
        """Open the named or default lake, which a run must have set up."""
        lake = cls.open(location) if location else cls.open_default()
        if not lake.has_system():
            raise InputError(
                lake.location, "there is no lake here", "Use `snd run` or `snd demo` first."
            )
        return lake

    @property
    def location(self) -> str:
        return self.storage.location

    def where(self, name: str) -> str:
        """Return a file's full path or URL, to show to a person."""
        return f"{self.location}/{name}"

    def has_system(self) -> bool:
        """Say whether a run has set the lake up."""
        return self.storage.exists(SETTINGS_FILE)

    def exists(self) -> bool:
        """Say whether the folder has been made a lake."""
        return bool(self._marker())

    def is_synthetic(self) -> bool:
        """Say whether the lake holds the demo's city."""
        return bool(self._marker().get("synthetic"))

    def create(self, synthetic: bool = False) -> None:
        """Record the format version, before anything else is written."""
        marker = {"format_version": FORMAT_VERSION, "synthetic": synthetic}
        if self._marker() == marker:
            return
        try:
            with self.storage.workspace("settings") as scratch:
                write_bytes(self.storage, scratch, MARKER_FILE, json.dumps(marker).encode())
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(
                self.location,
                f"a lake cannot be made there ({error.strerror})",
                "Give --lake a folder that you may write to.",
            ) from error

    def written_settings(self) -> tomlkit.TOMLDocument:
        """Return `snd.toml` as it is written, without the defaults."""
        return parse_toml(read_bytes(self.storage, SETTINGS_FILE) or b"", self.where(SETTINGS_FILE))

    def settings(self, changes: Mapping[str, Any] | None = None) -> Settings:
        """Return the lake's settings, with `changes` applied but not remembered."""
        values = self.written_settings().unwrap()
        merge(values, changes or {})
        source = self.where(SETTINGS_FILE)
        base = self.storage.root if isinstance(self.storage, Folder) else Path()
        merge(values, absolute_paths(validate(values, source), base))
        return validate(values, source)

    def remember(self, changes: Mapping[str, Any]) -> None:
        """Store `changes` in `snd.toml`, keeping its other settings and its comments."""
        with self.storage.workspace("settings") as scratch:
            document = self.written_settings()
            before = document.unwrap()
            merge(document, changes)
            if document.unwrap() != before:
                write_bytes(self.storage, scratch, SETTINGS_FILE, document.as_string().encode())

    def seasons(self, table: str) -> list[str]:
        """Return the seasons for which a table is stored."""
        folders = self.storage.children(table)
        return [name.removeprefix("season=") for name in folders if name.startswith("season=")]

    def stamp(self, table: str, season: str) -> Stamp | None:
        """Return a partition's stamp, or None if it is absent, damaged or incomplete."""
        stamp = self._footer(table, season)
        return stamp if stamp and all(map(self.storage.exists, stamp.files)) else None

    def stamps(self, tables: Sequence[str], season: str) -> dict[str, Stamp]:
        """Return the stamps of a set of tables if all are there and from one write, else none."""
        stamps = {table: stamp for table in tables if (stamp := self.stamp(table, season))}
        writes = {stamp.write_id for stamp in stamps.values()}
        return stamps if len(stamps) == len(tables) and len(writes) == 1 else {}

    def read(self, table: str, season: str) -> pl.DataFrame:
        """Read a partition, unless a run was stopped between it and the rest of its set."""
        return self.read_file(self._whole_file(table, season))

    def scan(self, table: str, season: str) -> pl.LazyFrame:
        """As `read`, but a lake on a disk reads only what the query turns out to need."""
        name = self._whole_file(table, season)
        if isinstance(self.storage, Folder):
            return pl.scan_parquet(self.storage.root / name, glob=False, hive_partitioning=False)
        return self.read_file(name).lazy()

    def _whole_file(self, table: str, season: str) -> str:
        stamp = self.stamp(table, season)
        if stamp is None or not self.stamps(stamp.siblings, season):
            raise InputError(
                self.where(table_file(table, season)),
                "it is missing, damaged, or from another run than the tables that go with it",
                "Check the names of the table and season, and use `snd run` to rebuild it.",
            )
        return table_file(table, season)

    def read_file(self, name: str) -> pl.DataFrame:
        """Read a Parquet file of the lake."""
        with self.storage.open(name) as file:
            return pl.read_parquet(file)

    def write_file(
        self, name: str, rows: pl.DataFrame, scratch: Path, codec: Literal["lz4", "zstd"] = "lz4"
    ) -> None:
        """Publish a Parquet file that is no table, by way of a workspace."""
        # By way of memory, since Polars reports a full disk as a fault in the data.
        rows.write_parquet(content := io.BytesIO(), compression=codec, compression_level=1)
        write_bytes(self.storage, scratch, name, content.getvalue())

    def publish(self, finished: Path, table: str, season: str, files: Mapping[str, Path]) -> None:
        """Replace a partition with a finished file, and its other files with `files`."""
        old = self._footer(table, season)
        for name in set(old.files if old else ()) - files.keys():
            self.storage.remove(name)
        for name, path in files.items():
            self.storage.publish(path, name)
        self.storage.publish(finished, table_file(table, season))

    def retire(self, tables: Sequence[str], season: str, scratch: Path) -> None:
        """Move partitions and their other files aside. The first table goes last."""
        stored = [table for table in tables if self.storage.exists(table_file(table, season))]
        for table in reversed(stored):
            stamp = self._footer(table, season)
            names = [*(stamp.files if stamp else ()), table_file(table, season)]
            for name in filter(self.storage.exists, names):
                self.storage.fetch(name, copy := scratch / "retired.part")
                self.storage.remove(target := f"{RETIRED_FOLDER}/{name}")
                self.storage.publish(copy, target)
                self.storage.remove(name)
        if stored:
            where = self.where(RETIRED_FOLDER)
            log.warning(
                "%s: %d tables no longer hold, and are now in %s", season, len(stored), where
            )

    def _footer(self, table: str, season: str) -> Stamp | None:
        try:
            with self.storage.open(table_file(table, season)) as file:
                return read_stamp(file)
        except FileNotFoundError:
            return None

    def _marker(self) -> dict[str, Any]:
        content = read_bytes(self.storage, MARKER_FILE)
        if content is None:
            return {}
        try:
            marker = json.loads(content)
            return marker | {"format_version": int(marker["format_version"])}
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                self.where(MARKER_FILE),
                "it does not give the lake's format_version",
                "Restore it from a backup, or name another lake.",
            ) from error
