"""How well proposed stations are predicted, and what that costs at a large city's size.

python -m benchmarks.sites score LAKE SEASON [LAKE SEASON]...
python -m benchmarks.sites hours LAKE SEASON [LAKE SEASON]...
python -m benchmarks.sites openings LAKE SEASON FIRST_DAY
python -m benchmarks.sites size [--stations N] [--trips N] [--sites N]
"""

import argparse
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.demand import RACKS_PER_STATION, SEASON, WORKING_DAYS, print_table
from snd_pipeline import demand
from snd_pipeline.advice.sites.proposal import SiteTables, site_scores, site_tables
from snd_pipeline.advice.sites.regression import nearest_mean
from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import shares
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.stations.reading import NO_CELLS
from snd_pipeline.ingest.stations.sites import SiteFile
from snd_pipeline.lake.lake import Lake
from snd_pipeline.synthetic import CityShape, city_tables

GROUPS, DRAWS = 10, 3
SCORES = ("log_error", "log_error_nearest", "error", "error_nearest", "coverage")


@dataclass(frozen=True)
class Network:
    """Stations, their trips, and what follows from them."""

    stations: pl.DataFrame
    trips: pl.DataFrame
    activity: pl.DataFrame
    clusters: pl.DataFrame

    @classmethod
    def read(cls, lake: Lake, season: str) -> "Network":
        tables = "stations", "trips", "hourly_activity", "cluster_assignments"
        return cls(*(lake.read(table, season) for table in tables))

    def without(self, sites: pl.DataFrame, before: date = date.max) -> "Network":
        """Remove stations with all their trips. The clusters stay, as no rentals rest on them."""
        gone = pl.col("origin", "destination").is_in(sites["station_id"].implode())
        trips = self.trips.filter(~pl.any_horizontal(gone), pl.col("started_at").dt.date() < before)
        stations = self.stations.join(sites, "station_id", "anti")
        return Network(stations, trips, demand.hourly_activity(trips, stations), self.clusters)

    def rentals(self, stations: pl.DataFrame) -> np.ndarray:
        """Return their rentals a day, and half a trip in all for one that had none."""
        daily = self.activity.group_by("station_id").agg(
            rentals=pl.max_horizontal(pl.sum("rentals"), 0.5 / pl.first("days"))
        )
        return stations.join(daily, "station_id", maintain_order="left")["rentals"].to_numpy()

    def propose(self, sites: pl.DataFrame, *, with_racks: bool = False) -> SiteTables:
        rows = sites.select("station_id", "name", "lat", "lon", "racks")
        rows = rows if with_racks else rows.with_columns(racks=pl.lit(None, pl.Int32))
        none = pl.DataFrame(schema={"label": pl.String, "reason": pl.String})
        file = SiteFile("sites", rows, NO_CELLS, none)
        tables = self.stations, self.activity, self.clusters, self.trips.lazy()
        return site_tables(file, NO_CELLS, *tables)

    def estimates(self, sites: pl.DataFrame, *, with_racks: bool) -> np.ndarray:
        """Return, by site in the order of the ids: low, median, high, and the nearest three's."""
        found = self.propose(sites, with_racks=with_racks)[0]
        lat, lon = found["lat", "lon"].to_numpy().T[..., None]
        km = distance_km(lat, lon, *self.stations["lat", "lon"].to_numpy().T)
        nearest = nearest_mean(km, self.rentals(self.stations))
        return np.c_[found["rentals_low", "rentals", "rentals_high"].to_numpy(), nearest]


def own_scores(city: Network) -> dict[str, float]:
    """Return the scores in `proposed_summary`, by position alone."""
    site = city.stations.head(1).with_columns(station_id=pl.lit("a site"))
    return city.propose(site)[-1].select(SCORES).row(0, named=True)


def tenths(stations: pl.DataFrame, draws: int) -> list[pl.DataFrame]:
    orders = (np.random.default_rng(seed).permutation(len(stations)) for seed in range(draws))
    return [stations.filter(x % GROUPS == group) for x in orders for group in range(GROUPS)]


def removal_scores(city: Network, *, with_racks: bool = False) -> dict[str, float]:
    """Remove each random tenth of the stations with their trips, and propose them all at once."""
    parts = tenths(city.stations, DRAWS)
    found = np.vstack([city.without(x).estimates(x, with_racks=with_racks) for x in parts])
    return site_scores(city.rentals(pl.concat(parts)), found[:, :3], found[:, 3])


