"""The synthetic city as an operator would publish it, or as cleaned tables."""

import itertools
import logging
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.ingest.tables import STATIONS, TRIPS
from snd_pipeline.synthetic.layout import lay_out_stations
from snd_pipeline.synthetic.riders import generate_trips
from snd_pipeline.synthetic.shape import TIMEZONE, VIENNA, CityShape

logger = logging.getLogger(__name__)

# Faulty rows per sound trip.
_FALSE_STARTS = 0.012
_NEVER_RETURNED = 0.001
_RETURNED_DAYS_LATER = 0.001


@dataclass(frozen=True)
class SyntheticCity:
    """The files of a synthetic city, and the purpose planted at each station id."""

    trips: list[Path]
    stations: Path
    timezone: str
    purposes: dict[str, str]


def write_city(folder: Path, shape: CityShape = VIENNA) -> SyntheticCity:
    """Write a station file and a trip file per month, with a few faulty rows, into `folder`."""
    logger.info("Writing a synthetic city of %d stations to %s", shape.stations, folder)
    folder.mkdir(parents=True, exist_ok=True)
    stations = lay_out_stations(shape)
    station_file = folder / "synthetic-stations.csv"
    stations.select(
        "station_id", "name", latitude="lat", longitude="lon", capacity="racks"
    ).write_csv(station_file)
    trip_files, next_id = [], 100_001
    for month, batches in itertools.groupby(
        generate_trips(shape, stations), lambda pair: f"{pair[0]:%Y-%m}"
    ):
        trip_files.append(folder / f"synthetic-trips-{month}.csv")
        with trip_files[-1].open("wb") as file:
            for day, trips in batches:
                rows = _as_published(_with_faults(trips, day, shape.seed), next_id, stations)
                next_id += len(rows)
                rows.write_csv(file, include_header=file.tell() == 0, datetime_format="%F %T")
    purposes = dict(stations.select("station_id", "purpose").iter_rows())
    return SyntheticCity(trip_files, station_file, TIMEZONE, purposes)


def city_tables(shape: CityShape = VIENNA) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the tables `trips` and `stations`: the sound trips of all working days."""
    stations = lay_out_stations(shape)
    on_working_day = pl.col("started_at").dt.weekday() <= 5
    batches = [trips.filter(on_working_day) for _, trips in generate_trips(shape, stations)]
    return TRIPS.conform(pl.concat(batches)), STATIONS.conform(stations)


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
