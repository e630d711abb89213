"""How batches of rows become Parquet, and what a table's data version is a digest of."""

import base64
from typing import IO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from snd_pipeline.lake.table import CODED_TEXT

_VALUES_AT_ONCE = 1 << 16


def parquet_writer(file: IO[bytes], schema: pa.Schema) -> pq.ParquetWriter:
    """Return a writer that stores an Enum or Categorical as plain text, without spelling it out."""
    coded = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    plain = pa.schema(pa.field(x.name, pa.large_string()) if x.name in coded else x for x in schema)
    # LZ4 and delta encoding make smaller files, which Spark reads only since 3.5 and 3.3.
    writer = pq.ParquetWriter(
        file,
        schema,
        compression="snappy",
        use_dictionary=[field.name for field in plain if field.type == pa.large_string()],
        write_statistics=[name for name in schema.names if name not in coded],
        write_batch_size=_VALUES_AT_ONCE,
        store_schema=False,
    )
    # Readers take the types from here, time zones included.
    writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(plain.serialize())})
    return writer


def column_types(batch: pl.DataFrame) -> bytes:
    """Spell out the names and stored types. The same instants in another zone are other data."""
    kinds = {name: pl.String if x in CODED_TEXT else x for name, x in batch.schema.items()}
    return str(kinds).encode()


def row_digests(batch: pl.DataFrame, arrow: pa.Table) -> memoryview:
    """Return a hash of each row of a batch, which is given in both forms.

    Polars would hash the codes of an Enum or Categorical, which differ from run to run.
    """
    no_text = pl.Series([None], dtype=pl.String).hash()

    def spelled(part: pa.DictionaryArray) -> pl.Series:
        return pl.Series(part.dictionary).hash().gather(pl.Series(part.indices))

    texts = {
        field.name: pl.concat(map(spelled, arrow[field.name].chunks)).fill_null(no_text.item())
        for field in arrow.schema
        if pa.types.is_dictionary(field.type) and batch.height
    }
    return batch.with_columns(pl.col(pl.String).hash(), **texts).hash_rows().to_numpy().data
