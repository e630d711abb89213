"""The synthetic city as an operator would publish it, or as cleaned tables."""

import itertools
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.ingest.tables import STATIONS, TRIPS
from snd_pipeline.synthetic.docks import Conduct, Happened, let_happen, polled
from snd_pipeline.synthetic.layout import lay_out_sites, lay_out_stations
from snd_pipeline.synthetic.riders import generate_trips
from snd_pipeline.synthetic.shape import TIMEZONE, VIENNA, CityShape

logger = logging.getLogger(__name__)

# Faulty rows per sound trip.
_FALSE_STARTS = 0.012
_NEVER_RETURNED = 0.001
_RETURNED_DAYS_LATER = 0.001

_TRIPS_PER_LOAD = 110
_POLL_S = 1800
"""Beside each change, the log has every station this often, so that a quiet night is no gap."""

_Batches = Iterable[tuple[date, pl.DataFrame]]


@dataclass(frozen=True)
class SyntheticCity:
    """The files of a synthetic city, and the purpose planted at each station id."""

    trips: list[Path]
    stations: Path
    timezone: str
    purposes: dict[str, str]
    happened: Happened | None = None
    """The truth behind the status, if any was written."""


def write_city(
    folder: Path,
    shape: CityShape = VIENNA,
    status: Path | None = None,
    status_from: date = date.min,
) -> SyntheticCity:
    """Write a station file and a trip file per month, with a few faulty rows, into `folder`.

    With `status`, write a log of station status to that file too. From the day `status_from`,
    riders then meet empty and full stations, and the trips are those that still took place.
    """
    logger.info("Writing a synthetic city of %d stations to %s", shape.stations, folder)
    folder.mkdir(parents=True, exist_ok=True)
    stations = lay_out_stations(shape)
    station_file = folder / "synthetic-stations.csv"
    stations.select(
        "station_id", "name", latitude="lat", longitude="lon", capacity="racks"
    ).write_csv(station_file)
    trip_files, next_id = [], 100_001
    recorded: _Batches = (
        (day, _with_faults(trips, day, shape.seed))
        for day, trips in generate_trips(shape, stations)
    )
    happened = None
    if status:
        recorded, happened = _at_real_docks(recorded, stations, shape, status_from)
        _write_status(status, happened.changes)
    for month, batches in itertools.groupby(recorded, lambda pair: f"{pair[0]:%Y-%m}"):
        trip_files.append(folder / f"synthetic-trips-{month}.csv")
        with trip_files[-1].open("wb") as file:
            for _, trips in batches:
                rows = _as_published(trips, next_id, stations)
                next_id += len(rows)
                rows.write_csv(file, include_header=file.tell() == 0, datetime_format="%F %T")
    purposes = dict(stations.select("station_id", "purpose").iter_rows())
    return SyntheticCity(trip_files, station_file, TIMEZONE, purposes, happened)


def write_sites(path: Path, shape: CityShape = VIENNA) -> None:
    """Write a file of a few proposed sites."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lay_out_sites(lay_out_stations(shape)).write_csv(path)


def city_tables(shape: CityShape = VIENNA) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the tables `trips` and `stations`: the sound trips of all working days."""
    stations = lay_out_stations(shape)
    on_working_day = pl.col("started_at").dt.weekday() <= 5
    batches = [trips.filter(on_working_day) for _, trips in generate_trips(shape, stations)]
    return TRIPS.conform(pl.concat(batches)), STATIONS.conform(stations)


def _at_real_docks(
    batches: _Batches, stations: pl.DataFrame, shape: CityShape, since: date
) -> tuple[_Batches, Happened]:
    """Let the trips from a day on meet the docks. No bike goes missing then, so the fleet stays."""
    rows, day = pl.concat(trips for _, trips in batches), pl.col("started_at").dt.date()
    comes_back = pl.col("ended_at") - pl.col("started_at") < timedelta(days=1)
    conduct = Conduct(max(shape.trips_per_day // _TRIPS_PER_LOAD, 1), seed=shape.seed)
    happened = let_happen(rows.filter(day >= since, comes_back), stations, conduct)
    rows = pl.concat([rows.filter(day < since), happened.trips])
    months = rows.group_by(day.dt.month_start().alias("month"), maintain_order=True)
    return [(month, trips) for (month,), trips in months], happened


def _write_status(path: Path, changes: pl.DataFrame) -> None:
    rows = pl.concat([changes, polled(changes, _POLL_S)])
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.unique(["station_id", "at"], keep="last").sort("at", "station_id").select(
        "station_id",
        last_reported=pl.col("at").dt.epoch("s"),
        num_bikes_available="bikes",
        num_docks_available="free_racks",
    ).write_csv(path)


def _with_faults(trips: pl.DataFrame, day: date, seed: int) -> pl.DataFrame:
    """Add the rows that cleaning should set aside, each shortly before a sound trip."""
    random = np.random.default_rng([seed, day.toordinal(), 1])
    started_at = pl.col("started_at")

    def some(share: float) -> pl.DataFrame:
        chosen = trips.filter(random.random(len(trips)) < share)
        return chosen.with_columns(started_at.dt.truncate("1m"))

    faults = [
        some(_FALSE_STARTS).with_columns(
            ended_at=started_at + timedelta(seconds=20), destination="origin"
        ),
        some(_NEVER_RETURNED).with_columns(ended_at=None, destination=None),
        some(_RETURNED_DAYS_LATER).with_columns(pl.col("ended_at") + timedelta(days=2)),
    ]
    rows = pl.concat([trips, *faults], how="vertical_relaxed")
    return rows.sort("started_at", maintain_order=True)


def _as_published(trips: pl.DataFrame, first_id: int, stations: pl.DataFrame) -> pl.DataFrame:
    """Number the trips, name their stations, and give times as the local clock showed them."""

    def name(end: str) -> pl.Expr:
        return pl.col(end).replace_strict(stations["station_id"], stations["name"], default=None)

    return trips.select(
        trip_id=pl.int_range(pl.len()) + first_id,
        start_time=pl.col("started_at").dt.replace_time_zone(None),
        end_time=pl.col("ended_at").dt.replace_time_zone(None),
        start_station_id="origin",
        start_station_name=name("origin"),
        end_station_id="destination",
        end_station_name=name("destination"),
    )
