"""Plans as tables, and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.design.bottlenecks import lacks_bikes
from snd_pipeline.design.model.instance import Instance, Plan, relative_gap, stated_bound
from snd_pipeline.design.tables import (
    BOTTLENECKS,
    FILL_LEVELS,
    PLAN_SUMMARY,
    RELOCATION_SERVICES,
    UNSERVED_TRIPS,
)
from snd_pipeline.design.warm import EarlierPlan
from snd_pipeline.geo import distance_km
from snd_pipeline.indexing import Ints, station_rows
from snd_pipeline.settings.design import Model

_TABLES = (FILL_LEVELS, RELOCATION_SERVICES, UNSERVED_TRIPS, BOTTLENECKS, PLAN_SUMMARY)


@dataclass(frozen=True, eq=False)
class PlanTables:
    """The rows of some plans. Each field is the table of its name."""

    fill_levels: pl.DataFrame
    relocation_services: pl.DataFrame
    unserved_trips: pl.DataFrame
    bottlenecks: pl.DataFrame
    plan_summary: pl.DataFrame

    @classmethod
    def concat(cls, parts: Sequence["PlanTables"]) -> "PlanTables":
        """Return the rows of all parts, with each table's types and sorted by its key."""
        return cls(
            **{
                table.name: pl.concat(
                    [table.empty(), *(table.conform(getattr(part, table.name)) for part in parts)]
                ).sort(table.key)
                for table in _TABLES
            }
        )


def price_services(
    relocation_services: pl.DataFrame, stations: pl.DataFrame, model: Model
) -> pl.DataFrame:
    """Add the two terms of equation (1), `handling_cost` and `transport_cost`, to each service."""
    origin, destination, hour, bikes = numbered(relocation_services, stations, "bikes").T
    lat, lon = stations["lat"].to_numpy(), stations["lon"].to_numpy()
    km = distance_km(lat[origin], lon[origin], lat[destination], lon[destination])
    return relocation_services.with_columns(
        handling_cost=pl.Series(np.array(model.handling_costs())[hour] * bikes),
        transport_cost=pl.Series(model.cost_per_km * km),
    )


def summarise_plan(
    plan: str,
    scenario: str,
    relocation_services: pl.DataFrame,
    stations: pl.DataFrame,
    model: Model,
    *,
    trips: int,
    bikes: int,
    solver: str,
    solver_reason: str,
    seconds: float,
    stop_reason: str,
    unserved_trips: int = 0,
    lower_bound: float | None = None,
) -> pl.DataFrame:
    """Return the row of `plan_summary` for one plan's services."""
    priced = price_services(relocation_services, stations, model)
    transport_cost = float(priced["transport_cost"].to_numpy().sum())
    cost = float(priced["handling_cost"].to_numpy().sum()) + transport_cost
    relocated = int(priced["bikes"].sum())
    row = {
        "plan": plan,
        "scenario": scenario,
        "trips": trips,
        "bikes": bikes,
        "relocated_bikes": relocated,
        "relocation_services": priced.height,
        "bikes_per_service": relocated / max(priced.height, 1),
        "cost": cost,
        "transport_cost": transport_cost,
        "cost_per_trip": cost / max(trips - unserved_trips, 1),
        "lower_bound": None if lower_bound is None else stated_bound(cost, lower_bound),
        "gap": None if lower_bound is None else round(relative_gap(cost, lower_bound), 9),
        "unserved_trips": unserved_trips,
        "solver": solver,
        "solver_reason": solver_reason,
        "seconds": seconds,
        "stop_reason": stop_reason,
    }
    return PLAN_SUMMARY.conform(pl.DataFrame([row]))


def to_tables(
    name: str, scenario: str, instance: Instance, plan: Plan, stations: pl.DataFrame, model: Model
) -> PlanTables:
    """Return the rows of one plan."""
    ids = stations["station_id"]
    station, hour = np.indices(plan.fill_levels.shape).reshape(2, -1)
    fill_levels = pl.DataFrame(
        {"station_id": ids.gather(station), "hour": hour, "bikes": plan.fill_levels.ravel()}
    ).with_columns(low=None, high=None)
    services = named_rows(plan.services, ids, "bikes")
    summary = summarise_plan(
        *(name, scenario, services, stations, model),
        trips=int(instance.flows[:, 3].sum()),
        bikes=instance.bikes,
        solver=plan.solver,
        solver_reason=plan.solver_reason,
        seconds=plan.seconds,
        stop_reason=plan.stop_reason,
        unserved_trips=int(plan.unserved[:, 3].sum()),
        lower_bound=plan.lower_bound,
    )
    unserved = named_rows(plan.unserved, ids, "trips")
    frames = (fill_levels, services, unserved, _bottlenecks(instance, plan, stations), summary)
    return PlanTables(*(frame.with_columns(plan=pl.lit(name)) for frame in frames))


