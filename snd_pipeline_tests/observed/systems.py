"""Synthetic status and trips, with times in minutes from one midnight."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.ingest.status.tables import STATION_STATUS
from snd_pipeline.observed.results import observed_results
from snd_pipeline.observed.tables import OBSERVED_TABLES

ZONE = "Europe/Vienna"
MONDAY = datetime(2024, 5, 5, 22, tzinfo=UTC)
RACKS = 20
_TRIP = ["started_at", "ended_at", "origin", "destination", "reason", "bike_id"]


def _timed(frame, start, *columns):
    seconds = (pl.col(columns).cast(pl.Float64) * 60).round().cast(pl.Int64)
    micros = (seconds + int(start.timestamp())) * 1_000_000
    return frame.with_columns(micros.cast(pl.Datetime("us", ZONE)))


def minutes_of(moves):
    """Return moves as (station, minute, bikes)."""
    return [(s, (at - MONDAY) / timedelta(minutes=1), n) for s, at, n in moves.iter_rows()]


def log(station, until, *reports, start=MONDAY):
    """Return unbroken spells. A report is its minute, its bikes, and perhaps other columns."""
    rows = []
    for (at, bikes, *more), end in zip(reports, [*(r[0] for r in reports[1:]), until], strict=True):
        row = {"station_id": station, "at": float(at), "until": float(end), "bikes": bikes}
        row |= {"free_racks": RACKS - bikes, "disabled_bikes": 0}
        rows.append(row | {"is_renting": True, "is_returning": True} | dict(*more))
    return STATION_STATUS.conform(_timed(pl.DataFrame(rows), start, "at", "until"))


def trips_of(*trips, days=(0,), start=MONDAY):
    """Return `raw_trips`. Round trips elsewhere put the whole of the `days` on record."""
    steady = [
        (at, at + 1, "elsewhere", "elsewhere")
        for day in days
        for at in range(day * DAY_MINUTES, (day + 1) * DAY_MINUTES, 10)
    ]
    rows = [(*trip, None, None)[:6] for trip in (*trips, *steady)]
    schema = dict(zip(_TRIP, [pl.Float64] * 2 + [pl.String] * 4, strict=True))
    return _timed(pl.DataFrame(rows, schema, orient="row"), start, "started_at", "ended_at")


def observe(logs, trips, stations="ABC", earlier=None, racks=RACKS):
    """Return the tables by name."""
    status = pl.concat(logs).sort("station_id", "at") if logs else STATION_STATUS.empty()
    listed = pl.DataFrame({"station_id": list(stations), "racks": racks})
    frames = observed_results(status.lazy(), trips.lazy(), listed, listed, earlier or {})
    return {table.name: frame for table, frame in zip(OBSERVED_TABLES, frames, strict=True)}


def lived(days, skew_minutes=0.0, poll_minutes=None, seed=0):
    """Ride 60 bikes between six stations, break and mend some, and move some every three hours.

    Return the logs, the trips with their stamps off by up to the skew, and the true moves.
    """
    rng, names, end = np.random.default_rng(seed), "ABCDEF", days * DAY_MINUTES
    docked = {name: [f"{name}{n}" for n in range(10)] for name in names}
    broken = {name: [] for name in names}
    reports = {name: {0: (10, 0)} for name in names}
    trips, moves, riding = [], [], {}
    for minute in range(1, end - 60):
        here, there = map(str, rng.choice(list(names), 2, replace=False))
        for start, origin, bike in riding.pop(minute, ()):
            docked[there].append(bike)
            stamps = np.array([start, minute]) + rng.uniform(-1, 1, 2) * skew_minutes
            trips.append((*stamps.tolist(), origin, there, None, bike))
        chance = rng.random()
        if minute % 180 == 90 and minute < end - 180:
            most, *_, fewest = sorted(names, key=lambda name: -len(docked[name]))
            load = len(docked[most]) // 3
            docked[fewest] += [docked[most].pop() for _ in range(load)]
            moves += [(most, minute, -load), (fewest, minute, load)]
        elif chance < 0.3 and docked[here] and minute < end - 120:
            bike = docked[here].pop(rng.integers(len(docked[here])))
            riding.setdefault(minute + int(rng.integers(8, 40)), []).append((minute, here, bike))
        elif chance > 0.995 and docked[here]:
            broken[here].append(docked[here].pop())
        elif chance > 0.95 and broken[here]:
            docked[here].append(broken[here].pop())
        for name in names if minute % (poll_minutes or 1) == 0 else ():
            state = len(docked[name]), len(broken[name])
            if state != next(reversed(reports[name].values())):
                reports[name][minute] = state
    logs = [
        log(
            name,
            end,
            *(
                (at, n, {"disabled_bikes": x, "free_racks": 60 - n - x})
                for at, (n, x) in at.items()
            ),
        )
        for name, at in reports.items()
    ]
    return logs, trips_of(*trips, days=()), moves
