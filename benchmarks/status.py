"""From status files to `station_status`, in a process of its own, at New York's size.

python -m benchmarks.status [--rows 100000000] [--form csv|parquet|snapshots]

The status is synthetic: 2,200 stations polled at a steady pace through a season, where the bikes
follow the synthetic trips. It is written as one log, or as a GBFS file for each poll.
"""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from benchmarks.pipeline import measure
from snd_pipeline import read_table

STATIONS, RACKS, TRIPS_PER_DAY = 2200, 30, 10_000
SEASON, TIMEZONE = "2023-summer", "America/New_York"
START = int(datetime(2023, 4, 1, 4, tzinfo=UTC).timestamp())
POLL_S, POLLS_PER_WRITE = 300, 288
TRUCKS_SHARE = 0.3
"""Of the rows, this many change with no trip, so that spells are as short as in a busy city."""

# The same functions as under `snd run`, with their validation and checks, but without Dagster.
TO_STATUS = f"""
import sys
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.freshness import season_state
from snd_pipeline.pipeline.steps import STEPS

folder = sys.argv[1]
lake = Lake.open(folder + "/lake")
lake.create()
lake.remember(dict(trips=[folder + "/trips.csv"], stations=folder + "/stations.csv",
    status=[folder + "/status"], timezone="{TIMEZONE}"))
take_in(lake, settings := lake.settings())
steps = [step for step in STEPS if {{"raw_trips", "station_status"}} & set(step.tables)]
stale = season_state(steps, ["source_files"], lake, "{SEASON}", settings).stale
for step in steps:
    if step.tables[0] in stale:
        assert not blocking(run_step(step, lake, "{SEASON}", settings).checks)
"""


def days(polls: int, folder: Path) -> Iterator[pl.DataFrame]:
    """Yield the log a day at a time, and write the trips and stations that go with it."""
    random, ids = np.random.default_rng(0), np.arange(STATIONS)
    pl.DataFrame(
        {"station_id": ids, "lat": 40.6 + ids // 47 * 0.003, "lon": -74 + ids % 47 * 0.004}
    ).with_columns(capacity=RACKS).write_csv(folder / "stations.csv")
    level, trips = np.full(STATIONS, RACKS // 2), []
    for first in range(0, polls, POLLS_PER_WRITE):
        count = min(POLLS_PER_WRITE, polls - first)
        shape, base = (count, STATIONS), START + first * POLL_S
        steps = random.choice([-1, 1], shape) * (random.random(shape) < TRUCKS_SHARE)
        started = random.integers(0, max(1, (count - 4) * POLL_S), TRIPS_PER_DAY)
        origin, destination = random.integers(0, STATIONS, (2, TRIPS_PER_DAY))
        np.add.at(steps, (started // POLL_S, origin), -1)
        np.add.at(steps, (np.minimum((started + 600) // POLL_S, count - 1), destination), 1)
        ends = {"start_station_id": origin, "end_station_id": destination}
        trips.append(
            pl.DataFrame({"started_at": base + started, "ended_at": base + started + 600} | ends)
        )
        bikes = np.concatenate([level := np.clip(level + step, 0, RACKS) for step in steps])
        polled = np.repeat(base + POLL_S * np.arange(1, count + 1), STATIONS)
        yield pl.DataFrame(
            {
                "station_id": np.tile(ids, count),
                "num_bikes_available": bikes,
                "num_docks_available": RACKS - bikes,
                "last_reported": polled - random.integers(0, 60, len(polled)),
                "last_updated": polled,
            }
        ).with_columns(
            pl.col("station_id").cast(pl.String),
            **dict.fromkeys(("num_bikes_disabled", "num_docks_disabled"), 0),
            **dict.fromkeys(("is_installed", "is_renting", "is_returning"), 1),
        )
    pl.concat(trips).write_csv(folder / "trips.csv")


def write_status(log: Iterator[pl.DataFrame], form: str, folder: Path) -> None:
    folder.mkdir()
    if form == "csv":
        with (folder / "status.csv").open("wb") as file:
            for number, day in enumerate(log):
                day.write_csv(file, include_header=not number)
    elif form == "parquet":
        first = next(log).to_arrow()
        with pq.ParquetWriter(folder / "status.parquet", first.schema) as writer:
            writer.write_table(first)
            for day in log:
                writer.write_table(day.to_arrow())
    else:
        for day in log:
            for (at,), poll in day.group_by("last_updated", maintain_order=True):
                stations = poll.drop("last_updated").write_json()
                text = f'{{"last_updated":{at},"ttl":5,"data":{{"stations":{stations}}}}}'
                (folder / f"{at}.json").write_text(text)


def main(rows: int, form: str, folder: Path) -> None:
    write_status(days(-(-rows // STATIONS), folder), form, folder / "status")
    files = list((folder / "status").iterdir())
    seconds, gigabytes = measure("-c", TO_STATUS, folder)
    again, _ = measure("-c", TO_STATUS, folder)
    counts = read_table(folder / "lake", "status_counts", SEASON)
    spells = pl.scan_parquet(folder / "lake/station_status").select(pl.len()).collect().item()
    print("| Form | Files | Size, GB | Rows | Used | Spells | Seconds | GB | Again, s |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    print(
        f"| {form} | {len(files):,} | {sum(file.stat().st_size for file in files) / 1e9:.1f} | "
        f"{counts['rows'].sum():,} | {counts.filter(outcome='used')['rows'].sum():,} | "
        f"{spells:,} | {seconds:.0f} | {gigabytes:.1f} | {again:.1f} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000, help="at most 135 million")
    parser.add_argument("--form", choices=("csv", "parquet", "snapshots"), default="csv")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.rows, given.form, Path(scratch))
