"""All of a season's plans as one set of tables, each plan signed with its provenance."""

import logging
import uuid
from collections.abc import Callable, Mapping
from functools import partial

import polars as pl
from pydantic_core import to_json

from snd_pipeline import design
from snd_pipeline.design import PlanTables
from snd_pipeline.design.signed_tables import PLAN_SUMMARY, PLAN_TABLES
from snd_pipeline.recommend.check import recommended_faults
from snd_pipeline.recommend.recommendation import recommended_plan
from snd_pipeline.settings.demand import Scenario
from snd_pipeline.settings.design import Model, Solver
from snd_pipeline.settings.evaluate import Recommendation, Replay
from snd_pipeline.settings.operations import Checks
from snd_pipeline.versions import code_version, digest, product_version

log = logging.getLogger(__name__)

Frames = Mapping[str, pl.DataFrame]


def make_plans(
    stations: pl.DataFrame,
    od_flows_integer: pl.DataFrame,
    safety_buffers: pl.DataFrame,
    candidate_levels: pl.DataFrame,
    candidate_services: pl.DataFrame,
    tradeoff_curve: pl.DataFrame,
    scenarios: Mapping[str, Scenario],
    model: Model,
    solver: Solver,
    recommendation: Recommendation,
    replay: Replay,
    earlier: Frames,
) -> list[pl.DataFrame]:
    """Return the tables of plans. A plan whose own inputs have not changed is kept."""
    candidates = {
        "candidate_levels": candidate_levels,
        "candidate_services": candidate_services,
        "tradeoff_curve": tradeoff_curve,
        "stations": stations,
    }
    parts = [
        _kept_or_made(
            partial(recommended_plan, **candidates, model=model),
            _provenance(
                "recommend", candidates, model=model, recommendation=recommendation, replay=replay
            ),
            earlier,
        )
    ]
    for name, scenario in scenarios.items():
        if scenario.plans:
            flows = od_flows_integer.filter(scenario=name)
            inputs = {"stations": stations, "od_flows_integer": flows}
            if scenario.safety_buffers:
                inputs["safety_buffers"] = safety_buffers
            solve = partial(
                design.plan_scenario, name, scenario, stations, flows, safety_buffers, model, solver
            )
            settings = {"scenarios": {name: scenario}, "model": model, "solver": solver}
            parts.append(_kept_or_made(solve, _provenance("design", inputs, **settings), earlier))
    return [
        table.conform(pl.concat(part[table.name] for part in parts)).sort(table.key)
        for table in PLAN_TABLES
    ]


def _provenance(package: str, inputs: Frames, **settings: object) -> dict[str, str]:
    versions = {name: digest(frame.hash_rows().to_list()) for name, frame in inputs.items()}
    return {
        "inputs": to_json(versions).decode(),
        "settings": to_json(settings).decode(),
        "code_version": code_version(package, "settings/design.py"),
    }


def _kept_or_made(
    make: Callable[[], PlanTables], provenance: dict[str, str], earlier: Frames
) -> Frames:
    if earlier and (same := earlier[PLAN_SUMMARY.name].filter(**provenance)).height:
        log.info("Unchanged, and kept: %s", ", ".join(same["plan"]))
        kept = pl.col("plan").is_in(same["plan"].implode())
        return {name: frame.filter(kept) for name, frame in earlier.items()}
    signature = provenance | {"solve_id": uuid.uuid4().hex, "product_version": product_version()}
    columns = {name: pl.lit(value) for name, value in signature.items()}
    made = make()
    return {
        table.name: table.conform(getattr(made, table.name).with_columns(**columns))
        for table in PLAN_TABLES
    }


def infeasibilities(
    fill_levels: pl.DataFrame,
    relocation_services: pl.DataFrame,
    unserved_trips: pl.DataFrame,
    bottlenecks: pl.DataFrame,
    plan_summary: pl.DataFrame,
    stations: pl.DataFrame,
    od_flows_integer: pl.DataFrame,
    safety_buffers: pl.DataFrame,
    scenarios: Mapping[str, Scenario],
    model: Model,
) -> list[str]:
    """Check every plan again from its tables, with code that the solvers do not share."""
    tables = PlanTables(fill_levels, relocation_services, unserved_trips, bottlenecks, plan_summary)
    faults = recommended_faults(tables, stations, model)
    for name, scenario in scenarios.items():
        if scenario.plans:
            faults += design.plan_faults(
                name, scenario, stations, od_flows_integer, safety_buffers, model, tables
            )
    return faults


def mixed_solves(
    fill_levels: pl.DataFrame,
    relocation_services: pl.DataFrame,
    unserved_trips: pl.DataFrame,
    bottlenecks: pl.DataFrame,
    plan_summary: pl.DataFrame,
) -> list[str]:
    """Check that each plan's rows all come from the solve that its summary names."""
    parts = fill_levels, relocation_services, unserved_trips, bottlenecks
    solves = pl.concat(part.select("plan", "solve_id").unique() for part in parts)
    strays = solves.join(plan_summary, on=["plan", "solve_id"], how="anti")["plan"]
    return [f"{plan} has rows from another solve" for plan in strays.unique().sort()]


def wide_gaps(plan_summary: pl.DataFrame, checks: Checks) -> list[str]:
    """Name the plans that may cost much more than the best."""
    wide = plan_summary.filter(pl.col("gap") > checks.warning_gap).select("plan", "gap")
    return [
        f"{plan} may be {gap:.1%} from the optimum. Raise --time-limit to narrow that."
        for plan, gap in wide.iter_rows()
    ]
