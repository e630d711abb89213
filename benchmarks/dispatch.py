"""The dispatcher's results on real cities, and its speed.

python -m benchmarks.dispatch cities FOLDER [--shift-cut DAYS]   Failures as driven.
python -m benchmarks.dispatch call                               One call at New York's size.

FOLDER holds the cities' files, as `CITIES` in benchmarks/dispatch.py names them.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline import ingest
from snd_pipeline.dispatch.check import check_routes
from snd_pipeline.dispatch.dispatcher import Dispatcher
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.baselines import no_trucks, rule_of_thumb
from snd_pipeline.driven.trial import Trial
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.forecast import fit_forecast
from snd_pipeline.forecast.days import RECENT_DAYS
from snd_pipeline.ingest.stations.selection import placed_stations
from snd_pipeline.ingest.tables import RECENT_TRIPS, TRAVEL_TIMES
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE, select_rows
from snd_pipeline.settings import Crew, Settings
from snd_pipeline.synthetic import CityShape, write_city

DAYS = 28
DEFAULTS = Settings()


@dataclass(frozen=True)
class City:
    name: str
    trips: str
    stations: str
    timezone: str
    since: date
    cut: date
    depot: str
    rows: tuple[tuple[tuple[int, ...], int | None], ...]
    """The hours at which shifts start, and the minutes between routes."""


_ROWS = (((6, 14), 60), ((6, 14), None), ((7,), 60), ((22,), 60))
CITIES = (
    City(
        "Pittsburgh",
        "pittsburgh-2023/pogoh-trips-2023.csv.gz",
        "pittsburgh-2023/pogoh-station-locations-august-2023-1.xlsx",
        *("America/New_York", date(2023, 8, 1), date(2023, 10, 2), "13", _ROWS),
    ),
    City(
        *("Bay Area", "bayarea-2014/batrips.csv.gz", "bayarea-2014/bastations.csv"),
        *("America/Los_Angeles", date(2014, 4, 1), date(2014, 9, 8), "63", _ROWS),
    ),
    City(
        *("Boston", "boston-2021/trips.csv.gz", "boston-2021/stations.csv", "America/New_York"),
        *(date(2021, 2, 1), date(2021, 3, 29), "67", (((6, 6, 14, 14), 60),)),
    ),
    City(
        *("Edinburgh", "edinburgh-2021", "edinburgh-2021/station_information.json"),
        *("Europe/London", date(2021, 2, 1), date(2021, 5, 31), "247", _ROWS[:3]),
    ),
)


def read_city(trips: Path, stations: Path, timezone: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the plausible trips and the listed stations, as the pipeline would."""
    read = ingest.read_stations(stations, timezone, DEFAULTS.reading).stations
    listed = ingest.screen_stations(read, DEFAULTS.matching, stations.name).stations
    paths = [path for path in ingest.find_files([trips]) if path != stations]
    files = (f for path in paths for f in ingest.read_trip_file(path, timezone, DEFAULTS.reading))
    rows = ingest.match_trips(files, listed, DEFAULTS.matching).rows
    plausible = select_rows(rows, "any-season", DEFAULTS.selection).filter(IS_PLAUSIBLE)
    return RECENT_TRIPS.conform(plausible).sort("started_at"), placed_stations(listed)


def crews_at(hours: Sequence[int], depot: str) -> tuple[Crew, ...]:
    return tuple(
        Crew.model_validate({"name": str(number), "starts": f"{hour}:00", "depot": depot})
        for number, hour in enumerate(hours)
    )


def trial_at_cut(city: City, trips: pl.DataFrame, listed: pl.DataFrame) -> Trial:
    """Return the weeks from the city's cut, with all fitted to the days before."""
    first = max(city.since, city.cut - timedelta(RECENT_DAYS))
    day = pl.col("started_at").dt.date()
    trips = trips.filter(day.is_between(first, city.cut + timedelta(DAYS), "left"))
    weeks = LastWeeks.of(trips.lazy(), listed, DEFAULTS.driven)
    assert weeks is not None
    assert weeks.first_day == city.cut
    forecast = fit_forecast(trips.filter(day < city.cut), listed, DEFAULTS.selection)
    operation = Operation(listed, TRAVEL_TIMES.empty(), forecast, (), DEFAULTS.roads)
    return Trial.of(weeks, operation, DEFAULTS.selection, DEFAULTS.dispatch, DEFAULTS.model)


