"""Hidden demand where the truth is known: real trips, censored by stations that run empty and full.

python -m benchmarks.hidden errors FOLDER [--tuning] [--mixed]   Beside a plain rate.
python -m benchmarks.hidden speed [--stations N] [--trips N]

FOLDER holds the cities' files, as `CITIES` in benchmarks/dispatch.py names them.
"""

import argparse
import resource
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.demand import print_table
from benchmarks.dispatch import CITIES, read_city
from snd_pipeline.hidden import estimate_hidden
from snd_pipeline.ingest.status.tables import STATION_STATUS
from snd_pipeline.settings import Selection
from snd_pipeline.synthetic import CityShape, city_tables
from snd_pipeline.synthetic.docks import Conduct, Happened, let_happen, polled

POLL_S = 300
SIDES = {"rental": ("started_at", "origin"), "return": ("ended_at", "destination")}


@dataclass(frozen=True)
class Weeks:
    city: str
    first_day: date
    weeks: int
    loads_per_day: int
    """With trucks."""


REPORTED = (
    Weeks("Pittsburgh", date(2023, 9, 4), 8, 8),
    Weeks("Bay Area", date(2014, 8, 11), 8, 14),
    Weeks("Boston", date(2021, 3, 29), 4, 30),
)
TUNING = (
    Weeks("Pittsburgh", date(2023, 7, 10), 8, 6),
    Weeks("Bay Area", date(2014, 4, 7), 8, 14),
    Weeks("Boston", date(2021, 3, 1), 4, 20),
)
"""The weeks on which the method and its constants were settled."""


def wanted_trips(folder: Path, weeks: Weeks) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the weeks' real trips, which stand for all demand, and the stations that they use."""
    city = next(city for city in CITIES if city.name == weeks.city)
    trips, listed = read_city(folder / city.trips, folder / city.stations, city.timezone)
    stations = listed.filter(pl.col("reason").is_null(), pl.col("racks") > 0)
    stop = weeks.first_day + timedelta(weeks=weeks.weeks)
    ends = pl.col("origin", "destination").cast(pl.String)
    trips = trips.with_columns(ends).filter(
        pl.col("started_at").dt.date().is_between(weeks.first_day, stop, "left"),
        pl.all_horizontal(ends.is_in(stations["station_id"].implode())),
    )
    used = pl.concat([trips["origin"], trips["destination"]]).implode()
    return trips.sort("started_at"), stations.filter(pl.col("station_id").is_in(used))


def mixed(trips: pl.DataFrame, weeks: Weeks) -> pl.DataFrame:
    """Move each trip to a random one of the weeks.

    Real trips stop where the real station was empty, which is often when the replayed one is.
    Mixed, they keep their hours and routes, and go on as demand does.
    """
    week = (trips["started_at"].dt.date() - weeks.first_day).dt.total_days() // 7
    other = pl.Series(np.random.default_rng(0).integers(weeks.weeks, size=len(trips)))
    moved = pl.col("started_at", "ended_at") + pl.duration(weeks=other - week)
    return trips.with_columns(moved).sort("started_at")


def status_of(happened: Happened, poll_s: int | None) -> pl.LazyFrame:
    """Return `station_status` for a log of every change, or of a poll every so many seconds."""
    log = polled(happened.changes, poll_s) if poll_s else happened.changes
    return STATION_STATUS.conform(
        log.unique(["station_id", "at"], keep="last")
        .sort("station_id", "at")
        .filter(pl.col("bikes").diff().over("station_id").fill_null(1) != 0)
        .with_columns(
            until=pl.col("at").shift(-1).over("station_id").fill_null(log["at"].max()),
            disabled_bikes=None,
            is_renting=True,
            is_returning=True,
        )
    ).lazy()


