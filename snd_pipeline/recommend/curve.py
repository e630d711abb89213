"""Policies along the curve of cost against failures. Importing this module loads Numba."""

import logging
import math
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from snd_pipeline.errors import InputError
from snd_pipeline.recommend.choice import unit_cost
from snd_pipeline.recommend.search import TEMPERATURES, anneal, objective_of
from snd_pipeline.recommend.surrogate import LANES, MOST_RACKS
from snd_pipeline.replay.days import Day, Timeline, timeline
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.replay.resampling import resampled_days
from snd_pipeline.settings import Recommendation
from snd_pipeline.threads import on_both_cores

logger = logging.getLogger(__name__)

THREADS = 2
"""Fixed, because it decides which plan each search starts from, and so the result."""
WORK_PER_STATION = 180_000
MOST_WORK = 130_000_000
"""Station-hours that the surrogate steps for one point."""
DEAR_FAILURE, LEAST_SHARE = 11, 0.25
"""Cheap failures pay for few services, which are soon found. So on the curve, a price under so
many times the cost of handling a bike gets its share of MOST_WORK, down to the least."""
SAMPLE_BLOCKS = 4
SAMPLE_TRIPS = 12_000_000
"""A large system gets fewer blocks of days, to keep near this many trips."""
BISECTIONS = 4


@dataclass(frozen=True)
class CurveSearch:
    """The sampled days, and the limits, that all points of a curve share."""

    events: Timeline
    network: Network
    min_load: int
    work: float
    effort: float

    @classmethod
    def on(
        cls, days: list[Day], network: Network, recommendation: Recommendation, share: float = 1.0
    ) -> Self:
        """Prepare to search on variations of some days, at a `share` of the usual size."""
        if network.racks.max() > MOST_RACKS:
            raise InputError(
                f"station {network.station_ids[int(network.racks.argmax())]}",
                f"it has {network.racks.max():,} racks, and {MOST_RACKS:,} is the limit",
                "Correct its capacity in the station file.",
            )
        trips_per_block = LANES * np.mean([len(day.trips) for day in days])
        blocks = int(max(share * min(SAMPLE_TRIPS // trips_per_block, SAMPLE_BLOCKS), 1))
        events = timeline(resampled_days(days, blocks * LANES, np.random.default_rng(0)))
        work = recommendation.effort * min(WORK_PER_STATION * len(network.racks), MOST_WORK)
        return cls(events, network, recommendation.min_load, share * work, recommendation.effort)

    def point(self, start: Policy, failure_cost: float) -> Policy:
        """Return a policy for one failure cost."""
        prices = objective_of(self.network, failure_cost, self.min_load)
        return anneal(self.events, self.network, start, prices, self.work, np.random.default_rng(3))

    def points(self, start: Policy, failure_costs: Sequence[float]) -> dict[float, Policy]:
        """Return a policy for each of some rising failure costs. Each grows out of a lower one."""
        dear = DEAR_FAILURE * unit_cost(self.network.model)

        def climb(thread: int) -> dict[float, Policy]:
            found, policy, rng = {}, start, np.random.default_rng([1, thread])
            for failure_cost in failure_costs[thread::THREADS]:
                prices = objective_of(self.network, failure_cost, self.min_load)
                share = max(failure_cost / dear, LEAST_SHARE)
                work = min(self.work, self.effort * share * MOST_WORK)
                policy = anneal(self.events, self.network, policy, prices, work, rng)
                found[failure_cost] = policy
                logger.info(
                    "At %g euros a failure: %d services", failure_cost, len(policy.services)
                )
            return found

        return self._efficient(ChainMap(*on_both_cores(climb, range(THREADS))), start)

    def point_at_limit(
        self, points: Mapping[float, Policy], fits: Callable[[Policy], bool]
    ) -> dict[float, Policy]:
        """Look between the highest point that `fits` and the next for a better one that does.

        At least one of `points` must fit. Returns the new point, or none.
        """
        low = max(failure_cost for failure_cost, policy in points.items() if fits(policy))
        if low == max(points):
            return {}
        high = min(failure_cost for failure_cost in points if failure_cost > low)
        found, fewest = {}, self._score(points[low])[1]
        policy, rng = points[high], np.random.default_rng(2)
        for _ in range(BISECTIONS):
            middle = float(f"{math.sqrt(low * high):.3g}")
            prices = objective_of(self.network, middle, self.min_load)
            work, cool = self.work / BISECTIONS, TEMPERATURES[-1:]
            policy = anneal(self.events, self.network, policy, prices, work, rng, cool)
            if not fits(policy):
                high = middle
                continue
            low = middle
            if (failures := self._score(policy)[1]) < fewest:
                found, fewest = {middle: policy}, failures
        return found

    def _score(self, policy: Policy) -> tuple[float, float]:
        """Return the cost and the failures of a true replay of the sampled days."""
        outcome = replay_days(self.events, self.network, policy)
        cost = self.network.planned_cost(policy) + outcome.daily_mean("reset_cost")
        return cost, outcome.daily_mean("failures")

    def _efficient(self, found: Mapping[float, Policy], start: Policy) -> dict[float, Policy]:
        """Make the curve fall steadily, as the separate searches do not quite.

        A policy gives way to another that is cheaper and fails less.
        """
        policies = [*found.values(), start]
        costs, failures = np.array(on_both_cores(self._score, policies)).T
        kept = []
        for place, failure_cost in enumerate(found):
            no_worse = np.flatnonzero((costs <= costs[place]) & (failures <= failures[place]))
            kept.append(no_worse[np.argmin((costs + failure_cost * failures)[no_worse])])
        kept.sort(key=lambda place: costs[place])
        return {cost: policies[place] for cost, place in zip(sorted(found), kept, strict=True)}