def from_tables(name: str, tables: PlanTables, stations: pl.DataFrame) -> Plan:
    """Return a stored plan, or raise ValueError if its rows do not make one."""
    is_named = pl.col("plan") == name
    summary, fill_levels = tables.plan_summary.filter(is_named), tables.fill_levels.filter(is_named)
    if summary.height != 1:
        raise ValueError(f"plan_summary has {summary.height} rows for it")
    if (
        not fill_levels.height
        == fill_levels.n_unique(["station_id", "hour"])
        == (stations.height * HOURS)
    ):
        raise ValueError("fill_levels does not have one row per station and hour")
    return Plan(
        fill_levels=by_station_and_hour(fill_levels, stations, "bikes"),
        services=numbered(tables.relocation_services.filter(is_named), stations, "bikes"),
        unserved=numbered(tables.unserved_trips.filter(is_named), stations, "trips"),
        cost=summary["cost"].item(),
        lower_bound=summary["lower_bound"].item() or 0.0,
    )


def earlier_plan(
    name: str, tables: PlanTables, stations: pl.DataFrame, full_search_gap: float | None
) -> EarlierPlan:
    """Return what a stored plan says of these stations, whichever it was made for."""
    ids = stations["station_id"].implode()
    services = tables.relocation_services.filter(
        pl.col("origin").is_in(ids), pl.col("destination").is_in(ids), plan=name
    )
    levels = tables.fill_levels.filter(pl.col("station_id").is_in(ids), plan=name)
    is_known = by_station_and_hour(levels.with_columns(known=1), stations, "known") > 0
    fill_levels = np.where(is_known, by_station_and_hour(levels, stations, "bikes"), np.nan)
    return EarlierPlan(numbered(services, stations, "bikes"), fill_levels, full_search_gap)


def plan_changes(before: PlanTables, after: PlanTables) -> pl.DataFrame:
    """Return `level_change`, `pairs_kept` and `services_kept` for each later `plan`."""
    levels = before.fill_levels.join(after.fill_levels, on=FILL_LEVELS.key)
    change = (pl.col("bikes") - pl.col("bikes_right")).abs().mean()
    changes = after.plan_summary.select("plan").join(
        levels.group_by("plan").agg(level_change=change), on="plan", how="left"
    )
    pair = ["plan", "origin", "destination"]
    for column, key in {"pairs_kept": pair, "services_kept": [*pair, "hour"]}.items():
        is_kept = pl.struct(key).is_in(after.relocation_services.select(key).to_struct().implode())
        shares = before.relocation_services.with_columns(is_kept.alias(column)).group_by("plan")
        changes = changes.join(shares.agg(pl.mean(column)), on="plan", how="left")
    return changes.sort("plan")


def numbered(frame: pl.DataFrame, stations: pl.DataFrame, count: str) -> Ints:
    """Return rows `[origin, destination, hour, count]`, with stations numbered by their place."""
    ends = [station_rows(frame[end], stations["station_id"]) for end in ("origin", "destination")]
    return np.column_stack([*ends, frame["hour"], frame[count]]).astype(np.int64)


def by_station_and_hour(frame: pl.DataFrame, stations: pl.DataFrame, column: str) -> Ints:
    """Return a column as stations x hours, with 0 where there is no row."""
    if not frame["hour"].is_between(0, HOURS - 1).all():
        raise ValueError(f"an hour of {column} is not from 0 to {HOURS - 1}")
    table = np.zeros((stations.height, HOURS), dtype=np.int64)
    rows = station_rows(frame["station_id"], stations["station_id"])
    table[rows, frame["hour"].to_numpy()] = frame[column]
    return table


def named_rows(rows: Ints, ids: pl.Series, count: str) -> pl.DataFrame:
    """Undo `numbered`."""
    origin, destination, hour, counts = rows.T
    ends = {"origin": ids.gather(origin), "destination": ids.gather(destination)}
    return pl.DataFrame({**ends, "hour": hour, count: counts})


def _bottlenecks(instance: Instance, plan: Plan, stations: pl.DataFrame) -> pl.DataFrame:
    origin, destination, hour, trips = plan.unserved.T
    at_origin = lacks_bikes(instance, plan)
    return (
        stations[np.where(at_origin, origin, destination)]
        .with_columns(hour=hour, trips=trips, at_origin=at_origin)
        .group_by("station_id", "name", "hour")
        .agg(
            pl.col("trips").sum(),
            cause=pl.when(pl.col("at_origin").any())
            .then(pl.lit("too few bikes"))
            .otherwise(pl.lit("too few racks")),
        )
    )
