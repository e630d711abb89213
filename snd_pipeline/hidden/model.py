"""One side's hidden riders, by expectation-maximisation.

A rider seen at a station came unprompted, in the wake of another, or from a neighbour that could
not serve them. Each round shares every rider out among the three, and fits each anew.
"""

from dataclasses import dataclass

import numpy as np

from snd_pipeline.hidden.evidence import ECHOES, LAST, NONE, STATES, Sightings
from snd_pipeline.hidden.grid import Grid
from snd_pipeline.hidden.neighbours import (
    DEFAULT_WALK_SHARES,
    WALK_PRIOR,
    WALKS_KM,
    Detours,
    detours,
)
from snd_pipeline.hidden.rates import Priors, usual_rates
from snd_pipeline.indexing import Floats, Ints, sums_at

_ROUNDS = 6
_WALK_ROUNDS = 12
_FIRST_PULL = 0.05
_PULL_PRIOR = 10.0
_MOST_COMPANIONS = 0.7
_LEAST_APPEAL = 0.92
"""Where last bikes go at under this share of the rate of others, the rest is put down to faults."""
_IS_COMPANION = np.array([is_same for is_same, _ in ECHOES])
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class SideFit:
    hidden: Floats
    """By cell, the riders who met the station empty, or full."""
    walked: Floats
    """Those of them who were served at a neighbour."""
    detours: Detours
    detour_riders: Floats
    """The riders to expect on each detour."""
    from_elsewhere: Floats
    """Per rider seen, the chance that a neighbour had turned them away."""


def fit_side(seen: Sightings, grid: Grid, must_go_on: bool, priors: Priors) -> SideFit:
    """Fit rentals, or returns. A rider with a bike `must_go_on` until some station takes it."""
    size, stations, station = seen.open_s.size, len(grid.stations), seen.cells // grid.per_station
    ways = detours(seen, grid, np.inf if must_go_on else WALKS_KM[-1])
    shares = np.ones(len(WALKS_KM)) if must_go_on else np.array(DEFAULT_WALK_SHARES)
    pulls, factors = np.full((stations, len(ECHOES)), _FIRST_PULL), np.ones((stations, *STATES))
    echoes = seen.state_echoes.reshape(*factors.shape, -1)
    is_blocked = seen.piece_states % STATES[1] == NONE
    own = np.bincount(seen.cells, minlength=size).astype(np.float64)
    exposed, blocked_s = (x.ravel().astype(np.float64) for x in (seen.open_s, seen.blocked_s))
    rider_open_s = np.maximum(exposed[seen.cells], 1)

    for _ in range(_ROUNDS):
        rates = usual_rates(
            own.reshape(grid.shape), exposed.reshape(grid.shape), grid, priors
        ).ravel()
        in_wake = (seen.spell_echoes * pulls[seen.spell_cells // grid.per_station]).sum(axis=1)
        in_wake *= factors.take(seen.spell_states)
        unprompted = rates * blocked_s
        turned_away = unprompted + sums_at(seen.spell_cells, in_wake, size) * (blocked_s > 0)

        # Share out the riders seen.
        alone, following = rates[seen.cells], seen.echoes * pulls[station]
        factor = factors.take(seen.states)
        local = (alone + following.sum(axis=1)) * factor + _TINY
        offered = turned_away[ways.source] * ways.chance
        if not must_go_on:
            shares = _walk_shares(shares, ways, offered, seen, local * rider_open_s)
        going = offered * shares[ways.band]
        arriving = sums_at(ways.target, going, size)[seen.cells] / rider_open_s
        total = local + arriving
        found = sums_at(seen.cells, 1 / (total * rider_open_s), size)[ways.target] * going
        walked = sums_at(ways.source, found, size)
        reach = sums_at(ways.source, ways.chance * shares[ways.band], size)

        # Fit each part to its share.
        chances = (echoes * factors[..., None])[:, :, :NONE].sum(axis=(1, 2))
        pulls = _pulls(following * (factor / total)[:, None], station, chances)
        expected = sums_at(seen.piece_states, seen.piece_s * rates[seen.piece_cells], factors.size)
        factors = _state_factors(
            sums_at(seen.states, local / total, factors.size).reshape(factors.shape),
            expected.reshape(factors.shape) + (echoes * pulls[:, None, None]).sum(axis=-1),
            priors.state,
        )
        weighted_s = seen.piece_s * factors.take(seen.piece_states)
        blocked_s = sums_at(seen.piece_cells[is_blocked], weighted_s[is_blocked], size)
        # Riders who turn up next door are evidence on the station that turned them away.
        own = sums_at(seen.cells, alone * factor / total, size)
        own = own + walked * unprompted / (turned_away + _TINY)
        exposed = sums_at(seen.piece_cells, weighted_s, size) - blocked_s * (1 - reach)

    # Those turned away had companions too, who had theirs.
    companions = pulls[:, _IS_COMPANION].sum(axis=1) * factors[:, -1, NONE]
    group = np.repeat(1 / (1 - companions.clip(0, _MOST_COMPANIONS)), grid.per_station)
    hidden = (walked + turned_away * np.maximum(1 - reach, 0)) * group
    from_elsewhere = np.minimum(arriving / total * group[seen.cells], 1)
    return SideFit(hidden, hidden if must_go_on else walked * group, ways, going, from_elsewhere)


def _walk_shares(
    shares: Floats, ways: Detours, offered: Floats, seen: Sightings, local: Floats
) -> Floats:
    """Fit the share who walk each distance to how much busier the neighbours were."""
    size, bands = seen.open_s.size, range(len(shares))
    by_band = [sums_at(ways.target, offered * (ways.band == x), size)[seen.cells] for x in bands]
    nearby = np.stack(by_band, axis=1)
    matters = nearby.any(axis=1)
    nearby, local = nearby[matters], local[matters]
    possible = sums_at(ways.band, offered, len(shares)) + WALK_PRIOR
    assumed = WALK_PRIOR * np.array(DEFAULT_WALK_SHARES)
    shares = np.maximum(shares, 0.02)  # A share of nothing could never grow.
    for _ in range(_WALK_ROUNDS):
        found = shares * (nearby.T @ (1 / (local + nearby @ shares)))
        shares = np.minimum((found + assumed) / possible, 1)
    return shares


def _pulls(followers: Floats, station: Ints, chances: Floats) -> Floats:
    """Return, by station and echo, how many riders follow in each one's wake."""
    counted = np.stack([sums_at(station, each, len(chances)) for each in followers.T], axis=1)
    overall = (counted.sum(axis=0) + _TINY) / (chances.sum(axis=0) + _PULL_PRIOR)
    return (counted + _PULL_PRIOR) / (chances + _PULL_PRIOR / overall)


def _state_factors(seen: Floats, expected: Floats, prior: float) -> Floats:
    """Return what each state does to the rate. Time with no bike is like time with one left."""
    seen, expected = seen[..., :NONE], expected[..., :NONE]
    factors = np.ones(seen.shape)

    def correct(*axes: int, depths: slice = slice(None)) -> None:
        both = (each[:, depths].sum(axes, keepdims=True) for each in (seen, expected * factors))
        found, foreseen = both
        factors[:, depths] *= (found + prior) / (foreseen + prior)

    for _ in range(3):
        correct(0, 2)
        correct(0, 1)
    for depths in slice(0, 1), slice(1, None):
        correct(1, 2, depths=depths)
    blocked = np.maximum(factors[..., LAST], _LEAST_APPEAL * factors[..., 0])
    return np.concatenate([factors, blocked[..., None]], axis=-1)
