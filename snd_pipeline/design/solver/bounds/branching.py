"""How to split a fractional solution: on a count of services that must be whole."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.bounds.model_rows import Fractional
from snd_pipeline.design.solver.bounds.rows import NOBODY, Rows, new_rows, signed_loads


class Count(NamedTuple):
    """The services between two stations, or from or to one, from a load and up to an hour."""

    origin: int
    destination: int
    least_load: int = 1
    last_hour: int = HOURS - 1


@dataclass(frozen=True)
class Branch:
    """`sign * count >= least`. The parent's solution fell `shortfall` short of that."""

    count: Count
    sign: int
    least: int
    shortfall: float = field(compare=False)


Split = tuple[Branch, Branch]


@dataclass
class _Gains:
    total_eur: float = 0.0
    times: int = 0


class Brancher:
    """Chooses counts by how much they have raised the bound before (pseudo-costs)."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._gains: dict[tuple[Count, int], _Gains] = defaultdict(_Gains)
        self._all_gains = _Gains(1e-3, 1)
        self._rows: dict[Branch, Rows] = {}

    def splits(self, point: Fractional) -> list[Split]:
        """Return ways to leave out the point and no plan, best first; none if it is whole."""
        for counts in _counts(point):
            splits = [
                _split(count, value)
                for count, value in counts.items()
                if 1e-5 < value % 1 < 1 - 1e-5
            ]
            if splits:
                return sorted(splits, key=self.promise, reverse=True)
        return []

    def promise(self, split: Split) -> float:
        """Return the product of the gains to expect on both sides."""
        typical, product = self._all_gains.total_eur / self._all_gains.times, 1.0
        for branch in split:
            gains = self._gains[branch.count, branch.sign]
            product *= branch.shortfall * (gains.total_eur + 0.1 * typical) / (gains.times + 0.1)
        return product

    def is_untried(self, branch: Branch) -> bool:
        """Tell whether nothing is known of this count in this direction."""
        return not self._gains[branch.count, branch.sign].times

    def learn(self, branch: Branch, gain_eur: float) -> None:
        """Note by how much a branch raised the bound."""
        for gains in (self._gains[branch.count, branch.sign], self._all_gains):
            gains.total_eur += max(gain_eur, 0.0) / max(branch.shortfall, 0.1)
            gains.times += 1

    def row(self, branch: Branch) -> Rows:
        """Return the branch as a row."""
        if branch not in self._rows:
            count = branch.count
            ends = [end for end in (count.origin, count.destination) if end != NOBODY]
            self._rows[branch] = new_rows(
                *(self._problem, np.array([ends]), branch.least),
                leaves=(count.origin != NOBODY) & (np.arange(HOURS) <= count.last_hour),
                arrives=count.origin == NOBODY,
                table=branch.sign * (abs(signed_loads(self._problem)) >= count.least_load),
                is_pair=len(ends) == 2,
            )
        return self._rows[branch]


def _split(count: Count, value: float) -> Split:
    whole, part = divmod(value, 1)
    up, down = Branch(count, 1, int(whole) + 1, 1 - part), Branch(count, -1, -int(whole), part)
    return (up, down) if part > 0.4 else (down, up)


def _counts(point: Fractional) -> Iterator[dict[Count, float]]:
    """Yield ever finer counts: pairs and stations, then loads, then hours, which matter least."""
    counts: dict[Count, float] = defaultdict(float)
    by_pair = defaultdict(list)
    for (origin, destination, hour, load), weight in zip(
        point.services.tolist(), point.weights.tolist(), strict=True
    ):
        for ends in ((origin, destination), (origin, NOBODY), (NOBODY, destination)):
            counts[Count(*ends)] += weight
        by_pair[origin, destination].append((hour, load, weight))
    yield counts
    for is_by_hour in (False, True):
        finer = {
            Count(origin, destination, load, hour if is_by_hour else HOURS - 1): runs
            for (origin, destination), runs in by_pair.items()
            for hour, load, _ in runs
        }
        yield {
            count: sum(w for h, q, w in runs if q >= count.least_load and h <= count.last_hour)
            for count, runs in finer.items()
        }
