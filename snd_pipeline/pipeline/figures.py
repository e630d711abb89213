"""Key figures for each table's metadata. Dagster plots the numbers over time and by season."""

from typing import Any

import polars as pl

from snd_pipeline.ingest.trips.selection import DUPLICATE, PLANNED_ON

Figures = dict[str, Any]


def rows(row_counts: pl.DataFrame) -> Figures:
    read = row_counts["rows"].sum()
    planned = row_counts.filter(outcome=PLANNED_ON)["rows"].sum()
    return {
        "rows_read": read,
        "rows_planned_on": planned,
        "duplicates": row_counts.filter(outcome=DUPLICATE)["rows"].sum(),
    }


def notes(data_notes: pl.DataFrame) -> Figures:
    return {"warnings": data_notes.filter(level="warning").height}


def system(stations: pl.DataFrame) -> Figures:
    return {"racks": stations["racks"].sum()}


def days(pooled_seasons: pl.DataFrame) -> Figures:
    return {"days": pooled_seasons["days"].sum(), "seasons_pooled": pooled_seasons.height}


def split(planning_days: pl.DataFrame) -> Figures:
    return {f"days_{name}": planning_days[name].sum() for name in ("held_out", "waiting")}


def listed(listed_stations: pl.DataFrame) -> Figures:
    return {"can_be_served": listed_stations["reason"].null_count()}


def drives(travel_times: pl.LazyFrame) -> Figures:
    return _present(
        travel_times.select(median_minutes=pl.median("minutes")).collect().row(0, named=True)
    )


def window(recent_trips: pl.LazyFrame) -> Figures:
    start = pl.col("started_at")
    span = recent_trips.select(first_day=start.min(), last_day=start.max()).collect()
    return {name: str(at.date()) for name, at in span.row(0, named=True).items()}


def as_observed(observed_summary: pl.DataFrame) -> Figures:
    evidence = pl.col("evidence").str.replace_all(" ", "_")
    measures = "fleet", "bikes_moved", "empty_share", "full_share"
    return _by(observed_summary.with_columns(evidence), "evidence", *measures)


def expected_trips(forecast: pl.DataFrame) -> Figures:
    return _by(
        forecast.group_by("day", maintain_order=True).agg(pl.sum("rentals")), "day", "rentals"
    )


def misses(forecast_errors: pl.DataFrame) -> Figures:
    overall = forecast_errors.filter(stations="all")
    return _by(overall, "method", "root_mean_square_error", "net_flow_error", "bias")


def activity(hourly_activity: pl.DataFrame) -> Figures:
    by_hour = hourly_activity.group_by("hour").agg(pl.sum("rentals")).sort("rentals", "hour")
    return {"trips_per_day": round(by_hour["rentals"].sum(), 1), "peak_hour": by_hour["hour"][-1]}


def clusters(cluster_assignments: pl.DataFrame, cluster_validation: pl.DataFrame) -> Figures:
    chosen = cluster_validation.filter("chosen").drop("chosen").row(0, named=True)
    sizes = cluster_assignments.group_by("cluster").len().sort("cluster")
    return _present(chosen) | {"stations_by_cluster": dict(sizes.iter_rows())}


def real_cube(od_flows_real: pl.LazyFrame) -> Figures:
    return {"trips_per_day": round(od_flows_real.select(pl.sum("trips")).collect().item(), 1)}


def integer_cubes(scenario_summary: pl.DataFrame) -> Figures:
    return _by(scenario_summary, "scenario", "trips", "tau", "imbalance_error")


def levels(plan_summary: pl.DataFrame) -> Figures:
    return {"plans": plan_summary.height, "fleet": plan_summary["bikes"][0]}


def services(plan_summary: pl.DataFrame) -> Figures:
    return _by(plan_summary, "plan", "relocation_services", "relocated_bikes")


def unserved(plan_summary: pl.DataFrame) -> Figures:
    return _by(plan_summary, "plan", "unserved_trips")


def costs(plan_summary: pl.DataFrame) -> Figures:
    solvers = plan_summary.select("plan", pl.format("{}: {}", "solver", "solver_reason"))
    return _by(plan_summary, "plan", "cost", "gap", "seconds") | {"solvers": dict(solvers.rows())}


def failures(replay_summary: pl.DataFrame) -> Figures:
    return _by(replay_summary, "plan", "failures", "bikes_moved")


def advice(station_advice: pl.DataFrame) -> Figures:
    return {
        "visit_daily": station_advice.filter(priority="daily").height,
        "too_small": station_advice["too_small"].sum(),
    }


def sites(proposed_stations: pl.DataFrame) -> Figures:
    return _present(
        proposed_stations.select("rentals", "rentals_taken", "racks").sum().row(0, named=True)
    )


def value_for_money(spending_options: pl.DataFrame) -> Figures:
    levers = spending_options.with_columns(pl.col("lever").str.replace_all(" ", "_"))
    return _by(levers, "lever", "failures_saved", "euros_per_failure")


def crews(crew_shifts: pl.DataFrame) -> Figures:
    return {"crews": crew_shifts.height, "chosen_by_default": bool(crew_shifts["chosen"].any())}


def as_driven(driven_summary: pl.DataFrame) -> Figures:
    runs = driven_summary.filter(~pl.col("policy").str.contains(":", literal=True))
    run = pl.format("{}_{}", "policy", pl.col("routes").str.replace_all(" ", "_"))
    return _by(runs.with_columns(run=run), "run", "failures", "km")


def on_generated_days(generated_summary: pl.DataFrame) -> Figures:
    run = pl.concat_str("case", "scenario", "policy", separator="_").str.replace("__", "_")
    return _by(generated_summary.with_columns(run=run), "run", "failures")


def _by(frame: pl.DataFrame, label: str, *columns: str) -> Figures:
    return _present(
        {f"{row[label]}_{name}": row[name] for row in frame.rows(named=True) for name in columns}
    )


def _present(figures: Figures) -> Figures:
    return {name: round(value, 4) for name, value in figures.items() if value is not None}


def turned_away(hidden_demand: pl.DataFrame) -> Figures:
    totals = hidden_demand.select("rentals_hidden", "returns_hidden", "rentals_walked").sum()
    return {name: round(total) for name, total in totals.row(0, named=True).items()}
