"""What Dagster's UI shows about a table."""

import base64
from typing import Any

import dagster as dg

from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.stamps import Stamp
from snd_pipeline.lake.table import Table


def table_metadata(table: Table) -> dict[str, Any]:
    """Return a table's column schema, and its columns' lineage."""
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
        name: [dg.TableColumnDep(*source.split(".")) for source in dict.fromkeys(column.sources)]
        for name, column in table.columns.items()
        if column.sources
    }
    return {"dagster/column_schema": schema} | (
        {"dagster/column_lineage": dg.TableColumnLineage(lineage)} if lineage else {}
    )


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
