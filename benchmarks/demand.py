"""The information model's cost at a large city's size, and its fit to a lake's recorded trips.

python -m benchmarks.demand size [--stations N] [--trips N]
python -m benchmarks.demand fit LAKE SEASON [LAKE SEASON]...
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from snd_pipeline import demand
from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import HOUR_LABELS, labels_of, to_array
from snd_pipeline.demand.clusters.assignment import cluster_members
from snd_pipeline.demand.clusters.intra_cluster import duration_affinity, one_side
from snd_pipeline.demand.counts import count_pairs
from snd_pipeline.demand.cubes.fit import fit_figures
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings import Settings
from snd_pipeline.synthetic import CityShape, city_tables

SETTINGS = Settings()
SEASON = (date(2024, 4, 1), date(2024, 10, 31))
WORKING_DAYS = 154
RACKS_PER_STATION = 30


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def size(stations: int, trips: int) -> None:
    """Time each step at a tenth of the trips and at all of them."""
    runs = []
    for count in (trips // 10, trips):
        shape = CityShape(stations, RACKS_PER_STATION * stations, count // WORKING_DAYS, *SEASON)
        with tempfile.TemporaryDirectory() as folder:
            in_own_process(write_tables, shape, Path(folder))
            runs.append(in_own_process(measure_steps, Path(folder)))
    tenth, whole = runs
    print_table(
        [f"{stations:,} stations", f"{trips // 10:,} trips", f"{trips:,} trips", "Ratio"],
        [
            (step, f"{tenth[step]:.1f}", f"{whole[step]:.1f}", f"{whole[step] / tenth[step]:.1f}")
            for step in whole
        ],
    )


def in_own_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Run a function where its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def write_tables(shape: CityShape, folder: Path) -> None:
    for name, table in zip(("trips", "stations"), city_tables(shape), strict=True):
        table.write_parquet(folder / f"{name}.parquet")


def measure_steps(folder: Path) -> dict[str, float]:
    """Run from stored `trips` to integer cubes, with the real-valued cube going through Parquet."""
    figures: dict[str, float] = {}

    @contextmanager
    def timed(step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        figures[f"{step}, s"] = time.perf_counter() - start

    with timed("In all"):
        with timed("hourly_activity"):
            trips = pl.read_parquet(folder / "trips.parquet")
            stations = pl.read_parquet(folder / "stations.parquet")
            activity = demand.hourly_activity(trips, stations)
        with timed("cluster_stations"):
            clusters, _ = demand.cluster_stations(activity, SETTINGS.clustering)
        with timed("β, κ and λ"):
            beta = demand.cluster_profiles(activity, clusters)
            kappa = demand.inter_cluster_kappa(trips, clusters)
            lambda_ = demand.intra_cluster_lambda(trips, stations, activity, clusters)
        with timed("safety_buffers"):
            demand.safety_buffers(trips, stations, SETTINGS.buffers)
        del trips
        with timed("od_flows_real"):
            hours = demand.od_flows_real(activity, clusters, beta, kappa, lambda_)
            for hour, flows in enumerate(hours):
                flows.write_parquet(folder / f"hour-{hour}.parquet")
        del lambda_
        cube = pl.scan_parquet(folder / "hour-*.parquet")
        with timed("od_flows_integer"):
            flows, _ = demand.od_flows_integer(cube, activity, SETTINGS.scenarios)
        with timed("flow_fit"):
            demand.flow_fit(activity, cube, flows)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    figures["CPU, s"] = usage.ru_utime + usage.ru_stime
    figures["Peak memory, GB"] = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return figures


def fit(partitions: Iterable[tuple[str, str]]) -> None:
    """Compare forms of λ on held-out weeks, and each stored cube with the observed flows."""
    forms, cubes = [], []
    for location, season in partitions:
        lake, city = Lake.open_existing(location), f"{Path(location).name} {season}"
        scores = score_lambda(lake.read("trips", season), lake.read("stations", season))
        forms.append([city, *scores.values()])
        for (name,), rows in lake.read("flow_fit", season).group_by("flows", maintain_order=True):
            axes = {"station_id": labels_of(rows), "hour": HOUR_LABELS}
            observed, generated = (
                np.stack(
                    [to_array(rows, axes, f"{kind}_{side}") for side in ("rentals", "returns")]
                )
                for kind in ("observed", "generated")
            )
            figures = fit_figures(observed, generated)
            cubes.append([city, name, *(f"{figure:.2f}" for figure in figures.values())])
    print_table(["City", *scores], forms)
    print_table(["City", "Cube", *figures], cubes)


def score_lambda(trips: pl.DataFrame, stations: pl.DataFrame) -> dict[str, str]:
    """Return, by form, the share of held-out trips that λ puts on their pair, and mean length.

    Each origin's held-out trips to each cluster are spread by λ, so κ plays no part.
    """
    held_out = pl.col("started_at").dt.week() % 4 == 0
    training, stations = trips.filter(~held_out), stations.sort("station_id")
    activity = demand.hourly_activity(training, stations)
    members = cluster_members(demand.cluster_stations(activity, SETTINGS.clustering)[0])
    fitted = count_pairs(training, stations["station_id"])
    recorded = count_pairs(trips.filter(held_out), stations["station_id"])
    returns = activity_array(activity)[1].sum(axis=1)
    affinity = duration_affinity(training, stations)
    distance_km = distance_matrix_km(stations["lat"], stations["lon"])

    def score(activity: np.ndarray, affinity: np.ndarray) -> str:
        flows = one_side(fitted, activity, affinity, members) * (recorded @ members @ members.T)
        overlap = np.minimum(flows, recorded).sum() / recorded.sum()
        return f"{overlap:.0%}, {np.average(distance_km, weights=flows):.2f} km"

    return {
        "Recorded": f"{np.average(distance_km, weights=recorded):.2f} km",
        "Even": score(np.ones_like(returns), np.ones_like(affinity)),
        "Durations alone": score(np.ones_like(returns), affinity),
        "Activity alone": score(returns, np.ones_like(affinity)),
        "Both (λ)": score(returns, affinity),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmarks of the information model.")
    commands = parser.add_subparsers(dest="command", required=True)
    sizing = commands.add_parser("size", help=size.__doc__)
    sizing.add_argument("--stations", type=int, default=2200)
    sizing.add_argument("--trips", type=int, default=25_000_000)
    fitting = commands.add_parser("fit", help=fit.__doc__)
    fitting.add_argument("partitions", nargs="+", metavar="LAKE SEASON")
    arguments = parser.parse_args()
    if arguments.command == "size":
        size(arguments.stations, arguments.trips)
    elif len(arguments.partitions) % 2:
        parser.error("give a season after each lake")
    else:
        fit(zip(arguments.partitions[::2], arguments.partitions[1::2], strict=True))


if __name__ == "__main__":
    main()
