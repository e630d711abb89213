"""How generated days compare with recorded ones, and how long it takes to drive them.

python -m benchmarks.generated cities FOLDER     Pittsburgh and the Bay Area, as in dispatch.py.
python -m benchmarks.generated step LAKE SEASON  The step's seconds, on a lake that has been run.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.dispatch import CITIES, DEFAULTS, City, crews_at, read_city
from snd_pipeline import demand
from snd_pipeline.corrections import NO_CORRECTIONS
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.tables import DISPATCHER, NO_TRUCKS
from snd_pipeline.forecast.tables import FORECAST
from snd_pipeline.generated.draws import draw_trips
from snd_pipeline.generated.driving import GeneratedNetwork, both_policies, generated_trial
from snd_pipeline.generated.season import SeasonModel
from snd_pipeline.generated.variation import typical_factors
from snd_pipeline.indexing import station_row
from snd_pipeline.ingest.tables import STATIONS, TRAVEL_TIMES
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline.pipeline.workbench import Workbench
from snd_pipeline.settings import Crew, Settings

SEEDS, LAST_DAYS = 3, 40
ENDS = ("origin", "destination")


def fitted_season(
    trips: pl.DataFrame, stations: pl.DataFrame, settings: Settings = DEFAULTS
) -> tuple[SeasonModel, dict[str, pl.DataFrame]]:
    """Run the information model in memory. Return its cubes of today's demand too."""
    activity = demand.hourly_activity(trips, stations)
    clusters, _ = demand.cluster_stations(activity, settings.clustering)
    kappa = demand.inter_cluster_kappa(trips, clusters)
    lambda_ = demand.intra_cluster_lambda(trips, stations, activity, clusters)
    profiles = demand.cluster_profiles(activity, clusters)
    real = pl.concat(demand.od_flows_real(activity, clusters, profiles, kappa, lambda_))
    whole, summary = demand.od_flows_integer(real.lazy(), activity, settings.scenarios)
    model = SeasonModel(
        *(trips.lazy(), stations, activity, clusters, kappa, lambda_.lazy(), summary),
        *(NO_CORRECTIONS.lazy(), settings.selection),
    )
    return model, {"integer cube": whole.filter(scenario="basic"), "real cube": real}


def _recorded(model: SeasonModel) -> pl.DataFrame:
    started, ids = pl.col("started_at"), model.today.stations["station_id"]
    return model.trips.select(
        station_row(pl.col(ENDS), ids).cast(pl.Int64),
        day=started.dt.date().rank("dense").cast(pl.Int64) - 1,
        second=started.dt.time().cast(pl.Int64) // 10**9,
        seconds=(pl.col("ended_at") - started).dt.total_seconds(),
    ).collect()


def _drawn(model: SeasonModel, cube: pl.DataFrame | None, seed: int) -> pl.DataFrame:
    """Draw from a cube as it stands, or from the flows that the product uses."""
    random, flows = np.random.default_rng(seed), model.today
    factors = typical_factors(model.factors, len(model.days), random)
    if cube is None:
        return draw_trips(flows, model.durations, [(factor, random) for factor in factors])
    counts = random.poisson(np.outer(factors, cube["trips"]))
    day, cell = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), cube.height)
    rows = cube.select("hour", station_row(pl.col(ENDS), flows.stations["station_id"]))[cell]
    hour, *ends = rows.cast(pl.Int64).to_numpy().T
    return rows.with_columns(
        day=day,
        second=hour * 3600 + random.integers(3600, size=len(day)),
        seconds=model.durations.drawn(*ends, flows.km, random.random((2, len(day)))),
    )


def _figures(
    model: SeasonModel, network: GeneratedNetwork, crews: Sequence[Crew], trips: pl.DataFrame
) -> list[float]:
    days, flows = len(model.days), model.today
    origin, destination = trips.select(ENDS).to_numpy().T
    net = np.subtract(*(np.bincount(end, minlength=len(flows.km)) for end in (origin, destination)))
    trial = generated_trial(network, flows, trips, days, None, DEFAULTS.dispatch)
    runs = both_policies(trial, crews)
    return [
        trips.height / days,
        100 * np.mean(origin == destination),
        flows.km[origin, destination].mean(),
        np.median(trips["seconds"]) / 60,
        np.abs(net).sum() / 2 / days,
        runs[NO_TRUCKS]["failures"].sum() / days,
        runs[DISPATCHER]["failures"].sum() / days if crews else np.nan,
    ]


def city_rows(city: City, folder: Path) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield the figures of summer's working days, driven one after another, and of draws."""
    trips, listed = read_city(folder / city.trips, folder / city.stations, city.timezone)
    day, year = pl.col("started_at").dt.date(), city.cut.year
    trips = trips.filter(day.is_between(date(year, 4, 1), date(year, 10, 31)), day.dt.weekday() < 6)
    operation = Operation(listed, TRAVEL_TIMES.empty(), FORECAST.empty(), (), DEFAULTS.roads)
    crews = crews_at((6, 14), city.depot)
    last = trips.filter(day.rank("dense", descending=True) <= LAST_DAYS)
    for period, some in (f"last {LAST_DAYS} days", last), ("whole summer", trips):
        used = pl.col("station_id").is_in(pl.concat(some.select(ENDS)).unique().implode())
        model, cubes = fitted_season(some, STATIONS.conform(listed.filter(used)))
        network = GeneratedNetwork.of(operation, model.today.stations, model.stations.height)
        yield period, "recorded", np.array(_figures(model, network, crews, _recorded(model)))
        for name, cube in {"generated": None, **(cubes if some is last else {})}.items():
            draws = (_drawn(model, cube, seed) for seed in range(SEEDS if some is last else 1))
            own = crews if cube is None else ()  # The dispatcher's forecast is not the cubes'.
            yield period, name, np.mean([_figures(model, network, own, x) for x in draws], axis=0)


def time_step(location: str, season: str) -> None:
    lake = Lake.open(location)
    (step,) = (step for step in STEPS if "generated_summary" in step.tables)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Workbench(lake, season, lake.settings(), Path(scratch))
        for table in step.inputs:
            bench.fetch(table)
        bench.fill_in(step.defaults)
        began, cpu = time.perf_counter(), time.process_time()
        summary = bench.call(step.function)
    print(f"{time.perf_counter() - began:.1f} s, {time.process_time() - cpu:.1f} s of CPU")
    print(summary.select("case", "scenario", "policy", "trips", "failures", "days").write_csv())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("cities").add_argument("folder", type=Path)
    step = commands.add_parser("step")
    step.add_argument("lake")
    step.add_argument("season")
    arguments = parser.parse_args()
    if arguments.command == "step":
        time_step(arguments.lake, arguments.season)
        return
    print(
        "city | days | from | trips | round % | km | minutes | imbalance | no trucks | dispatcher"
    )
    for city in CITIES[:2]:
        for period, name, figures in city_rows(city, arguments.folder):
            print(city.name, period, name, *figures.round(2), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
