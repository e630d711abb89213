"""The synthetic trip file and its station file."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.trips.reading import SYNTHETIC_COLUMN

TRIP_HEADER = f"started_at,ended_at,start_station_id,end_station_id,{SYNTHETIC_COLUMN}"
STATION_HEADER = "station_id,name,lat,lon,racks,note"

_NOTE = "for synthetic trips"
_REMEDY = "Give --out the name of a new .csv file in a folder that you can write to."


def station_file_beside(trip_file: Path) -> Path:
    return trip_file.with_name(f"{trip_file.stem}-stations.csv")


def require_free(trip_file: Path) -> None:
    """Refuse names that cannot be written, or whose files are not earlier generated ones."""
    if trip_file.suffix.lower() != ".csv":
        raise InputError(trip_file, "the trips are written as CSV", _REMEDY)
    for path, header in (trip_file, TRIP_HEADER), (station_file_beside(trip_file), STATION_HEADER):
        try:
            if path.exists() and not (path.is_file() and _is_replaceable(path, header)):
                raise InputError(path, "it exists, and `snd generate` did not write it", _REMEDY)
            with tempfile.TemporaryFile(dir=path.parent):
                pass
        except OSError as error:
            raise InputError(path, f"it cannot be written ({error.strerror})", _REMEDY) from error


def write_generated(
    trip_file: Path, batches: Iterable[pl.DataFrame], stations: pl.DataFrame
) -> int:
    """Write both files, neither of which appears before both are whole. Return the trips."""
    count = 0
    with _whole(trip_file) as trips, _whole(station_file_beside(trip_file)) as listed:
        trips.write(f"{TRIP_HEADER}\n".encode())
        for batch in batches:
            # With its offset, a time in the hour that the clocks repeat is still one instant.
            batch.with_columns(pl.lit("yes").alias(SYNTHETIC_COLUMN)).write_csv(
                trips, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%:z"
            )
            count += batch.height
        stations.with_columns(note=pl.lit(_NOTE)).write_csv(listed)
    return count


def _is_replaceable(path: Path, header: str) -> bool:
    with path.open("rb") as file:
        first, second = file.readline(len(header) + 1), file.readline(10_000)
    is_ours = header == TRIP_HEADER or second.endswith(f"{_NOTE}\n".encode())
    return not first or (first == f"{header}\n".encode() and is_ours)


@contextmanager
def _whole(path: Path) -> Iterator[BinaryIO]:
    """Write in a hidden folder, in which no search for trips looks, and then move into place."""
    with tempfile.TemporaryDirectory(prefix=".snd-", dir=path.parent) as folder:
        with (part := Path(folder, "part")).open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
