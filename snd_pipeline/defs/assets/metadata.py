"""What Dagster's UI shows about a table."""

import base64
from typing import Any

import dagster as dg

from snd_pipeline.defs.names import Names
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.stamps import Stamp
from snd_pipeline.lake.table import Table


def table_metadata(table: Table, names: Names) -> dict[str, Any]:
    """Return a table's name and column schema, and its columns' lineage."""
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
        name: [_column(source, names) for source in dict.fromkeys(column.sources)]
        for name, column in table.columns.items()
        if column.sources
    }
    return {
        "dagster/table_name": ".".join([*names.prefix, table.name]),
        "dagster/column_schema": schema,
    } | ({"dagster/column_lineage": dg.TableColumnLineage(lineage)} if lineage else {})


def _column(source: str, names: Names) -> dg.TableColumnDep:
    table, column = source.split(".")
    return dg.TableColumnDep(names.key(table), column)


def stamp_metadata(lake: Lake, table: str, season: str, stamp: Stamp) -> dict[str, Any]:
    """Return where a partition is, its size and the whole table's, and what it was made from."""
    files = {"page": dg.MetadataValue.path(lake.where(stamp.files[0]))} if stamp.files else {}
    path = lake.where(table_file(table, season))
    others = [lake.stamp(table, other) for other in lake.seasons(table) if other != season]
    return files | {
        "dagster/partition_row_count": stamp.rows,
        "dagster/row_count": stamp.rows + sum(other.rows for other in others if other),
        "dagster/uri": path,
        "path": dg.MetadataValue.path(path),
        "recipe": dg.MetadataValue.json(stamp.recipe.model_dump()),
        "product_version": stamp.product_version,
        "write_id": stamp.write_id,
    }


def picture(png: bytes) -> dg.MetadataValue:
    """Embed a chart. It is pixels, so no station's name can become markup."""
    return dg.MetadataValue.md(f"![Chart](data:image/png;base64,{base64.b64encode(png).decode()})")
