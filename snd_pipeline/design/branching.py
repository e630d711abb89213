"""How to split a fractional solution: on a count of services that must be whole."""

import os
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.cuts import Fractional
from snd_pipeline.design.problem import Problem
from snd_pipeline.design.rows import NOBODY, Rows, new_rows, signed_loads

DEG = float(os.environ.get("DEG", 1))


@dataclass(frozen=True)
class Count:
    """The services between two stations, or from or to one, up to an hour and from a load."""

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


class Brancher:
    """Chooses counts by how much they have raised the bound before (pseudo-costs)."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._gains: dict[tuple[Count, int], list[float]] = defaultdict(lambda: [0.0, 0])
        self._total = [1e-3, 1]
        self._rows: dict[Branch, Rows] = {}

    def choose(self, point: Fractional) -> tuple[Branch, Branch] | None:
        """Return two branches that leave out the point and no plan, or None if it is whole."""
        for counts in self._counts(point):
            fractional = {c: v for c, v in counts.items() if 1e-5 < v % 1 < 1 - 1e-5}
            if fractional:
                count = max(fractional, key=lambda c: self._score(c, fractional[c] % 1))
                whole, part = divmod(fractional[count], 1)
                up = Branch(count, 1, int(whole) + 1, 1 - part)
                down = Branch(count, -1, -int(whole), part)
                return (up, down) if part > 0.4 else (down, up)
        return None

    def learn(self, branch: Branch, gain_eur: float) -> None:
        """Note by how much a branch raised the bound."""
        for tally in (self._gains[branch.count, branch.sign], self._total):
            tally[0] += max(gain_eur, 0.0) / max(branch.shortfall, 0.1)
            tally[1] += 1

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

    def _score(self, count: Count, part: float) -> float:
        score = 1.0
        typical = self._total[0] / self._total[1]
        for sign, shortfall in ((1, 1 - part), (-1, part)):
            total, times = self._gains[count, sign]
            score *= shortfall * (total + 0.5 * typical) / (times + 0.25)
        return score * (DEG if NOBODY in (count.origin, count.destination) else 1)

    def _counts(self, point: Fractional):
        runs = list(zip(point.services.tolist(), point.weights.tolist(), strict=True))
        counts: dict[Count, float] = defaultdict(float)
        by_pair = defaultdict(list)
        for (origin, destination, hour, load), weight in runs:
            counts[Count(origin, destination)] += weight
            if DEG:
                counts[Count(origin, NOBODY)] += weight
                counts[Count(NOBODY, destination)] += weight
            by_pair[origin, destination].append((hour, load, weight))
        yield counts
        yield {
            Count(*pair, least): sum(w for _, load, w in services if load >= least)
            for pair, services in by_pair.items()
            for _, least, _ in services
        }
        yield {
            Count(*pair, least, last): sum(
                w for h, load, w in services if load >= least and h <= last
            )
            for pair, services in by_pair.items()
            for last, least, _ in services
        }
