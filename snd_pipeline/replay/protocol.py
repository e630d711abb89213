"""The rules of a replay, compiled. Importing this module loads Numba."""

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.compilation import compiled, inlined
from snd_pipeline.replay.days import Timeline

FAILED_RENTALS, FAILED_RETURNS, EMPTY_MS, FULL_MS = range(4)
NOWHERE = -1


@compiled
def run_days(
    events: Timeline,
    racks: NDArray[np.int64],
    nearest: NDArray[np.int32],
    start: NDArray[np.int64],
    services: NDArray[np.int64],
    arrival_hour: NDArray[np.int64],
    scratch: NDArray[np.int64],
    counts: NDArray[np.int64],
    levels: NDArray[np.int32],
    carried: NDArray[np.int64],
    served_at: NDArray[np.int32],
) -> None:
    """Replay each day from the `start` levels, and fill in the last four arrays.

    counts[day, station, kind] takes failures and the time spent empty and full, from zero.
    levels[day, hour, station] takes the bikes at the start of each hour, at midnight and after
    the last return. carried[day, service] takes the loads. served_at[event] takes the station
    that gave or took the bike, or NOWHERE for both ends of a trip that did not happen.
    `scratch` is two rows of working space, a number per station.
    """
    bikes, since_ms = scratch[0], scratch[1]
    for day in range(len(levels)):
        tally = counts[day]
        first, last = events.first_event[day], events.first_event[day + 1]
        midnight_ms = events.hour_ends_ms[day, HOURS - 1]
        for station in range(len(racks)):
            bikes[station] = levels[day, 0, station] = start[station]
            since_ms[station] = 0
        event = first
        for hour in range(HOURS + 1):
            end_ms = events.hour_ends_ms[day, min(hour, HOURS - 1)]
            while event < last and (hour == HOURS or events.time_ms[event] < end_ms):
                station, rental = events.station[event], events.rental[event]
                if rental < 0:
                    if bikes[station] == 0:
                        tally[station, FAILED_RENTALS] += 1
                        station = NOWHERE
                elif served_at[first + rental] == NOWHERE:
                    station = NOWHERE
                elif bikes[station] == racks[station]:
                    tally[station, FAILED_RETURNS] += 1
                    station = _nearest_free(station, bikes, racks, nearest)
                if station != NOWHERE:
                    now_ms = min(events.time_ms[event], midnight_ms)
                    _count_time(station, now_ms, bikes, racks, since_ms, tally)
                    bikes[station] += -1 if rental < 0 else 1
                served_at[event] = station
                event += 1
            for station in range(len(racks)):
                _count_time(station, end_ms, bikes, racks, since_ms, tally)
            _run_services(hour, services, arrival_hour, carried[day], bikes, racks, nearest)
            for station in range(len(racks)):
                levels[day, hour + 1, station] = bikes[station]


@inlined
def _count_time(
    station: int,
    now_ms: int,
    bikes: NDArray[np.int64],
    racks: NDArray[np.int64],
    since_ms: NDArray[np.int64],
    tally: NDArray[np.int64],
) -> None:
    """Count the time for which a station has stood at its level. Call before changing it."""
    if bikes[station] == 0:
        tally[station, EMPTY_MS] += now_ms - since_ms[station]
    elif bikes[station] == racks[station]:
        tally[station, FULL_MS] += now_ms - since_ms[station]
    since_ms[station] = now_ms


@inlined
def _nearest_free(
    station: int, bikes: NDArray[np.int64], racks: NDArray[np.int64], nearest: NDArray[np.int32]
) -> int:
    """Return the nearest station with a free rack. Every bike has a rack, so there is one."""
    other = station
    for rank in range(len(racks)):
        if bikes[other] < racks[other]:
            break
        other = nearest[station, rank]
    return other


@inlined
def _run_services(
    hour: int,
    services: NDArray[np.int64],
    arrival_hour: NDArray[np.int64],
    carried: NDArray[np.int64],
    bikes: NDArray[np.int64],
    racks: NDArray[np.int64],
    nearest: NDArray[np.int32],
) -> None:
    """Carry out the pickups and deliveries at the end of an hour."""
    for service in range(len(services)):
        origin, destination = services[service, 0], services[service, 1]
        if services[service, 2] == hour:
            load = min(services[service, 3], bikes[origin])
            if arrival_hour[service] == hour:
                load = min(load, racks[destination] - bikes[destination])
            bikes[origin] -= load
            carried[service] = load
        if arrival_hour[service] == hour:
            # A truck that left in an earlier hour could not know how many racks would be free.
            for _ in range(carried[service]):
                bikes[_nearest_free(destination, bikes, racks, nearest)] += 1
