"""Parquet files that say in their footer what they were made from."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from snd_pipeline.lake.encoding import column_types, parquet_writer, row_digests
from snd_pipeline.threads import hand_over
from snd_pipeline.versions import DIGEST_LENGTH

_FOOTER_KEY = b"snd_pipeline"


class Recipe(BaseModel, frozen=True):
    """All that decides a step's result. A step whose recipe is unchanged has no work to do."""

    inputs: dict[str, str]
    """The data version of each table read."""
    settings: dict[str, Any]
    code_version: str


class Stamp(BaseModel, frozen=True):
    """A stored table's provenance. It lives in the table's own file, so the two never part."""

    recipe: Recipe
    data_version: str = ""
    rows: int = 0
    write_id: str
    siblings: tuple[str, ...]
    """The tables that were written as a set. They share the `write_id`."""
    product_version: str
    files: tuple[str, ...] = ()
    """Other files of the lake that belong to the table, such as the report's page."""
    narrowed_version: str | None = None
    """A digest of all that the step was given, where that is less than its recipe names."""


def write_stamped(batches: Iterable[pl.DataFrame], path: Path, stamp: Stamp) -> Stamp:
    """Write at least one batch, and return `stamp` with its row count and data version.

    The data version is a digest of the columns and rows unless `stamp` already has one.
    """
    content, rows = hashlib.sha256(), 0
    writer: pq.ParquetWriter | None = None

    def digested() -> Iterator[pa.Table]:
        nonlocal rows
        for number, batch in enumerate(batches):
            if number == 0:
                content.update(column_types(batch))
            content.update(row_digests(batch, arrow := batch.to_arrow()))
            rows += batch.height
            yield arrow

    def write(arrow: pa.Table) -> None:
        nonlocal writer
        writer = writer or parquet_writer(file, arrow.schema)
        writer.write_table(arrow, row_group_size=max(len(arrow), 1))

    with path.open("wb") as file:
        try:
            hand_over(digested(), write)
            if writer is None:
                raise ValueError(f"{path.name} has no batch to take its columns from")
            version = stamp.data_version or content.hexdigest()[:DIGEST_LENGTH]
            stamp = stamp.model_copy(update={"rows": rows, "data_version": version})
            writer.add_key_value_metadata({_FOOTER_KEY: stamp.model_dump_json()})
        finally:
            if writer is not None:
                writer.close()
    return stamp


def read_stamp(file: Path | IO[bytes]) -> Stamp | None:
    """Return a file's stamp, or None if it is damaged or something else wrote it."""
    try:
        footer = pq.read_metadata(file).metadata or {}
        return Stamp.model_validate_json(footer.get(_FOOTER_KEY, b""))
    except (pa.ArrowException, OSError, ValidationError):
        return None
