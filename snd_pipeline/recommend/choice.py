"""Which point of the curve to recommend: the highest that can show what it buys."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.demand import hourly_activity
from snd_pipeline.recommend.tables import FALLBACK, NO_CLEAR_GAIN, NO_DEARER, PAYS
from snd_pipeline.replay.baselines import best_start_levels
from snd_pipeline.replay.days import Timeline, recorded_days, timeline
from snd_pipeline.replay.holdout import trips_on
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import Outcome, replay_days
from snd_pipeline.settings import Model, Recommendation
from snd_pipeline.threads import on_both_cores

if TYPE_CHECKING:
    from snd_pipeline.recommend.curve import CurveSearch

logger = logging.getLogger(__name__)

NO_SERVICES = 0.0
"""The failure cost that names the best start levels, with nothing bought."""
SURE = 0.9
"""The one-sided confidence with which a gain must be worth its cost."""
FEWEST_WEEKS = 4
"""With fewer training weeks, days take their place as the units of the test."""
SAME_COST, FEWER_FAILURES = 0.01, 0.1
"""A plan needs no proof if it costs at most this share more and fails this share less."""


def unit_cost(model: Model) -> float:
    """Return the euros that failure costs are multiples of: those of handling a bike by day."""
    return model.day_handling_cost or 1.0


class Verdict(NamedTuple):
    """What became of a point, and what it did on training days that it was not fitted to."""

    verdict: str
    checked_failures_saved: float | None = None
    checked_extra_cost: float | None = None


class Gain(NamedTuple):
    """A policy against the best start levels, by day."""

    saved: NDArray[np.float64]
    extra_cost: NDArray[np.float64]

    @classmethod
    def of(cls, own: Outcome, baseline: Outcome) -> Self:
        failures, cost = (
            (own.measures[name] - baseline.measures[name]).sum(axis=1)
            for name in ("failures", "cost")
        )
        return cls(-failures, cost)

    def pays(self, price_cap: float, unit: NDArray[np.int64]) -> bool:
        """Return whether the failures saved, at `price_cap` each, surely exceed the extra cost.

        `unit` numbers each day's week from 0. The standard error is clustered by it.
        """
        from scipy.special import stdtrit

        net, units = price_cap * self.saved - self.extra_cost, unit.max() + 1
        if units < 2 or self.saved.sum() <= 0:
            return False
        residual = np.bincount(unit, net - net.mean())
        error = np.sqrt((residual**2).sum() * units / (units - 1)) / len(net)
        return bool(net.mean() > stdtrit(units - 1, SURE) * error)


class _Half(NamedTuple):
    """A search on every other unit of the training days, and the remaining days to try it on."""

    search: "CurveSearch"
    start: Policy
    unseen: NDArray[np.bool_]
    events: Timeline


@dataclass(frozen=True)
class CrossCheck:
    """Fits a point again to each half of the training weeks, and replays it on the other half."""

    trips: pl.DataFrame
    stations: pl.DataFrame
    days: pl.DataFrame
    network: Network
    recommendation: Recommendation

    @cached_property
    def unit(self) -> NDArray[np.int64]:
        """The number of each day's week, or of the day itself where weeks are few."""
        by = "week" if self.days["week"].n_unique() >= FEWEST_WEEKS else "day"
        return self.days[by].rank("dense").to_numpy().astype(np.int64) - 1

    def gain(self, failure_cost: float) -> Gain:
        """Return each day's gain under a policy that was fitted without it."""
        saved, extra_cost = np.zeros((2, self.days.height))

        def try_half(half: _Half) -> None:
            policies = half.search.point(half.start, failure_cost), half.start
            outcomes = (replay_days(half.events, self.network, policy) for policy in policies)
            saved[half.unseen], extra_cost[half.unseen] = Gain.of(*outcomes)

        on_both_cores(try_half, self._halves)
        return Gain(saved, extra_cost)

    @cached_property
    def _halves(self) -> list[_Half]:
        return on_both_cores(self._half, [self.unit % 2 == turn for turn in range(2)])

    def _half(self, unseen: NDArray[np.bool_]) -> _Half:
        from snd_pipeline.recommend.curve import CurveSearch

        network, seen = self.network, self.days.filter(~unseen)
        activity = hourly_activity(trips_on(self.trips, seen), self.stations)
        fitted, tried = (
            recorded_days(self.trips, network.station_ids, days)
            for days in (seen, self.days.filter(unseen))
        )
        search = CurveSearch.on(fitted, network, self.recommendation, share=0.5)
        return _Half(search, best_start_levels(network, activity), unseen, timeline(tried))


def choose(
    policies: Mapping[float, Policy],
    start: Policy,
    replayed: Callable[[Policy], Outcome],
    check: CrossCheck,
    price_cap: float,
) -> dict[float, Verdict]:
    """Judge the points from the highest down. The last verdict is that of the one to follow.

    `replayed` gives a policy's outcome on the training days. These flatter it, so they can only
    rule a point out, or show that it costs nothing more than `start`, the best start levels.
    """
    baseline = replayed(start)
    verdicts: dict[float, Verdict] = {}
    next_check = np.inf
    for failure_cost in sorted(policies, reverse=True):
        fitted = Gain.of(replayed(policies[failure_cost]), baseline)
        is_free = fitted.extra_cost.mean() <= SAME_COST * baseline.daily_mean("cost")
        if is_free and fitted.saved.mean() > FEWER_FAILURES * baseline.daily_mean("failures"):
            return verdicts | {failure_cost: Verdict(NO_DEARER)}
        verdicts[failure_cost] = Verdict(NO_CLEAR_GAIN)
        if failure_cost <= next_check and fitted.pays(price_cap, check.unit):
            logger.info("Trying %g euros a failure on weeks that it is not fitted to", failure_cost)
            gain = check.gain(failure_cost)
            means = float(gain.saved.mean()), float(gain.extra_cost.mean())
            if gain.pays(price_cap, check.unit):
                return verdicts | {failure_cost: Verdict(PAYS, *means)}
            verdicts[failure_cost] = Verdict(NO_CLEAR_GAIN, *means)
            # Near points are near plans, and trying each would only give chance more turns.
            next_check = failure_cost / 2
    return verdicts | {NO_SERVICES: Verdict(FALLBACK)}
