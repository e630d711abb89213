"""Cleaning and selection (paper 4.1): which matched rows are planned on, and why not the rest."""

from datetime import date, timedelta

import polars as pl

from snd_pipeline.calendars import is_holiday, is_weekend
from snd_pipeline.clock import HOURS, zone_of
from snd_pipeline.indexing import day_of, hour_number
from snd_pipeline.ingest.stations.screening import CLOSED_STATION
from snd_pipeline.ingest.tables import WEEKLY_PATTERN
from snd_pipeline.ingest.times.seasons import season_name
from snd_pipeline.settings import OFFSEASON
from snd_pipeline.settings.selection import Selection

PLANNED_ON = "planned on"
DUPLICATE = "duplicate of a row in another file"

_WEEKEND, _WEEKDAY, _HOLIDAY = "weekend", "not a weekend day", "public holiday"

_RIDDEN = [_WEEKEND, _WEEKDAY, CLOSED_STATION]

IS_PLAUSIBLE = pl.col("reason").is_null() | pl.col("reason").is_in([*_RIDDEN, _HOLIDAY])
"""Whether a selected row is a real trip, on whatever kind of day."""


def select_rows(rows: pl.DataFrame, season: str, selection: Selection) -> pl.DataFrame:
    """Give a `reason` to each row that has none yet and is not to be planned on."""
    seconds = (pl.col("ended_at") - pl.col("started_at")).dt.total_milliseconds() / 1000
    longest_s = pl.coalesce("longest_s", seconds)
    round_trip = pl.col("origin") == pl.col("destination")
    day, days = pl.col("day"), _days_left_out(rows, selection)
    rules = {
        "outside every season": pl.lit(season_name(season) == OFFSEASON),
        "ends before it starts": seconds < 0,
        "round trip too short to be a ride": round_trip & (longest_s < selection.min_round_trip_s),
        "too long to be one ride": seconds > selection.max_trip_h * 3600,
        **{reason: day.is_in(pl.Series(dates, dtype=pl.Date).implode()) for reason, dates in days},
    }
    reason = pl.coalesce(
        pl.col("reason").cast(pl.Categorical),
        *(pl.when(applies).then(pl.lit(text, pl.Categorical)) for text, applies in rules.items()),
    )
    dated = rows.lazy().with_columns(day=day_of("started_at"))
    return rows.drop("longest_s").with_columns(dated.select(reason=reason).collect())


def _days_left_out(rows: pl.DataFrame, selection: Selection) -> list[tuple[str, list[date]]]:
    hour = pl.col("hour")
    days = (
        _hourly_rows(rows.lazy())
        .group_by("day")
        .agg(rows=pl.sum("len"), first_hour=hour.min(), last_hour=hour.max())
    )
    dates: list[date] = days["day"].to_list()
    weekend = [day for day in dates if is_weekend(day, selection, zone_of(rows))]
    calendar = [(_WEEKEND, weekend), (_HOLIDAY, [d for d in dates if is_holiday(d, selection)])]
    if selection.days == "weekend":
        calendar = [(_WEEKDAY, [day for day in dates if day not in weekend])]
    return [("day only partly recorded", _cut_days(days)), *calendar]


def _hourly_rows(rows: pl.LazyFrame) -> pl.DataFrame:
    """Count the rows by the `day` and `hour` of their start."""
    number = pl.col("number")
    counts = rows.group_by(number=hour_number("started_at")).len().collect().drop_nulls()
    return counts.select(
        "len", day=(number // HOURS).cast(pl.Date), hour=(number % HOURS).cast(pl.Int64)
    )


def _cut_days(days: pl.DataFrame) -> list[date]:
    """Find the slivers left where a file is cut at midnight UTC or exported before dawn.

    Counted as whole days, they would lower every daily mean.
    """
    recorded = days["day"].implode()
    ends_early = ~(pl.col("day") + timedelta(1)).is_in(recorded) & (pl.col("last_hour") < 12)
    starts_late = ~(pl.col("day") - timedelta(1)).is_in(recorded) & (pl.col("first_hour") >= 16)
    thin = pl.col("rows") < pl.col("rows").median() / 2
    return days.filter(thin & (ends_early | starts_late))["day"].to_list()


def count_rows(rows: pl.DataFrame, duplicates: dict[str, int]) -> pl.DataFrame:
    """Count what became of each source's rows."""
    counted = (
        rows.group_by("source", "reason")
        .len()
        .select(
            pl.col("source").cast(pl.String),
            outcome=pl.col("reason").cast(pl.String).fill_null(PLANNED_ON),
            rows=pl.col("len").cast(pl.Int64),
        )
    )
    repeated = [(source, DUPLICATE, count) for source, count in duplicates.items() if count]
    repeats = pl.DataFrame(repeated, schema=counted.schema, orient="row")
    return pl.concat([counted, repeats]).sort("source", "outcome")


def weekly_pattern(raw_trips: pl.LazyFrame) -> pl.DataFrame:
    """Return the mean rentals in each hour of the week, from which the paper picks its days."""
    reason = pl.col("reason")
    counts = _hourly_rows(raw_trips.filter(reason.is_null() | reason.is_in(_RIDDEN)))
    hours = pl.DataFrame({"hour": range(HOURS)})
    means = (
        counts.select(pl.col("day").unique())
        .join(hours, how="cross")
        .join(counts, on=["day", "hour"], how="left", validate="1:1")
        .group_by(pl.col("day").dt.weekday().alias("weekday"), "hour")
        .agg(rentals=pl.sum("len") / pl.len())
    )
    return WEEKLY_PATTERN.conform(means.sort(WEEKLY_PATTERN.key))
