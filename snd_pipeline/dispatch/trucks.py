"""What a policy is told about a truck, and what it answers. Importing this module loads Numba.

A place is its row in the road map, and a time is in minutes from some midnight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import inlined

NO_BREAK = (-1.0, -1.0)


@dataclass(frozen=True, eq=False)
class Truck:
    """A truck that is free at `place` at `free_at`, and must be at `depot` by `ends_at`."""

    capacity: int
    load: int
    place: int
    free_at: float
    depot: int
    ends_at: float
    rest: tuple[float, float]
    """When its crew's break begins and ends."""
    may_serve: NDArray[np.bool_]
    cost_per_km: float


class Stop(NamedTuple):
    """A station and the level to fill it to. The rest is what the policy expects."""

    station: int
    fill_to: int
    arrives_at: float
    bikes: int


class Trucks(NamedTuple):
    """Several trucks, as compiled code takes them: an array for each field of a truck."""

    capacity: NDArray[np.int64]
    load: NDArray[np.int64]
    place: NDArray[np.int64]
    free_at: NDArray[np.float64]
    depot: NDArray[np.int64]
    ends_at: NDArray[np.float64]
    rest: NDArray[np.float64]
    may_serve: NDArray[np.bool_]
    cost_per_km: NDArray[np.float64]

    @classmethod
    def of(cls, trucks: Sequence[Truck], now: float) -> Self:
        def column(name: str, kind: type) -> Any:
            return np.array([getattr(truck, name) for truck in trucks], kind)

        return cls(
            **{name: column(name, np.int64) for name in ("capacity", "load", "place", "depot")},
            **{name: column(name, np.float64) for name in ("ends_at", "rest", "cost_per_km")},
            free_at=np.maximum(column("free_at", np.float64), now),
            may_serve=column("may_serve", np.bool_),
        )


def after_drive(at: float, minutes: float, rest_from: float, rest_to: float) -> float:
    """Return when a drive ends. It pauses for the break."""
    if at < rest_to and at + minutes > rest_from:
        return minutes + rest_to - max(rest_from - at, 0.0)
    return at + minutes


def start_of_work(at: float, minutes: float, rest_from: float, rest_to: float) -> float:
    """Return when a stop begins. One that the break would split waits until after it."""
    return rest_to if at < rest_to and at + minutes > rest_from else at


compiled_after_drive, compiled_start_of_work = inlined(after_drive), inlined(start_of_work)
