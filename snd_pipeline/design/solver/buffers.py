"""Safety buffers that a system cannot keep in full."""

from dataclasses import replace

import numpy as np

from snd_pipeline.design.model.instance import FREE, Instance
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.construction import NoPlanError, first_plan
from snd_pipeline.design.solver.networks import pool
from snd_pipeline.indexing import Ints


def give_way(instance: Instance, bike_buffer: Ints, rack_buffer: Ints) -> tuple[Ints, Ints]:
    """Return as much of these buffers as can be kept with no more trips unserved.

    The instance's own buffers are kept whole. The result depends on no time limit.
    """
    start = first_plan(Problem.of(instance), instance.flows)
    bikes, racks = _keepable(instance, start.problem, bike_buffer, rack_buffer)
    # The pool knows nothing of pairs, so a small lot size or slow trucks can ask for more room.
    while bikes.any() or racks.any():
        buffered = with_buffers(instance, bikes, racks)
        try:
            unserved = first_plan(Problem.of(buffered), instance.flows).unserved
            if unserved[:, 3].sum() <= start.unserved[:, 3].sum():
                break
        except NoPlanError:
            pass
        bikes, racks = bikes * 2 // 3, racks * 2 // 3
    return bikes, racks


def with_buffers(instance: Instance, bike_buffer: Ints, rack_buffer: Ints) -> Instance:
    """Return the instance with its buffers raised to at least these."""
    return replace(
        instance,
        bike_buffer=np.maximum(instance.bike_buffer, bike_buffer),
        rack_buffer=np.maximum(instance.rack_buffer, rack_buffer),
    )


def contradiction(instance: Instance) -> str:
    """Say why an instance has no plan even with trips left unserved."""
    needed = instance.bike_buffer.sum(axis=0)
    if needed.max() > instance.bikes:
        return (
            f"bike_buffer needs {needed.max():,} bikes in hour {needed.argmax()}, "
            f"and the fleet is {instance.bikes:,}"
        )
    usable = instance.racks.sum() - instance.rack_buffer.sum(axis=0)
    if usable.min() < instance.bikes:
        return (
            f"rack_buffer leaves {usable.min():,} racks in hour {usable.argmin()} "
            f"for a fleet of {instance.bikes:,}"
        )
    rules = "buffers" if (instance.fixed_fill == FREE).all() else "buffers and fixed fill levels"
    bare = replace(instance, bike_buffer=0 * needed, rack_buffer=0 * needed)
    try:
        served = first_plan(Problem.of(bare), instance.flows).problem
    except NoPlanError:
        return "no plan can reach the fixed fill levels"
    kept = _keepable(bare, served, instance.bike_buffer, instance.rack_buffer)
    short = instance.bike_buffer + instance.rack_buffer - sum(kept)
    if not short.any():
        return f"no plan can keep the {rules} with this lot size and truck speed"
    station, hour = np.unravel_index(short.argmax(), short.shape)
    return (
        f"no plan can keep the {rules}; look first at station "
        f"{instance.station_ids[station]!r} in hour {hour}"
    )


def _keepable(
    instance: Instance, served: Problem, bike_buffer: Ints, rack_buffer: Ints
) -> tuple[Ints, Ints]:
    """Return the buffers that the pooled plan with the least shortfall keeps."""
    racks = instance.racks[:, None]
    excess = (bike_buffer + rack_buffer - racks).clip(min=0)
    from_bikes = excess * bike_buffer // (bike_buffer + rack_buffer).clip(min=1)
    bike_buffer, rack_buffer = bike_buffer - from_bikes, rack_buffer - (excess - from_bikes)
    pooled = pool(served, wanted=(bike_buffer, racks - rack_buffer))
    assert pooled is not None
    after_riders = pooled.fill_levels + served.net
    return (
        np.minimum(bike_buffer, after_riders - pooled.picked),
        np.minimum(rack_buffer, racks - after_riders - pooled.delivered),
    )
