"""Whole runs on synthetic cities, each in a process of its own.

python -m benchmarks.pipeline season   The demo, and then `snd run` with nothing changed.
python -m benchmarks.pipeline scale    Files to integer cubes at New York's size.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from snd_pipeline import read_table
from snd_pipeline.synthetic import CityShape, write_city

SEASON = "2023-summer"
NEW_YORK = CityShape(2200, 66_000, 120_000, date(2023, 4, 1), date(2023, 10, 31))

# The same job as `snd run`, with its validation, checks and run history, stopped at the cubes.
TO_CUBES = f"""
import sys, dagster as dg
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
needed = dg.AssetSelection.assets("od_flows_integer").upstream().resolve(graph)
steps = [step for step in STEPS if any(dg.AssetKey(table) in needed for table in step.tables)]
with open_instance(lake) as instance:
    instance.add_dynamic_partitions("season", ["{SEASON}"])
    launch(instance, lake, "{SEASON}", Work([t for step in steps for t in step.tables], None))
"""


def measure(*arguments: object) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes of a Python process."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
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
        seconds, gigabytes = measure("-c", TO_CUBES, lake, files, city.stations, city.timezone)
        first = first or seconds
        rows = read_table(lake, "row_counts", SEASON)["rows"].sum()
        cells = pl.scan_parquet(lake / "od_flows_real").select(pl.len()).collect().item()
        print(
            f"| {rows:,} | {shape.stations:,} | {cells:,} | {seconds:.0f} | "
            f"{seconds / first:.1f} | {gigabytes:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("season", "scale"))
    part = {"season": season, "scale": scale}[parser.parse_args().part]
    with tempfile.TemporaryDirectory() as scratch:
        part(Path(scratch))
