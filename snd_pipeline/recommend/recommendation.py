"""The plan `recommended`, and the curve of cost against failures that it is chosen from."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.corrections import FOR_REPLAY, NO_CORRECTIONS, corrected
from snd_pipeline.demand import hourly_activity
from snd_pipeline.design import PlanTables, summarise_plan
from snd_pipeline.design.frames import named_rows
from snd_pipeline.design.tables import BOTTLENECKS, UNSERVED_TRIPS
from snd_pipeline.recommend.choice import NO_SERVICES, CrossCheck, Verdict, choose, unit_cost
from snd_pipeline.recommend.tables import (
    CANDIDATE_LEVELS,
    CANDIDATE_SERVICES,
    CURVE_MEASURES,
    OVER_BUDGET,
    SET,
    TRADEOFF_CURVE,
)
from snd_pipeline.recommend.targets import hourly_targets
from snd_pipeline.replay.baselines import best_start_levels
from snd_pipeline.replay.days import Timeline, compact_trips, recorded_days, timeline
from snd_pipeline.replay.holdout import training_days, trial_days, trips_on
from snd_pipeline.replay.network import RECOMMENDED, Network, Policy
from snd_pipeline.replay.outcome import Outcome, replay_days
from snd_pipeline.replay.twins import papers_policy
from snd_pipeline.settings import Clustering, Model, Recommendation
from snd_pipeline.threads import on_both_cores

FAILURE_COSTS = (1.5, 2.5, 3.5, 4.5, 6, 8, 11, 15, 22)
"""The points of the curve, as multiples of the day's cost of handling one bike."""
PRICE_CAP = 15
"""The most that the default choice pays for a failure saved, as such a multiple."""


def recommend(
    trips: pl.DataFrame | pl.LazyFrame,
    stations: pl.DataFrame,
    planning_days: pl.DataFrame,
    clustering: Clustering,
    model: Model,
    recommendation: Recommendation,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Return `candidate_levels`, `candidate_services` and `tradeoff_curve`.

    Only training days shape the candidates and the choice. Held-out days are merely replayed.
    """
    from snd_pipeline.recommend.curve import CurveSearch

    began = time.perf_counter()
    network = Network.of(stations, model)
    training = training_days(planning_days)
    recorded = compact_trips(trips, network.station_ids)
    trips = corrected(recorded, demand_corrections, network.station_ids, FOR_REPLAY)
    training_trips = trips_on(trips, training)
    start = best_start_levels(network, hourly_activity(training_trips, stations))
    days = recorded_days(trips, network.station_ids, training)
    replayed = _replays(timeline(days), network)

    def moved(policy: Policy) -> float:
        return replayed(policy).daily_mean("bikes_moved")

    search = CurveSearch.on(days, network, recommendation)
    del days
    with ThreadPoolExecutor(1) as thread:
        if recommendation.failure_cost is None:
            papers = thread.submit(
                papers_policy, trips_on(recorded, training), stations, clustering, model
            )
        policies = search.points(start, _failure_costs(model, recommendation))
    on_both_cores(replayed, [start, *policies.values()])
    budget = price_cap = None
    if recommendation.failure_cost is None:
        papers_bikes = moved(papers.result())
        budget = limit = max(_with_margin(papers_bikes), min(map(moved, policies.values())))
        policies |= search.point_at_limit(policies, lambda policy: moved(policy) <= limit)
        del search  # Its sampled days make room for those of the check.
        within = {cost: policy for cost, policy in policies.items() if moved(policy) <= limit}
        price_cap = PRICE_CAP * unit_cost(model)
        check = CrossCheck(trips, stations, training, network, recommendation)
        verdicts = {cost: Verdict(OVER_BUDGET) for cost in policies if cost not in within}
        verdicts |= choose(within, start, replayed, check, price_cap)
    else:
        verdicts = {recommendation.failure_cost: Verdict(SET)}
    *_, chosen = verdicts
    if chosen == NO_SERVICES:
        policies[NO_SERVICES] = start

    trial_events = timeline(recorded_days(trips, network.station_ids, trial_days(planning_days)))
    on_trial = _replays(trial_events, network)
    on_both_cores(on_trial, policies.values())
    levels, services, points = [], [], []
    for failure_cost, policy in sorted(policies.items()):
        fitted, tried = replayed(policy), on_trial(policy)
        point = {"failure_cost": failure_cost}
        levels.append(hourly_targets(fitted.levels, network).with_columns(**point))
        services.append(
            named_rows(policy.services, network.station_ids, "bikes").with_columns(**point)
        )
        verdict = verdicts[failure_cost]._asdict() if failure_cost in verdicts else {}
        points.append(point | verdict | _figures(policy, network, fitted, tried))

    curve = pl.DataFrame(points).with_columns(
        chosen=pl.col("failure_cost") == chosen,
        bikes_budget=budget,
        price_cap=price_cap,
        held_out_failures=pl.when(planning_days["held_out"].any()).then("held_out_failures"),
        training_trips=training_trips.height / training.height,
        seconds=time.perf_counter() - began,
    )
    return (
        CANDIDATE_LEVELS.conform(pl.concat(levels)).sort(CANDIDATE_LEVELS.key),
        CANDIDATE_SERVICES.conform(pl.concat(services)).sort(CANDIDATE_SERVICES.key),
        TRADEOFF_CURVE.conform(curve),
    )


def _failure_costs(model: Model, recommendation: Recommendation) -> list[float]:
    """Return the points of the curve, rising. Setting one of them leaves the curve as it is."""
    costs = {round(factor * unit_cost(model), 6) for factor in FAILURE_COSTS}
    if recommendation.failure_cost:
        costs.add(recommendation.failure_cost)
    return sorted(costs)


def _replays(events: Timeline, network: Network) -> Callable[[Policy], Outcome]:
    """Return a function that replays each policy once, and keeps all but its longest array."""
    kept: dict[tuple[bytes, bytes], Outcome] = {}

    def replayed(policy: Policy) -> Outcome:
        if (key := (policy.start.tobytes(), policy.services.tobytes())) not in kept:
            outcome = replay_days(events, network, policy)
            kept[key] = replace(outcome, served_at=np.empty(0, np.int32))
        return kept[key]

    return replayed


def _with_margin(papers_bikes: float) -> float:
    """Return a number of bikes that the paper's stored plan is all but sure to exceed.

    That plan is fitted to more days than its twin, and so is rounded differently. The difference
    is a sum of small errors at many stations, which grows like a square root.
    """
    return min(papers_bikes - 2.5 * math.sqrt(papers_bikes), 0.92 * papers_bikes)


def _figures(policy: Policy, network: Network, fitted: Outcome, tried: Outcome) -> dict[str, float]:
    return {
        "services": len(policy.services),
        "planned_cost": network.planned_cost(policy),
        "training_failures": fitted.daily_mean("failures"),
        "training_bikes_moved": fitted.daily_mean("bikes_moved"),
        "held_out_failures": tried.daily_mean("failures"),
        **{measure: tried.daily_mean(measure) for measure in CURVE_MEASURES},
    }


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
