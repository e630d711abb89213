"""How long a generated trip lasts: as long as a recorded one like it did."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.indexing import Floats, Ints, station_rows
from snd_pipeline.ingest.times.rounding import clock_step_s
from snd_pipeline.settings.selection import Selection

HOUR_SECONDS = 3600
_PRIOR_TRIPS = 5
"""A pair with this many recorded trips takes half of its durations from them."""
_ALIKE = 100
"""The rest come from this many trips that went about as far."""
_FARTHER = 1.25
"""A trip that goes farther than its model by more than this takes longer in proportion."""
_COARSE_S = 300
_COARSE_SPREAD = 0.5
"""The spread of log durations, where a clock is too coarse to show it."""


@dataclass(frozen=True, eq=False)
class Durations:
    """A sample of recorded trips, ordered by distance, so that a pair's trips lie together."""

    origin: Ints
    destination: Ints
    km: Floats
    """-1 for a round trip, which is unlike a trip between two stations at one spot."""
    seconds: Floats
    selection: Selection

    @classmethod
    def of(
        cls, sample: pl.DataFrame, station_ids: pl.Series, km: Floats, selection: Selection
    ) -> Self:
        origin, destination = (station_rows(sample[end], station_ids) for end in END_COLUMNS)
        far = _distances(origin, destination, km)
        seconds = (sample["ended_at"] - sample["started_at"]).dt.total_seconds().to_numpy()
        order = np.lexsort((destination, origin, far))
        step_s = clock_step_s(sample["started_at"], sample["ended_at"]) or 0
        seconds = _unrounded(seconds[order].astype(np.float64), far[order] < 0, step_s)
        return cls(origin[order], destination[order], far[order], seconds, selection)

    def drawn(self, origin: Ints, destination: Ints, km: Floats, luck: Floats) -> Ints:
        """Return each trip's seconds, which a run will accept. `luck` is two uniform rows."""
        far, pairs = _distances(origin, destination, km), self.origin * len(km) + self.destination
        known, first, count = np.unique(pairs, return_index=True, return_counts=True)
        pair = np.searchsorted(known, origin * len(km) + destination).clip(max=len(known) - 1)
        own = np.where(known[pair] == origin * len(km) + destination, count[pair], 0)
        is_own = luck[0] < own / (own + _PRIOR_TRIPS)
        begin, end = self._alike(far)
        begin, size = np.where(is_own, first[pair], begin), np.where(is_own, own, end - begin)
        model = begin + (luck[1] * size).astype(np.int64)
        stretch = np.where(self.km[model] > 0, far / np.maximum(self.km[model], 0.1), 1)
        seconds = self.seconds[model] * np.where(stretch > _FARTHER, stretch, 1)
        shortest = np.where(far < 0, max(np.ceil(self.selection.min_round_trip_s), 1), 1)
        longest = self.selection.max_trip_h * HOUR_SECONDS
        return np.clip(seconds.round(), shortest, longest).astype(np.int64)

    def hours_later(self) -> Floats:
        """Return the share of trips that end in the hour of their start, in the next, and so on."""
        whole, part = np.divmod(self.seconds / HOUR_SECONDS, 1)
        hours = np.concatenate([whole, whole + 1]).astype(np.int64) % HOURS
        return np.bincount(hours, np.concatenate([1 - part, part]), HOURS) / len(whole)

    def _alike(self, far: Floats) -> tuple[Ints, Ints]:
        """Return the span of the sample that is most like each trip."""
        size, round_trips = len(self.km), int((self.km < 0).sum())
        least = round_trips if round_trips < size else 0
        low, high = (np.searchsorted(self.km, far, side) for side in ("left", "right"))
        begin = np.maximum(np.minimum(low - _ALIKE // 2, size - _ALIKE), least)
        end = np.minimum(np.maximum(high + _ALIKE // 2, least + _ALIKE), size)
        is_round = (far < 0) & (round_trips > 0)
        return np.where(is_round, 0, begin), np.where(is_round, round_trips, end)


def _distances(origin: Ints, destination: Ints, km: Floats) -> Floats:
    return np.where(origin == destination, -1.0, km[origin, destination])


def _unrounded(seconds: Floats, is_round: np.ndarray, step_s: int) -> Floats:
    """Undo a rounded clock. One that shows only hours still gives the mean of like trips."""
    random = np.random.default_rng(0)
    if step_s <= _COARSE_S:
        return np.abs(seconds + step_s * random.uniform(-0.5, 0.5, len(seconds)))
    _, group = np.unique(2 * (np.arange(len(seconds)) // _ALIKE) + is_round, return_inverse=True)
    mean = np.bincount(group, seconds) / np.bincount(group)
    return mean[group] * random.lognormal(-(_COARSE_SPREAD**2) / 2, _COARSE_SPREAD, len(seconds))
