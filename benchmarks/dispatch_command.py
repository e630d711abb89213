"""`snd dispatch` from start to exit, each run in a process of its own.

python -m benchmarks.dispatch_command LAKE

The status is a GBFS file in which each station's bikes are drawn at random, for 06:00 on the day
after the forecast's last trips. A first run, which may compile the search, is shown apart.
"""

import argparse
import json
import random
import statistics
import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.pipeline import measure
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.dispatching import load_dispatcher

RUNS = 5
HEADINGS = ("Stations", "Crews", "Stops", "First run (s)", "Median (s)", "Slowest (s)", "GB")


def run(lake: str, folder: Path) -> list[str]:
    dispatcher = load_dispatcher(Lake.open(lake))
    at = f"{dispatcher.fitted_until + timedelta(1)}T06:00"
    served = dispatcher.stations.filter(pl.col("reason").is_null())
    draw = random.Random(0)
    stations = [
        {"station_id": station, "num_bikes_available": draw.randint(0, racks), "is_renting": True}
        for station, racks in served["station_id", "racks"].rows()
    ]
    status = folder / "station_status.json"
    status.write_text(json.dumps({"last_updated": at, "data": {"stations": stations}}))
    flags = "--lake", lake, "--status", status, "--at", at, "--out", folder
    runs = [measure("-m", "snd_pipeline", "dispatch", *flags) for _ in range(1 + RUNS)]
    (first, *later), gigabytes = zip(*runs, strict=True)
    counts = len(served), len([*folder.glob("*.html")]), len(pl.read_csv(folder / "routes.csv"))
    figures = first, statistics.median(later), max(later), gigabytes[-1]
    return [*(f"{count:,}" for count in counts), *(f"{figure:.1f}" for figure in figures)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lake")
    with tempfile.TemporaryDirectory() as scratch:
        row = run(parser.parse_args().lake, Path(scratch))
    print(f"| {' | '.join(HEADINGS)} |\n|{'---:|' * len(HEADINGS)}\n| {' | '.join(row)} |")
