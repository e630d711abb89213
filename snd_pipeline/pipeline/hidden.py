"""A season's hidden demand, and the corrections that each of the tests may use."""

import logging
from datetime import date

import polars as pl

from snd_pipeline.corrections import FOR_DRIVING, FOR_REPLAY, FOR_SCORING, WHOLE_SEASON
from snd_pipeline.driven.weeks import first_driven_day
from snd_pipeline.forecast.counts import served_stations
from snd_pipeline.forecast.days import cut_of, daily_trips
from snd_pipeline.hidden import estimate_hidden
from snd_pipeline.hidden.tables import DEMAND_CORRECTIONS, HIDDEN_TABLES
from snd_pipeline.ingest.tables import TRIPS
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE
from snd_pipeline.replay.holdout import ISO_WEEK, training_days
from snd_pipeline.settings import Driven, Replay, Selection

log = logging.getLogger(__name__)

_DAY = pl.col("started_at").dt.date()


def hidden_results(
    raw_trips: pl.LazyFrame,
    station_status: pl.LazyFrame,
    listed_stations: pl.DataFrame,
    recent_trips: pl.LazyFrame,
    planning_days: pl.DataFrame,
    selection: Selection,
    replay: Replay,
    driven: Driven,
) -> list[pl.DataFrame]:
    """Return HIDDEN_TABLES.

    The days that a test fits to are corrected by an estimate that has seen no others. The days that
    it holds out are corrected by the season's, if the test is to include hidden riders.
    """
    stations = served_stations(listed_stations)
    ends = pl.col("origin", "destination").cast(pl.Categorical)
    trips = raw_trips.filter(IS_PLAUSIBLE).select(list(TRIPS.columns)).with_columns(ends)
    if (estimate := estimate_hidden(trips, station_status, stations, selection)) is None:
        return _without_rows(trips)
    totals, riders, whole = estimate.totals(), estimate.riders(), estimate.corrections()
    days = estimate.grid.days
    del estimate

    daily = daily_trips(recent_trips)
    held_out_weeks = set(planning_days.filter("held_out")["week"])
    last_fitted = training_days(planning_days)["week"][-1]
    unfitted = (
        x for x in days if (week := f"{x:{ISO_WEEK}}") in held_out_weeks or week > last_fitted
    )
    tests = {
        FOR_REPLAY: tuple(unfitted),
        FOR_SCORING: _from(days, cut_of(list(daily), driven.weeks)),
        FOR_DRIVING: _from(days, first_driven_day(daily, driven)),
    }
    fitted: dict[tuple[date, ...], pl.DataFrame] = {(): whole}
    parts = [whole.with_columns(use=pl.lit(WHOLE_SEASON))]
    for use, held_out in tests.items():
        is_held_out = _DAY.is_in(pl.Series(held_out, dtype=pl.Date).implode())
        if held_out not in fitted:
            log.info("Estimating hidden demand again, without %d held-out days", len(held_out))
            blind = estimate_hidden(trips.filter(~is_held_out), station_status, stations, selection)
            fitted[held_out] = blind.corrections() if blind else whole.clear()
            del blind
        # The forecast is of corrected demand, so that is what it is scored against.
        later = whole.filter(is_held_out & (replay.hidden_demand or use == FOR_SCORING))
        parts += [part.with_columns(use=pl.lit(use)) for part in (fitted[held_out], later)]
    return [totals, riders, DEMAND_CORRECTIONS.conform(pl.concat(parts))]


def _from(days: list[date], first: date | None) -> tuple[date, ...]:
    return tuple(day for day in days if first and day >= first)


def _without_rows(trips: pl.LazyFrame) -> list[pl.DataFrame]:
    local = pl.col(pl.Datetime).cast(trips.collect_schema()["started_at"])
    return [table.empty().with_columns(local) for table in HIDDEN_TABLES]
