"""From a scenario's tables and the settings to its checked plans."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.design.frames import (
    PlanTables,
    by_station_and_hour,
    from_tables,
    numbered,
    to_tables,
)
from snd_pipeline.design.model.check import check_plan
from snd_pipeline.design.model.instance import FREE, Instance, Plan
from snd_pipeline.design.solver.buffers import contradiction, give_way, with_buffers
from snd_pipeline.design.solver.construction import NoPlanError
from snd_pipeline.design.solver.search import solve
from snd_pipeline.design.warm import EarlierPlan, solve_again
from snd_pipeline.errors import InputError
from snd_pipeline.indexing import Ints
from snd_pipeline.settings.demand import Scenario
from snd_pipeline.settings.design import Buffer, Model, Solver
from snd_pipeline.whole_numbers import apportion

log = logging.getLogger(__name__)


def plan_scenario(
    name: str,
    scenario: Scenario,
    stations: pl.DataFrame,
    od_flows_integer: pl.DataFrame,
    safety_buffers: pl.DataFrame,
    model: Model,
    solver: Solver,
    method: Callable[[Instance, Solver, Plan | None], Plan] = solve,
    earlier: Mapping[str, EarlierPlan] | None = None,
) -> PlanTables:
    """Make the scenario's plans, `<name>_naive` and `<name>_optimal`, and check each.

    One that has an `earlier` plan is made like it, and not by the `method`.
    """
    instances = _instances(name, scenario, stations, od_flows_integer, safety_buffers, model)
    parts = []
    plan: Plan | None = None
    for plan_name, instance in instances.items():
        log.info("Planning %s", plan_name)
        try:
            # The naive plan comes first, and is also a plan for the optimal one to beat.
            if earlier and plan_name in earlier:
                plan = solve_again(instance, solver, plan, earlier[plan_name])
            else:
                plan = method(instance, solver, plan)
        except NoPlanError as error:
            raise _buffer_error(model, str(error)) from None
        if faults := check_plan(instance, plan):
            raise RuntimeError(f"the plan {plan_name} failed its check: {'; '.join(faults[:5])}")
        parts.append(to_tables(plan_name, name, instance, plan, stations, model))
    return PlanTables.concat(parts)


def plan_faults(
    name: str,
    scenario: Scenario,
    stations: pl.DataFrame,
    od_flows_integer: pl.DataFrame,
    safety_buffers: pl.DataFrame,
    model: Model,
    tables: PlanTables,
) -> list[str]:
    """Return what the independent check finds wrong with the scenario's stored plans."""
    instances = _instances(name, scenario, stations, od_flows_integer, safety_buffers, model)
    faults = []
    for plan_name, instance in instances.items():
        try:
            found = check_plan(instance, from_tables(plan_name, tables, stations))
        except ValueError as error:
            found = [str(error)]
        faults += [f"{plan_name}: {fault}" for fault in found]
    return faults


def _instances(
    name: str,
    scenario: Scenario,
    stations: pl.DataFrame,
    od_flows_integer: pl.DataFrame,
    safety_buffers: pl.DataFrame,
    model: Model,
) -> dict[str, Instance]:
    """Return the instance of each plan, the naive one first."""
    optimal = _instance(stations, od_flows_integer.filter(pl.col("scenario") == name), model)
    fixed_fill = np.full(optimal.fixed_fill.shape, FREE)
    fixed_fill[:, model.naive_hour] = apportion(optimal.bikes, optimal.racks)
    kinds = {"naive": replace(optimal, fixed_fill=fixed_fill), "optimal": optimal}
    instances = {f"{name}_{kind}": each for kind, each in kinds.items() if kind in scenario.plans}
    if not scenario.safety_buffers:
        return instances

    # Twins keep the same buffers, or their costs could not be compared.
    bikes = by_station_and_hour(safety_buffers, stations, "bike_buffer")
    racks = by_station_and_hour(safety_buffers, stations, "rack_buffer")
    wanted = bikes.sum() + racks.sum()
    for instance in instances.values():
        try:
            bikes, racks = give_way(instance, bikes, racks)
        except NoPlanError:
            raise _buffer_error(model, contradiction(instance)) from None
    if (kept := bikes.sum() + racks.sum()) < wanted:
        log.info("%s keeps %.1f%% of the safety buffers", name, 100 * kept / wanted)
    return {plan: with_buffers(instance, bikes, racks) for plan, instance in instances.items()}


def _instance(stations: pl.DataFrame, flows: pl.DataFrame, model: Model) -> Instance:
    racks = stations["racks"].to_numpy().astype(np.int64)
    unbuffered = Instance(
        station_ids=tuple(stations["station_id"]),
        lat=stations["lat"].to_numpy(),
        lon=stations["lon"].to_numpy(),
        racks=racks,
        flows=numbered(flows, stations, "trips"),
        bikes=model.fleet(int(racks.sum())),
        lot_size=model.lot_size,
        cost_per_km=model.cost_per_km,
        handling_cost=np.array(model.handling_costs()),
        truck_speed_kmh=model.truck_speed_kmh,
    )
    bike_buffer = _buffer("model.bike_buffer", model.bike_buffer, unbuffered.station_ids)
    rack_buffer = _buffer("model.rack_buffer", model.rack_buffer, unbuffered.station_ids)
    try:
        return with_buffers(unbuffered, bike_buffer, rack_buffer)
    except ValueError as error:
        raise _buffer_error(model, str(error)) from None


def _buffer(setting: str, buffer: Buffer, station_ids: tuple[str, ...]) -> Ints:
    by_station = buffer if isinstance(buffer, dict) else dict.fromkeys(station_ids, buffer)
    if unknown := sorted(by_station.keys() - set(station_ids)):
        raise InputError(
            f"setting {setting}",
            f"station {unknown[0]!r} is not among the stations planned for",
            "Use a station_id of the stations table.",
        )
    return np.array([np.broadcast_to(by_station.get(name, 0), HOURS) for name in station_ids])


def _buffer_error(model: Model, cause: str) -> InputError:
    names = [f"model.{name}" for name in ("bike_buffer", "rack_buffer") if getattr(model, name)]
    return InputError(
        f"setting {' and '.join(names) or 'model.truck_speed_kmh'}",
        cause,
        "Lower the buffers, or change model.bikes. A naive plan also fixes one hour's fill levels.",
    )
