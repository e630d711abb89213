"""A tiny synthetic town with a lake, small enough to run the whole pipeline on many times."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from snd_pipeline import cli, read_table
from snd_pipeline.lake.lake import Lake
from snd_pipeline.synthetic import CityShape, write_city

# Six weeks of each season.
SHAPE = CityShape(8, 120, 160, first_day=date(2009, 2, 16), last_day=date(2009, 5, 15))
WINTER, SUMMER = "2008-winter", "2009-summer"
SND = [sys.executable, "-m", "snd_pipeline"]


@dataclass(frozen=True)
class Town:
    root: Path

    @classmethod
    def write(cls, root, status=False):
        """With `status`, stations run empty and full, and `sources` names their log."""
        city = write_city(root / "trips", SHAPE, root / "status.csv" if status else None)
        city.stations.rename(root / "stations.csv")
        return cls(root)

    def copy_to(self, root):
        """Copy the files and the lake, and point the copy's settings at the copied files."""
        shutil.copytree(self.root, root, symlinks=True)
        settings = root / "lake/snd.toml"
        settings.write_text(settings.read_text().replace(str(self.root), str(root)))
        return Town(root)

    @property
    def lake(self):
        return Lake.open(self.root / "lake")

    @property
    def sources(self):
        status = self.root / "status.csv"
        return [
            *(("--status", str(status)) if status.exists() else ()),
            *("--trips", str(self.root / "trips"), "--stations", str(self.root / "stations.csv")),
            *("--timezone", "Europe/Vienna", "--time-limit", "0.5"),
        ]

    def month(self, month):
        return self.root / f"trips/synthetic-trips-2009-{month:02}.csv"

    def arguments(self, *more):
        return ["run", "--lake", str(self.root / "lake"), *map(str, more)]

    def run(self, *more):
        """Give `snd run` in this process, and return its exit status."""
        return cli.main(self.arguments(*more))

    def start(self, *more, **options):
        """Start `snd run` as a process of its own."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([*SND, *self.arguments(*more)], **pipes, **options)

    def config(self, text):
        (path := self.root / "config.toml").write_text(text)
        return ["--config", str(path)]

    def table(self, name, season=SUMMER):
        return read_table(self.root / "lake", name, season)

    def writes(self):
        """Return the write that each stored partition comes from."""
        lake = self.lake
        files = (self.root / "lake").glob("*/season=*/data.parquet")
        keys = [(file.parts[-3], file.parts[-2].removeprefix("season=")) for file in files]
        return {key: lake.stamp(*key).write_id for key in keys}

    def rewritten_since(self, writes):
        return {key for key, write in self.writes().items() if writes.get(key) != write}


def drop_lines(path, start, stop):
    """Correct a trip file by taking out some of its lines."""
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:start] + lines[stop:]))


def redate(source, target, days):
    """Write a trip file's rows again as the trips of other days."""
    rows = pl.read_csv(
        source.read_bytes(),
        try_parse_dates=True,
        schema_overrides={"start_station_id": pl.String, "end_station_id": pl.String},
    )
    later = pl.col("start_time", "end_time") + pl.duration(days=days)
    rows.with_columns(later, pl.col("trip_id") + abs(days) * 10**6).write_csv(
        target, datetime_format="%F %T"
    )
