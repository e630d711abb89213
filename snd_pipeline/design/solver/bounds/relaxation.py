"""The linear relaxation behind the lower bound, solved by adding columns and rows as needed.

It has one variable for each origin, destination, hour and load, so it needs no big-M. Only a few
of them per station are ever in the linear programme; the rest are priced from its duals.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends.interface import Clock, GrowingLp
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.design.solver.bounds.cuts import cover_rows
from snd_pipeline.design.solver.bounds.model_rows import Fractional, first_rows
from snd_pipeline.design.solver.bounds.rows import (
    ReducedCosts,
    Rows,
    coefficients,
    start_coefficients,
)
from snd_pipeline.indexing import Floats, Ints

_NEGLIGIBLE_EUR = 1e-6
_PAIRS_AT_ONCE = 500
_LIFTED = -1e6
_IDLE_ROUNDS = 3
_SERVICES_PER_STATION, _SPARE_SERVICES = 4, 500
_WANTED_PER_STATION = 3
_FLEET_SIGNS = np.array([1.0, -1.0])
_FLEET_ROWS = len(_FLEET_SIGNS)


class OutOfTimeError(Exception):
    """The search must stop, or its linear programme could not be solved."""


@dataclass(frozen=True, eq=False)
class Pricing:
    """What the duals say about some pairs of stations."""

    bound: float
    """No plan that uses only these pairs costs less."""
    estimate: float
    """The cost over the present columns, which the bound reaches once no service is wanted."""
    pairs: Ints
    reduced_cost: Floats
    """Per pair: any such plan that uses it costs at least this much more than `bound`."""
    wanted: Ints
    """Services that would lower the relaxation's cost."""


