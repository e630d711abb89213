"""Twins of the scenarios' plans that have not seen the held-out days."""

import logging
from collections.abc import Mapping

import polars as pl

from snd_pipeline.demand import safety_buffers, scenario_flows
from snd_pipeline.demand.tables import SAFETY_BUFFERS
from snd_pipeline.design import PlanTables, plan_scenario, sketch
from snd_pipeline.errors import InputError
from snd_pipeline.replay.network import Policy
from snd_pipeline.settings import Buffers, Clustering, Model, Replay, Scenario, Solver
from snd_pipeline.threads import on_both_cores

logger = logging.getLogger(__name__)

LOOSE_GAP = 0.05
"""The last few percent of cost are kilometres, which do not decide how riders fare."""
ANY_GAP = 0.99
"""Makes the solver stop at its first plan."""


def scenarios_to_replay(scenarios: Mapping[str, Scenario], replay: Replay) -> dict[str, Scenario]:
    """Return the scenarios with only the plans that `replay.plans` asks for."""
    known = [f"{name}_{kind}" for name, scenario in scenarios.items() for kind in scenario.plans]
    wanted = known if replay.plans is None else replay.plans
    if unknown := [plan for plan in wanted if plan not in known]:
        raise InputError(
            "setting replay.plans",
            f"no scenario has a plan named {unknown[0]!r}",
            f"Choose from: {', '.join(known)}." if known else "Leave it unset.",
        )
    return {
        name: scenario.model_copy(update={"plans": kinds})
        for name, scenario in scenarios.items()
        if (kinds := tuple(kind for kind in scenario.plans if f"{name}_{kind}" in wanted))
    }


def twin_solver(gap: float) -> Solver:
    """Twins are solved side by side, and must not depend on which of them gets a licence."""
    return Solver(backend="highs", gap=gap)


def scenario_demand(
    trips: pl.DataFrame,
    wanted: pl.DataFrame | None,
    stations: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    buffers: Buffers,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the `od_flows_integer` and `safety_buffers` that some trips lead to."""
    logger.info("Refitting the plans of %s to the training days", ", ".join(scenarios))
    flows = scenario_flows(trips, stations, clustering, scenarios, wanted)
    is_buffered = any(scenario.safety_buffers for scenario in scenarios.values())
    return flows, safety_buffers(
        trips, stations, buffers
    ) if is_buffered else SAFETY_BUFFERS.empty()


def refit_plans(
    training_trips: pl.DataFrame,
    stations: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    buffers: Buffers,
    model: Model,
    solver: Solver,
    wanted: pl.DataFrame | None = None,
) -> PlanTables:
    """Run the paper's whole method again on the training days, with a solve that never varies."""
    flows, spare = scenario_demand(training_trips, wanted, stations, clustering, scenarios, buffers)
    loose = twin_solver(max(solver.gap, LOOSE_GAP))

    def twins(name: str, scenario: Scenario) -> PlanTables:
        return plan_scenario(name, scenario, stations, flows, spare, model, loose, sketch)

    return PlanTables.concat(on_both_cores(twins, scenarios, scenarios.values()))


def papers_policy(
    training_trips: pl.DataFrame, stations: pl.DataFrame, clustering: Clustering, model: Model
) -> Policy:
    """Return a plan of least handling for the paper's basic scenario on the training days."""
    basic = Scenario(plans=("optimal",))
    flows = scenario_flows(training_trips, stations, clustering, {"basic": basic})
    no_buffers, any_gap = SAFETY_BUFFERS.empty(), twin_solver(ANY_GAP)
    plan = plan_scenario("basic", basic, stations, flows, no_buffers, model, any_gap, sketch)
    return Policy.of(plan.fill_levels, plan.relocation_services, stations["station_id"])
