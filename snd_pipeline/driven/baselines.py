"""The policies that the dispatcher must beat. Importing this module loads Numba."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.compilation import compiled
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.dispatch.trucks import Stop, Truck, Trucks, compiled_after_drive
from snd_pipeline.driven.replay import TruckPolicy

TOLERANCE = 0.25
"""A station is due when it is off its target by more than this share of its racks."""
_MOST_STOPS = 500
_STOPS_AHEAD = 2
"""Stops per truck that are chosen at a time. Routes that are made hourly need only the first."""


def no_trucks(now: float, bikes: NDArray[np.int64], trucks: Sequence[Truck]) -> list[list[Stop]]:
    return [[] for _ in trucks]


def rule_of_thumb(
    road_map: RoadMap, racks: NDArray[np.int64], targets: NDArray[np.int64] | None = None
) -> TruckPolicy:
    """Go to whichever due station gives the most bikes per minute, and then to the next.

    `targets` is by hour and place. Without it, every station is to be half full.
    """
    levels = np.ascontiguousarray(np.tile(racks // 2, (HOURS, 1)) if targets is None else targets)
    pace = road_map.roads.stop_minutes, road_map.roads.minutes_per_bike

    def policy(
        now: float, bikes: NDArray[np.int64], trucks: Sequence[Truck]
    ) -> list[Iterator[Stop]]:
        ahead: list[deque[Stop]] = [deque() for _ in trucks]
        state, stops = Trucks.of(trucks, now), np.empty((_STOPS_AHEAD * len(trucks), 5))
        turns = iter(range(_MOST_STOPS // _STOPS_AHEAD))

        def route(own: int) -> Iterator[Stop]:
            while ahead[own] or (state.free_at[own] < np.inf and next(turns, None) is not None):
                if ahead[own]:
                    yield ahead[own].popleft()
                    continue
                count = _greedy(state, bikes, racks, levels, road_map.minutes, pace, stops)
                for truck, station, fill_to, at, moved in stops[:count].tolist():
                    ahead[int(truck)].append(Stop(int(station), int(fill_to), at, int(moved)))

        return [route(truck) for truck in range(len(trucks))]

    return policy


@compiled
def _greedy(
    trucks: Trucks,
    bikes: NDArray[np.int64],
    racks: NDArray[np.int64],
    targets: NDArray[np.int64],
    minutes: NDArray[np.float64],
    pace: tuple[float, float],
    stops: NDArray[np.float64],
) -> int:
    """Let the truck that is free first choose, until none can or `stops` is full.

    Changes `trucks` and `bikes`, so that another call goes on from there.
    """
    count = 0
    while count < len(stops):
        truck = 0
        for other in range(len(trucks.load)):
            if trucks.free_at[other] < trucks.free_at[truck]:
                truck = other
        now, here, load = trucks.free_at[truck], trucks.place[truck], trucks.load[truck]
        if now == np.inf:
            break
        capacity, rest = trucks.capacity[truck], trucks.rest[truck]
        best_is_due, best_rate, free_at = False, 0.0, np.inf
        most, farthest = max(load, capacity - load), np.inf
        for station in range(len(racks)):
            if minutes[here, station] > farthest:
                continue
            arrives = now + minutes[here, station]
            target = targets[int(arrives / 60) % HOURS, station]
            wanted = target - bikes[station]
            is_due = abs(wanted) > TOLERANCE * racks[station]
            # An empty or a full truck may use any station that is off its target.
            is_handy = (load == 0 or load == capacity) and abs(wanted) > 1
            if not (is_due or (is_handy and not best_is_due)):
                continue
            moved = max(min(wanted, load), load - capacity)
            takes = minutes[here, station] + pace[0] + pace[1] * abs(moved)
            rate = abs(moved) / takes
            if moved == 0 or (is_due == best_is_due and rate < best_rate):
                continue
            done = compiled_after_drive(now, takes, rest[0], rest[1])
            home = compiled_after_drive(
                done, minutes[station, trucks.depot[truck]], rest[0], rest[1]
            )
            if home <= trucks.ends_at[truck] and trucks.may_serve[truck, station]:
                best_is_due, best_rate, free_at = is_due, rate, done
                if is_due:  # Beyond this, even the most bikes would come at a lower rate.
                    farthest = most / rate - pace[0] - pace[1] * most + 1e-6
                stops[count, 0], stops[count, 1], stops[count, 2] = truck, station, target
                stops[count, 3], stops[count, 4] = arrives, moved
        trucks.free_at[truck] = free_at
        if free_at < np.inf:
            trucks.place[truck] = int(stops[count, 1])
            trucks.load[truck] -= int(stops[count, 4])
            bikes[trucks.place[truck]] += int(stops[count, 4])
            count += 1
    return count
