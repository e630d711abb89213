"""Which stations and hours are to blame for unserved trips."""

import numpy as np

from snd_pipeline.design.model.instance import Instance, Plan
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.indexing import Ints


def lacks_bikes(instance: Instance, plan: Plan) -> np.ndarray:
    """Tell for each unserved flow whether its origin lacks bikes, or else its destination racks.

    A station is to blame if the demand around that hour exceeds what any fill level could take.
    Where neither end is, or both are alike, the end with less to spare in the plan is.
    """
    if not len(plan.unserved):
        return np.empty(0, dtype=bool)
    wanted = Problem.of(instance)
    served = wanted.without(plan.unserved)
    picked, delivered = served.moves(plan.services)
    after_riders = plan.fill_levels + served.net
    lower, upper = wanted.pinned(*(np.roll(x, 1, axis=1) for x in (wanted.floor, wanted.ceiling)))
    bikes = _pressure(wanted, -1, upper - wanted.floor, after_riders - picked - wanted.floor)
    racks = _pressure(wanted, 1, wanted.ceiling - lower, wanted.ceiling - after_riders - delivered)
    origin, destination, hour, _ = plan.unserved.T
    return bikes[origin, hour] > racks[destination, hour]


def _pressure(wanted: Problem, sign: int, room: Ints, spare: Ints) -> Ints:
    """Return by how much demand exceeds a station's room, or else minus what the plan spares."""
    demand = sign * wanted.net
    # With no service in hour 0, the first two hours draw on the same stock.
    demand[:, :2] = np.maximum(demand[:, :2], demand[:, :2].sum(axis=1, keepdims=True))
    return np.where(demand > room, demand - room, -np.minimum(spare, np.roll(spare, -1, axis=1)))
