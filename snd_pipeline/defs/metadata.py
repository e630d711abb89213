"""What Dagster's UI shows about a table."""

import base64
from collections.abc import Collection
from typing import Any

import dagster as dg

from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.stamps import Stamp
from snd_pipeline.lake.table import Column, Table


def table_metadata(table: Table, upstream: Collection[str]) -> dict[str, Any]:
    """Return a table's column schema, and its columns' lineage to the `upstream` tables."""
    schema = dg.TableSchema(
        [
            dg.TableColumn(
                name,
                column.dtype.__name__,
                column.description,
                dg.TableColumnConstraints(column.nullable, other=column.rules()),
            )
            for name, column in table.columns.items()
        ]
    )
    lineage = {
        name: sources
        for name, column in table.columns.items()
        if (sources := _sources(column, upstream))
    }
    return {"dagster/column_schema": schema} | (
        {"dagster/column_lineage": dg.TableColumnLineage(lineage)} if lineage else {}
    )


def _sources(column: Column, upstream: Collection[str]) -> list[dg.TableColumnDep]:
    pairs = (source.split(".") for source in dict.fromkeys(column.sources))
    return [
        dg.TableColumnDep(dg.AssetKey(table), name) for table, name in pairs if table in upstream
    ]


def stamp_metadata(lake: Lake, table: str, season: str, stamp: Stamp) -> dict[str, Any]:
    """Return where a partition is, its size, and what it was made from."""
    files = {"page": dg.MetadataValue.path(lake.where(stamp.files[0]))} if stamp.files else {}
    return files | {
        "dagster/row_count": stamp.rows,
        "path": dg.MetadataValue.path(lake.where(table_file(table, season))),
        "recipe": dg.MetadataValue.json(stamp.recipe.model_dump()),
        "product_version": stamp.product_version,
        "write_id": stamp.write_id,
    }


def picture(png: bytes) -> dg.MetadataValue:
    """Embed a chart. It is pixels, so no station's name can become markup."""
    return dg.MetadataValue.md(f"![Chart](data:image/png;base64,{base64.b64encode(png).decode()})")
