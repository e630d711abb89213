"""The plan `recommended`, and the curve of cost against failures that it is chosen from."""

import time

import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.demand import hourly_activity
from snd_pipeline.design import PlanTables, summarise_plan
from snd_pipeline.evaluate.baselines import best_start_levels
from snd_pipeline.evaluate.days import recorded_days, timeline
from snd_pipeline.evaluate.holdout import training_days, trial_days, trips_on
from snd_pipeline.evaluate.network import RECOMMENDED, Network, Policy
from snd_pipeline.evaluate.replay import replay_days
from snd_pipeline.evaluate.targets import hourly_targets
from snd_pipeline.lake.tables.design import BOTTLENECKS, UNSERVED_TRIPS
from snd_pipeline.lake.tables.evaluate import CANDIDATE_LEVELS, CANDIDATE_SERVICES, TRADEOFF_CURVE
from snd_pipeline.settings import Model, Recommendation


def recommend(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    planning_days: pl.DataFrame,
    model: Model,
    recommendation: Recommendation,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Return `candidate_levels`, `candidate_services` and `tradeoff_curve`.

    Only training days shape the candidates. Held-out days are replayed afterwards.
    """
    from snd_pipeline.evaluate.search import search_curve

    began = time.perf_counter()
    network = Network.of(stations, model)
    training = training_days(planning_days)
    start = best_start_levels(network, hourly_activity(trips_on(trips, training), stations))
    days = recorded_days(trips, network.station_ids, training)
    policies = search_curve(days, network, start, recommendation)
    seconds = time.perf_counter() - began

    training_events = timeline(days)
    trial_events = timeline(recorded_days(trips, network.station_ids, trial_days(planning_days)))
    is_held_out = planning_days["held_out"].any()
    levels, services, points = [], [], []
    for failure_cost, policy in policies.items():
        fitted = replay_days(training_events, network, policy)
        tried = replay_days(trial_events, network, policy)
        levels.append(
            hourly_targets(fitted.levels, network).with_columns(failure_cost=failure_cost)
        )
        services.append(_services(policy, network).with_columns(failure_cost=failure_cost))
        points.append(
            {
                "failure_cost": failure_cost,
                "chosen": failure_cost == recommendation.failure_cost,
                "services": len(policy.services),
                "planned_cost": network.planned_cost(policy),
                "training_failures": fitted.daily_mean("failures"),
                "held_out_failures": tried.daily_mean("failures") if is_held_out else None,
                "bikes_moved": tried.daily_mean("bikes_moved"),
                "cost": tried.daily_mean("cost"),
                "training_trips": training["trips"].mean(),
                "seconds": seconds,
            }
        )
    return (
        CANDIDATE_LEVELS.conform(pl.concat(levels)).sort(CANDIDATE_LEVELS.key),
        CANDIDATE_SERVICES.conform(pl.concat(services)).sort(CANDIDATE_SERVICES.key),
        TRADEOFF_CURVE.conform(pl.DataFrame(points)),
    )


def _services(policy: Policy, network: Network) -> pl.DataFrame:
    hour, origin, destination, bikes = policy.services.T
    ids = network.station_ids
    ends = {"origin": ids.gather(origin), "destination": ids.gather(destination)}
    return pl.DataFrame({**ends, "hour": hour, "bikes": bikes})


def recommended_plan(
    candidate_levels: pl.DataFrame,
    candidate_services: pl.DataFrame,
    tradeoff_curve: pl.DataFrame,
    stations: pl.DataFrame,
    model: Model,
) -> PlanTables:
    """Return the chosen candidate as the rows of the plan `recommended`."""
    chosen = tradeoff_curve.row(by_predicate=pl.col("chosen"), named=True)
    levels, services = (
        table.filter(failure_cost=chosen["failure_cost"]).with_columns(plan=pl.lit(RECOMMENDED))
        for table in (candidate_levels, candidate_services)
    )
    summary = summarise_plan(
        *(RECOMMENDED, "calibrated", services, stations, model),
        trips=round(chosen["training_trips"]),
        bikes=int(levels["bikes"].sum()) // HOURS,
        solver="annealing",
        solver_reason="It is optimised on replayed days, not on one mean day.",
        seconds=chosen["seconds"],
        stop_reason="work done",
    )
    tables = PlanTables(levels, services, UNSERVED_TRIPS.empty(), BOTTLENECKS.empty(), summary)
    return PlanTables.concat([tables])
