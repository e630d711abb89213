"""Lets wanted trips meet stations that run empty and full, under a simple operator.

What comes out is what a system would publish, with the truth that no system knows beside it.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.indexing import station_rows

_RETURN, _RENTAL, _PICKUP, _DELIVERY, _RESET = range(5)
_FIRST_HOUR, _LAST_HOUR = 7, 20
_LOAD = 10
_TOLERANCE = 0.25
"""The operator leaves alone a station that is within this share of its racks of half full."""
_LONGEST_DRIVE_S = 900


@dataclass(frozen=True)
class Conduct:
    """How the operator and the riders behave."""

    loads_per_day: int = 14
    """Truck loads from the fullest station to the emptiest, evenly spaced from 7:00 to 20:00."""
    walk_share: float = 0.5
    """Of those who find no bike, the share who take the nearest one within `walk_km`."""
    walk_km: float = 0.6
    nightly_reset: bool = False
    """Whether every station is also set to half full each night, as the paper assumes."""
    seed: int = 0


@dataclass(frozen=True)
class Happened:
    """Each frame is in time order."""

    trips: pl.DataFrame
    """The wanted trips that took place, with the stations at which they did."""
    changes: pl.DataFrame
    """`station_id`, `at`, `bikes` and `free_racks`: each station at first, and every change."""
    moves: pl.DataFrame
    """`station_id`, `at` and the `bikes` that the operator dropped off."""
    failures: pl.DataFrame
    """`station_id`, `at`, `side`, and whether the rider went on to a neighbour (`walked`)."""


def let_happen(wanted: pl.DataFrame, stations: pl.DataFrame, conduct: Conduct) -> Happened:
    """Run the trips from the midnight before the first, when every station is half full."""
    ids, racks = stations["station_id"], stations["racks"].to_list()
    km = distance_matrix_km(stations["lat"], stations["lon"])
    nearest = np.argsort(km, axis=1, kind="stable")
    by_distance = nearest.tolist()
    on_foot = [row[km[row[0], row] <= conduct.walk_km].tolist() for row in nearest]
    walks = (np.random.default_rng(conduct.seed).random(len(wanted)) < conduct.walk_share).tolist()
    origins, destinations = (
        station_rows(wanted[x], ids).tolist() for x in ("origin", "destination")
    )
    bikes = np.diff((np.cumsum([0, *racks]) + 1) // 2).tolist()
    half_full = list(bikes)
    midnight = wanted["started_at"].dt.truncate("1d").dt.epoch("s").min()
    changes = [(station, midnight, level) for station, level in enumerate(bikes)]
    moves, failures, load = [], [], 0
    ridden = [False] * len(wanted)

    for at, kind, trip in _events(wanted, len(ids), conduct):
        if kind == _RENTAL:
            station, change = origins[trip], -1
            if not bikes[station]:
                other = next((x for x in on_foot[station] if walks[trip] and bikes[x]), None)
                failures.append((station, at, "rental", other is not None))
                if other is None:
                    continue
                station = origins[trip] = other
            ridden[trip] = True
        elif kind == _RETURN:
            if not ridden[trip]:
                continue
            station, change = destinations[trip], 1
            if bikes[station] == racks[station]:
                failures.append((station, at, "return", True))
                station = next(x for x in by_distance[station] if bikes[x] < racks[x])
                destinations[trip] = station
        else:
            station, change = (
                (trip, half_full[trip] - bikes[trip])
                if kind == _RESET
                else _truck_stop(kind, load, np.array(bikes), np.array(racks))
            )
            if not change:
                continue
            load -= change * (kind != _RESET)
            moves.append((station, at, change))
        bikes[station] += change
        changes.append((station, at, bikes[station]))

    def frame(rows: list, **columns: type[pl.DataType]) -> pl.DataFrame:
        schema: dict[str, type[pl.DataType]] = {"station_id": pl.Int64, "at": pl.Int64, **columns}
        return pl.DataFrame(rows, schema, orient="row").with_columns(
            pl.lit(ids).gather("station_id").alias("station_id"),
            (pl.col("at") * 10**6).cast(wanted.schema["started_at"]),
        )

    room = pl.col("station_id").replace_strict(ids, racks, return_dtype=pl.Int32) - pl.col("bikes")
    trips = wanted.with_columns(origin=ids.gather(origins), destination=ids.gather(destinations))
    return Happened(
        trips.filter(ridden),
        frame(changes, bikes=pl.Int32).with_columns(free_racks=room),
        frame(moves, bikes=pl.Int32),
        frame(failures, side=pl.String, walked=pl.Boolean),
    )


def polled(changes: pl.DataFrame, every_s: int) -> pl.DataFrame:
    """Return what a poll of every station shows, every so many seconds until the last change."""
    first, last = changes["at"][0], changes["at"][-1]
    times = pl.datetime_range(first, last, f"{every_s}s", eager=True).alias("at")
    polls = changes.select(pl.col("station_id").unique().sort()).join(times.to_frame(), how="cross")
    return polls.sort("at", "station_id").join_asof(
        changes, on="at", by="station_id", check_sortedness=False
    )


def _events(wanted: pl.DataFrame, stations: int, conduct: Conduct) -> list[list[int]]:
    """Return each event's second, kind, and trip or station. At one instant returns come first."""
    start, end = (wanted[at].dt.epoch("s").to_numpy() for at in ("started_at", "ended_at"))
    noons = wanted["started_at"].dt.truncate("1d").unique().dt.replace(hour=12).dt.epoch("s")
    gap = (_LAST_HOUR - _FIRST_HOUR) * 3600 // max(conduct.loads_per_day, 1)
    offsets = (_FIRST_HOUR - 12) * 3600 + gap * np.arange(conduct.loads_per_day)
    pickups = (noons.to_numpy()[:, None] + offsets).ravel()
    times = [np.maximum(end, start + 1), start, pickups, pickups + min(gap // 2, _LONGEST_DRIVE_S)]
    times.append(np.repeat(noons.to_numpy() - 9 * 3600, stations * conduct.nightly_reset))
    kinds = np.repeat(np.arange(len(times)), [len(each) for each in times])
    trips = np.concatenate([np.arange(len(each)) for each in times])
    trips[kinds == _RESET] %= stations
    events = np.column_stack([np.concatenate(times), kinds, trips])
    return events[np.argsort(events[:, 0], kind="stable")].tolist()


def _truck_stop(kind: int, load: int, bikes: np.ndarray, racks: np.ndarray) -> tuple[int, int]:
    """Return the station that the truck goes to, and the bikes that it drops off there."""
    shares = bikes / racks
    fullest, emptiest = int(shares.argmax()), int(shares.argmin())
    if kind == _DELIVERY:
        return emptiest, min(load, int(racks[emptiest] - bikes[emptiest]))
    if abs(shares - 0.5).max() <= _TOLERANCE:
        return fullest, 0
    spare, lacking = bikes[fullest] - racks[fullest] // 2, racks[emptiest] // 2 - bikes[emptiest]
    return fullest, -max(int(min(spare, min(lacking, _LOAD) - load)), 0)
