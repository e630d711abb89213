"""What each level of each station will cost in failures. Importing this module loads Numba.

A station is a birth-death chain, as in Raviv and Kolka's dissatisfaction function, solved
backwards in time. Two things bring it nearer to real days. Riders come in pairs as well as alone,
and while crews work, a station that is badly off may get a later visit instead of its failures.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import compiled, inlined

SLOT_MINUTES = 10
SLOTS_PER_HOUR = 60 // SLOT_MINUTES
UNIT = 2048
"""Values are whole multiples of 1 / UNIT failures, so that their sums are exact."""

PAIRED_SHARE = 0.7
"""The share of riders who count as coming in pairs, which is what makes real flows so uneven."""
BUSY_SPREAD = 0.3
"""The standard deviation of a day's demand, as a share of the forecast."""
LOPSIDED_SPREAD = 0.08
"""Likewise, of the share by which its rentals are higher and its returns lower."""
FADING_HOURS = 72.0
"""A failure this far ahead counts 1 / e."""
REVISIT_HOURS = 1.5
"""The mean wait, in hours of crews' work, of a station that is worth a visit."""
KNOCK_ON = 0.5
"""A failed return's bike goes next door. With no crew at work, it causes this many more there."""

_KINDS = 8
"""Kinds of day that are solved side by side: quiet or busy, times four degrees of lopsidedness."""
_EDGE = 2 * _KINDS
"""A pair can overshoot the empty or the full station by two levels."""
_MOST_FAILURES = 10_000


class Demand(NamedTuple):
    """Expected rentals and returns, by station and slot."""

    rentals: NDArray[np.float32]
    returns: NDArray[np.float32]


class Values(NamedTuple):
    """The failures to expect from a slot on, beyond those from the station's best level."""

    failures: NDArray[np.int32]
    """In UNITs, by slot and state. A station's state is its `first_state` plus its level."""
    first_state: NDArray[np.int64]
    best: NDArray[np.int16]
    """The level with the fewest, by station and slot."""


def station_values(
    racks: NDArray[np.int64],
    demand: Demand,
    is_staffed: NDArray[np.bool_],
    visit_costs: NDArray[np.float64],
    slots: int,
) -> Values:
    """Return the values of the first `slots` slots. The later ones only shape them.

    `visit_costs` is what a later visit to each station costs, in failures. It is above zero.
    """
    first_state = np.concatenate([[0], np.cumsum(racks + 1)])
    values = Values(
        np.empty((slots, first_state[-1]), np.int32),
        first_state,
        np.empty((len(racks), slots), np.int16),
    )
    busy = 1 + BUSY_SPREAD * np.repeat([-1, 1], 4)
    lopsided = LOPSIDED_SPREAD * np.tile([-1.35, -0.4, 0.4, 1.35], 2)
    kinds = np.array([busy * (1 + lopsided), busy * (1 - lopsided)], np.float32)
    factors = np.tile(kinds, racks.max() + 1)
    revisit = is_staffed * -np.expm1(-1 / (SLOTS_PER_HOUR * REVISIT_HOURS))
    fading = np.exp(-1 / (SLOTS_PER_HOUR * FADING_HOURS))
    scratch = np.empty((2, factors.shape[1] + 2 * _EDGE), np.float32)
    constants = fading, PAIRED_SHARE, KNOCK_ON
    _solve_backwards(racks, demand, factors, revisit, visit_costs, constants, scratch, values)
    return values


@compiled
def _solve_backwards(
    racks: NDArray[np.int64],
    demand: Demand,
    factors: NDArray[np.float32],
    revisit: NDArray[np.float64],
    visit_costs: NDArray[np.float64],
    constants: tuple[float, float, float],
    scratch: NDArray[np.float32],
    values: Values,
) -> None:
    """Fill in `values`. `ahead` holds a station's failures by level and kind, between two edges."""
    ahead, spare = scratch[0], scratch[1]
    fading, paired, knock_on = constants
    for station in range(len(racks)):
        size, first = racks[station], values.first_state[station]
        visit_failures = visit_costs[station]
        for cell in range(len(ahead)):
            ahead[cell] = 0
        for slot in range(len(revisit) - 1, -1, -1):
            rentals, returns = demand.rentals[station, slot], demand.returns[station, slot]
            steps = int(2 * (rentals + returns)) + 1
            overflow = 1 + (0 if revisit[slot] else knock_on)
            for _ in range(steps):
                rates = rentals / steps, returns / steps
                _step_back(ahead, spare, size, rates, factors, paired, overflow)
            is_kept = slot < len(values.failures)
            if not is_kept and slot % SLOTS_PER_HOUR:
                continue  # So far ahead, it is enough to allow for visits once an hour.
            span = 1 if is_kept else SLOTS_PER_HOUR
            faded, visited = fading**span, 1 - (1 - revisit[slot]) ** span
            best, least = 0, np.inf
            for level in range(size + 1):
                mean = np.float32(0)
                for kind in range(_KINDS):
                    mean += ahead[_EDGE + level * _KINDS + kind]
                spare[level] = mean / np.float32(_KINDS)
                # Where no level is better than another, half full is the best.
                score = spare[level] + 1e-6 * abs(2 * level - size)
                if score < least:
                    best, least = level, score
            fewest = spare[best]
            if is_kept:
                values.best[station, slot] = best
                for level in range(size + 1):
                    excess = min(spare[level] - fewest, _MOST_FAILURES)
                    values.failures[slot, first + level] = UNIT * excess
            for kind in range(_KINDS):
                ahead[kind] = ahead[_EDGE + best * _KINDS + kind]
            for level in range(size + 1):
                excess = max(spare[level] - fewest, visit_failures)
                kept = np.float32(faded * (1 - visited * (1 - visit_failures / excess)))
                for kind in range(_KINDS):
                    cell = _EDGE + level * _KINDS + kind
                    ahead[cell] = kept * (ahead[cell] - ahead[kind])


@inlined
def _step_back(
    ahead: NDArray[np.float32],
    spare: NDArray[np.float32],
    racks: int,
    rates: tuple[float, float],
    factors: NDArray[np.float32],
    paired: float,
    overflow: float,
) -> None:
    """Go back by a time in which at most one rider or pair is likely to come."""
    full = _EDGE + racks * _KINDS
    for kind in range(_KINDS):
        for failed in range(1, 3):
            ahead[_EDGE - failed * _KINDS + kind] = ahead[_EDGE + kind] + failed
            ahead[full + failed * _KINDS + kind] = ahead[full + kind] + failed * overflow
    down, up = np.float32(rates[0]), np.float32(rates[1])
    one, two = np.float32(1 - paired), np.float32(paired / 2)
    # Unsigned indices cannot count from the end, and only so are these loops vectorised.
    cells, level = np.uint64((racks + 1) * _KINDS), np.uint64(_KINDS)
    edge = level + level
    for cell in range(cells):
        at = cell + edge
        here = ahead[at]
        lower = one * (ahead[at - level] - here) + two * (ahead[at - edge] - here)
        higher = one * (ahead[at + level] - here) + two * (ahead[at + edge] - here)
        spare[cell] = here + down * factors[0, cell] * lower + up * factors[1, cell] * higher
    for cell in range(cells):
        ahead[cell + edge] = spare[cell]