def driven_rows(city: City, folder: Path) -> Iterator[tuple[list[float], float, float]]:
    """Yield each row's failures a day under three policies, and the last two's seconds."""
    files = folder / city.trips, folder / city.stations
    trial = trial_at_cut(city, *read_city(*files, city.timezone))
    rule = rule_of_thumb(trial.course.road_map, trial.course.racks)
    for hours, every in city.rows:
        crews, failures, seconds = crews_at(hours, city.depot), [], []
        for policy in no_trucks, rule, trial.dispatcher(crews):
            trial.drive(crews, policy, every, days=1)  # Loads the compiled code.
            began = time.perf_counter()
            failures.append(trial.drive(crews, policy, every).failures.sum() / DAYS)
            seconds.append(time.perf_counter() - began)
        yield failures, seconds[1], seconds[2]


def cities(folder: Path, shift_cut: int) -> None:
    print(
        "| City | Shifts start at | Routes made | No trucks | Rule of thumb | Dispatcher ", end=""
    )
    print("| Seconds | Times the rule's |\n|---|---|---|--:|--:|--:|--:|--:|")
    for city in CITIES:
        rows = driven_rows(replace(city, cut=city.cut + timedelta(shift_cut)), folder)
        for (hours, every), (failures, rule_s, seconds) in zip(city.rows, rows, strict=True):
            cells = [city.name, ", ".join(map(str, hours)), "hourly" if every else "once a shift"]
            cells += [*(f"{x:.1f}" for x in (*failures, seconds)), f"{seconds / rule_s:.0f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


def call() -> None:
    """Route 40 trucks for eight hours, from uneven stations."""
    with tempfile.TemporaryDirectory() as scratch:
        shape = CityShape(2200, 66_000, 120_000, date(2023, 6, 1), date(2023, 6, 21))
        city = write_city(Path(scratch), shape)
        trips, listed = read_city(Path(scratch), city.stations, city.timezone)
    forecast = fit_forecast(trips, listed, DEFAULTS.selection)
    rng, now = np.random.default_rng(0), datetime(2023, 6, 26, 6)
    served = listed.filter(pl.col("reason").is_null())
    bikes = {
        id_: int(rng.integers(racks + 1)) for id_, racks in served["station_id", "racks"].rows()
    }
    trucks = [
        {"name": str(number), "capacity": 20, "load": 10, "station": depot, "depot": depot}
        | {"free_at": now, "ends_at": now + timedelta(hours=8)}
        for number, depot in enumerate(served["station_id"].sample(40, seed=0))
    ]

    def load() -> Dispatcher:
        operation = Operation(listed, TRAVEL_TIMES.empty(), forecast, (), DEFAULTS.roads)
        router = operation.router(forecast, DEFAULTS.selection, DEFAULTS.dispatch)
        return Dispatcher(operation, router, city.timezone, "synthetic")

    load()(now, bikes, trucks[:1])  # Loads the compiled code.
    dispatch = load()
    print("| Call | Seconds | Stops |\n|---|--:|--:|")
    for name in "The day's first, which values every level", "A later one":
        began = time.perf_counter()
        routes = dispatch(now, bikes, trucks)
        seconds = time.perf_counter() - began
        print(f"| {name} | {seconds:.2f} | {sum(map(len, routes.values())):,} |")
    rules = {"stations": listed, "crews": (), "roads": DEFAULTS.roads, "timezone": city.timezone}
    if faults := check_routes(routes, now, bikes, trucks, **rules):
        raise SystemExit(faults[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("cities", "call"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--shift-cut", type=int, default=0, metavar="DAYS")
    given = parser.parse_args()
    call() if given.part == "call" else cities(given.folder, given.shift_cut)
