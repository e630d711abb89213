"""What a day of collected polls costs: `python -m benchmarks.polls [--stations N]`.

The status is synthetic. Each station reports every two minutes, and changes as often as asked.
"""

import argparse
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.feeds.polls import COLLECTED_FOLDER, compact_polls, store_poll
from snd_pipeline.lake.lake import Lake

MIDNIGHT = datetime(2024, 5, 6, tzinfo=UTC)
RACKS = 30


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=2200)
    parser.add_argument("--changes", type=int, default=80, help="for each station and day")
    given = parser.parse_args()
    random, count = np.random.default_rng(0), given.stations
    ids = pl.Series([random.bytes(18).hex() for _ in range(count)])
    bikes, phase = random.integers(RACKS, size=count), random.integers(120, size=count)
    longest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        lake = Lake.open(folder)
        for minute in range(DAY_MINUTES + 1):
            now = MIDNIGHT + timedelta(minutes=minute)
            started = time.perf_counter()
            compact_polls(lake, now)
            longest = max(longest, time.perf_counter() - started)
            if minute == DAY_MINUTES:
                break
            changes = random.random(count) < given.changes / DAY_MINUTES
            bikes = np.clip(bikes + changes * random.choice([-1, 1], count), 0, RACKS)
            age_s = np.where(changes, phase % 60, (60 * minute + phase) % 120)
            rows = pl.select(
                station_id=ids,
                at=pl.lit(now) - pl.duration(seconds=pl.Series(age_s)),
                polled_at=now,
                bikes=pl.Series(bikes, dtype=pl.Int32),
                free_racks=pl.Series(RACKS - bikes, dtype=pl.Int32),
                disabled_bikes=pl.lit(0, pl.Int32),
                is_renting=True,
                is_returning=True,
            )
            with lake.storage.workspace("benchmark") as scratch:
                store_poll(lake, scratch, rows, now)
        (file,) = Path(folder, COLLECTED_FOLDER).iterdir()
        kept, size = len(pl.read_parquet(file)), file.stat().st_size
    print(f"{count * DAY_MINUTES:,} rows polled, {kept:,} kept in {size / 1e6:.2f} MB")
    print(f"The longest merge took {longest:.1f} s")


if __name__ == "__main__":
    main()