class Relaxation:
    """Columns: the levels at hour 0, a costly way out of every inequality, then the services.

    Rows: the fleet (8) from below and above, then `_rows`. The first rows always stay. So do the
    columns of `plan`, which must meet the equations among them.
    """

    def __init__(self, problem: Problem, plan: Ints, lp: GrowingLp, seconds_left: Clock) -> None:
        self.problem, self._lp, self._seconds_left = problem, lp, seconds_left
        self._noise = np.random.default_rng(0)
        self._lowest, self._highest = (limit[:, 0] for limit in problem.corridor)
        self._fixed_columns, self._kept = problem.size + 1, len(plan)
        # Whole services break a row by at least 1 / lot size, so none gains by the way out.
        self._way_out_cost = 2 * problem.lot_size * (problem.cost(plan) + 1)
        lp.add_columns(
            np.append(np.zeros(problem.size), self._way_out_cost),
            np.append(self._lowest, 0.0),
            np.append(self._highest, np.inf),
            sparse.csc_array((0, self._fixed_columns)),
        )
        self._fleet = _FLEET_SIGNS * problem.fleet
        fleet_rows = np.outer(_FLEET_SIGNS, np.append(np.ones(problem.size), 0))
        lp.add_rows(self._fleet, np.full(_FLEET_ROWS, np.inf), sparse.csr_array(fleet_rows))
        rows = np.concatenate([first_rows(problem), cover_rows(problem)])
        self._rows, self._services, self._kept_rows = rows[:0], NO_ROWS, len(rows)
        self._row_age = np.empty(0, dtype=np.int64)
        self._branches: list[Hashable] = []
        self.add_rows(rows)
        self.add_services(plan)

    def add_rows(self, rows: Rows, branches: list[Hashable] | None = None) -> None:
        """Add rows that hold for all plans, or else only in the named branches."""
        service, row, value = coefficients(self.problem, rows, self._services)
        starts, loose = start_coefficients(self.problem, rows), np.flatnonzero(~rows["is_equation"])
        # Each station's start could borrow a little from the way out, and together a whole bike.
        way_out = np.where(rows["level"][loose], 1 / self.problem.size, 1.0)
        entries = (
            (value, row, self._fixed_columns + service),
            (starts.data, starts.row, starts.col),
            (way_out, loose, np.full(len(loose), self.problem.size)),
        )
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        shape = len(rows), self._fixed_columns + len(self._services)
        most = np.where(rows["is_equation"], rows["least"], np.inf)
        self._lp.add_rows(rows["least"], most, sparse.csr_array((values, places), shape))
        self._rows = np.concatenate([self._rows, rows])
        self._row_age = np.append(self._row_age, np.zeros(len(rows), dtype=np.int64))
        self._branches += branches or [None] * len(rows)

    def add_services(self, services: Ints) -> None:
        """Add columns."""
        service, row, value = coefficients(self.problem, self._rows, services)
        starts = np.searchsorted(service, np.arange(len(services) + 1))
        shape = _FLEET_ROWS + len(self._rows), len(services)
        matrix = sparse.csc_array((value, _FLEET_ROWS + row, starts), shape)
        zeros = np.zeros(len(services))
        self._lp.add_columns(self.problem.costs(services), zeros, zeros + np.inf, matrix)
        self._services = np.vstack([self._services, services])

    def impose(self, branches: Mapping[Hashable, Rows]) -> None:
        """Make these branching rows hold, and no others. Lifting a row keeps the basis."""
        present = np.array([row for row, key in enumerate(self._branches) if key is not None], int)
        keys = [self._branches[row] for row in present]
        least = [branches[key]["least"][0] if key in branches else _LIFTED for key in keys]
        self._rows["least"][present] = least
        self._lp.set_lower(_FLEET_ROWS + present, np.array(least, dtype=np.float64))
        if missing := [key for key in branches if key not in keys]:
            self.add_rows(np.concatenate([branches[key] for key in missing]), missing)

    def solve(self) -> Fractional:
        """Return the solution over the present columns."""
        seconds = self._seconds_left()
        if not seconds or (solution := self._lp.solve(seconds)) is None:
            raise OutOfTimeError
        values, duals = solution
        self._fleet_duals, self._duals = duals[:_FLEET_ROWS].clip(min=0), duals[_FLEET_ROWS:]
        self._duals[~self._rows["is_equation"] & (self._duals < 1e-10)] = 0
        weights = values[self._fixed_columns :]
        runs = weights > 1e-7
        self._row_age[self._duals != 0] = 0
        start, bike_value = values[: self.problem.size], -float(self._fleet_duals @ _FLEET_SIGNS)
        self._point = Fractional(self._services[runs], weights[runs], start, bike_value)
        return self._point

    def price(self, pairs: Ints | None) -> Pricing:
        """Price some sorted pairs, or else all; those that are clearly dear are then not listed."""
        prices = ReducedCosts(self.problem, self._rows, self._duals)
        if pairs is None:
            pairs = np.flatnonzero(prices.floor() < 0)
        least, overdraft = np.empty(len(pairs)), 0.0
        for first in range(0, len(pairs), _PAIRS_AT_ONCE):
            if not self._seconds_left():
                raise OutOfTimeError
            some = slice(first, first + _PAIRS_AT_ONCE)
            reduced = prices.of(pairs[some])
            least[some] = reduced.min(axis=(1, 2))
            # By (2) a plan runs at most one service per pair and hour.
            overdraft += HOURS * reduced[least[some] < 0].min(axis=2).clip(max=0).mean(axis=1).sum()
        pays = least < -_NEGLIGIBLE_EUR
        wanted = self._wanted(prices, pairs[pays], least[pays])
        value = self.estimate()
        return Pricing(value + overdraft, value, pairs, least.clip(min=0), wanted)

    def tidy(self, is_settled: bool) -> None:
        """Drop rows and columns that have long been of no use. Call it right after `solve`."""
        self._row_age[self._kept_rows :] += is_settled
        problem, rows, point = self.problem, self._rows, self._point
        room = self._kept + _SERVICES_PER_STATION * problem.size + _SPARE_SERVICES
        is_idle = self._row_age > _IDLE_ROUNDS
        if is_idle.sum() <= len(rows) // 8 and len(self._services) < 1.3 * room:
            return
        service, row, value = coefficients(problem, rows, point.services)
        slack = np.bincount(row, value * point.weights[service], len(rows)) - rows["least"]
        slack += start_coefficients(problem, rows).tocsr() @ point.start
        is_lifted = rows["least"] == _LIFTED
        is_cut = np.array([key is None for key in self._branches])
        drop_row = is_lifted | (is_cut & is_idle & (slack > 1e-6))
        service, row, value = coefficients(problem, rows, self._services)
        credit = np.bincount(service, value * self._duals[row], len(self._services))
        reduced_cost = problem.costs(self._services) - credit
        reduced_cost[: self._kept] = 0
        drop_service = (reduced_cost > 1e-4) & (reduced_cost.argsort().argsort() >= room)

        self._lp.delete(
            _FLEET_ROWS + np.flatnonzero(drop_row),
            self._fixed_columns + np.flatnonzero(drop_service),
        )
        self._branches = [self._branches[row] for row in np.flatnonzero(~drop_row)]
        self._rows, self._duals = rows[~drop_row], self._duals[~drop_row]
        self._row_age = np.where(is_idle, 1, self._row_age)[~drop_row]
        self._services = self._services[~drop_service]

    def estimate(self) -> float:
        """Return the cost over the present columns, as the Lagrangian without the services."""
        rows = self._rows
        by_rows = self._duals @ start_coefficients(self.problem, rows).tocsr()
        start = by_rows + self._fleet_duals @ _FLEET_SIGNS
        return float(
            self._duals @ rows["least"]
            + self._fleet_duals @ self._fleet
            - np.maximum(start * self._lowest, start * self._highest).sum()
        )

    def _wanted(self, prices: ReducedCosts, pairs: Ints, reduced_cost: Floats) -> Ints:
        """Return the best service of the few best pairs at each station."""
        chosen = np.zeros(len(pairs), dtype=bool)
        for end in np.divmod(pairs, self.problem.size):
            order = np.lexsort((reduced_cost, end))
            rank = np.arange(len(order)) - np.searchsorted(end[order], end[order])
            chosen[order[rank < _WANTED_PER_STATION]] = True
        if not chosen.any():
            return NO_ROWS
        reduced = prices.of(pairs[chosen])
        # Many hours tie. Taking the first would crowd all services into it.
        reduced += 1e-7 * self._noise.random((*reduced.shape[:2], 1))
        hour, load = np.divmod(reduced.reshape(len(reduced), -1).argmin(1), self.problem.lot_size)
        return np.column_stack([*np.divmod(pairs[chosen], self.problem.size), hour, load + 1])
