"""Small instances, and their optimum by the literal model."""

import numpy as np
from hypothesis import strategies as st

from snd_pipeline.design import Instance
from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import MipLimits
from snd_pipeline.design.model.equations import formulate, literal_model
from snd_pipeline.design.model.instance import FREE, merged
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.geo import EARTH_RADIUS_KM
from snd_pipeline.settings.design import Model, Solver
from snd_pipeline.whole_numbers import apportion

EXACT = Solver(backend="highs", time_limit_s=120, gap=0)
DEGREES_PER_KM = np.degrees(1 / EARTH_RADIUS_KM)


def on_a_line(km, racks, flows, **changes):
    """Stations A, B, ... at these kilometres along a meridian, with the paper's parameters."""
    racks = np.broadcast_to(racks, len(km))
    parameters = {
        "station_ids": tuple(chr(ord("A") + number) for number in range(len(km))),
        "lat": np.array(km) * DEGREES_PER_KM,
        "lon": np.zeros(len(km)),
        "racks": racks,
        "flows": flows,
        "bikes": (racks.sum() + 1) // 2,
        "lot_size": 20,
        "cost_per_km": 0.5,
        "handling_cost": Model().handling_costs(),
    }
    return Instance(**parameters | changes)


def fixed_at(hour, bikes):
    fixed_fill = np.full((len(bikes), 24), FREE)
    fixed_fill[:, hour] = bikes
    return fixed_fill


def random_instance(seed, stations=None):
    """Wide distances, small lots, odd costs, buffers, and stations that both give and take."""
    random = np.random.default_rng(seed)
    size = stations or random.integers(2, 6)
    racks = random.integers(2, 9, size)
    trips = random.integers(1, 3 * size)
    hours = random.choice([0, 1, 7, 8, 9, 12, 17, 18, 23], trips)
    ends = random.integers(size, size=(trips, 2))
    bikes = round(racks.sum() * random.choice([0.5, 0.5, 0.3, 0.7]))
    buffers = random.random((2, size, 24)) < random.choice([0, 0, 0.1, 0.5])
    costs = [Model().handling_costs(), np.zeros(24), random.uniform(0, 3, 24).round(3)]
    return Instance(
        station_ids=tuple(map(str, range(size))),
        lat=random.uniform(0, random.choice([0.02, 0.3, 1.0]), size),
        lon=random.uniform(0, 0.05, size),
        racks=racks,
        flows=np.column_stack([ends, hours, random.integers(1, 5, trips)]),
        bikes=bikes,
        lot_size=random.choice([1, 2, 3, 20]),
        cost_per_km=random.choice([0.5, 0.5, 0.5, 2, 0]),
        handling_cost=costs[random.choice(3, p=[0.6, 0.15, 0.25])],
        bike_buffer=buffers[0],
        rack_buffer=buffers[1],
        fixed_fill=fixed_at(5, apportion(bikes, racks)) if random.random() < 0.3 else FREE,
        truck_speed_kmh=25 if random.random() < 0.25 else None,
    )


small_instances = st.integers(0, 10**6).map(random_instance)


def fewest_unserved(instance):
    """By the literal model, or None if there is no plan."""
    problem = Problem.of(instance)
    builder, _ = formulate(
        problem, problem.every_service(), whole_bikes=True, refusable=instance.flows
    )
    outcome = highs.solve_mip(builder.build(), MipLimits())
    return None if outcome.values is None else round(outcome.bound)


def served_part(instance, plan):
    flows = merged(np.vstack([instance.flows, plan.unserved * [1, 1, 1, -1]]))
    return Instance(**vars(instance) | {"flows": flows})


def literal_range(instance, nodes=300):
    """A bound on the literal optimum in whole bikes, and a plan's cost. Mostly they are equal."""
    program, _ = literal_model(instance, whole_bikes=True)
    outcome = highs.solve_mip(program, MipLimits(nodes=nodes))
    return outcome.bound, np.inf if outcome.values is None else program.cost @ outcome.values
