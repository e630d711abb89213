"""The tables that one step works with."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

import polars as pl
import pyarrow.parquet as pq

from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.stamps import Stamp, read_stamp
from snd_pipeline.pipeline.step import SECTIONS, needed_arguments
from snd_pipeline.settings import Settings

Result = TypeVar("Result")


@dataclass
class Workbench:
    """Private copies of a season's tables, so that another run cannot change one mid-step."""

    lake: Lake
    season: str
    settings: Settings
    scratch: Path
    files: dict[str, Path] = field(default_factory=dict)
    parts: Mapping[str, pl.LazyFrame] = field(default_factory=dict)
    """What stands for a table that has been narrowed."""

    def fetch(self, table: str) -> Stamp:
        """Take the stored table onto the bench, and return its stamp."""
        name, copy = table_file(table, self.season), self.scratch / f"{table}.stored"
        stamp = None
        if self.lake.storage.exists(name):
            self.lake.storage.fetch(name, copy)
            stamp = read_stamp(copy)
        if stamp is None:
            raise InputError(
                self.lake.where(name),
                "it is missing, damaged or was not written by the pipeline",
                f"Materialise {table} first, or use `snd run`, which does.",
            )
        self.files[table] = copy
        return stamp

    def new_file(self, table: str) -> Path:
        """Return where to write a table's new version, which from now on stands for it."""
        self.files[table] = self.scratch / f"{table}.new"
        return self.files[table]

    def batches(self, table: str) -> Iterator[pl.DataFrame]:
        """Read a table in the batches in which it was written."""
        with pq.ParquetFile(self.files[table]) as file:
            for group in range(file.num_row_groups):
                yield pl.DataFrame(file.read_row_group(group))

    def scan(self, table: str) -> pl.LazyFrame:
        if table in self.parts:
            return self.parts[table]
        return pl.scan_parquet(self.files[table], glob=False, hive_partitioning=False)

    def narrowed(self, narrowings: Mapping[str, Callable[..., Any]]) -> Self:
        """Return a bench with only the parts of some tables that these functions return."""
        parts = {table: self.call(function).lazy() for table, function in narrowings.items()}
        return replace(self, parts=parts)

    def fill_in(self, defaults: Mapping[str, Callable[..., Any]]) -> None:
        """Replace sections of the settings by what these functions make of them."""
        sections = {name: self.call(function) for name, function in defaults.items()}
        self.settings = self.settings.model_copy(update=sections)

    def call(self, function: Callable[..., Result], **extras: Any) -> Result:
        """Call a function with the tables and settings that its arguments name."""
        sections = {name: getattr(self.settings, name) for name in SECTIONS}
        offered = {"lake": self.lake, "season": self.season, **sections, **extras}
        arguments = {}
        for name, annotation in needed_arguments(function).items():
            if name in offered:
                arguments[name] = offered[name]
            elif isinstance(annotation, type) and is_dataclass(annotation):
                arguments[name] = self.call(annotation)
            elif pl.LazyFrame in (annotation, *get_args(annotation)):
                arguments[name] = self.scan(name)
            else:
                arguments[name] = self.scan(name).collect()
        return function(**arguments)
