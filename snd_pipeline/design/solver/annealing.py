"""Simulated annealing, which makes a good plan of any plan, at any size."""

import math
import time

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends.interface import Clock, endless
from snd_pipeline.design.model.instance import FREE, merged
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.design.solver.exchanges import LONGEST_CHAIN, Board, Rules, settle, sweep
from snd_pipeline.indexing import Ints

HOT, WARM = 1.2, 0.4
"""Temperatures to begin at, in drives to a near neighbour. `WARM` keeps a plan's long hauls."""

_COLD = 0.07
_NEIGHBOURS = 32
_TRIES = 20
_REWARD_LOST = 0.05
# Each return to Python may have to wait for the other thread, so small plans sweep several times.
_SERVICES_PER_CALL, _FEWEST_CALLS = 2500, 30
_ONLY_GAINS = -1e-5


def short_drive(problem: Problem) -> float:
    """Return the usual cost of a drive to the third nearest station: the unit of temperature."""
    third = min(3, problem.size - 1)
    return float(np.median(np.partition(problem.transport_cost, third, axis=1)[:, third]))


def load_annealing() -> None:
    """Compile the inner loop, or read it from the cache."""
    none, drives = np.zeros((2, HOURS), dtype=np.int64), 1.0 - np.eye(2)
    idle = Problem(none, none, none, none + FREE, (0, 0), 1, np.ones(HOURS), drives, none[:, :2])
    Annealer(idle).descend(NO_ROWS, 1)


class Annealer:
    """Improves plans of a problem with two stations or more. The same calls give the same plans."""

    def __init__(
        self, problem: Problem, drive: float | None = None, bike_value: float = 0.0
    ) -> None:
        self._problem, self._rules, self._seed = problem, _rules(problem), 0
        self._drive = short_drive(problem) if drive is None else drive
        self._spare_values = np.array([-bike_value, bike_value]).clip(min=0)

    def anneal(
        self, services: Ints, sweeps: int, heat: float, seconds_left: Clock = endless
    ) -> Ints:
        """Return a plan, most often a cheaper one. It cools faster if time would run out."""
        board = self._new_board(services)
        repeats = max(min(sweeps // _FEWEST_CALLS, _SERVICES_PER_CALL // (len(services) + 1)), 1)
        stations = np.tile(np.arange(self._problem.size), repeats)
        began, seconds = time.monotonic(), 0.9 * seconds_left()
        for done in range(0, sweeps, repeats):
            if not seconds_left():
                break
            if (share := max(done / sweeps, (time.monotonic() - began) / seconds)) >= 1:
                break
            temperature = self._drive * heat * math.pow(_COLD / heat, share)
            # Where the fleet binds, one change may pay to spare a bike for another to use.
            board.reward[:] = self._spare_values * (1 - _REWARD_LOST * share)
            sweep(self._rules, board, stations, _TRIES, temperature)
        board.reward[:] = 0
        return self._descend(board, 2, seconds_left)

    def descend(self, services: Ints, sweeps: int, seconds_left: Clock = endless) -> Ints:
        """Return the plan with only such changes as make it cheaper."""
        return self._descend(self._new_board(services), sweeps, seconds_left)

    def _descend(self, board: Board, sweeps: int, seconds_left: Clock) -> Ints:
        for _ in range(sweeps):
            if seconds_left():
                sweep(self._rules, board, np.arange(self._problem.size), _TRIES, _ONLY_GAINS)
        return _services(board)

    def _new_board(self, services: Ints) -> Board:
        self._seed += 1
        return _board(self._problem, self._rules, services, self._seed)


def _rules(problem: Problem) -> Rules:
    lower, upper = problem.corridor
    cost = problem.transport_cost.copy()
    np.fill_diagonal(cost, np.inf)
    count = min(_NEIGHBOURS, problem.size - 1)
    near = np.argpartition(cost, count - 1, axis=1)[:, :count]
    near = np.take_along_axis(near, np.take_along_axis(cost, near, 1).argsort(kind="stable"), 1)
    return Rules(
        np.array(problem.net),
        np.array([upper, -lower]),
        np.array([problem.ceiling - problem.net, problem.net - problem.floor]),
        problem.transport_cost.astype(np.float32),
        np.array(problem.handling_cost),
        np.ascontiguousarray(problem.delay, dtype=np.int8),
        near,
        problem.lot_size,
    )


def _board(problem: Problem, rules: Rules, services: Ints, seed: int) -> Board:
    count = np.array([np.bincount(end, minlength=problem.size) for end in services.T[:2]])
    links = np.zeros((2, problem.size, count.max() + 4 * LONGEST_CHAIN, 3), dtype=np.int32)
    for side in range(2):
        rows = services[services[:, side].argsort(kind="stable")]
        place = np.arange(len(rows)) - np.searchsorted(rows[:, side], rows[:, side])
        links[side, rows[:, side], place] = rows[:, [1 - side, 2, 3]]
    board = Board(
        links,
        count,
        moved=np.array(problem.moves(services), dtype=np.int32),
        limits=np.zeros((2, problem.size, 2 * HOURS), dtype=np.int32),
        start=np.zeros_like(count),
        spare=np.array([-problem.fleet[0], problem.fleet[1]]),
        seed=np.array([seed], dtype=np.uint64),
        reward=np.zeros(2),
        chain=np.zeros((LONGEST_CHAIN, 4), dtype=np.int64),
        edits=np.zeros((2 * LONGEST_CHAIN, 4), dtype=np.int64),
        scratch=np.zeros(HOURS, dtype=np.int64),
    )
    for station in range(problem.size):
        settle(rules, board, station)
    return board


def _services(board: Board) -> Ints:
    origin, place = np.nonzero(np.arange(board.links.shape[2]) < board.degree[0, :, None])
    return merged(np.column_stack([origin, board.links[0, origin, place]]))
