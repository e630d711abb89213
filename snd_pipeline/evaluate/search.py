"""Simulated annealing over start levels and services. Importing this module loads Numba."""

import logging
from collections import ChainMap
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.errors import InputError
from snd_pipeline.evaluate import annealing, surrogate
from snd_pipeline.evaluate.days import Day, Timeline, timeline
from snd_pipeline.evaluate.network import Network, Policy
from snd_pipeline.evaluate.replay import replay_days
from snd_pipeline.evaluate.resampling import resampled_days
from snd_pipeline.settings import Recommendation

logger = logging.getLogger(__name__)

THREADS = 2
"""Fixed, because it decides which plan each search starts from, and so the result."""
WORK_PER_STATION = 2_000_000
MOST_WORK = 1_500_000_000
"""Station-hours that the surrogate steps for the whole curve."""
SAMPLE_BLOCKS = 4
SAMPLE_TRIPS = 12_000_000
"""A large system gets fewer blocks of days, to keep near this many trips."""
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


def search_curve(
    days: list[Day],
    network: Network,
    start: Policy,
    failure_costs: Sequence[float],
    recommendation: Recommendation,
) -> dict[float, Policy]:
    """Return a policy for each failure cost. Each search starts from the result of a lower one."""
    if network.racks.max() > surrogate.MOST_RACKS:
        raise InputError(
            f"station {network.station_ids[int(network.racks.argmax())]}",
            f"it has {network.racks.max():,} racks, and {surrogate.MOST_RACKS:,} is the limit",
            "Correct its capacity in the station file.",
        )
    trips_per_block = surrogate.LANES * np.mean([len(day.trips) for day in days])
    blocks = int(np.clip(SAMPLE_TRIPS // trips_per_block, 1, SAMPLE_BLOCKS))
    rng = np.random.default_rng(0)
    events = timeline(resampled_days(days, blocks * surrogate.LANES, rng))
    work = recommendation.effort * min(WORK_PER_STATION * len(network.racks), MOST_WORK)

    def climb(thread: int, rng: np.random.Generator) -> dict[float, Policy]:
        found, policy = {}, start
        for failure_cost in failure_costs[thread::THREADS]:
            search = Search(events, network, _prices(network, failure_cost, recommendation), rng)
            found[failure_cost] = policy = search.anneal(policy, int(work / len(failure_costs)))
            logger.info("At %g euros a failure: %d services", failure_cost, len(policy.services))
        return found

    with ThreadPoolExecutor(THREADS) as threads:
        found = ChainMap(*threads.map(climb, range(THREADS), rng.spawn(THREADS)))
    return _efficient(found, start, events, network)


def _efficient(
    found: Mapping[float, Policy], start: Policy, events: Timeline, network: Network
) -> dict[float, Policy]:
    """Make the curve fall steadily, as the separate searches do not quite.

    A policy gives way if a true replay shows another to be cheaper and to fail less.
    """
    policies = [*found.values(), start]
    costs, failures = np.empty((2, len(policies)))
    for place, policy in enumerate(policies):
        outcome = replay_days(events, network, policy)
        reset_cost = network.model.night_handling_cost * outcome.daily_mean("bikes_reset")
        costs[place] = network.planned_cost(policy) + reset_cost
        failures[place] = outcome.daily_mean("failures")
    kept = []
    for place, failure_cost in enumerate(found):
        no_worse = np.flatnonzero((costs <= costs[place]) & (failures <= failures[place]))
        kept.append(no_worse[np.argmin((costs + failure_cost * failures)[no_worse])])
    kept.sort(key=lambda place: costs[place])
    return {cost: policies[place] for cost, place in zip(sorted(found), kept, strict=True)}


@dataclass(frozen=True)
class Search:
    """Minimises equation (1), plus the overnight reset, plus a price on each failure."""

    events: Timeline
    network: Network
    prices: annealing.Prices
    rng: np.random.Generator

    def anneal(self, policy: Policy, work: int) -> Policy:
        """Improve a policy, stepping about `work` station-hours of the surrogate."""
        if len(policy.start) == 1:
            return policy
        draft, trial, prices = draft_of(policy), draft_of(policy), self.prices
        for temperatures in TEMPERATURES:
            sample = sample_of(self.events, self.network, _policy(draft))
            for temperature in temperatures:
                slopes = surrogate.bike_slopes(sample, prices.failure, prices.reset_bike)
                left = work // TEMPERATURES.size
                while left > 0:
                    proposals = self._propose(temperature)
                    left -= annealing.try_changes(
                        sample, draft, trial, prices, slopes, proposals, left
                    )
        return _policy(draft)

    def _propose(self, temperature: float) -> annealing.Proposals:
        rng, nearest = self.rng, self.network.nearest
        kind = rng.choice(list(KIND_SHARES), BATCH, p=list(KIND_SHARES.values()))
        station = rng.integers(len(nearest), size=BATCH)
        # Near stations make cheap partners, but any may be the right one.
        rank = np.minimum(len(nearest) ** np.sqrt(rng.random(BATCH)), len(nearest) - 1).astype(int)
        # Of stations in one place, each may rank another before itself.
        other = nearest[station, np.where(nearest[station, rank] == station, 0, rank)]
        amount = rng.geometric(0.5, BATCH) + (kind == annealing.ADD) * (self.prices.min_load - 1)
        return annealing.Proposals(
            kind=kind,
            station=station,
            other=other.astype(np.int64),
            hour=rng.integers(1, HOURS, BATCH),
            amount=amount * rng.choice([-1, 1], BATCH),
            compensate=rng.random(BATCH) < COMPENSATED_SHARE,
            allowance=rng.exponential(temperature * self.prices.failure, BATCH),
        )


def _prices(
    network: Network, failure_cost: float, recommendation: Recommendation
) -> annealing.Prices:
    model = network.model
    in_time = network.delay_hours(network.distance_km) == 0
    return annealing.Prices(
        failure=float(failure_cost),
        reset_bike=float(model.night_handling_cost),
        handling=np.array(model.handling_costs(), dtype=np.float64),
        route=np.where(in_time, model.cost_per_km * network.distance_km, np.inf),
        lopsided=LOPSIDED_FAILURES * failure_cost,
        min_load=min(recommendation.min_load, model.lot_size),
        max_load=model.lot_size,
    )


def sample_of(events: Timeline, network: Network, policy: Policy) -> surrogate.Sample:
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
    hour, origin, destination, bikes = policy.services.T
    partner[origin, hour], load[origin, hour] = destination, -bikes
    partner[destination, hour], load[destination, hour] = origin, bikes
    return surrogate.Draft(policy.start.copy(), partner, load)


def _policy(draft: surrogate.Draft) -> Policy:
    hour, origin = np.nonzero(draft.load.T < 0)
    columns = [hour, origin, draft.partner[origin, hour], -draft.load[origin, hour]]
    return Policy(draft.start.copy(), np.stack(columns, axis=1))
