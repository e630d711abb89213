"""Plausible days that did not happen, drawn from days that did.

A search that sees only the recorded days learns their accidents. Days drawn trip by trip from
hourly means are no better: they lose the riders who come in the morning and leave in the evening,
so they vary far more than real ones. These days stay close to a real day each.
"""

from collections.abc import Sequence

import numpy as np

from snd_pipeline.replay.days import LATEST_MS, MINUTE_MS, Day

BORROWED_SHARE = 0.1
"""The share of a day's trips that gives way to trips of any day."""
JITTER_MS = 20 * MINUTE_MS
"""The standard deviation of the time by which each trip is moved."""
SURGE_EVERY = 16
"""One day in this many has each trip twice. Where the recorded days hardly ever fill or empty a
station, these show where a festival or the first hot day would."""


def resampled_days(days: Sequence[Day], count: int, rng: np.random.Generator) -> list[Day]:
    """Return `count` variations, taking the recorded days in turn as their basis."""
    pool = np.concatenate([day.trips for day in days])
    turns = np.concatenate([rng.permutation(len(days)) for _ in range(0, count, len(days))])

    def vary(day: Day, is_surge: bool) -> Day:
        trips = np.tile(day.trips, (2 if is_surge else 1, 1))
        replaced = rng.random(len(trips)) < BORROWED_SHARE
        trips[replaced] = pool[rng.integers(len(pool), size=replaced.sum())]
        start, end = trips[:, 0], trips[:, 1]
        shift = rng.normal(0, JITTER_MS, len(trips)).clip(-start, LATEST_MS - end)
        trips[:, :2] += shift.astype(np.int32)[:, None]
        return Day(day.hour_ends_ms, trips)

    return [vary(days[turns[turn]], (turn + 1) % SURGE_EVERY == 0) for turn in range(count)]
