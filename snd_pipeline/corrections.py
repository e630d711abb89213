"""From the trips that were recorded to those that were wanted, by `demand_corrections`."""

from typing import TypeVar

import polars as pl

from snd_pipeline.indexing import day_of

END_COLUMNS = ("origin", "destination")
TRIP_COLUMNS = ("started_at", "ended_at", *END_COLUMNS)

WHOLE_SEASON, FOR_REPLAY, FOR_SCORING, FOR_DRIVING = USES = "season", "replay", "scoring", "driven"
"""Each test has corrections of its own, so that none is fitted to the days that it holds out."""

NO_CORRECTIONS = pl.DataFrame(schema={"use": pl.String})

_Trips = TypeVar("_Trips", pl.DataFrame, pl.LazyFrame)


def corrected(
    trips: _Trips,
    demand_corrections: pl.DataFrame,
    station_ids: pl.Series,
    use: str = WHOLE_SEASON,
) -> _Trips:
    """Add the lost trips, and move those who went to a neighbour back to their first choice.

    Nobody counts twice. Only days that `trips` has are corrected, and only where the wanted trip
    is between two of the stations.
    """
    if (changes := demand_corrections.filter(use=use)).is_empty():
        return trips
    rows, schema = trips.lazy(), trips.collect_schema()
    day = day_of("started_at")
    days = rows.select(day.unique()).collect().to_series()
    wanted = {end: pl.col(f"wanted_{end}") for end in END_COLUMNS}
    types = {name: schema[name] for name in TRIP_COLUMNS}
    types |= {f"wanted_{end}": schema[end] for end in END_COLUMNS}
    changes = (
        changes.filter(day.is_in(days.implode()))
        .filter(end.is_in(station_ids.implode()) for end in wanted.values())
        .select(*types, is_lost=pl.col("origin").is_null())
        .cast(pl.Schema(types), strict=False)
    )
    # Riders who go together can have the very same trip, and a correction is for one of them.
    copy = pl.int_range(pl.len()).over(TRIP_COLUMNS).alias("copy")
    moved = changes.drop_nulls().with_columns(copy)
    may_move = pl.col("started_at").is_in(moved["started_at"].implode())
    put_back = (
        rows.filter(may_move)
        .with_columns(copy)
        .join(moved.lazy(), on=[*TRIP_COLUMNS, "copy"], how="left", validate="1:1")
        .with_columns(pl.coalesce(first, end).alias(end) for end, first in wanted.items())
    )
    lost = changes.lazy().filter("is_lost").with_columns(**wanted)
    parts = [part.select(TRIP_COLUMNS) for part in (rows.filter(~may_move), put_back, lost)]
    result = pl.concat(parts).sort(TRIP_COLUMNS).collect()
    return result.lazy() if isinstance(trips, pl.LazyFrame) else result
