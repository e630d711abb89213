"""Whole runs on synthetic cities, each in a process of its own.

python -m benchmarks.pipeline season   The demo, and then `snd run` with nothing changed.
python -m benchmarks.pipeline scale    Files to integer cubes at New York's size.
python -m benchmarks.pipeline driven   What routing adds to the demo, and at New York's size.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO

import polars as pl

from snd_pipeline import read_table
from snd_pipeline.pipeline.steps import DISPATCH, DRIVEN, FORECASTING, RECENT, STEPS, TARGETS
from snd_pipeline.synthetic import CityShape, write_city

SEASON = "2023-summer"
NEW_YORK = CityShape(2200, 66_000, 120_000, date(2023, 4, 1), date(2023, 10, 31))

# The same job as `snd run`, with its validation, checks and run history, stopped at some tables.
AS_FAR_AS = f"""
import sys, dagster as dg
from snd_pipeline.commands.terminal import show_progress
from snd_pipeline.defs.bookkeeping import Work
from snd_pipeline.defs.definitions import build_definitions
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.defs.launch import launch
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.steps import STEPS

lake = Lake.open(sys.argv[1])
lake.create()
lake.remember(dict(trips=[sys.argv[2]], stations=sys.argv[3], timezone=sys.argv[4]))
graph = build_definitions(lake).resolve_asset_graph()
needed = dg.AssetSelection.assets(*sys.argv[5:]).upstream().resolve(graph)
steps = [step for step in STEPS if any(dg.AssetKey(table) in needed for table in step.tables)]
with open_instance(lake) as instance, show_progress(every_detail=False):
    instance.add_dynamic_partitions("season", ["{SEASON}"])
    launch(instance, lake, "{SEASON}", Work([t for step in steps for t in step.tables], None))
"""


def measure(*arguments: object, log: IO[str] | None = None) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes of a Python process."""
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("The measured process failed.")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def season(folder: Path) -> None:
    snd, where = ["-m", "snd_pipeline"], ["--lake", folder]
    runs = {
        "`snd demo`: 59 stations, two years of files, one season": [*snd, "demo", *where],
        "`snd run`, nothing changed": [*snd, "run", *where, "--season", "2009-summer"],
    }
    print("| Run | Seconds | GB |\n|---|---|---|")
    for name, command in runs.items():
        print("| {} | {:.1f} | {:.1f} |".format(name, *measure(*command)), flush=True)


def scale(folder: Path) -> None:
    print(
        "| Rows | Stations | Real cube's cells | Seconds | Ratio | GB |\n|---|---|---|---|---|---|"
    )
    first = None
    for share in 10, 1:
        shape = replace(NEW_YORK, trips_per_day=NEW_YORK.trips_per_day // share)
        files, lake = folder / f"files-{share}", folder / f"lake-{share}"
        city = write_city(files, shape)
        sources = lake, files, city.stations, city.timezone
        seconds, gigabytes = measure("-c", AS_FAR_AS, *sources, "od_flows_integer")
        first = first or seconds
        rows = read_table(lake, "row_counts", SEASON)["rows"].sum()
        cells = pl.scan_parquet(lake / "od_flows_real").select(pl.len()).collect().item()
        print(
            f"| {rows:,} | {shape.stations:,} | {cells:,} | {seconds:.0f} | "
            f"{seconds / first:.1f} | {gigabytes:.1f} |",
            flush=True,
        )


def driven(folder: Path, only_demo: bool) -> None:
    """Time the steps by their progress lines, with nothing compiled beforehand."""
    added = [s for s in STEPS if s.stage in (RECENT, FORECASTING, DISPATCH, TARGETS, DRIVEN)]

    def report(name: str, *command: object) -> None:
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
        with tempfile.TemporaryFile("w+") as log:
            whole, gigabytes = measure(*command, log=log)
            log.seek(0)
            lines = re.findall(r"([\d.]+)s  \d+-summer: (.*)", log.read())
        starts = [*((float(at), doing) for at, doing in lines), (whole, "")]
        seconds = {doing: later - at for (at, doing), (later, _) in pairwise(starts)}
        *forecast, targets, driving = (seconds[step.doing] for step in added)
        parts = sum(forecast), targets, driving, sum(forecast) + targets + driving, whole
        print(f"| {name} | {' | '.join(f'{x:.0f}' for x in parts)} | {gigabytes:.1f} |", flush=True)

    print("| City | Forecast and crews | Targets | Driving | Together | Whole run | GB |")
    print("|---|---|---|---|---|---|---|")
    report("The demo", "-m", "snd_pipeline", "demo", "--lake", folder / "demo")
    if not only_demo:
        city = write_city(folder / "files", NEW_YORK)
        sources = folder / "lake", folder / "files", city.stations, city.timezone
        report("2,200 stations", "-c", AS_FAR_AS, *sources, *(step.tables[0] for step in added))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("season", "scale", "driven"))
    parser.add_argument("--only-demo", action="store_true", help="for `driven`")
    given = parser.parse_args()
    parts = {"season": season, "scale": scale, "driven": partial(driven, only_demo=given.only_demo)}
    with tempfile.TemporaryDirectory() as scratch:
        parts[given.part](Path(scratch))
