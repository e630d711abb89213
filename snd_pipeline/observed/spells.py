"""The status of some stations as arrays, since that of all may not fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.indexing import Ints, station_row

SLICE_ROWS = 3_000_000
_MOST_STATIONS = 250
_STRIDE = 2**33
"""More than any POSIX second, so that one number sorts by station and then by time."""


def end_to_end(station: NDArray[np.integer], seconds: NDArray[np.integer]) -> Ints:
    """Lay the stations' times end to end, so that one search serves them all."""
    return station.astype(np.int64) * _STRIDE + seconds


@dataclass(frozen=True, eq=False)
class Spells:
    """Rows of `station_status`, with `station` as a row of `ids`, and `begins` and `ends` in s."""

    ids: pl.Series
    rows: pl.DataFrame

    @classmethod
    def slices(cls, station_status: pl.LazyFrame) -> Iterator[Self]:
        """Yield whole stations in order. One that reports neither a bike nor a rack is offline."""
        sizes = station_status.group_by("station_id").len().collect(engine="streaming")
        numbered = sizes.sort("station_id").with_columns(
            by_rows=pl.col("len").cast(pl.Int64).cum_sum() // SLICE_ROWS,
            by_stations=pl.int_range(pl.len()) // _MOST_STATIONS,
        )
        held = pl.col("bikes") + pl.col("disabled_bikes").fill_null(0) + pl.col("free_racks")
        for part in numbered.partition_by("by_rows", "by_stations"):
            ids = part["station_id"]
            is_within = pl.col("station_id").is_between(pl.lit(ids[0]), pl.lit(ids[-1]))
            rows = station_status.filter(is_within, held.ne_missing(0)).with_columns(
                station=station_row("station_id", ids),
                begins=pl.col("at").dt.epoch("s"),
                ends=pl.col("until").dt.epoch("s"),
            )
            if (found := rows.drop("station_id", "until").collect()).height:
                yield cls(ids, found)

    def within(self, stretches: Ints) -> Self:
        """Cut the spells to some stretches of time."""
        parts = [
            self.rows.filter(pl.col("ends") > begin, pl.col("begins") < end).with_columns(
                pl.col("begins", "ends").clip(begin, end)
            )
            for begin, end in stretches.tolist()
        ]
        rows = pl.concat(parts or [self.rows.clear()])
        return type(self)(self.ids, rows.sort("station", maintain_order=True))

    @cached_property
    def begins(self) -> Ints:
        """When each spell begins, with the stations `end_to_end`."""
        return end_to_end(self.rows["station"].to_numpy(), self.rows["begins"].to_numpy())

    @cached_property
    def lengths(self) -> Ints:
        return (self.rows["ends"] - self.rows["begins"]).to_numpy()

    def sampled(self, seconds: Ints) -> "Samples":
        """Look at each station at each of some times."""
        times = end_to_end(np.arange(len(self.ids))[:, None], seconds)
        spell = np.maximum(self.begins.searchsorted(times, "right") - 1, 0)
        return Samples(self, spell, times - self.begins[spell])


@dataclass(frozen=True, eq=False)
class Samples:
    """By station and time, the last spell that has begun, and the seconds since then."""

    spells: Spells
    spell: Ints
    since: Ints

    def values(self, count: pl.Expr) -> NDArray[np.float32]:
        """Return a count at each time, or NaN where it is unknown."""
        is_known = (self.since >= 0) & (self.since < self.spells.lengths[self.spell])
        counts = self.spells.rows.select(count.cast(pl.Float32)).to_series().to_numpy()
        return np.where(is_known, counts[self.spell], np.float32("nan"))

    def seconds(self, holds: pl.Expr) -> Ints:
        """Return for how long something is known to hold between each time and the next."""
        counted = self.spells.rows.with_columns(holds=holds.fill_null(False))["holds"].to_numpy()
        lengths = self.spells.lengths * counted
        before = np.cumsum(lengths) - lengths
        return np.diff(before[self.spell] + np.clip(self.since, 0, lengths[self.spell]))
