"""Each table's Pandera schema, derived from its declaration and enforced on values."""

from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from snd_pipeline.lake.table import Column, Table

if TYPE_CHECKING:
    import pandera.polars as pa

EXAMPLES = 3


def schema_faults(table: Table, frame: pl.DataFrame, timezone: str | None) -> list[str]:
    """Return each way in which `frame` breaks the table's schema, with examples."""
    # Pandera takes seconds to import, and a run with nothing to do never needs it.
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors

    try:
        # Stated here so that no PANDERA_ variable in the environment can turn the check off.
        with config_context(True, ValidationDepth.SCHEMA_AND_DATA):
            _schema(table, timezone, _may_repeat_keys(table, frame)).validate(frame, lazy=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.group_by("column", "check", maintain_order=True).agg(
            pl.len(), pl.col("failure_case").head(EXAMPLES)
        )
        return [
            f"{column or table.name} fails {check} {count:,} times, as in {examples}"
            for column, check, count, examples in cases.iter_rows()
        ]
    return []


def _may_repeat_keys(table: Table, frame: pl.DataFrame) -> bool:
    """Distinct hashes prove distinct keys, several times faster than Pandera's exact check."""
    if not table.key or not set(table.key) <= set(frame.columns):
        return False
    return frame.select(table.key).hash_rows().n_unique() < frame.height


@cache
def _schema(table: Table, timezone: str | None, check_key: bool) -> "pa.DataFrameSchema":
    import pandera.polars as pa

    return pa.DataFrameSchema(
        {name: _column(column, timezone) for name, column in table.columns.items()},
        unique=list(table.key) if check_key else None,
        strict=True,
        ordered=True,
        name=table.name,
    )


def _column(column: Column, timezone: str | None) -> "pa.Column":
    import pandera.polars as pa

    checks = []
    if column.minimum is not None:
        checks.append(pa.Check.ge(column.minimum))
    if column.maximum is not None:
        checks.append(pa.Check.le(column.maximum))
    if column.allowed is not None:
        checks.append(pa.Check.isin(list(column.allowed)))
    if column.dtype.is_float():
        checks.append(
            pa.Check(
                lambda data: data.lazyframe.select(pl.col(data.key).is_finite()), name="finite"
            )
        )
    dtype = pl.Datetime("us", timezone) if column.dtype is pl.Datetime else column.dtype
    return pa.Column(dtype, checks, nullable=column.nullable)
