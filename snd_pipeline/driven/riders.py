"""Recorded trips as one run of rentals and returns. Importing this module loads Numba."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import compiled

RENTAL, RETURN = range(2)


@dataclass(frozen=True)
class Riders:
    """Events in time order. A time is in minutes from the first midnight."""

    at: NDArray[np.float64]
    events: NDArray[np.int32]
    """A row per event: RENTAL or RETURN, its station, and its trip."""

    @classmethod
    def of(
        cls,
        start: NDArray[np.float64],
        end: NDArray[np.float64],
        origin: NDArray[np.integer],
        destination: NDArray[np.integer],
    ) -> Self:
        """Order the trips' ends. At one instant returns come first, but none before its rental."""
        order = np.argsort(start, kind="stable")
        start, end, trip = start[order], end[order], np.arange(len(order))
        at = np.concatenate([start, np.maximum(end, start)])
        turn = np.concatenate([2 * trip, np.where(end > start, trip - len(trip), 2 * trip + 1)])
        stations = np.concatenate([origin[order], destination[order]])
        kinds = np.repeat([RENTAL, RETURN], len(trip))
        events = np.stack([kinds, stations, np.tile(trip, 2)], axis=1, dtype=np.int32)
        in_time = np.lexsort((turn, at))
        return cls(at[in_time], events[in_time])


@compiled
def ride(
    at: NDArray[np.float64],
    events: NDArray[np.int32],
    event: int,
    until: float,
    racks: NDArray[np.int64],
    nearest: NDArray[np.int32],
    bikes: NDArray[np.int64],
    is_riding: NDArray[np.bool_],
    failures: NDArray[np.int64],
) -> int:
    """Let the events from `event` happen that come before `until`, and return the next one.

    `failures` counts by station and kind of event.
    """
    while event < len(at) and at[event] < until:
        kind, station, trip = events[event, 0], events[event, 1], events[event, 2]
        event += 1
        if kind == RENTAL:
            is_riding[trip] = bikes[station] > 0
            bikes[station] -= is_riding[trip]
            failures[station, RENTAL] += not is_riding[trip]
        elif is_riding[trip]:
            free, rank = station, 0
            while bikes[free] >= racks[free]:  # Every bike had a rack at first, so one is free.
                free, rank = nearest[station, rank], rank + 1
            bikes[free] += 1
            failures[station, RETURN] += free != station
    return event
