"""A check of the stored plan `recommended`. It shares no code with the search."""

import math
from collections import Counter
from collections.abc import Iterator

import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.design import PlanTables
from snd_pipeline.geo import distance_km
from snd_pipeline.settings import Model


def recommended_faults(tables: PlanTables, stations: pl.DataFrame, model: Model) -> list[str]:
    """Return what is wrong with the plan `recommended`. Other plans in `tables` are ignored."""
    levels, services, summary = (
        table.filter(plan="recommended")
        for table in (tables.fill_levels, tables.relocation_services, tables.plan_summary)
    )
    by_id = {station["station_id"]: station for station in stations.iter_rows(named=True)}
    cells = Counter(levels.select("station_id", "hour").iter_rows())
    if cells != Counter((station, hour) for station in by_id for hour in range(HOURS)):
        return ["fill_levels does not have one row for each station and hour"]
    if unknown := {*services["origin"], *services["destination"]} - by_id.keys():
        return [f"a service calls at {min(unknown)!r}, which is not a station"]
    if summary.height != 1:
        return [f"plan_summary has {summary.height} rows for the plan"]
    return [
        *_level_faults(levels, by_id, model),
        *_service_faults(services, by_id, model, summary["cost"].item()),
    ]


def _level_faults(levels: pl.DataFrame, stations: dict[str, dict], model: Model) -> Iterator[str]:
    totals = [0] * HOURS
    for station, hour, *band in levels["station_id", "hour", "low", "bikes", "high"].iter_rows():
        low, bikes, high = band
        totals[hour] += bikes or 0
        racks = stations[station]["racks"]
        if None in band or not 0 <= low <= bikes <= high <= racks:
            yield (
                f"station {station!r}, hour {hour}: the target {bikes} and its band {low} to "
                f"{high} are not in order within {racks} racks"
            )
    fleet = model.fleet(sum(station["racks"] for station in stations.values()))
    for hour, total in enumerate(totals):
        if total != fleet:
            yield f"hour {hour}: the targets add up to {total}, not to the fleet of {fleet} (8)"


def _service_faults(
    services: pl.DataFrame, stations: dict[str, dict], model: Model, stated_cost: float
) -> Iterator[str]:
    cost, busy = 0.0, set()
    for origin, destination, hour, bikes in services[
        "origin", "destination", "hour", "bikes"
    ].iter_rows():
        service = f"the service from {origin!r} to {destination!r} in hour {hour}"
        if not 0 < hour < HOURS:
            yield f"{service} is outside hours 1 to 23 (6)"
            continue
        here, there = stations[origin], stations[destination]
        km = float(distance_km(here["lat"], here["lon"], there["lat"], there["lon"]))
        cost += model.handling_costs()[hour] * bikes + model.cost_per_km * km
        if not 0 < bikes <= min(model.lot_size, here["racks"], there["racks"]):
            yield f"{service} carries {bikes} bikes, which its truck or stations cannot hold (2)"
        if km / (model.truck_speed_kmh or math.inf) > 1 + 1e-9:
            yield f"{service} cannot cover {km:.1f} km within the hour"
        for station in (origin, destination):
            if (station, hour) in busy:
                yield f"{service} is a second call at {station!r} in that hour"
            busy.add((station, hour))
    if not math.isclose(cost, stated_cost, rel_tol=1e-9, abs_tol=1e-6):
        yield f"the services cost {cost:.2f} euros by (1), not the stated {stated_cost:.2f}"
