"""An independent check of a plan against equations (1)-(9).

It shares no code with the solver, not even the distance formula, and it is written in plain loops
so that it can be read beside the paper.
"""

import math
from collections import Counter
from collections.abc import Iterator

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.instance import FREE, Instance, Plan
from snd_pipeline.geo import EARTH_RADIUS_KM

_TOLERANCE_EUR, _TOLERANCE_HOURS = 0.005, 1e-9

_Tally = Counter[tuple[int, int]]


def check_plan(instance: Instance, plan: Plan) -> list[str]:
    """Return a sentence for each way in which the plan breaks the model. None means it is sound."""
    if len(plan.fill_levels) != len(instance.station_ids):
        return [f"{len(plan.fill_levels)} stations have fill levels, of {len(instance.racks)}"]
    return [
        *_unserved_faults(instance, plan),
        *_service_faults(instance, plan),
        *_station_faults(instance, plan),
        *_fleet_faults(instance, plan),
        *_cost_faults(instance, plan),
    ]


def _unserved_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    left = Counter({(a, b, hour): trips for a, b, hour, trips in instance.flows.tolist()})
    for origin, destination, hour, trips in plan.unserved.tolist():
        left[origin, destination, hour] -= trips
        if left[origin, destination, hour] < 0:
            yield f"more trips are unserved than wanted {_leg(instance, origin, destination, hour)}"


def _service_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    seen = set()
    for origin, destination, hour, bikes in plan.services.tolist():
        leg = _leg(instance, origin, destination, hour)
        if bikes > instance.lot_size:
            yield f"(2) the service {leg} carries {bikes} bikes, above the lot size"
        if (origin, destination, hour) in seen:
            yield f"(2) two services run {leg}"
        if hour == 0 or _delivery_hour(instance, origin, destination, hour) >= HOURS:
            yield f"(6) the service {leg} is under way in hour 0"
        seen.add((origin, destination, hour))


def _station_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    gained: _Tally = Counter()
    for sign, rows in ((1, instance.flows), (-1, plan.unserved)):
        for origin, destination, hour, trips in rows.tolist():
            gained[origin, hour] -= sign * trips
            gained[destination, hour] += sign * trips
    picked: _Tally = Counter()
    delivered: _Tally = Counter()
    for origin, destination, hour, bikes in plan.services.tolist():
        picked[origin, hour] += bikes
        delivered[destination, _delivery_hour(instance, origin, destination, hour) % HOURS] += bikes

    for station, name in enumerate(instance.station_ids):
        fill, racks = plan.fill_levels[station].tolist(), int(instance.racks[station])
        bike_buffer = instance.bike_buffer[station].tolist()
        rack_buffer = instance.rack_buffer[station].tolist()
        for hour, fixed in enumerate(instance.fixed_fill[station].tolist()):
            at = station, hour
            after_riders = fill[hour] + gained[at]
            if fill[(hour + 1) % HOURS] != after_riders - picked[at] + delivered[at]:
                yield f"(3), (7) bikes appear or vanish at station {name} in hour {hour}"
            if after_riders - picked[at] < bike_buffer[hour]:
                yield f"(4) station {name} has too few bikes in hour {hour}"
            if racks - after_riders - delivered[at] < rack_buffer[hour]:
                yield f"(5) station {name} has too few free racks in hour {hour}"
            if fixed not in (FREE, fill[hour]):
                yield f"station {name} is not at its fixed fill level in hour {hour}"


def _fleet_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    counted = plan.fill_levels.sum(axis=0).tolist()
    for origin, destination, hour, bikes in plan.services.tolist():
        for on_truck in range(hour, _delivery_hour(instance, origin, destination, hour)):
            counted[(on_truck + 1) % HOURS] += bikes
    for hour, bikes in enumerate(counted):
        if bikes != instance.bikes:
            yield f"(8) hour {hour} starts with {bikes} bikes, not {instance.bikes}"


def _cost_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    cost = math.fsum(
        instance.handling_cost[hour] * bikes + instance.cost_per_km * _km(instance, a, b)
        for a, b, hour, bikes in plan.services.tolist()
    )
    if abs(cost - plan.cost) > _TOLERANCE_EUR:
        yield f"(1) the plan costs {cost:.2f}, not {plan.cost:.2f}"
    if plan.lower_bound > cost + _TOLERANCE_EUR:
        yield f"the lower bound {plan.lower_bound:.2f} is above the cost {cost:.2f}"


def _leg(instance: Instance, origin: int, destination: int, hour: int) -> str:
    ids = instance.station_ids
    return f"from station {ids[origin]} to {ids[destination]} in hour {hour}"


def _delivery_hour(instance: Instance, origin: int, destination: int, hour: int) -> int:
    if instance.truck_speed_kmh is None:
        return hour
    hours_driven = min(_km(instance, origin, destination) / instance.truck_speed_kmh, 2 * HOURS)
    return hour + max(math.ceil(hours_driven - _TOLERANCE_HOURS) - 1, 0)


def _km(instance: Instance, origin: int, destination: int) -> float:
    """Return the great-circle distance, from the chord between the two points."""
    ends = []
    for station in (origin, destination):
        lat, lon = math.radians(instance.lat[station]), math.radians(instance.lon[station])
        ends.append((math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)))
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.dist(*ends) / 2, 1.0))
