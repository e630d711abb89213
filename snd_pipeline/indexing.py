"""From tables to arrays: a station's place is its row among the ids, and a time's is its hour."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Trips = pl.DataFrame | pl.LazyFrame

_QUARTER_US, _HOUR_US = 900_000_000, 3_600_000_000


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


def hour_number(time: str) -> pl.Expr:
    """Number the hours on the local clock, from the first of 1970.

    Time zones are slow, so each quarter hour is converted once, and not each of millions of rows.
    """
    return pl.col(time).map_batches(_hour_numbers, pl.Int32, is_elementwise=True)


def day_of(time: str) -> pl.Expr:
    """Return the same as `dt.date()`, several times faster."""
    return (hour_number(time) // HOURS).cast(pl.Date)


def _hour_numbers(times: pl.Series) -> pl.Series:
    def converted(instants: pl.Series) -> pl.Series:
        return (instants.dt.replace_time_zone(None).dt.epoch("us") // _HOUR_US).cast(pl.Int32)

    quarters = times.dt.epoch("us") // _QUARTER_US
    first, last = quarters.min(), quarters.max()
    if not (isinstance(first, int) and isinstance(last, int)) or last - first > len(times):
        return converted(times)
    span = pl.int_range(first, last + 1, eager=True) * _QUARTER_US
    in_zone = pl.Datetime("us", getattr(times.dtype, "time_zone", None))
    hours = converted(span.cast(in_zone))
    # Some clocks have changed within a quarter hour, as Newfoundland's did at 00:01.
    if (hours != converted((span + (_QUARTER_US - 1)).cast(in_zone))).any():
        return converted(times)
    return hours.gather(quarters - first).alias(times.name)
