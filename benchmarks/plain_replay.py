"""The replay protocol in plain Python, on the stored tables. It shares no code with the product."""

import heapq
from collections import Counter
from datetime import datetime, time, timedelta

from snd_pipeline.geo import distance_km

SERVICE, RETURN, RENTAL = range(3)
"""The order of events at one instant."""


def replay_by_hand(trips, stations, start, services):
    """Return each measure's daily mean. `services` are `(hour, origin, destination, bikes)`."""
    racks = dict(stations.select("station_id", "racks").iter_rows())
    ids, lat, lon = (stations[column].to_numpy() for column in ("station_id", "lat", "lon"))
    nearest = {
        here: ids[distance_km(*place, lat, lon).argsort(kind="stable")].tolist()
        for here, *place in zip(ids, lat, lon, strict=True)
    }
    days = {}
    for trip in trips.select("started_at", "ended_at", "origin", "destination").iter_rows():
        days.setdefault(trip[0].date(), []).append(trip)
    totals = Counter()
    for day, rides in days.items():
        midnight = datetime.combine(day, time(), rides[0][0].tzinfo)
        totals.update(_one_day(midnight, rides, racks, nearest, start, services))
    return Counter({measure: total / len(days) for measure, total in totals.items()})


def _one_day(midnight, rides, racks, nearest, start, services):
    bikes, seen = dict(start), Counter()
    queue = [(ride[0].timestamp(), RENTAL, row, ride) for row, ride in enumerate(rides)]
    for row, service in enumerate(services):
        end_of_hour = midnight + timedelta(hours=service[0] + 1)
        queue.append((end_of_hour.timestamp(), SERVICE, row, service))
    heapq.heapify(queue)
    while queue:
        now, kind, row, event = heapq.heappop(queue)
        if kind == SERVICE:
            _, origin, destination, planned = event
            load = min(planned, bikes[origin], racks[destination] - bikes[destination])
            bikes[origin] -= load
            bikes[destination] += load
            seen["bikes_relocated"] += load
            continue
        _, ended_at, origin, destination = event
        if kind == RETURN:
            choices = [destination, *nearest[destination]]
            seen["failed_returns"] += bikes[destination] == racks[destination]
            bikes[next(station for station in choices if bikes[station] < racks[station])] += 1
        elif bikes[origin]:
            bikes[origin] -= 1
            heapq.heappush(queue, (max(ended_at.timestamp(), now + 0.001), RETURN, row, event))
        else:
            seen["failed_rentals"] += 1
    seen["bikes_reset"] = sum(max(start[station] - bikes[station], 0) for station in start)
    seen["stations_reset"] = sum(start[station] != bikes[station] for station in start)
    seen["failures"] = seen["failed_rentals"] + seen["failed_returns"]
    seen["bikes_moved"] = seen["bikes_relocated"] + seen["bikes_reset"]
    return seen


def replay_stored(trips, stations, tables, order=1):
    """Replay the one plan in some `PlanTables`. `order=-1` reverses each hour's services."""
    start = tables.fill_levels.filter(hour=0).select("station_id", "bikes").rows()
    services = tables.relocation_services.select("hour", "origin", "destination", "bikes").rows()
    return replay_by_hand(trips, stations, dict(start), services[::order])
