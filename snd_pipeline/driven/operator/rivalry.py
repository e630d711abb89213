"""The operator beside the dispatcher: the same days, riders and starting levels.

Importing this module loads Numba.
"""

import logging
from dataclasses import replace
from datetime import date, datetime, time

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.corrections import corrected
from snd_pipeline.driven import tables as t
from snd_pipeline.driven.baselines import no_trucks, rule_of_thumb
from snd_pipeline.driven.comparison import EVERY, Run
from snd_pipeline.driven.estimates import daily_means, failure_ratio, interval_caveat
from snd_pipeline.driven.operator.reality import Reality
from snd_pipeline.driven.replay import Course
from snd_pipeline.driven.riders import RENTAL, RETURN, ride
from snd_pipeline.driven.trial import Trial, stop_rows
from snd_pipeline.indexing import Floats, Ints, station_row
from snd_pipeline.threads import on_both_cores

log = logging.getLogger(__name__)

KNOWN_SHARE = 0.9
"""A station's day counts, for every policy, if its state is known for this share of it."""
OBSERVED_SHARE = 0.8
"""A day counts, or can be the first, if so many of the stations are known."""


def against_operator(trial: Trial, reality: Reality) -> pl.DataFrame:
    """Return `operator_comparison`, which has no rows unless the status covers a driven day."""
    ids = trial.weeks.stations["station_id"]
    day = pl.col("day")
    known = reality.observed_days.filter(
        pl.col("station_id").is_in(ids.implode()),
        pl.col("known_share") >= KNOWN_SHARE,
        day.is_in(trial.weeks.dates),
    )
    enough = OBSERVED_SHARE * len(ids)
    known = known.filter(pl.len().over(day) >= enough)
    first = known.filter(pl.count("start_bikes").over(day) >= enough).select(day.min()).item()
    if first is None:
        return t.OPERATOR_COMPARISON.empty()
    known = known.filter(day >= first)
    real = _as_it_was(trial, known, reality, first, known.select(day.max()).item())
    counts = _by_day_and_place(real, known, day, pl.lit(1)) > 0
    crews, course = real.operation.crews_in_force, real.course
    policies = {
        (t.DISPATCHER, t.HOURLY): real.dispatcher(crews),
        (t.DISPATCHER, t.ONCE_A_SHIFT): real.dispatcher(crews),
        (t.RULE_OF_THUMB, t.HOURLY): rule_of_thumb(course.road_map, course.racks),
        (t.NO_TRUCKS, t.NEVER): no_trucks,
    }

    def driven(run: Run) -> pl.DataFrame:
        log.info("Driving %d days from the real levels: %s, routes made %s", course.days, *run)
        logbook = real.drive(() if run[0] == t.NO_TRUCKS else crews, policies[run], EVERY[run[1]])
        stops, dropped = stop_rows(logbook), np.zeros(counts.shape)
        on = (stops["minute"] // DAY_MINUTES).cast(pl.Int64), stops["station"]
        np.add.at(dropped, tuple(each.to_numpy() for each in on), stops["bikes"].clip(0).to_numpy())
        return _daily(counts, logbook.failures[..., RENTAL], logbook.failures[..., RETURN], dropped)

    runs = dict(zip(policies, on_both_cores(driven, policies), strict=True))
    when, side, bikes = pl.col("at").dt.date(), pl.col("side"), pl.col("bikes")
    own = _daily(
        counts,
        _by_day_and_place(real, reality.hidden_riders, when, side == "rental"),
        _by_day_and_place(real, reality.hidden_riders, when, side == "return"),
        _by_day_and_place(real, reality.operator_moves, when, bikes.clip(0)),
    )
    operator = {
        (t.OPERATOR, None): own,
        (t.OPERATOR_REPLAYED, None): _daily(counts, *_replayed(course, reality.operator_moves)),
    }
    rows = [
        {"policy": policy, "routes": routes}
        | daily_means(days, *t.COMPARED)
        | failure_ratio("ratio_to_operator", days, own)
        for (policy, routes), days in [*operator.items(), *runs.items()]
    ]
    summary = pl.DataFrame(rows).with_columns(
        first_day=first,
        days=own["recorded"].sum(),
        stations=len(ids),
        fleet=course.start.sum(),
        bikes_added=int(_by_day_and_place(real, reality.operator_moves, when, bikes).sum()),
        caveat=pl.lit(interval_caveat(own)),
    )
    return t.OPERATOR_COMPARISON.conform(summary).fill_nan(None)


def _as_it_was(
    trial: Trial, known: pl.DataFrame, reality: Reality, first: date, last: date
) -> Trial:
    """Return the trial of these days, with the trips that were wanted and the real stations.

    The replay breaks no bike and no rack, so a station has the racks that were usually fit for use.
    One whose level is unknown starts as full as the others.
    """
    weeks, listed = trial.weeks, trial.course.racks
    trips = weeks.trips.filter(pl.col("started_at").dt.date().is_between(first, last))
    wanted = corrected(trips, reality.demand_corrections, weeks.stations["station_id"])
    found = known.group_by("station_id").agg(
        pl.median("start_racks").round(), pl.col("start_bikes").filter(day=first).first()
    )
    places = [trial.course.road_map.row[station] for station in found["station_id"]]
    usable, level = np.full((2, len(listed)), np.nan)
    usable[places], level[places] = found["start_racks"], found["start_bikes"]
    racks = np.fmin(listed, np.maximum(usable, 1)).astype(np.int64)
    is_known = ~np.isnan(level)
    usual = racks * level[is_known].sum() / racks[is_known].sum()
    start: Ints = np.where(is_known, level, np.minimum(usual.round(), racks)).astype(np.int64)
    days = replace(weeks, first_day=first, days=(last - first).days + 1, trips=wanted)
    return trial.restarted(days, np.maximum(racks, start), start)


def _replayed(course: Course, operator_moves: pl.DataFrame) -> tuple[Ints, Ints, Floats]:
    """Make the operator's moves at their times, as far as the replay's bikes and racks allow.

    Return failed rentals, failed returns and drop-offs by day and place. Set beside the estimate,
    they show how far the replay is from what happened.
    """
    clock = pl.col("at").dt.replace_time_zone(None) - datetime.combine(course.first_day, time())
    moves = operator_moves.with_columns(at=clock.dt.total_seconds() / 60).sort("at", "station_id")
    riders, racks, bikes = course.riders, course.racks, course.start.copy()
    failures = np.zeros((course.days, len(racks), 2), np.int64)
    dropped = np.zeros((course.days, len(racks)))
    state = racks, course.nearest, bikes, np.zeros(len(riders.at) // 2, np.bool_)
    # Bikes that are being ridden must still find a rack.
    event, spare = 0, int(racks.sum() - bikes.sum())
    for day in range(course.days):
        ends = float((day + 1) * DAY_MINUTES)
        today = moves.filter(pl.col("at").is_between(ends - DAY_MINUTES, ends, "left"))
        for station, at, wanted in today["station_id", "at", "bikes"].iter_rows():
            if (place := course.road_map.row.get(station)) is not None:
                event = ride(riders.at, riders.events, event, at, *state, failures[day])
                moved = max(min(wanted, racks[place] - bikes[place], spare), -bikes[place])
                bikes[place] += moved
                dropped[day, place] += max(moved, 0)
                spare -= moved
        event = ride(riders.at, riders.events, event, ends, *state, failures[day])
    return failures[..., RENTAL], failures[..., RETURN], dropped


def _by_day_and_place(trial: Trial, rows: pl.DataFrame, day: pl.Expr, amount: pl.Expr) -> Floats:
    """Add up an amount of the rows that are of the trial's days and stations."""
    course, totals = trial.course, np.zeros((trial.course.days, len(trial.course.racks)))
    if rows.height:
        ids = trial.operation.listed_stations["station_id"]
        found = rows.select(
            day=(day - course.first_day).dt.total_days(),
            place=station_row("station_id", ids, strict=False),
            amount=amount.cast(pl.Int64),
        ).filter(pl.col("day").is_between(0, course.days - 1), pl.col("place").is_not_null())
        days, places, amounts = found.to_numpy().T
        np.add.at(totals, (days, places), amounts)
    return totals * (course.racks > 0)


def _daily(
    counts: NDArray[np.bool_],
    rentals: NDArray[np.number],
    returns: NDArray[np.number],
    dropped: Floats,
) -> pl.DataFrame:
    """Return a row per day, from failures and drop-offs at the days and places that count."""
    measures = zip(t.COMPARED, (rentals + returns, rentals, returns, dropped), strict=True)
    totals = {name: (amounts * counts).sum(axis=1) for name, amounts in measures}
    return pl.DataFrame({"recorded": counts.any(axis=1), **totals})
