"""Sampled futures of every station, if no truck comes. Importing this module loads Numba."""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import compiled
from snd_pipeline.dispatch.search.lanes import (
    LANES,
    clip,
    load_row,
    look_up,
    minus,
    plus,
    store_row,
    total,
)
from snd_pipeline.dispatch.search.values import (
    BUSY_SPREAD,
    LOPSIDED_SPREAD,
    PAIRED_SHARE,
    Demand,
    Values,
)

_PATTERNS, _STEPS = 61, 64
"""Stations take turns with this many patterns of noise, which repeat after this many slots."""


class Futures(NamedTuple):
    """By station, slot and future. Slot 0 is now."""

    flow: NDArray[np.int16]
    """Returns less rentals since now, whether or not they succeed."""
    level: NDArray[np.int16]
    need: NDArray[np.int32]
    """By slot and station: the levels' values added up, which is the most that a stop can gain."""


def begin_futures(bikes: NDArray[np.int64], slots: int) -> Futures:
    """Return futures of which only the present is filled in."""
    flow, level = np.empty((2, len(bikes), slots, LANES), np.int16)
    flow[:, 0], level[:, 0] = 0, bikes[:, None]
    return Futures(flow, level, np.zeros((slots, len(bikes)), np.int32))


class Sampler:
    """Fills in futures as far as they are needed. The same present gives the same futures."""

    def __init__(self, futures: Futures, racks: NDArray[np.int64], demand: Demand, first_slot: int):
        self.futures, self.racks, self.demand, self.first_slot = futures, racks, demand, first_slot
        self.flows = np.zeros((len(racks), LANES), np.float32)
        self.filled = 1

    def fill(self, slots: int) -> None:
        slots = min(slots, self.futures.flow.shape[1])
        spreads = BUSY_SPREAD, LOPSIDED_SPREAD, 1 + PAIRED_SHARE
        span = self.first_slot, self.filled, slots
        _sample(self.racks, self.demand, span, _noise(), spreads, self.flows, self.futures)
        self.filled = max(self.filled, slots)

    def restart(self, station: int, slot: int, level: NDArray[np.int32]) -> None:
        """Carry a station forward from the levels that a truck leaves it at."""
        flow, levels = self.futures.flow[station], self.futures.level[station]
        levels[slot] = level
        for later in range(slot + 1, self.filled):
            changed = levels[later - 1] + flow[later] - flow[later - 1]
            levels[later] = np.minimum(np.maximum(changed, 0), self.racks[station])


def certain_overflow(
    racks: NDArray[np.int64],
    rentals: NDArray[np.float64],
    returns: NDArray[np.float64],
    is_staffed: NDArray[np.bool_],
) -> NDArray[np.float64]:
    """Return the returns that fail while no crew works, even if the last left the station empty.

    The rates and the result are by hour and station.
    """
    patterns = np.arange(len(racks)) % _PATTERNS
    busy = 1 + BUSY_SPREAD * _noise()[patterns, _STEPS]
    level, failed = np.zeros((len(racks), LANES)), np.zeros_like(returns)
    for hour, (out, back) in enumerate(zip(rentals[..., None], returns[..., None], strict=True)):
        if is_staffed[hour]:
            level[:] = 0
            continue
        chance = np.sqrt((1 + PAIRED_SHARE) * (out + back)) * _noise()[patterns, hour % _STEPS]
        level += (back - out) * busy + chance
        failed[hour] = np.maximum(level - racks[:, None], 0).mean(axis=1)
        np.clip(level, 0, racks[:, None], out=level)
    return failed


@cache
def _noise() -> NDArray[np.float32]:
    """Return standard normal draws by pattern, step and future. The last two steps are the day's.

    A few futures must stand for all, so each step's draws are evenly spaced quantiles, made
    uncorrelated with the sum of those before. The spread is then exact at every slot.
    """
    rng = np.random.default_rng(0)
    quantiles = [NormalDist().inv_cdf((lane + 0.5) / LANES) for lane in range(LANES)]
    noise = rng.permuted(np.tile(quantiles, (_PATTERNS, _STEPS + 2, 1)), axis=2)
    path = noise[:, 0].copy()
    for step in noise.swapaxes(0, 1)[1:]:
        step -= path * ((step * path).sum(axis=1) / (path**2).sum(axis=1))[:, None]
        path += step
    return (noise / noise.std(axis=2, keepdims=True)).astype(np.float32)


@compiled
def weigh_needs(futures: Futures, values: Values, first_slot: int, start: int, stop: int) -> None:
    """Fill in `need` for some slots."""
    failures, first_state, _ = values
    for slot in range(start, stop):
        for station in range(len(futures.level)):
            levels = load_row(futures.level, station * len(futures.need) + slot)
            state = (first_slot + slot) * failures.shape[1] + first_state[station]
            futures.need[slot, station] = total(look_up(failures, state, levels))


@compiled
def _sample(
    racks: NDArray[np.int64],
    demand: Demand,
    span: tuple[int, int, int],
    noise: NDArray[np.float32],
    spreads: tuple[float, float, float],
    flows: NDArray[np.float32],
    futures: Futures,
) -> None:
    flow, level, _ = futures
    first_slot, start, stop = span
    busy_spread, lopsided_spread, dispersion = spreads
    for station in range(len(racks)):
        draws = noise[station % _PATTERNS]
        for slot in range(start, stop):
            rentals = demand.rentals[station, first_slot + slot - 1]
            returns = demand.returns[station, first_slot + slot - 1]
            net, chance = returns - rentals, np.float32(np.sqrt(dispersion * (rentals + returns)))
            busy = np.float32(busy_spread * net)
            lopsided = np.float32(lopsided_spread * (rentals + returns))
            for lane in range(flows.shape[1]):
                of_the_day = busy * draws[_STEPS, lane] + lopsided * draws[_STEPS + 1, lane]
                flows[station, lane] += net + of_the_day + chance * draws[(slot - 1) % _STEPS, lane]
                flow[station, slot, lane] = np.rint(flows[station, lane])
            row = station * flow.shape[1] + slot
            change = minus(load_row(flow, row), load_row(flow, row - 1))
            store_row(level, row, clip(plus(load_row(level, row - 1), change), 0, racks[station]))
