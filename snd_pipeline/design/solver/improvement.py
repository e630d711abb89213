"""Large neighbourhood search: plan a few related services afresh, and keep the rest."""

from functools import partial

import numpy as np

from snd_pipeline.design.backends.interface import Backend, MipLimits
from snd_pipeline.design.model.equations import formulate
from snd_pipeline.design.model.instance import cell_keys, merged
from snd_pipeline.design.model.problem import Problem, renumbered
from snd_pipeline.design.solver import candidates as offers
from snd_pipeline.design.solver.incumbent import Incumbent
from snd_pipeline.indexing import Ints

_FEWEST_SERVICES, _MOST_SERVICES = 10, 40
_NODES, _LONGEST_S = 30, 2.0


def improve(best: Incumbent, backend: Backend, seed: int) -> None:
    """Improve the best plan until it is time to stop. Several threads may do so at once."""
    random, problem = np.random.default_rng(seed), best.problem
    size = float(_FEWEST_SERVICES)
    while (seconds := best.seconds_left()) and len(services := best.services):
        is_freed = _neighbourhood(problem, services, round(size), random)
        old, stations = services[is_freed], np.unique(services[is_freed, :2])
        part = _part(problem, services, is_freed, stations)
        local = _within(old, stations)
        candidates = _candidates(part, local, random)
        new, is_complete = _replan(part, local, candidates, backend, seconds)
        best.revise(partial(_exchanged, problem, old, renumbered(new, stations)))

        # Neighbourhoods grow once a sweep of easy ones has brought nothing, and shrink when hard.
        if not is_complete:
            size = max(size - 0.5, _FEWEST_SERVICES)
        elif part.cost(new) > part.cost(local) - 1e-6:
            size = min(size + size / len(services), _MOST_SERVICES)


def _neighbourhood(
    problem: Problem, services: Ints, size: int, random: np.random.Generator
) -> np.ndarray:
    """Mark a random service, a long one more likely, and those most related to it in some way."""
    cost, origin, destination = problem.transport_cost, services[:, 0], services[:, 1]
    own = cost[origin, destination]
    weight = own + own.mean() + 1e-9
    first = random.choice(len(services), p=weight / weight.sum())
    start, end = origin[first], destination[first]
    alongside = np.minimum(cost[start, origin], cost[end, destination])
    match random.integers(3):
        case 0:
            remoteness = alongside
        case 1:
            exchange = cost[start, destination] + cost[origin, end] - own
            remoteness = exchange - exchange.min() + 0.1 * alongside
        case _:
            centre = random.choice([start, end])
            remoteness = np.minimum(cost[centre, origin], cost[centre, destination])
    remoteness = remoteness * random.uniform(1, 2, len(services))
    remoteness[first] = -1
    return remoteness.argsort().argsort() < size


def _part(problem: Problem, services: Ints, is_freed: np.ndarray, stations: Ints) -> Problem:
    """Return the freed stations' problem. The others can lend or store some of the fleet."""
    lowest, highest = (np.delete(end, stations).sum() for end in problem.start_range(services))
    fleet = int(problem.fleet[0] - highest), int(problem.fleet[1] - lowest)
    return problem.part(stations, services[~is_freed], fleet)


def _within(services: Ints, stations: Ints) -> Ints:
    """Return the services among these sorted stations, numbered by their place."""
    inside = services[np.isin(services[:, :2], stations).all(axis=1)]
    return np.column_stack([np.searchsorted(stations, inside[:, :2]), inside[:, 2:]])


def _candidates(part: Problem, old: Ints, random: np.random.Generator) -> Ints:
    picked, delivered = part.moves(old)
    offered = offers.likely_services(part, picked, delivered, partners=4)
    # A relay handles bikes twice, which can pay only if it saves a long enough drive.
    longest = part.transport_cost[old[:, 0], old[:, 1]].max()
    if longest > part.handling_cost[1:].min() and random.random() < 0.2:
        relays = offers.nearby_services(part, partners=2)
        relays[:, 3] = relays[:, 3].clip(max=random.integers(1, 4))
        offered = np.vstack([np.add(offered, [0, 0, 0, relays[:, 3].max(initial=0)]), relays])
        offered[:, 3] = offered[:, 3].clip(max=part.lot_size)
    # Most hours are as good as each other, and offering them all would only slow the search.
    is_busy = picked + delivered > 0
    suits = (
        is_busy[offered[:, 0], offered[:, 2]] | is_busy[offered[:, 1], part.delivery_hour(offered)]
    )
    return offers.united(offered[suits | (random.random(len(offered)) < 0.05)], old)


def _replan(
    part: Problem, old: Ints, candidates: Ints, backend: Backend, seconds: float
) -> tuple[Ints, bool]:
    """Return services no worse than the old ones, and whether they are the best on offer."""
    builder, variables = formulate(part, candidates)
    program = builder.build()
    start = np.zeros(len(program.cost))
    used = np.searchsorted(cell_keys(candidates), cell_keys(old))
    start[variables.fill] = part.fill_levels(old)
    start[variables.load[used]], start[variables.runs[used]] = old[:, 3], 1
    outcome = backend.solve_mip(
        program, MipLimits(min(seconds, _LONGEST_S), start, nodes=_NODES, brief=True)
    )
    return old if outcome.values is None else variables.services(
        outcome.values
    ), outcome.is_complete


def _exchanged(problem: Problem, old: Ints, new: Ints, services: Ints) -> Ints | None:
    """Put new services for old ones, unless another thread has got there first."""
    changed = merged(np.vstack([services, old * [1, 1, 1, -1], new]))
    return changed if ((changed[:, 3] > 0) & (changed[:, 3] <= problem.lot_size)).all() else None
