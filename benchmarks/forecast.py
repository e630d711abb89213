"""The forecast's errors on real cities, the effect of its constants, and its speed.

python -m benchmarks.forecast errors CITIES
python -m benchmarks.forecast constants CITIES
python -m benchmarks.forecast speed [--stations N] [--trips N]
"""

import argparse
import resource
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.demand import RACKS_PER_STATION, in_own_process, print_table
from snd_pipeline import ingest
from snd_pipeline.forecast.constants import Constants
from snd_pipeline.forecast.counts import Counts, hourly_counts
from snd_pipeline.forecast.days import RECENT_DAYS, WEEK
from snd_pipeline.forecast.rates import fit_rates
from snd_pipeline.forecast.scoring import error_figures, four_week_mean, scored_days
from snd_pipeline.ingest.stations.selection import placed_stations
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE, select_rows
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline.settings import Settings
from snd_pipeline.settings.selection import Selection
from snd_pipeline.synthetic import CityShape, write_city

CITIES = {
    "pittsburgh-2023": ("monthly", "Terminal_Locations.csv", "America/New_York", "US", "PA"),
    "bayarea-2014": ("batrips.csv.gz", "bastations.csv", "America/Los_Angeles", "US", "CA"),
    "boston-2021": ("trips.csv.gz", "stations.csv", "America/New_York", "US", "MA"),
    "edinburgh-2021": (".", "station_information.json", "Europe/London", "GB", "SCT"),
}
TEST_DAYS = 4 * WEEK
MEASURES = ("mean_absolute_error", "root_mean_square_error", "net_flow_error")
SEASON = (date(2024, 4, 1), date(2024, 10, 31))


def read_city(cities: Path, name: str) -> Counts:
    """Count all of a city's plausible trips."""
    trips, stations, zone, country, subdivision = CITIES[name]
    settings, selection = Settings(), Selection(country=country, subdivision=subdivision)
    listed = ingest.read_stations(cities / name / stations, zone, settings.reading).stations
    listed = ingest.screen_stations(listed, settings.matching, name).stations
    files = (
        table
        for path in ingest.find_files([cities / name / trips])
        for table in ingest.read_trip_file(path, zone, settings.reading)
    )
    rows = select_rows(ingest.match_trips(files, listed, settings.matching).rows, "", selection)
    return hourly_counts(rows.filter(IS_PLAUSIBLE), placed_stations(listed), selection)


def cuts(counts: Counts) -> Iterator[tuple[Counts, Counts]]:
    """Yield the days before and after a cut every ten days, which rotates its weekday."""
    first, last = counts.days[0].item(), counts.days[-1].item()
    for offset in range(3 * WEEK, (last - first).days - TEST_DAYS + 2, 10):
        cut = first + timedelta(offset)
        yield (
            counts.between(cut - timedelta(RECENT_DAYS), cut),
            counts.between(cut, cut + timedelta(TEST_DAYS)),
        )


def print_errors(cities: dict[str, Counts]) -> None:
    """Give the mean over the cuts of each error, as forecast / four-week mean."""
    rows = []
    for name, counts in cities.items():
        found = defaultdict(list)
        for before, after in cuts(counts):
            methods = fit_rates(before)[after.kinds], four_week_mean(before, after)
            for group, scored in scored_days(before, after):
                both = [error_figures(expected, after, scored) for expected in methods]
                found[group].append([[each[key] for key in (*MEASURES, "bias")] for each in both])
        for group, scores in found.items():
            ours, plain = np.array(scores, float).transpose(1, 2, 0)
            pairs = zip(np.nanmean(ours, axis=1), np.nanmean(plain, axis=1), strict=True)
            wins = " / ".join(map(str, (ours < plain).sum(axis=1)[:-1]))
            rows.append([name, group, len(scores), *(f"{a:.3f} / {b:.3f}" for a, b in pairs), wins])
    print_table(["City", "Stations", "Cuts", "MAE", "RMSE", "Net flow", "Bias", "Cuts won"], rows)


def mean_error(counts: Counts, constants: Constants) -> float:
    """Return the geometric mean over the cuts of the two root mean square errors."""
    logs = []
    for before, after in cuts(counts):
        scored = dict(scored_days(before, after))["all"]
        found = error_figures(fit_rates(before, constants)[after.kinds], after, scored)
        logs += [np.log(found[key]) for key in MEASURES[1:]]
    return float(np.exp(np.mean(logs)))


def print_constants(cities: dict[str, Counts]) -> None:
    """Give the change in each city's error when one constant is halved / doubled."""
    chosen = {name: mean_error(counts, Constants()) for name, counts in cities.items()}
    rows = []
    for key, value in asdict(Constants()).items():
        others = [replace(Constants(), **{key: type(value)(value * by)}) for by in (0.5, 2)]
        changes = (
            " / ".join(f"{mean_error(counts, other) / chosen[name] - 1:+.2%}" for other in others)
            for name, counts in cities.items()
        )
        rows.append([f"`{key}`", f"{value:g}", *changes])
    print_table(["Constant", "Value", *cities], rows)


def print_speed(stations: int, trips: int) -> None:
    """Time the steps up to the forecast's errors as the pipeline runs them, checks included."""
    working_days = (SEASON[1] - SEASON[0]).days + 1
    shape = CityShape(stations, RACKS_PER_STATION * stations, trips // working_days, *SEASON)
    last = next(index for index, step in enumerate(STEPS) if "forecast_errors" in step.tables)
    with tempfile.TemporaryDirectory() as folder:
        in_own_process(write_lake, shape, Path(folder))
        rows = [in_own_process(time_step, index, Path(folder)) for index in range(last + 1)]
    print_table(["Step", "Rows", "Seconds", "Peak GB"], rows)


def write_lake(shape: CityShape, folder: Path) -> None:
    city = write_city(folder / "trips", shape)
    (lake := Lake.open(folder / "lake")).create()
    sources = {"trips": [str(folder / "trips")], "stations": str(city.stations)}
    lake.remember(sources | {"timezone": "Europe/Vienna"})
    take_in(lake, lake.settings())


def time_step(index: int, folder: Path) -> list[str]:
    import pandera.polars  # noqa: F401  A run imports it once for all its steps.

    step, lake, began = STEPS[index], Lake.open(folder / "lake"), time.perf_counter()
    rows = run_step(step, lake, "2024-summer", lake.settings()).stamps[step.tables[0]].rows
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [f"`{step.tables[0]}`", f"{rows:,}", f"{seconds:.1f}", f"{peak / 1e6:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name in "errors", "constants":
        commands.add_parser(name).add_argument("cities", type=Path)
    speed = commands.add_parser("speed")
    speed.add_argument("--stations", type=int, default=2200)
    speed.add_argument("--trips", type=int, default=25_000_000)
    arguments = parser.parse_args()
    if arguments.command == "speed":
        print_speed(arguments.stations, arguments.trips)
    else:
        show = print_errors if arguments.command == "errors" else print_constants
        show({name: read_city(arguments.cities, name) for name in CITIES})


if __name__ == "__main__":
    main()
