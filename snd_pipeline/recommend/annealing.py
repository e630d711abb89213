"""The inner loop of the search: small changes to a draft. Importing this module loads Numba."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.compilation import compiled, inlined, variable
from snd_pipeline.recommend.surrogate import LANES, NOBODY, Draft, Sample, follow

RESTOCK, ADD, DROP, RELOAD, RETIME, REROUTE, RELAY, SWAP = range(8)
"""Kinds of change: shift start bikes between two stations; add or drop a service; change its load,
its hour or one of its ends; pass its load through a third station; cross two services' ends."""
WORK_PER_PROPOSAL = 6
"""What making and undoing a change costs, in station-hours of the surrogate."""
UNSCREENED_EVERY = 16
"""Slopes misjudge a service that often runs part empty, so some changes are tried regardless."""
DOUBT = 1.5
"""Standard errors by which a change must look bad to be dropped before it has seen all days."""


class Objective(NamedTuple):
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
    sample: Sample,
    draft: Draft,
    trial: Draft,
    prices: Objective,
    slopes: NDArray[np.float64],
    proposals: Proposals,
    budget: int,
) -> int:
    """Apply to `draft` each proposal that passes, until `budget` work is done. Return the work.

    `trial` is a copy of `draft`, before and after. `slopes` is from `bike_slopes`.
    """
    work = 0
    for turn in range(len(proposals.kind)):
        if work >= budget:
            break
        count, is_sensible = _edit(trial, proposals, turn, sample.changed)
        edited = sample.changed[:count]
        allowance, guess, accepted = proposals.allowance[turn], 0.0, False
        first_period = variable(HOURS)
        if is_sensible:
            for station in edited:
                if proposals.compensate[turn]:
                    trial.start[station] -= trial.load[station].sum() - draft.load[station].sum()
                price, effect, period = _compare(
                    draft, trial, station, sample.racks[station], prices, slopes
                )
                allowance, guess = allowance - price, guess + effect
                first_period = min(first_period, period)
            # Costs are nearly convex, so a change seldom does better than its slopes promise.
            is_promising = guess < allowance or turn % UNSCREENED_EVERY == 0
            if is_promising and allowance > -np.inf:
                accepted, steps = _passes(sample, trial, count, first_period, prices, allowance)
                work += steps
        if accepted:
            for block in range(len(sample.steps)):
                work += follow(sample, block, trial, count, first_period, accepted)
        source, target = (trial, draft) if accepted else (draft, trial)
        for station in edited:
            target.start[station] = source.start[station]
            for hour in range(HOURS):
                target.partner[station, hour] = source.partner[station, hour]
                target.load[station, hour] = source.load[station, hour]
        work += WORK_PER_PROPOSAL
    return work


@inlined
def _compare(
    draft: Draft,
    trial: Draft,
    station: int,
    racks: int,
    prices: Objective,
    slopes: NDArray[np.float64],
) -> tuple[float, float, int]:
    """Return a station's share of a change's price, its guessed effect, and when it begins.

    The price is infinite if the change breaks a limit.
    """
    price, guess, first_period = 0.0, 0.0, HOURS
    for hour in range(HOURS):
        load, before = trial.load[station, hour], draft.load[station, hour]
        partner = trial.partner[station, hour]
        if load == before and partner == draft.partner[station, hour]:
            continue
        if partner != NOBODY and not prices.min_load <= abs(load) <= min(prices.max_load, racks):
            return np.inf, 0.0, 0
        price += _service_price(trial, prices, station, hour) / 2
        price -= _service_price(draft, prices, station, hour) / 2
        guess += (load - before) * slopes[station, hour + 1]
        first_period = min(first_period, hour)
    now, was = trial.start[station], draft.start[station]
    if not 0 <= now <= racks:
        return np.inf, 0.0, 0
    price += prices.lopsided * ((2 * now - racks) ** 2 - (2 * was - racks) ** 2) / racks**2
    return price, guess + (now - was) * slopes[station, 0], first_period if now == was else 0


@inlined
def _passes(
    sample: Sample,
    trial: Draft,
    edited: int,
    first_period: int,
    prices: Objective,
    allowance: float,
) -> tuple[bool, int]:
    """Return whether a change adds less than `allowance` on the sampled days, and the work.

    Most changes are plainly bad after the first block, and see no more.
    """
    total, squares, work = 0.0, 0.0, 0
    for block in range(len(sample.steps)):
        # A plain False would make Numba compile `follow` a second time.
        work += follow(sample, block, trial, edited, first_period, np.bool_(False))
        for lane in range(LANES):
            added = prices.failure * sample.failures[lane]
            added += prices.reset_bike / 2 * sample.misplaced[lane]
            total, squares = total + added, squares + added * added
        days, unseen = LANES * (block + 1), 1 - (block + 1) / len(sample.steps)
        mean = total / days
        error = np.sqrt(max(squares / days - mean * mean, 0.0) / days * unseen)
        if mean - DOUBT * error >= allowance:
            return False, work
    return True, work


@inlined
def _service_price(draft: Draft, prices: Objective, station: int, hour: int) -> float:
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
