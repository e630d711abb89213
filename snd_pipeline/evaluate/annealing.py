"""The inner loop of the search: try small changes to a draft. Importing this loads Numba."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.evaluate.surrogate import LANES, NOBODY, Draft, Sample, compiled, follow, inlined

RESTOCK, ADD, DROP, RELOAD, RETIME, REROUTE, RELAY, SWAP = range(8)
"""Kinds of change. `_edit` says what each does."""
DOUBT = 1.5
"""Standard errors by which a change must look bad to be dropped before it has seen all days."""


class Prices(NamedTuple):
    """The objective, in euros a day, and the limits on a service."""

    failure: float
    reset_bike: float
    handling: NDArray[np.float64]
    route: NDArray[np.float64]
    """By origin and destination. Infinite where a service could not finish within its hour."""
    lopsided: float
    """For starting a station empty or full, and less in between. It settles ties."""
    min_load: int
    max_load: int


class Proposals(NamedTuple):
    """Changes to try, one per position."""

    kind: NDArray[np.int64]
    station: NDArray[np.int64]
    other: NDArray[np.int64]
    hour: NDArray[np.int64]
    amount: NDArray[np.int64]
    compensate: NDArray[np.bool_]
    """Whether start levels make up for changed loads, so that the day ends as it did."""
    allowance: NDArray[np.float64]
    """By how many euros the change may be worse and still be accepted."""


@compiled
def try_changes(
    sample: Sample, draft: Draft, trial: Draft, prices: Prices, proposals: Proposals, budget: int
) -> int:
    """Apply to `draft` each proposal that passes, until `budget` work is done. Return the work.

    `trial` is a copy of `draft`, before and after.
    """
    work = 0
    for turn in range(len(proposals.kind)):
        if work >= budget:
            break
        edited, possible = _edit(trial, proposals, turn, sample.changed)
        allowance, first_period = proposals.allowance[turn], HOURS
        for station in sample.changed[:edited]:
            for hour in range(HOURS):
                load, before = trial.load[station, hour], draft.load[station, hour]
                if load != before or trial.partner[station, hour] != draft.partner[station, hour]:
                    first_period = min(first_period, hour)
                    allowance -= _service_price(trial, prices, station, hour) / 2
                    allowance += _service_price(draft, prices, station, hour) / 2
                    if proposals.compensate[turn]:
                        trial.start[station] -= load - before
                    if trial.partner[station, hour] != NOBODY:
                        most = min(prices.max_load, sample.racks[station])
                        possible &= prices.min_load <= abs(load) <= most
            now, was, racks = trial.start[station], draft.start[station], sample.racks[station]
            if now != was:
                first_period = 0
                possible &= 0 <= now <= racks
                allowance -= prices.lopsided * 4 * (now - was) * (now + was - racks) / racks**2
        work += 4
        accepted = possible and allowance > -np.inf
        total = squares = 0.0
        for block in range(len(sample.steps)):
            if not accepted:
                break
            work += follow(sample, block, trial, edited, first_period, np.bool_(False))
            for lane in range(LANES):
                worse = prices.failure * sample.failures[lane]
                worse += prices.reset_bike / 2 * sample.misplaced[lane]
                total, squares = total + worse, squares + worse * worse
            days, unseen = LANES * (block + 1), 1 - (block + 1) / len(sample.steps)
            mean = total / days
            error = np.sqrt(max(squares / days - mean * mean, 0.0) / days * unseen)
            accepted = mean - DOUBT * error < allowance
        if accepted:
            for block in range(len(sample.steps)):
                work += follow(sample, block, trial, edited, first_period, np.bool_(True))
        source, target = (trial, draft) if accepted else (draft, trial)
        for station in sample.changed[:edited]:
            target.start[station] = source.start[station]
            for hour in range(HOURS):
                target.partner[station, hour] = source.partner[station, hour]
                target.load[station, hour] = source.load[station, hour]
    return work


@inlined
def _service_price(draft: Draft, prices: Prices, station: int, hour: int) -> float:
    partner = draft.partner[station, hour]
    if partner == NOBODY:
        return 0.0
    return prices.handling[hour] * abs(draft.load[station, hour]) + prices.route[station, partner]


@inlined
def _edit(
    draft: Draft, proposals: Proposals, turn: int, changed: NDArray[np.int64]
) -> tuple[int, bool]:
    """Make one change, and list the stations concerned in `changed`.

    Returns their number, and whether the change made sense.
    """
    kind, station, other = proposals.kind[turn], proposals.station[turn], proposals.other[turn]
    hour, amount = proposals.hour[turn], proposals.amount[turn]
    changed[0], changed[1] = station, other
    if kind == RESTOCK:
        draft.start[station] += amount
        draft.start[other] -= amount
        return 2, True
    if kind == ADD:
        return 2, _link(draft, station, other, hour, amount)

    at = _next_service(draft, station, hour)
    partner, load = draft.partner[station, at], draft.load[station, at]
    if partner == NOBODY:
        return 0, False
    _unlink(draft, station, at)
    changed[1] = partner
    if kind == DROP:
        return 2, True
    if kind == RELOAD:
        return 2, _link(draft, station, partner, at, load + amount)
    if kind == RETIME:
        return 2, _link(draft, station, partner, at + amount, load)

    if other == partner:
        return 2, False
    changed[2] = other
    if kind == REROUTE:
        return 3, _link(draft, station, other, at, load)
    if kind == RELAY:
        return 3, _link(draft, station, other, at, load) & _link(draft, other, partner, hour, load)

    other_at = _next_service(draft, other, at)
    fourth, other_load = draft.partner[other, other_at], draft.load[other, other_at]
    if load * other_load >= 0 or fourth in (station, partner):
        return 3, False
    _unlink(draft, other, other_at)
    changed[3] = fourth
    swapped = _link(draft, station, other, at, load)
    return 4, swapped & _link(draft, fourth, partner, other_at, -other_load)


@inlined
def _next_service(draft: Draft, station: int, hour: int) -> int:
    """Return the first hour from `hour` on, round the clock, in which a station has a service."""
    for _ in range(HOURS):
        if draft.partner[station, hour] != NOBODY:
            break
        hour = hour + 1 if hour < HOURS - 1 else 0
    return hour


@inlined
def _link(draft: Draft, station: int, other: int, hour: int, load: int) -> bool:
    """Add a service that brings `load` bikes to `station`, if both ends are free then."""
    if not 0 < hour < HOURS or draft.load[station, hour] or draft.load[other, hour]:
        return False
    draft.partner[station, hour], draft.load[station, hour] = other, load
    draft.partner[other, hour], draft.load[other, hour] = station, -load
    return True


@inlined
def _unlink(draft: Draft, station: int, hour: int) -> None:
    for end in (draft.partner[station, hour], station):
        draft.partner[end, hour], draft.load[end, hour] = NOBODY, 0
