"""From the trips that were recorded to those that were wanted."""

from typing import TypeVar

import polars as pl

END_COLUMNS = ("origin", "destination")
TRIP_COLUMNS = ("started_at", "ended_at", *END_COLUMNS)

_Trips = TypeVar("_Trips", pl.DataFrame, pl.LazyFrame)


def corrected(
    trips: _Trips, corrections: pl.DataFrame, stations: pl.Series | None = None
) -> _Trips:
    """Add the lost trips, and move those who went to a neighbour back to their first choice.

    Nobody counts twice. Only days that `trips` has are corrected, and, given the ids of
    `stations`, only where the wanted trip is between two of them.
    """
    if corrections.is_empty():
        return trips
    rows, schema = trips.lazy(), trips.collect_schema()
    day = pl.col("started_at").dt.date()
    days = rows.select(day.unique()).collect().to_series()
    corrections = corrections.filter(day.is_in(days.implode()))
    wanted = {end: pl.col(f"wanted_{end}") for end in END_COLUMNS}
    if stations is not None:
        corrections = corrections.filter(end.is_in(stations.implode()) for end in wanted.values())
    types = {f"{x}{end}": schema[end] for end in END_COLUMNS for x in ("", "wanted_")}
    types |= {at: schema[at] for at in ("started_at", "ended_at")}
    changes = corrections.select(*types).cast(pl.Schema(types), strict=False).lazy()
    # Riders who go together can have the very same trip, and a correction is for one of them.
    copy = pl.int_range(pl.len()).over(TRIP_COLUMNS).alias("copy")
    moved = changes.drop_nulls().with_columns(copy).collect()
    is_near = pl.col("started_at").is_in(moved["started_at"].implode())
    put_back = (
        rows.filter(is_near)
        .with_columns(copy)
        .join(moved.lazy(), on=[*TRIP_COLUMNS, "copy"], how="left", validate="1:1")
        .with_columns(pl.coalesce(first, end).alias(end) for end, first in wanted.items())
    )
    lost = changes.filter(corrections["origin"].is_null()).with_columns(**wanted)
    parts = [part.select(TRIP_COLUMNS) for part in (rows.filter(~is_near), put_back, lost)]
    result = pl.concat(parts).sort(TRIP_COLUMNS).collect()
    return result.lazy() if isinstance(trips, pl.LazyFrame) else result
