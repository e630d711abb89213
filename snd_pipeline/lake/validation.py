"""Each table's Pandera schema, derived from its declaration and enforced on values."""

from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from snd_pipeline.lake.table import CODED_TEXT, Column, Table

if TYPE_CHECKING:
    import pandera.polars as pa

EXAMPLES = 3

_FEW_ROWS = 100_000


def schema_faults(table: Table, frame: pl.DataFrame, timezone: str | None) -> list[str]:
    """Return each way in which `frame` breaks the table's schema, with examples."""
    check_key = _may_repeat_keys(table, frame)
    is_long = frame.height > _FEW_ROWS
    if is_long and not check_key and not _faults(table, _extremes(table, frame), timezone, False):
        return []
    return _faults(table, frame, timezone, check_key)


def _faults(table: Table, frame: pl.DataFrame, timezone: str | None, check_key: bool) -> list[str]:
    # Pandera takes seconds to import, and a run with nothing to do never needs it.
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors

    frame = frame.cast({x: pl.String for x, kind in frame.schema.items() if kind in CODED_TEXT})
    try:
        # Stated here so that no PANDERA_ variable in the environment can turn the check off.
        with config_context(True, ValidationDepth.SCHEMA_AND_DATA):
            _schema(table, timezone, check_key).validate(frame, lazy=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.group_by("column", "check", maintain_order=True).agg(
            pl.len(), pl.col("failure_case").head(EXAMPLES)
        )
        return [
            f"{column or table.name} fails {check} {count:,} times, as in {examples}"
            for column, check, count, examples in cases.iter_rows()
        ]
    return []


def _extremes(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Return a few rows of which one breaks a column's rules if any row does."""
    rows = [pl.lit(0, pl.get_index_type())]
    for name, column in table.columns.items():
        if name not in frame:
            continue
        values, kind = pl.col(name), frame.schema[name]
        if not column.nullable and frame[name].has_nulls():
            rows.append(values.is_null().arg_max())
        if column.allowed is not None:
            rows.append(values.arg_unique())
        if kind.is_float():
            rows.append(values.is_finite().arg_min())
        if kind.is_numeric() and column.minimum is not None:
            rows.append(values.arg_min())
        if kind.is_numeric() and column.maximum is not None:
            rows.append(values.arg_max())
    return frame[pl.concat(frame.select(each).to_series() for each in rows).drop_nulls()]


def _may_repeat_keys(table: Table, frame: pl.DataFrame) -> bool:
    """Rising keys are distinct, as are those with distinct hashes. Pandera's check is slower."""
    if not table.key or not set(table.key) <= set(frame.columns):
        return False
    keys = frame.select(pl.col(table.key).to_physical())
    if keys.height > _FEW_ROWS and _is_rising(keys):
        return False
    return keys.hash_rows().n_unique() < frame.height


def _is_rising(keys: pl.DataFrame) -> bool:
    rises = pl.repeat(False, keys.height - 1, eager=True)
    for column in reversed(keys.get_columns()):
        before, after = column[:-1], column[1:]
        rises = (after > before) | ((after == before) & rises)
    return rises.fill_null(False).all()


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
