"""From tables to arrays: a station's place in an array is its row among the station ids."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def station_row(ids: str | pl.Expr, station_ids: pl.Series, *, strict: bool = True) -> pl.Expr:
    """Turn a column of ids into rows of `station_ids`. Unless `strict`, an unknown id is null."""
    column = pl.col(ids) if isinstance(ids, str) else ids
    return column.cast(pl.Enum(station_ids), strict=strict).to_physical().cast(pl.Int32)


def sums_at(places: NDArray[np.integer], amounts: NDArray[np.floating], size: int) -> Floats:
    """Add up the amounts at each of `size` places."""
    return np.bincount(places, amounts, size).astype(np.float64, copy=False)


def station_rows(ids: pl.Series, station_ids: pl.Series) -> Ints:
    """Return each id's row in `station_ids`, or raise ValueError for one that is not there."""
    rows = pl.select(station_row(pl.lit(ids), station_ids, strict=False)).to_series()
    if rows.null_count():
        raise ValueError(f"station {ids.filter(rows.is_null())[0]!r} is not in stations")
    return rows.to_numpy().astype(np.int64)
