"""Equations (1)-(9) as the paper writes them, one function each.

Over every service they are the literal model: the reference and the baseline. Over a few
candidates they are the sub-model that the search solves again and again.
"""

from dataclasses import dataclass

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.instance import Instance
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.model.program import Builder, Program, Term
from snd_pipeline.indexing import Floats, Ints


@dataclass(frozen=True, eq=False)
class Variables:
    """The numbers of the variables B, R and RS, and the service that each R and RS stands for."""

    candidates: Ints
    fill: Ints
    load: Ints
    runs: Ints

    def services(self, values: Floats) -> Ints:
        """Read the services from a solution."""
        loads = np.rint(values[self.load]).astype(np.int64)
        return np.column_stack([self.candidates[:, :3], loads])[loads > 0]


def literal_model(instance: Instance, *, whole_bikes: bool = False) -> tuple[Program, Variables]:
    """Return the whole model. Equation (6) holds because no service is offered in hour 0."""
    problem = Problem.of(instance)
    builder, variables = formulate(problem, problem.every_service(), whole_bikes=whole_bikes)
    return builder.build(), variables


def formulate(
    problem: Problem, candidates: Ints, *, whole_bikes: bool = False, refusable: Ints | None = None
) -> tuple[Builder, Variables]:
    """State the model over `candidates`, whose last column is the most that each may carry.

    Given `refusable` trips, the objective is instead how many of them go unserved, and those
    counts are the programme's first variables.
    """
    builder = Builder()
    refusals: list[Term] = []
    if refusable is not None:
        origin, destination, hour, trips = refusable.T
        unserved = builder.variables(1, 0, trips, whole=True)
        refusals = [
            (origin * HOURS + hour, unserved, 1),
            (destination * HOURS + hour, unserved, -1),
        ]
    variables = objective(builder, problem, candidates, whole_bikes, is_priced=refusable is None)

    origin, destination, hour, _ = candidates.T
    after_riders = [(_cells(problem), variables.fill, 1), *refusals]
    pickups = (origin * HOURS + hour, variables.load, -1)
    deliveries = (destination * HOURS + problem.delivery_hour(candidates), variables.load, 1)
    lot_size(builder, variables)
    conservation(builder, problem, variables, [*after_riders, pickups, deliveries])
    enough_bikes(builder, problem, [*after_riders, pickups])
    enough_racks(builder, problem, [*after_riders, deliveries])
    whole_fleet(builder, problem, variables)
    return builder, variables


def objective(
    builder: Builder, problem: Problem, candidates: Ints, whole_bikes: bool, is_priced: bool
) -> Variables:
    """(1) and (9): handling per bike and transport per service, on variables that are >= 0."""
    origin, destination, hour, most = candidates.T
    lower, upper = problem.pinned(np.zeros_like(problem.net), np.roll(problem.ceiling, 1, axis=1))
    handling, transport = problem.handling_cost[hour], problem.transport_cost[origin, destination]
    return Variables(
        candidates,
        fill=builder.variables(0, lower, upper, whole=whole_bikes),
        load=builder.variables(is_priced * handling, 0, most, whole=whole_bikes),
        runs=builder.variables(is_priced * transport, 0, 1, whole=True),
    )


def lot_size(builder: Builder, variables: Variables) -> None:
    """(2): only a service that runs carries bikes, and no more than fit."""
    row, most = np.arange(len(variables.candidates)), variables.candidates[:, 3]
    builder.constraints(
        np.zeros(len(row)), np.inf, (row, variables.runs, most), (row, variables.load, -1)
    )


def conservation(builder: Builder, problem: Problem, variables: Variables, end: list[Term]) -> None:
    """(3) and (7): an hour ends at the level at which the next begins, and hour 0 follows 23."""
    following = (_cells(problem), np.roll(variables.fill, -1, axis=1), -1)
    builder.constraints(-problem.net, -problem.net, *end, following)


def enough_bikes(builder: Builder, problem: Problem, after_pickups: list[Term]) -> None:
    """(4): riders and pickups leave the bike buffer, with no help from the hour's deliveries."""
    builder.constraints(problem.floor - problem.net, np.inf, *after_pickups)


def enough_racks(builder: Builder, problem: Problem, after_deliveries: list[Term]) -> None:
    """(5): riders and deliveries leave the rack buffer, with no help from the hour's pickups."""
    builder.constraints(-np.inf, problem.ceiling - problem.net, *after_deliveries)


def whole_fleet(builder: Builder, problem: Problem, variables: Variables) -> None:
    """(8): every bike is at a station at hour 0. For the other hours it follows from (3)."""
    builder.constraints(*problem.fleet, (0, variables.fill[:, 0], 1))


def _cells(problem: Problem) -> Ints:
    return np.arange(problem.net.size).reshape(problem.net.shape)
