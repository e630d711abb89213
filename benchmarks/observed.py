"""Time what really happened, on synthetic status and trips: python -m benchmarks.observed"""

import argparse
import resource
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.observed.results import observed_results

_FIRST_S = int(datetime(2024, 4, 1, tzinfo=UTC).timestamp())
_SEASON_S = 214 * 86_400
_RACKS = 40
_MOVE_SHARE = 0.05


def write_system(folder: Path, stations: int, rows: int) -> tuple[pl.DataFrame, int]:
    """Write random levels, and trip ends for most changes of one bike.

    Return the stations, and the bikes that the other changes drop off.
    """
    random, each, dropped = np.random.default_rng(0), rows // stations, 0
    ids = [f"{number:05}" for number in range(stations)]
    for name in "status", "trips":
        (folder / name).mkdir()
    for station in ids:
        seconds = _FIRST_S + np.sort(random.choice(_SEASON_S, each + 1, replace=False))
        times = pl.Series(seconds * 10**6).cast(pl.Datetime("us", "America/New_York"))
        bikes = abs(np.cumsum(random.choice([-1, 1], each)) % (2 * _RACKS) - _RACKS)
        status = pl.DataFrame({"at": times[:-1], "until": times[1:], "bikes": bikes}).with_columns(
            station_id=pl.lit(station),
            free_racks=_RACKS - pl.col("bikes"),
            disabled_bikes=0,
            is_renting=True,
            is_returning=True,
        )
        status.write_parquet(folder / f"status/{station}.parquet")
        change, is_move = np.diff(bikes, prepend=bikes[0]), random.random(each) < _MOVE_SHARE
        dropped += int((change[is_move] > 0).sum())
        status.with_columns(change=change).filter(~is_move).select(
            started_at="at",
            ended_at="at",
            origin=pl.when(pl.col("change") < 0).then("station_id"),
            destination=pl.when(pl.col("change") > 0).then("station_id"),
            reason=pl.lit(None, pl.String),
            bike_id=pl.lit(None, pl.String),
        ).write_parquet(folder / f"trips/{station}.parquet")
    return pl.DataFrame({"station_id": ids, "racks": _RACKS}), dropped


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=2200)
    parser.add_argument("--rows", type=int, default=30_000_000, help="spells of status")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stations, dropped = write_system(folder, options.stations, options.rows)
        status, trips = (pl.scan_parquet(folder / table) for table in ("status", "trips"))
        began = time.perf_counter()
        moves = observed_results(status, trips, stations, stations, {})[1]
        seconds = time.perf_counter() - began
    gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{options.rows:,} spells at {options.stations:,} stations: {seconds:.1f} s, {gb:.1f} GB")
    print(f"Found {moves['bikes'].clip(0).sum():,} of the {dropped:,} bikes dropped off")


if __name__ == "__main__":
    main()