def plain_rate(trips: pl.DataFrame, status: pl.LazyFrame) -> pl.DataFrame:
    """Carry each station's rate per available minute, by hour and weekend or not, into the rest."""
    at = pl.col("at")
    cell = ["station_id", at.dt.hour().alias("hour"), (at.dt.weekday() > 5).alias("weekend")]
    hour = pl.col("hour_start")
    pieces = (
        status.with_columns(hour_start=pl.datetime_ranges(at.dt.truncate("1h"), "until", "1h"))
        .explode("hour_start")
        .with_columns(
            length=pl.min_horizontal("until", hour + timedelta(hours=1))
            - pl.max_horizontal(at, hour),
            at=hour,
        )
        .with_columns(pl.col("length").dt.total_seconds())
        .collect()
    )
    sides = []
    for (side, (time_, place)), spare in zip(SIDES.items(), ("bikes", "free_racks"), strict=True):
        seconds = pieces.group_by(cell).agg(
            blocked=pl.col("length").filter(pl.col(spare) == 0).sum(),
            available=pl.col("length").filter(pl.col(spare) > 0).sum(),
        )
        counts = trips.select(station_id=place, at=time_).group_by(cell).len()
        rate = pl.col("len") / pl.col("available").clip(60)
        rows = seconds.join(counts, on=["station_id", "hour", "weekend"])
        sides.append(rows.select("station_id", side=pl.lit(side), riders=rate * pl.col("blocked")))
    return pl.concat(sides)


def by_side(hidden_demand: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(
        hidden_demand.select("station_id", side=pl.lit(side), riders=f"{side}s_hidden")
        for side in SIDES
    )


def errors(estimated: pl.DataFrame, failures: pl.DataFrame) -> tuple[float, float]:
    """Return the total's error, and each station and side's absolute error, over the total."""
    truth = failures.select("station_id", "side", riders=-1.0)
    misses = pl.concat([estimated, truth]).group_by("station_id", "side").sum()["riders"].to_numpy()
    return misses.sum() / len(failures), np.abs(misses).sum() / len(failures)


def censorings(
    trips: pl.DataFrame, stations: pl.DataFrame, weeks: Weeks
) -> Iterator[tuple[Conduct, Happened]]:
    operators = (weeks.loads_per_day, False), (0, True), (0, False)
    for (loads, nightly_reset), walk_share in product(operators, (0.0, 0.5)):
        conduct = Conduct(loads, walk_share, nightly_reset=nightly_reset)
        yield conduct, let_happen(trips, stations, conduct)


def print_errors(folder: Path, periods: tuple[Weeks, ...], mix: bool) -> None:
    rows = []
    for weeks in periods:
        trips, stations = wanted_trips(folder, weeks)
        for conduct, happened in censorings(mixed(trips, weeks) if mix else trips, stations, weeks):
            for poll_s in None, POLL_S:
                status, failures = status_of(happened, poll_s), happened.failures
                totals = estimate_hidden(happened.trips, status, stations, Selection()).totals()
                both = by_side(totals), plain_rate(happened.trips, status)
                (total, local), (plain_total, plain_local) = (errors(x, failures) for x in both)
                walked = totals["rentals_walked"].sum() / totals["rentals_hidden"].sum()
                rows.append(
                    {
                        "City": weeks.city,
                        "Operator": "trucks"
                        if conduct.loads_per_day
                        else "nightly reset"
                        if conduct.nightly_reset
                        else "none",
                        "Log": "polled" if poll_s else "exact",
                        "Turned away": f"{len(failures):,}",
                        "Walked": f"{failures.filter(side='rental')['walked'].mean():.0%}",
                        "Estimated": f"{walked:.0%}",
                        "Total": f"{total:+.1%}",
                        "Stations": f"{local:.1%}",
                        "Plain total": f"{plain_total:+.1%}",
                        "Plain stations": f"{plain_local:.1%}",
                    }
                )
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def print_speed(stations: int, trips_per_day: int) -> None:
    """Time one fit to four weeks of a synthetic city's working days."""
    shape = CityShape(stations, 25 * stations, trips_per_day, date(2024, 6, 3), date(2024, 6, 30))
    trips, listed = city_tables(shape)
    happened = let_happen(trips, listed, Conduct(trips_per_day // 110))
    status, began = status_of(happened, None), time.perf_counter()
    estimate_hidden(happened.trips, status, listed, Selection()).corrections()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{len(happened.trips):,} trips: {seconds:.1f} s; peak with set-up {peak / 1e6:.1f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    accuracy, speed = commands.add_parser("errors"), commands.add_parser("speed")
    accuracy.add_argument("folder", type=Path)
    accuracy.add_argument("--tuning", action="store_true")
    accuracy.add_argument("--mixed", action="store_true")
    speed.add_argument("--stations", type=int, default=2200)
    speed.add_argument("--trips", type=int, default=120_000)
    arguments = parser.parse_args()
    if arguments.command == "errors":
        print_errors(arguments.folder, TUNING if arguments.tuning else REPORTED, arguments.mixed)
    else:
        print_speed(arguments.stations, arguments.trips)


if __name__ == "__main__":
    main()
