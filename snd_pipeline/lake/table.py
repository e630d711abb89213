"""How a table is declared.

Its Parquet types, Pandera schema, column schema and lineage in the UI, and page in the manual
all derive from the one declaration.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

CODED_TEXT = (pl.Enum, pl.Categorical)
"""Types in which a step may hand over a column of text. They are stored as text."""


@dataclass(frozen=True)
class Column:
    """A column's type, meaning and allowed values.

    `sources` names the columns that it is computed from, each as `table.column`.
    A `pl.Datetime` column carries the city's time zone.
    """

    dtype: type[pl.DataType]
    description: str
    sources: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    allowed: tuple[str, ...] | None = None
    nullable: bool = False
    optional: bool = False
    """Whether a frame may lack it, as one from an earlier release does. It is then null."""

    def rules(self) -> list[str]:
        """Return the limits on its values, in words."""
        limits = {"at least": self.minimum, "at most": self.maximum}
        rules = [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]
        return rules + ([f"one of: {', '.join(self.allowed)}"] if self.allowed else [])


@dataclass(frozen=True, eq=False)
class Table:
    """A table. Its description begins with the grain, and no two rows share a `key`."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: Mapping[str, Column]

    def conform(self, frame: pl.DataFrame, *, coded: bool = False) -> pl.DataFrame:
        """Return the declared columns of `frame`, in their order and with their types.

        If `coded`, an Enum or Categorical may stand for text.
        """
        absent = [x for x, column in self.columns.items() if column.optional and x not in frame]
        kept = [x for x, kind in frame.schema.items() if coded and kind in CODED_TEXT]
        return frame.with_columns(**dict.fromkeys(absent)).select(
            name if column.dtype is pl.Datetime or name in kept else pl.col(name).cast(column.dtype)
            for name, column in self.columns.items()
        )

    def empty(self) -> pl.DataFrame:
        """Return the table with no rows."""
        return pl.DataFrame(schema={name: column.dtype for name, column in self.columns.items()})


def hour_column(description: str = "Hour of the day, local time.", *sources: str) -> Column:
    """Declare an hour from 0 to 23."""
    return Column(pl.Int32, description, sources, minimum=0, maximum=23)
