"""The test: every plan and baseline, replayed on the same held-out days."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.corrections import FOR_REPLAY, NO_CORRECTIONS, corrected
from snd_pipeline.demand import hourly_activity
from snd_pipeline.replay.baselines import best_start_levels, half_full
from snd_pipeline.replay.days import compact_trips, recorded_days, timeline
from snd_pipeline.replay.holdout import caveat, training_days, trial_days, trips_on
from snd_pipeline.replay.intervals import ratio_estimate
from snd_pipeline.replay.network import RECOMMENDED, Network, Policy
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.replay.tables import BASELINES, REPLAY_STATIONS, REPLAY_SUMMARY
from snd_pipeline.replay.twins import refit_plans, scenarios_to_replay
from snd_pipeline.settings import Buffers, Clustering, Model, Replay, Scenario, Solver
from snd_pipeline.threads import on_both_cores


def replay_plans(
    trips: pl.DataFrame | pl.LazyFrame,
    stations: pl.DataFrame,
    planning_days: pl.DataFrame,
    fill_levels: pl.DataFrame,
    relocation_services: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    buffers: Buffers,
    model: Model,
    solver: Solver,
    replay: Replay,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `replay_summary` and `replay_stations`.

    The scenarios' stored plans have seen every day, so twins fitted to the training days stand in
    for them. If no day is held out, the stored plans are replayed and the rows say so.
    """
    network = Network.of(stations, model)
    ids = network.station_ids
    trips = compact_trips(trips, ids)
    wanted = corrected(trips, demand_corrections, ids, FOR_REPLAY)
    training = training_days(planning_days)
    training_trips = trips_on(trips, training)
    training_wanted = training_trips if wanted is trips else trips_on(wanted, training)
    policies = {
        RECOMMENDED: Policy.named(RECOMMENDED, fill_levels, relocation_services, ids),
        "half_full": half_full(network),
        "best_start_levels": best_start_levels(network, hourly_activity(training_wanted, stations)),
    }
    scenarios = scenarios_to_replay(scenarios, replay)
    if scenarios and planning_days["held_out"].any():
        twins = refit_plans(
            training_trips, stations, clustering, scenarios, buffers, model, solver, training_wanted
        )
        fill_levels, relocation_services = twins.fill_levels, twins.relocation_services
    for name, scenario in scenarios.items():
        for plan in (f"{name}_{kind}" for kind in scenario.plans):
            policies[plan] = Policy.named(plan, fill_levels, relocation_services, ids)
    return _compare(policies, wanted, network, planning_days)


def _compare(
    policies: Mapping[str, Policy],
    trips: pl.DataFrame,
    network: Network,
    planning_days: pl.DataFrame,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    days = trial_days(planning_days)
    events = timeline(recorded_days(trips, network.station_ids, days))
    _, week_starts, week_days = np.unique(days["week"], return_index=True, return_counts=True)

    def weekly_totals(policy: Policy) -> dict[str, NDArray[np.float64]]:
        measures = replay_days(events, network, policy).measures
        return {name: np.add.reduceat(daily, week_starts) for name, daily in measures.items()}

    weekly = dict(zip(policies, on_both_cores(weekly_totals, policies.values()), strict=True))
    failures = {plan: totals["failures"].sum(axis=1) for plan, totals in weekly.items()}
    summaries, by_station = [], []
    for plan, totals in weekly.items():
        system: dict[str, NDArray[np.float64]] = {}
        local: dict[str, NDArray[np.float64]] = {}
        for measure, values in totals.items():
            system |= ratio_estimate(measure, values.sum(axis=1), week_days)
            local |= ratio_estimate(measure, values, week_days)
        for baseline in BASELINES:
            system |= ratio_estimate(f"ratio_to_{baseline}", failures[plan], failures[baseline])
        role = RECOMMENDED if plan == RECOMMENDED else "baseline" if plan in BASELINES else "paper"
        summaries.append(pl.DataFrame({"plan": plan, "role": role, **system}))
        known = {"station_id": network.station_ids, "start_bikes": policies[plan].start}
        by_station.append(pl.DataFrame({"plan": plan, **known, **local}))

    is_held_out = bool(days["held_out"].any())
    summary = pl.concat(summaries).with_columns(
        refitted=(pl.col("role") == "paper") & is_held_out,
        held_out=is_held_out,
        days=days.height,
        weeks=len(week_days),
        caveat=pl.lit(caveat(planning_days)),
    )
    return (
        REPLAY_SUMMARY.conform(summary).fill_nan(None).sort(REPLAY_SUMMARY.key),
        REPLAY_STATIONS.conform(pl.concat(by_station)).fill_nan(None).sort(REPLAY_STATIONS.key),
    )
