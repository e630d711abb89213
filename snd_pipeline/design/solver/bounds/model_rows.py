"""The equations of the model as rows of the relaxation. Most are added only when broken."""

from dataclasses import dataclass

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.instance import FREE, cell_keys
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.bounds.rows import Rows, new_rows, signed_loads
from snd_pipeline.indexing import Floats, Ints

_HOUR = np.arange(HOURS)


@dataclass(frozen=True, eq=False)
class Fractional:
    """A solution of the relaxation: how often each service runs, and the levels at hour 0."""

    services: Ints
    weights: Floats
    start: Floats
    bike_value: float = 0.0
    """What one more bike in the fleet would save."""

    def moves(self, problem: Problem) -> tuple[Floats, Floats]:
        """Return the bikes picked up, and the bikes delivered, at each station and hour."""
        origin, destination, hour, load = self.services.T
        picked, delivered = np.zeros((2, *problem.net.shape))
        arrival = problem.delivery_hour(self.services).clip(max=HOURS - 1)
        np.add.at(picked, (origin, hour), load * self.weights)
        np.add.at(delivered, (destination, arrival), load * self.weights)
        return picked, delivered


def first_rows(problem: Problem) -> Rows:
    """Return (7), the fixed fill levels, and that some stations must both give and take."""
    stations, gain = np.arange(problem.size)[:, None], problem.net.sum(axis=1)
    pickups, deliveries = problem.least_moves()
    both = (pickups > 0) & (deliveries > 0)
    families = [
        new_rows(problem, stations, gain, is_equation=True),
        new_rows(problem, stations[both], pickups[both], arrives=False),
    ]
    if problem.is_timed:
        station, hour = np.nonzero(problem.fixed_fill != FREE)
        before = hour[:, None] > _HOUR
        least = (problem.net[station] * before).sum(axis=1) - problem.fixed_fill[station, hour]
        families.append(
            new_rows(
                problem,
                station[:, None],
                least,
                leaves=before,
                arrives=before,
                level=-1,
                is_equation=True,
            )
        )
    return np.concatenate(families)


def broken_rows(problem: Problem, point: Fractional) -> Rows:
    """Return the rows of (2), (4) and (5) that the point breaks; per station, the worst."""
    if not problem.is_timed:
        return new_rows(problem, np.empty((0, 1), dtype=np.int64), 0)
    levels = [
        _level_rows(problem, sign, np.flatnonzero(spare.min(axis=1) < -1e-6), spare.argmin(axis=1))
        for sign, spare in _spare(problem, point).items()
    ]
    _, first, cell = np.unique(cell_keys(point.services), return_index=True, return_inverse=True)
    twice = point.services[first[np.bincount(cell, point.weights) > 1 + 1e-6]]
    one_service = new_rows(
        *(problem, twice[:, :2], -1),
        leaves=twice[:, 2:3] == _HOUR,
        arrives=False,
        table=-1.0 * (signed_loads(problem) > 0),
        is_pair=True,
    )
    return np.concatenate([*levels, one_service])


def tight_rows(problem: Problem, plan: Ints) -> Rows:
    """Return the rows of (4) and (5) that leave a plan least to spare, where that is little."""
    point = Fractional(plan, np.ones(len(plan)), problem.fill_levels(plan)[:, 0].astype(float))
    return np.concatenate(
        [
            _level_rows(problem, sign, np.flatnonzero(spare.min(axis=1) < 1), spare.argmin(axis=1))
            for sign, spare in _spare(problem, point).items()
        ]
    )


def _spare(problem: Problem, point: Fractional) -> dict[int, Floats]:
    """Return the slack in (4), under the key 1, and in (5), under -1."""
    picked, delivered = point.moves(problem)
    end = point.start[:, None] + (problem.net - picked + delivered).cumsum(axis=1)
    return {1: end - delivered - problem.floor, -1: problem.ceiling - end - picked}


def _level_rows(problem: Problem, sign: int, stations: Ints, hour_by_station: Ints) -> Rows:
    """Return (4) or (5), with the fill level written as its start plus all changes since."""
    hour = hour_by_station[stations]
    limit = problem.floor if sign > 0 else problem.ceiling
    before, until = hour[:, None] > _HOUR, hour[:, None] >= _HOUR
    return new_rows(
        *(problem, stations[:, None], sign * (limit - problem.net.cumsum(axis=1))[stations, hour]),
        leaves=until if sign > 0 else before,
        arrives=before if sign > 0 else until,
        table=-sign * signed_loads(problem),
        level=sign,
    )
