"""Moves between long tables and dense arrays.

An array's axes are described by a mapping from column name to that axis's labels.
"""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.tables import SIDES
from snd_pipeline.indexing import Floats, Ints, station_rows

Mask = NDArray[np.bool_]
Axes = Mapping[str, pl.Series]

HOUR_LABELS = pl.Series(range(HOURS), dtype=pl.Int32)
SIDE_LABELS = pl.Series(SIDES)


def labels_of(frame: pl.DataFrame, column: str = "station_id") -> pl.Series:
    """Return a column's distinct values in the order that every array uses."""
    return frame[column].unique().sort()


def coded(labels: pl.Series) -> pl.Series:
    """Return distinct texts as an Enum, whose millions of repeats are cheap to make and store."""
    return labels.cast(pl.Enum(labels))


def positions(values: pl.Series, labels: pl.Series) -> Ints:
    """Return each value's position among `labels`, which must be sorted unless they are text."""
    if values.dtype not in (pl.String, pl.Enum):
        return np.searchsorted(labels.to_numpy(), values.to_numpy())
    return station_rows(values, labels)


def to_array(frame: pl.DataFrame, axes: Axes, weight: str | None = None) -> Floats:
    """Sum the column `weight`, or count rows, into an array. Absent cells are zero."""
    shape = [len(labels) for labels in axes.values()]
    cells = np.ravel_multi_index([positions(frame[name], axes[name]) for name in axes], shape)
    weights = None if weight is None else frame[weight].to_numpy()
    return (
        np.bincount(cells, weights, math.prod(shape)).astype(np.float64, copy=False).reshape(shape)
    )


def to_frame(axes: Axes, where: Mask | None = None, **arrays: NDArray) -> pl.DataFrame:
    """Return one row per cell, or per cell of the mask `where`, in the order of the axes."""
    shape = [len(labels) for labels in axes.values()]

    def cells(array: NDArray) -> NDArray:
        whole = np.broadcast_to(array, shape)
        return whole.flatten() if where is None else whole[where]

    columns = {}
    for axis, (name, labels) in enumerate(axes.items()):
        along = np.arange(len(labels), dtype=np.uint32).reshape(-1, *[1] * (len(shape) - axis - 1))
        columns[name] = labels.gather(cells(along))
    return pl.DataFrame({**columns, **{name: cells(array) for name, array in arrays.items()}})


def shares(amounts: NDArray, fallback: NDArray | float = 0.0) -> Floats:
    """Scale `amounts` to sum to one along the last axis. Where all are zero, use `fallback`."""
    totals = amounts.sum(axis=-1, keepdims=True)
    return np.where(totals > 0, amounts / np.where(totals > 0, totals, 1), fallback)


def ratio(wanted: NDArray, present: NDArray) -> Floats:
    """Return the factors that take `present` to `wanted`; zero where there is nothing to scale."""
    return np.divide(wanted, present, out=np.zeros(np.shape(present)), where=present > 0)