def opening_scores(city: Network, first: date, *, with_racks: bool = False) -> dict[str, float]:
    """Predict the stations that opened from a day on, from the trips before it."""
    sites = city.stations.filter(pl.col("opened_on") >= first)
    found = city.without(sites, first).estimates(sites, with_racks=with_racks)
    real = city.rentals(sites)
    totals = {"sites": len(sites), "real": real.sum(), "predicted": found[:, 1].sum()}
    return site_scores(real, found[:, :3], found[:, 3]) | totals


def hour_scores(city: Network) -> dict[str, float]:
    """Score the hours and clusters of removed tenths, beside the whole city's taken for each."""
    found = [city.without(x).propose(x) for x in tenths(city.stations, 1)]
    sites, hourly = (pl.concat(tables[at] for tables in found) for at in (0, 1))
    real, predicted = activity_array(city.activity), activity_array(hourly)
    clusters = city.clusters.join(sites, "station_id")
    return {
        "trips_in_a_wrong_hour": np.abs(shares(predicted) - shares(real)).sum(axis=2).mean() / 2,
        "by_the_city": np.abs(shares(real.sum(1, keepdims=True)) - shares(real)).sum(2).mean() / 2,
        "cluster_right": (clusters["cluster"] == clusters["cluster_right"]).to_numpy().mean(),
        "by_the_commonest": clusters["cluster"].unique_counts().to_numpy().max() / len(sites),
    }


def print_scores(rows: dict[str, dict[str, float]]) -> None:
    header = ["", *next(iter(rows.values()))]
    print_table(header, [(name, *(f"{x:.3g}" for x in row.values())) for name, row in rows.items()])


def score(places: list[str]) -> None:
    rows = {}
    for lake, season in zip(places[::2], places[1::2], strict=True):
        city, name = Network.read(Lake.open(lake), season), f"{Path(lake).name} {season}"
        rows[f"{name}, each left out"] = own_scores(city)
        rows[f"{name}, tenths removed"] = removal_scores(city)
        rows[f"{name}, with their racks"] = removal_scores(city, with_racks=True)
    print_scores(rows)


def hours(places: list[str]) -> None:
    pairs = zip(places[::2], places[1::2], strict=True)
    print_scores(
        {f"{Path(x).name} {y}": hour_scores(Network.read(Lake.open(x), y)) for x, y in pairs}
    )


def openings(lake: str, season: str, first_day: date) -> None:
    city = Network.read(Lake.open(lake), season)
    ways = {"by position": False, "with their racks": True}
    print_scores({way: opening_scores(city, first_day, with_racks=x) for way, x in ways.items()})


def size(stations: int, trips: int, sites: int) -> None:
    shape = CityShape(stations, RACKS_PER_STATION * stations, trips // WORKING_DAYS, *SEASON)
    recorded, listed = city_tables(shape)
    clusters = listed.select("station_id", cluster=pl.lit("mixed"))
    city = Network(listed, recorded, demand.hourly_activity(recorded, listed), clusters)
    beside = pl.col("station_id") + "b", pl.col("lat") + 0.002
    proposed = listed.sample(sites, seed=0).with_columns(beside)
    start, cpu = time.perf_counter(), time.process_time()
    city.propose(proposed, with_racks=True)
    seconds = f"{time.perf_counter() - start:.1f}", f"{time.process_time() - cpu:.1f}"
    print_table(["Stations", "Trips", "Sites", "s", "CPU s"], [(stations, trips, sites, *seconds)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name in "score", "hours":
        commands.add_parser(name).add_argument("places", nargs="+", metavar="LAKE SEASON")
    real = commands.add_parser("openings")
    real.add_argument("lake")
    real.add_argument("season")
    real.add_argument("first_day", type=date.fromisoformat)
    large = commands.add_parser("size")
    for name, default in ("stations", 2_200), ("trips", 25_000_000), ("sites", 200):
        large.add_argument(f"--{name}", type=int, default=default)
    arguments = vars(parser.parse_args())
    globals()[arguments.pop("command")](**arguments)


if __name__ == "__main__":
    main()
