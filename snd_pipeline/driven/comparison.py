"""Every policy, and other crews, driven through the same weeks. This module loads Numba."""

import logging
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from snd_pipeline.clock import DAY_MINUTES, HOURS
from snd_pipeline.driven import staffing
from snd_pipeline.driven import tables as t
from snd_pipeline.driven.baselines import no_trucks, rule_of_thumb
from snd_pipeline.driven.estimates import daily_means, failure_ratio, interval_caveat
from snd_pipeline.driven.replay import Logbook, TruckPolicy
from snd_pipeline.driven.trial import Trial, stop_rows

log = logging.getLogger(__name__)

EVERY = {t.HOURLY: 60, t.ONCE_A_SHIFT: None, t.NEVER: None}
THREADS = 2

Run = tuple[str, str]
"""A policy, and how often it makes routes."""


def compare(trial: Trial, targets: pl.DataFrame, compare_crews: bool) -> list[pl.DataFrame]:
    """Return `driven_summary`, `driven_days`, `driven_stations`, `driven_stops`, `crew_options`."""
    crews, days = trial.operation.crews_in_force, trial.course.days
    options, option_days = staffing.options_to_drive(crews, days) if compare_crews else ([], 0)

    def run(named: tuple[Run, TruckPolicy]) -> tuple[Run, Logbook]:
        (name, routes), policy = named
        log.info("Driving %d days: %s, routes made %s", days, name, routes)
        return named[0], trial.drive(() if name == t.NO_TRUCKS else crews, policy, EVERY[routes])

    def try_option(option: staffing.Crews) -> tuple[staffing.Crews, pl.DataFrame]:
        log.info("Driving %d days with shifts at %s", option_days, staffing.starts_label(option))
        driven = trial.drive(option, trial.dispatcher(option), EVERY[t.HOURLY], option_days)
        return option, trial.daily(driven)

    with ThreadPoolExecutor(THREADS) as threads:
        try:
            runs, tried = (
                threads.map(run, _policies(trial, targets).items()),
                threads.map(try_option, options),
            )
            logs, others = dict(runs), list(tried)
        finally:
            threads.shutdown(cancel_futures=True)
    daily = {run: trial.daily(logbook) for run, logbook in logs.items()}
    known = [(crews, daily[t.DISPATCHER, t.HOURLY]), ((), daily[t.NO_TRUCKS, t.NEVER])]
    known = [(option, frame.head(option_days)) for option, frame in known]
    has_options = bool(others) and known[0][1]["recorded"].any()
    return [
        _summary(trial, daily),
        _days(trial, daily),
        _stations(trial, logs),
        _stops(trial, logs),
        staffing.crew_options(known + others) if has_options else t.CREW_OPTIONS.empty(),
    ]


def _policies(trial: Trial, targets: pl.DataFrame) -> dict[Run, TruckPolicy]:
    road_map, racks = trial.course.road_map, trial.course.racks
    rules = {t.RULE_OF_THUMB: rule_of_thumb(road_map, racks)}
    for (plan,), rows in targets.group_by("plan", maintain_order=True):
        levels = np.zeros((HOURS, len(racks)), np.int64)
        levels[rows["hour"], [road_map.row[station] for station in rows["station_id"]]] = rows[
            "bikes"
        ]
        rules[f"{t.RULE_OF_THUMB}:{plan}"] = rule_of_thumb(road_map, racks, levels)
    often = t.HOURLY, t.ONCE_A_SHIFT
    return {
        **{
            (t.DISPATCHER, routes): trial.dispatcher(trial.operation.crews_in_force)
            for routes in often
        },
        **{(name, routes): rule for name, rule in rules.items() for routes in often},
        (t.NO_TRUCKS, t.NEVER): no_trucks,
    }


def _summary(trial: Trial, daily: Mapping[Run, pl.DataFrame]) -> pl.DataFrame:
    weeks, idle = trial.weeks, daily[t.NO_TRUCKS, t.NEVER]
    rows = [
        {"policy": policy, "routes": routes}
        | daily_means(days, *t.MEASURES)
        | failure_ratio("ratio_to_no_trucks", days, idle)
        | failure_ratio(
            "ratio_to_rule_of_thumb",
            days,
            daily[t.RULE_OF_THUMB, t.HOURLY if days is idle else routes],
        )
        for (policy, routes), days in daily.items()
    ]
    summary = pl.DataFrame(rows).with_columns(
        first_day=weeks.first_day,
        days=idle["recorded"].sum(),
        stations=weeks.stations.height,
        fleet=trial.course.start.sum(),
        trips=weeks.trips.height,
        trips_at_new_stations=weeks.trips_at_new_stations,
        caveat=pl.lit(interval_caveat(idle)),
    )
    return t.DRIVEN_SUMMARY.conform(summary).fill_nan(None).sort(t.DRIVEN_SUMMARY.key)


def _days(trial: Trial, daily: Mapping[Run, pl.DataFrame]) -> pl.DataFrame:
    trips = trial.weeks.trips.group_by(day=pl.col("started_at").dt.date()).len("trips")
    rows = pl.concat(_labelled(days, run) for run, days in daily.items())
    rows = rows.join(trips, on="day", how="left", validate="m:1").fill_null(0)
    return t.DRIVEN_DAYS.conform(rows).sort(t.DRIVEN_DAYS.key)


def _stations(trial: Trial, logs: Mapping[Run, Logbook]) -> pl.DataFrame:
    in_use = np.flatnonzero(trial.course.racks)
    recorded = np.array([day in trial.weeks.recorded for day in trial.weeks.dates])
    frames = []
    for run, logbook in logs.items():
        stops = stop_rows(logbook)
        counted = recorded[(stops["minute"] // DAY_MINUTES).cast(pl.Int64)]
        visits = np.bincount(stops["station"], counted, len(trial.course.racks))
        columns = {
            "station_id": trial.operation.listed_stations["station_id"].gather(in_use),
            "failures": logbook.failures[recorded].sum(axis=2).mean(axis=0)[in_use],
            "stops": visits[in_use] / recorded.sum(),
            "final_bikes": logbook.bikes[in_use],
        }
        frames.append(_labelled(pl.DataFrame(columns), run))
    return t.DRIVEN_STATIONS.conform(pl.concat(frames)).sort(t.DRIVEN_STATIONS.key)


def _stops(trial: Trial, logs: Mapping[Run, Logbook]) -> pl.DataFrame:
    names = pl.Series([crew.name for crew in trial.operation.crews_in_force])
    stops = pl.concat(
        _labelled(stop_rows(logbook), run)
        for run, logbook in logs.items()
        if run[0] == t.DISPATCHER
    )
    rows = stops.with_columns(
        crew=names.gather(stops["crew"]),
        day=pl.Series(trial.weeks.dates).gather(stops["day"]),
        stop=pl.int_range(1, pl.len() + 1).over("routes", "day", "crew"),
        station_id=trial.operation.listed_stations["station_id"].gather(stops["station"]),
        minute=pl.col("minute") - pl.col("day") * DAY_MINUTES,
    )
    return t.DRIVEN_STOPS.conform(rows).sort(t.DRIVEN_STOPS.key)


def _labelled(frame: pl.DataFrame, run: Run) -> pl.DataFrame:
    measures = [name for name in t.MEASURES if name in frame.columns]
    return frame.with_columns(
        pl.col(measures).cast(pl.Float64), policy=pl.lit(run[0]), routes=pl.lit(run[1])
    )
