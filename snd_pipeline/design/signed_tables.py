"""The tables of plans as they are stored, with each plan's provenance and its change."""

from dataclasses import replace

import polars as pl

from snd_pipeline.design import tables as design
from snd_pipeline.lake.table import Column, Table

_SOLVE_ID = {
    "solve_id": Column(
        pl.String, "The solve that made the row. It is the same in all tables of one plan."
    )
}
_PROVENANCE = {
    "inputs": Column(pl.String, "A digest of each input of the solve, as JSON."),
    "settings": Column(pl.String, "The settings of the solve, as JSON."),
    "code_version": Column(pl.String, "A digest of the code that made the plan."),
    "product_version": Column(pl.String, "The version of snd_pipeline that made the plan."),
}


def _added(description: str, maximum: float | None = None) -> Column:
    return Column(pl.Float64, description, (), 0, maximum, nullable=True, optional=True)


_SINCE_THE_PLAN_BEFORE = {
    "level_change": _added(
        "Mean absolute change of the fill levels from the plan before, in bikes, at the stations "
        "of both. Empty for a first plan, and after a forced rebuild."
    ),
    "pairs_kept": _added(
        "The share of the services before whose origin and destination still have one. Empty if "
        "there were none.",
        maximum=1,
    ),
    "services_kept": _added("The share of them that also keep their hour.", maximum=1),
    "full_search_gap": _added(
        "The gap after the last full search, which later solves must come close to.", maximum=1
    ),
}


def _with(table: Table, columns: dict[str, Column]) -> Table:
    return replace(table, columns={**table.columns, **columns})


FILL_LEVELS = _with(design.FILL_LEVELS, _SOLVE_ID)
RELOCATION_SERVICES = _with(design.RELOCATION_SERVICES, _SOLVE_ID)
UNSERVED_TRIPS = _with(design.UNSERVED_TRIPS, _SOLVE_ID)
BOTTLENECKS = _with(design.BOTTLENECKS, _SOLVE_ID)
PLAN_SUMMARY = _with(design.PLAN_SUMMARY, _SOLVE_ID | _PROVENANCE | _SINCE_THE_PLAN_BEFORE)

PLAN_TABLES = (FILL_LEVELS, RELOCATION_SERVICES, UNSERVED_TRIPS, BOTTLENECKS, PLAN_SUMMARY)
