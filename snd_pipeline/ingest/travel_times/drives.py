"""Drives as a file gives them, whatever its form."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.stations.coordinates import ON_EARTH

UNKNOWN = -1


@dataclass(frozen=True)
class Drives:
    """One entry per row of a long table, or cell of a matrix. NaN is blank or unreadable."""

    origins: NDArray[np.int64]
    """The station's row among those with coordinates, or UNKNOWN."""
    destinations: NDArray[np.int64]
    times: NDArray[np.float64]
    time_unit: str | None
    """None where the file does not say."""
    lengths: NDArray[np.float64] | None
    length_unit: str | None
    strangers: list[str]
    """What the file calls the places that are no listed station."""
    notes: Notes
    is_by_order: bool = False
    """Whether only their order ties the places to the stations."""


def matrix_ends(
    origins: NDArray[np.int64], destinations: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the origin and destination of each cell of a matrix, row by row."""
    return np.repeat(origins, len(destinations)), np.tile(destinations, len(origins))


def placed(stations: pl.DataFrame) -> pl.DataFrame:
    """Return the stations that drives are numbered by."""
    return stations.filter(ON_EARTH)
