"""Simulated annealing over start levels and services. Importing this module loads Numba."""

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.recommend import annealing, surrogate
from snd_pipeline.replay.days import Timeline
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import replay_days

TEMPERATURES = np.geomspace(0.05, 0.002, 12).reshape(2, -1)
"""In failures a day. A true replay refreshes the surrogate before each row."""
LOPSIDED_FAILURES = 0.05
"""What starting a station empty or full counts as, even if no sampled rider minds."""
BATCH = 8192
COMPENSATED_SHARE = 0.4
KIND_SHARES = {
    annealing.RESTOCK: 0.15,
    annealing.ADD: 0.25,
    annealing.DROP: 0.04,
    annealing.RELOAD: 0.08,
    annealing.RETIME: 0.08,
    annealing.REROUTE: 0.2,
    annealing.RELAY: 0.05,
    annealing.SWAP: 0.15,
}


def anneal(
    events: Timeline,
    network: Network,
    policy: Policy,
    prices: annealing.Objective,
    work: float,
    rng: np.random.Generator,
    temperatures: NDArray[np.float64] = TEMPERATURES,
) -> Policy:
    """Improve a policy, stepping about `work` station-hours of the surrogate.

    The objective is equation (1), plus the overnight reset, plus a price on each failure.
    """
    if len(policy.start) == 1:
        return policy
    draft, trial = draft_of(policy), draft_of(policy)
    for row in temperatures:
        sample = surrogate_of(events, network, _policy(draft))
        for temperature in row:
            slopes = surrogate.bike_slopes(sample, prices.failure, prices.reset_bike)
            left = int(work / temperatures.size)
            while left > 0:
                changes = _propose(network.nearest, prices, temperature, rng)
                left -= annealing.try_changes(sample, draft, trial, prices, slopes, changes, left)
    return _policy(draft)


def _propose(
    nearest: NDArray[np.int32],
    prices: annealing.Objective,
    temperature: float,
    rng: np.random.Generator,
) -> annealing.Proposals:
    kind = rng.choice(list(KIND_SHARES), BATCH, p=list(KIND_SHARES.values()))
    station = rng.integers(len(nearest), size=BATCH)
    # Near stations make cheap partners, but any may be the right one.
    rank = np.minimum(len(nearest) ** np.sqrt(rng.random(BATCH)), len(nearest) - 1).astype(int)
    # Of stations in one place, each may rank another before itself.
    other = nearest[station, np.where(nearest[station, rank] == station, 0, rank)]
    amount = rng.geometric(0.5, BATCH) + (kind == annealing.ADD) * (prices.min_load - 1)
    return annealing.Proposals(
        kind=kind,
        station=station,
        other=other.astype(np.int64),
        hour=rng.integers(1, HOURS, BATCH),
        amount=amount * rng.choice([-1, 1], BATCH),
        compensate=rng.random(BATCH) < COMPENSATED_SHARE,
        allowance=rng.exponential(temperature * prices.failure, BATCH),
    )


def objective_of(network: Network, failure_cost: float, min_load: int) -> annealing.Objective:
    """Return the objective for one point of the curve."""
    model = network.model
    return annealing.Objective(
        failure=float(failure_cost),
        reset_bike=float(model.night_handling_cost),
        handling=np.array(model.handling_costs(), dtype=np.float64),
        route=network.route_costs,
        lopsided=LOPSIDED_FAILURES * failure_cost,
        min_load=min(min_load, model.lot_size),
        max_load=model.lot_size,
    )


def surrogate_of(events: Timeline, network: Network, policy: Policy) -> surrogate.Sample:
    """Return the surrogate of whole blocks of days, as they go under a policy."""
    blocks = len(events.hour_ends_ms) // surrogate.LANES
    sample, draft = surrogate.empty_sample(network.racks, blocks), draft_of(policy)
    surrogate.add_events(sample, events, replay_days(events, network, policy).served_at)
    for block in range(blocks):
        surrogate.follow(sample, block, draft, len(network.racks), 0, True)
    return sample


def draft_of(policy: Policy) -> surrogate.Draft:
    """Return a policy in the form that the search edits."""
    load = np.zeros((len(policy.start), surrogate.PERIODS), dtype=np.int64)
    partner = np.full_like(load, surrogate.NOBODY)
    origin, destination, hour, bikes = policy.services.T
    partner[origin, hour], load[origin, hour] = destination, -bikes
    partner[destination, hour], load[destination, hour] = origin, bikes
    return surrogate.Draft(policy.start.copy(), partner, load)


def _policy(draft: surrogate.Draft) -> Policy:
    hour, origin = np.nonzero(draft.load.T < 0)
    columns = [origin, draft.partner[origin, hour], hour, -draft.load[origin, hour]]
    return Policy(draft.start.copy(), np.stack(columns, axis=1))
