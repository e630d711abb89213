"""Whole runs with default settings and every asset, each in a process of its own.

python -m benchmarks.pipeline small [CITIES]   The demo, cold, and Pittsburgh, cold and not.
python -m benchmarks.pipeline large            A synthetic New York's season, and its nights.

A cold run compiles its inner loops. A step's time runs from its progress line to the next.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import IO

import polars as pl

from benchmarks.demand import print_table
from benchmarks.dispatch import CITIES
from snd_pipeline import read_table
from snd_pipeline.pipeline.steps import GENERATED, SITES, STEPS
from snd_pipeline.synthetic import CityShape, write_city

SEASON = "2023-summer"
NEW_YORK = CityShape(2200, 66_000, 120_000, date(2023, 4, 1), date(2023, 10, 31))
LAST_DAYS = tuple(date(2023, 10, day) for day in (26, 27, 30, 31))
"""Of the fresh run, an ordinary night, one that makes a week whole, and one that ends a month."""
SND = ("-m", "snd_pipeline")

_APART = {SITES: "proposed sites", GENERATED: "generated days"}
_STAGES = {step.doing: _APART.get(step.stage, step.stage.name) for step in STEPS}
_BEFORE, _SHEETS = "start, and parsing files", "route sheets"


def measure(*arguments: object, log: IO[str] | None = None) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes of a Python process."""
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("The measured process failed.")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


@dataclass
class Run:
    seconds: Counter[str]
    """By stage."""
    gigabytes: float
    gaps: dict[str, float]


def timed(lake: Path, season: str, *arguments: object) -> Run:
    """Give a command, and add its progress lines to a log beside the lake."""
    with lake.with_suffix(".log").open("a+") as log:
        start = log.tell()
        whole, gigabytes = measure(*SND, *arguments, "--lake", lake, log=log)
        log.seek(start)
        lines = re.findall(rf"([\d.]+)s  {season}: (.*)", log.read())
    steps = [(float(at), _STAGES[doing]) for at, doing in lines if doing in _STAGES]
    seconds: Counter[str] = Counter()
    for (at, stage), (later, _) in pairwise([(0.0, _BEFORE), *steps, (whole, "")]):
        seconds[stage] += later - at
    plans = read_table(lake, "plan_summary", season).drop_nulls("gap")
    return Run(seconds, gigabytes, dict(plans["plan", "gap"].rows()))


def with_sheets(run: Run, lake: Path, day: date) -> Run:
    """Add the routes of a morning on which each station is half full."""
    status = lake.with_suffix(".csv")
    stations = read_table(lake, "stations", SEASON)
    stations.select("station_id", bikes=pl.col("racks") // 2).write_csv(status)
    given = "--lake", lake, "--status", status, "--at", f"{day}T06:00"
    run.seconds[_SHEETS], gigabytes = measure(*SND, "dispatch", *given)
    return Run(run.seconds, max(run.gigabytes, gigabytes), run.gaps)


def go_cold(folder: Path) -> None:
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)


def small(folder: Path, cities: Path | None) -> dict[str, Run]:
    go_cold(folder)
    runs = {"The demo, cold": timed(folder / "demo", "2009-summer", "demo")}
    if cities:
        go_cold(folder)
        city = CITIES[0]
        sources = "--trips", cities / city.trips, "--stations", cities / city.stations
        options = "--timezone", city.timezone, "--season", SEASON
        for lake, name in {"cold": f"{city.name}, cold", "city": city.name}.items():
            runs[name] = timed(folder / lake, SEASON, "run", *sources, *options)
    return runs


def large(folder: Path, nights: int) -> dict[str, Run]:
    """Keep back the season's last days, and add them to its last file night by night."""
    files, lake = folder / "files", folder / "lake"
    city = write_city(files, NEW_YORK)
    month = pl.read_csv(city.trips[-1], infer_schema=False)
    sources = "--trips", files, "--stations", city.stations, "--timezone", city.timezone
    go_cold(folder)
    runs = {}
    for night, last_day in enumerate(LAST_DAYS[: nights + 1]):
        next_day = last_day + timedelta(1)
        month.filter(pl.col("start_time") < str(next_day)).write_csv(city.trips[-1])
        name = f"{'Nightly' if night else 'Fresh'}, to {last_day:%A %d %B}"
        runs[name] = with_sheets(timed(lake, SEASON, "run", *sources), lake, next_day)
        print(f"{name}: {runs[name].seconds.total():.0f} s", file=sys.stderr)
    return runs


def show(runs: dict[str, Run]) -> None:
    def share(run: Run, stage: str) -> str:
        return f"{run.seconds[stage]:.0f} s, {run.seconds[stage] / run.seconds.total():.0%}"

    each = runs.values()
    stages = dict.fromkeys(stage for run in each for stage in run.seconds)
    plans = dict.fromkeys(plan for run in each for plan in run.gaps)
    rows = [
        *([stage, *(share(run, stage) for run in each)] for stage in stages),
        ["In all, s", *(f"{run.seconds.total():.0f}" for run in each)],
        ["Peak GB", *(f"{run.gigabytes:.1f}" for run in each)],
        *([f"Gap of `{plan}`", *(f"{run.gaps[plan]:.2%}" for run in each)] for plan in plans),
    ]
    print_table(["Stage", *runs], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("small", "large"))
    parser.add_argument("cities", nargs="?", type=Path, help="the folder of real cities")
    parser.add_argument("--nights", type=int, default=3, help="for `large`")
    parser.add_argument("--keep", type=Path, help="a new folder to leave the lakes and logs in")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        where = (given.keep or Path(scratch)).resolve()
        where.mkdir(parents=True, exist_ok=True)
        show(small(where, given.cities) if given.part == "small" else large(where, given.nights))
