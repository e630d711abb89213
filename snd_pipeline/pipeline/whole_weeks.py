"""The part of each table that the tests and the advice use, so that one more day changes nothing.

`replay.holdout` says which days wait. In a large system every table here ends at the `weekly_cut`,
and in a small one only `trips` and `planning_days` lose any rows.
"""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any

import polars as pl

from snd_pipeline.corrections import TRIP_COLUMNS
from snd_pipeline.forecast import fit_forecast
from snd_pipeline.forecast.days import RECENT_DAYS, WEEK, daily_trips
from snd_pipeline.forecast.rates import daily_rentals
from snd_pipeline.ingest.tables import DATES, STATIONS
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE
from snd_pipeline.replay.holdout import used_days, weekly_cut
from snd_pipeline.replay.network import RECOMMENDED
from snd_pipeline.settings import Selection
from snd_pipeline.zone_rules import city_zone

_KEPT_DAYS = RECENT_DAYS - 2 * WEEK
"""`recent_trips` rolls on by the day, but has these until two weeks after the cut."""
_USUAL_DAYS = 2 * WEEK


def _midnight(day: date, rows: pl.LazyFrame, column: str) -> pl.Expr:
    """Comparing instants is far quicker than finding each row's local date."""
    kind = rows.collect_schema()[column]
    zone = city_zone(getattr(kind, "time_zone", None) or "UTC")
    seconds = int(datetime.combine(day, time(), zone).timestamp())
    return pl.lit(seconds * 10**6).cast(pl.Datetime("us", "UTC")).cast(kind)


def _before(day: date | None, rows: pl.LazyFrame, column: str) -> pl.LazyFrame:
    return rows.filter(pl.col(column) < _midnight(day, rows, column)) if day else rows


def _trips(trips: pl.LazyFrame, planning_days: pl.DataFrame) -> pl.LazyFrame:
    waiting = planning_days["day"][used_days(planning_days).height :]
    return _before(next(iter(waiting), None), trips, "started_at")


def _stations(stations: pl.DataFrame) -> pl.DataFrame:
    """All are open on the day that is planned for, so their dates decide nothing more."""
    return STATIONS.conform(stations.drop(*DATES, strict=False))


def _listed_stations(listed_stations: pl.DataFrame, planning_days: pl.DataFrame) -> pl.DataFrame:
    if (cut := weekly_cut(planning_days)) is None:
        return listed_stations
    return listed_stations.with_columns(pl.when(pl.col(*DATES) < cut).then(pl.col(*DATES)))


def _recent_trips(recent_trips: pl.LazyFrame, planning_days: pl.DataFrame) -> pl.LazyFrame:
    if (cut := weekly_cut(planning_days)) is None:
        return recent_trips
    first = _midnight(cut - timedelta(_KEPT_DAYS), recent_trips, "started_at")
    return _before(cut, recent_trips, "started_at").filter(pl.col("started_at") >= first)


def _raw_trips(
    raw_trips: pl.LazyFrame, station_status: pl.LazyFrame, planning_days: pl.DataFrame
) -> pl.LazyFrame:
    """They are read only to be set against the status, and wherever their files have them."""
    rows = raw_trips.select(*TRIP_COLUMNS, "reason")
    if station_status.head(1).collect().is_empty():
        return rows.clear()
    return _before(weekly_cut(planning_days), rows.filter(IS_PLAUSIBLE), "started_at")


def _station_status(station_status: pl.LazyFrame, planning_days: pl.DataFrame) -> pl.LazyFrame:
    if (cut := weekly_cut(planning_days)) is None:
        return station_status
    until = pl.col("until").clip(upper_bound=_midnight(cut, station_status, "until"))
    return _before(cut, station_status, "at").with_columns(until)


def _observed_days(observed_days: pl.DataFrame, planning_days: pl.DataFrame) -> pl.DataFrame:
    return observed_days.filter(pl.col("day") < (weekly_cut(planning_days) or date.max))


def _operator_moves(
    operator_moves: pl.LazyFrame, observed_days: pl.DataFrame, planning_days: pl.DataFrame
) -> pl.LazyFrame:
    """They count only beside the status. Bike ids alone show more of them as the days go by."""
    if _observed_days(observed_days, planning_days).is_empty():
        return operator_moves.clear()
    return _before(weekly_cut(planning_days), operator_moves, "at")


def _chosen_cost(tradeoff_curve: pl.DataFrame) -> pl.DataFrame:
    return tradeoff_curve.filter("chosen").select("failure_cost", "chosen")


def _replayed(rows: pl.DataFrame, planning_days: pl.DataFrame) -> pl.DataFrame:
    """Twins stand in for the scenarios' plans, unless no day is held out."""
    return rows.filter(plan=RECOMMENDED) if planning_days["held_out"].any() else rows


def _fill_levels(fill_levels: pl.DataFrame, planning_days: pl.DataFrame) -> pl.DataFrame:
    return _replayed(fill_levels, planning_days).select("plan", "station_id", "hour", "bikes")


def _services(relocation_services: pl.DataFrame, planning_days: pl.DataFrame) -> pl.DataFrame:
    rows = _replayed(relocation_services, planning_days)
    return rows.select("plan", "origin", "destination", "hour", "bikes")


WHOLE_WEEKS: dict[str, Callable[..., Any]] = {
    "trips": _trips,
    "planning_days": used_days,
    "stations": _stations,
    "listed_stations": _listed_stations,
    "recent_trips": _recent_trips,
    "raw_trips": _raw_trips,
    "station_status": _station_status,
    "observed_days": _observed_days,
    "operator_moves": _operator_moves,
    "forecast": daily_rentals,
    "tradeoff_curve": _chosen_cost,
    "fill_levels": _fill_levels,
    "relocation_services": _services,
}
"""For `Step.narrowed`. Of `forecast` it leaves what places the crews, and of the plans' tables
what a replay runs. The tables of hidden demand need no entry, as their own step is narrowed."""


def staffed_forecast(
    recent_trips: pl.LazyFrame,
    listed_stations: pl.DataFrame,
    planning_days: pl.DataFrame,
    demand_corrections: pl.DataFrame,
    selection: Selection,
) -> pl.DataFrame:
    """Return `forecast`, from every day. A large system's `usual_rentals` come from whole weeks.

    Otherwise its default crews would change in number and depots from one night to the next.
    """
    forecast = fit_forecast(recent_trips, listed_stations, selection, demand_corrections)
    settled = _recent_trips(recent_trips, planning_days)
    if settled is recent_trips or not (days := list(daily_trips(settled))[-_USUAL_DAYS:]):
        return forecast
    lately = settled.filter(pl.col("started_at") >= _midnight(days[0], settled, "started_at"))
    origin, rentals = lately.group_by("origin").len().collect()
    usual = pl.col("station_id").replace_strict(origin, rentals / len(days), default=0.0)
    return forecast.with_columns(usual_rentals=usual)
