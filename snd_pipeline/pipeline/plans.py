"""All of a season's plans as one set of tables, each plan signed with its provenance."""

import logging
import math
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl
from pydantic_core import to_json

from snd_pipeline import design
from snd_pipeline.design import PlanTables
from snd_pipeline.design.frames import earlier_plan, plan_changes
from snd_pipeline.design.signed_tables import PLAN_TABLES
from snd_pipeline.design.warm import AS_GOOD_AS_BEFORE
from snd_pipeline.lake.table import Table
from snd_pipeline.lake.validation import schema_faults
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
    """Return the tables of plans.

    A plan whose own inputs have not changed is kept. The paper's others are made like the ones that
    they replace.
    """
    before = _usable(earlier)
    candidates = {
        "candidate_levels": candidate_levels,
        "candidate_services": candidate_services,
        "tradeoff_curve": tradeoff_curve,
        "stations": stations,
    }
    parts = [
        _kept_or_made(
            partial(recommended_plan, **candidates, model=model),
            partial(recommended_faults, stations=stations, model=model),
            _provenance(
                "recommend", candidates, model=model, recommendation=recommendation, replay=replay
            ),
            before,
        )
    ]
    for name, scenario in scenarios.items():
        if scenario.plans:
            flows = od_flows_integer.filter(scenario=name)
            inputs = {"stations": stations, "od_flows_integer": flows}
            if scenario.safety_buffers:
                inputs["safety_buffers"] = safety_buffers
            settings = {"scenarios": {name: scenario}, "model": model, "solver": solver}
            starts = {
                row["plan"]: earlier_plan(
                    row["plan"], before, stations, _gap_to_meet(row, settings)
                )
                for row in before.plan_summary.filter(scenario=name).rows(named=True)
            }
            given = name, scenario, stations, flows, safety_buffers, model
            solve = partial(design.plan_scenario, *given, solver, earlier=starts)
            faults = partial(design.plan_faults, *given)
            parts.append(
                _kept_or_made(solve, faults, _provenance("design", inputs, **settings), before)
            )
    after = _tables(lambda table: pl.concat(getattr(part, table.name) for part in parts))
    successors = after.plan_summary.join(before.plan_summary, on="plan", how="semi")
    if not set(successors["solve_id"]) <= set(before.plan_summary["solve_id"]):
        changes = plan_changes(before, after)
        after = replace(
            after, plan_summary=after.plan_summary.update(changes, on="plan", include_nulls=True)
        )
    return [getattr(after, table.name).sort(table.key) for table in PLAN_TABLES]


def _tables(rows: Callable[[Table], pl.DataFrame]) -> PlanTables:
    return PlanTables(**{table.name: table.conform(rows(table)) for table in PLAN_TABLES})


def _usable(earlier: Frames) -> PlanTables:
    """Return the stored plans, or none if their tables are damaged."""
    if earlier:
        with suppress(pl.exceptions.PolarsError):
            stored = _tables(lambda table: earlier[table.name])
            if not any(schema_faults(x, getattr(stored, x.name), None) for x in PLAN_TABLES):
                return stored
        log.warning("The stored plans are damaged, so the new ones do not start from them")
    return _tables(Table.empty)


def _provenance(package: str, inputs: Frames, **settings: object) -> dict[str, str]:
    versions = {name: digest(frame.hash_rows().to_list()) for name, frame in inputs.items()}
    return {
        "inputs": to_json(versions).decode(),
        "settings": to_json(settings).decode(),
        "code_version": code_version(package, "settings/design.py"),
    }


def _gap_to_meet(summary: Mapping[str, Any], settings: Mapping[str, Any]) -> float | None:
    """Return the last full search's gap, unless other code or settings might now do better."""
    model, bikes = settings["model"], summary["bikes"]
    # The fleet that the status shows moves by a few bikes from night to night.
    if model.bikes is not None and math.isclose(model.bikes, bikes, rel_tol=0.02):
        settings = {**settings, "model": model.model_copy(update={"bikes": bikes})}
    now = _provenance("design", {}, **settings)
    is_alike = all(summary[column] == now[column] for column in ("settings", "code_version"))
    return summary["full_search_gap"] if is_alike else None


def _kept_or_made(
    make: Callable[[], PlanTables],
    faults: Callable[[PlanTables], list[str]],
    provenance: dict[str, str],
    before: PlanTables,
) -> PlanTables:
    if names := before.plan_summary.filter(**provenance)["plan"].to_list():
        kept = _tables(
            lambda table: getattr(before, table.name).filter(pl.col("plan").is_in(names))
        )
        if not (faults(kept) or mixed_solves(**vars(kept))):
            log.info("Unchanged, and kept: %s", ", ".join(names))
            return kept
    signature = provenance | {"solve_id": uuid.uuid4().hex, "product_version": product_version()}
    columns = {name: pl.lit(value) for name, value in signature.items()}
    made = make()
    searched = before.plan_summary.select("plan", "full_search_gap")
    summary = made.plan_summary.join(searched, on="plan", how="left").with_columns(
        full_search_gap=pl.when(stop_reason=AS_GOOD_AS_BEFORE)
        .then("full_search_gap")
        .otherwise("gap")
    )
    made = replace(made, plan_summary=summary)
    return _tables(lambda table: getattr(made, table.name).with_columns(**columns))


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
