"""Reading a trip file, against a Polars read that is tuned by hand for that one layout.

The baseline knows the columns, their types and the date format. It reads the same columns into
the same types, and checks nothing. The trips are synthetic.

    python -m benchmarks.ingest [--trips N]
"""

import argparse
import gzip
import tempfile
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.ingest import read_trip_file
from snd_pipeline.settings.reading import Reading

ZONE = "America/New_York"
STATIONS = 2_200
REPEATS = 5
TIMES = ["started_at", "ended_at"]
LABELS = [f"{end}_station_{part}" for end in ("start", "end") for part in ("id", "name")]
COORDINATES = [f"{end}_{part}" for end in ("start", "end") for part in ("lat", "lng")]


@dataclass(frozen=True)
class Layout:
    name: str
    suffix: str = ".csv"
    stamp: str = "%Y-%m-%d %H:%M:%S"
    is_quoted: bool = False


LAYOUTS = [
    Layout("CSV, ISO seconds"),
    Layout("CSV, quoted, ISO milliseconds", stamp="%Y-%m-%d %H:%M:%S%.3f", is_quoted=True),
    Layout("CSV, month first", stamp="%m/%d/%Y %H:%M"),
    Layout("CSV, gzip", suffix=".csv.gz"),
    Layout("CSV, zip", suffix=".zip"),
    Layout("JSON Lines", suffix=".jsonl"),
    Layout("Parquet", suffix=".parquet"),
]


def synthetic_trips(count: int) -> pl.DataFrame:
    """Return a month of trips in the columns that New York publishes."""
    random = np.random.default_rng(0)
    number = pl.int_range(STATIONS, eager=True)
    stations = pl.DataFrame(
        {
            "station_name": "Synthetic Ave & " + number.cast(pl.String) + " St",
            "station_id": (4_000 + number).cast(pl.String) + ".10",
            "lat": random.uniform(40.6, 40.9, STATIONS).round(6),
            "lng": random.uniform(-74.1, -73.8, STATIONS).round(6),
        }
    )
    start_ms = pl.Series(random.integers(0, 30 * 86_400_000, count))
    end_ms = start_ms + random.integers(60_000, 2_400_000, count)
    trips = pl.select(
        ride_id=pl.Series(random.integers(10**15, 10**16, count)).cast(pl.String),
        rideable_type=pl.lit("classic_bike"),
        started_at=datetime(2024, 6, 1) + pl.duration(milliseconds=start_ms, time_unit="us"),
        ended_at=datetime(2024, 6, 1) + pl.duration(milliseconds=end_ms, time_unit="us"),
    )
    for end in ("start", "end"):
        visited = stations[random.integers(0, STATIONS, count)]
        trips = trips.hstack(visited.select(pl.all().name.prefix(f"{end}_")))
    return trips.with_columns(member_casual=pl.lit("member"))


def write(trips: pl.DataFrame, layout: Layout, path: Path) -> None:
    if layout.suffix == ".parquet":
        trips.write_parquet(path)
        return
    trips = trips.with_columns(pl.col(TIMES).dt.to_string(layout.stamp))
    if layout.suffix == ".jsonl":
        trips.write_ndjson(path)
    elif layout.suffix == ".csv.gz":
        path.write_bytes(gzip.compress(trips.write_csv().encode(), compresslevel=1))
    elif layout.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("trips.csv", trips.write_csv())
    else:
        trips.write_csv(path, quote_style="non_numeric" if layout.is_quoted else "necessary")


def tuned_read(path: Path, layout: Layout) -> pl.DataFrame:
    types = {
        **dict.fromkeys(["ride_id", *TIMES], pl.String),
        **dict.fromkeys(LABELS, pl.Categorical),
        **dict.fromkeys(COORDINATES, pl.Float32),
    }
    times = pl.col(TIMES).str.to_datetime(layout.stamp, time_unit="us", cache=False)
    if layout.suffix == ".parquet":
        table, times = pl.scan_parquet(path), pl.col(TIMES)
    elif layout.suffix == ".jsonl":
        table = pl.scan_ndjson(path, schema=types | dict.fromkeys(LABELS, pl.String))
    else:
        text = zipfile.Path(path, "trips.csv").read_bytes() if layout.suffix == ".zip" else path
        table = pl.scan_csv(text, infer_schema=False, schema_overrides=types)
    return table.select(
        pl.col("ride_id").hash(),
        times.dt.replace_time_zone(ZONE),
        pl.col(LABELS).cast(pl.Categorical),
        pl.col(COORDINATES).cast(pl.Float32),
    ).collect()


def our_read(path: Path, _: Layout) -> pl.DataFrame:
    (file,) = read_trip_file(path, ZONE, Reading())
    return file.rows


def timed(
    read: Callable[[Path, Layout], pl.DataFrame], path: Path, layout: Layout
) -> tuple[float, float]:
    """Return the seconds on the clock, and of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    read(path, layout)
    return time.perf_counter() - wall, time.process_time() - cpu


def compare(trips: pl.DataFrame, layout: Layout, folder: Path) -> str:
    path = folder / f"trips{layout.suffix}"
    write(trips, layout, path)
    ours, theirs = our_read(path, layout), tuned_read(path, layout)
    assert ours.select(TIMES).equals(theirs.select(TIMES))
    assert (ours["origin_id"] == theirs["start_station_id"]).all()
    del ours, theirs
    runs = [[timed(read, path, layout) for read in (tuned_read, our_read)] for _ in range(REPEATS)]
    (tuned_s, tuned_cpu_s), (our_s, our_cpu_s) = np.min(runs, axis=0)
    megabytes = path.stat().st_size / 1e6
    path.unlink()
    return (
        f"| {layout.name} | {megabytes:,.0f} | {tuned_s:.2f} | {our_s:.2f} "
        f"| {our_s / tuned_s:.2f} | {our_cpu_s / tuned_cpu_s:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trips", type=int, default=2_000_000)
    trips = synthetic_trips(parser.parse_args().trips)
    print(f"{len(trips):,} synthetic trips, best of {REPEATS}\n")
    print("| File | MB | Tuned Polars (s) | Reader (s) | Ratio | Ratio of CPU time |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for layout in LAYOUTS:
            print(compare(trips, layout, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
