"""The tables of plans as they are stored, with the provenance of each plan."""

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


def _with(table: Table, columns: dict[str, Column]) -> Table:
    return replace(table, columns={**table.columns, **columns})


FILL_LEVELS = _with(design.FILL_LEVELS, _SOLVE_ID)
RELOCATION_SERVICES = _with(design.RELOCATION_SERVICES, _SOLVE_ID)
UNSERVED_TRIPS = _with(design.UNSERVED_TRIPS, _SOLVE_ID)
BOTTLENECKS = _with(design.BOTTLENECKS, _SOLVE_ID)
PLAN_SUMMARY = _with(design.PLAN_SUMMARY, _SOLVE_ID | _PROVENANCE)

PLAN_TABLES = (FILL_LEVELS, RELOCATION_SERVICES, UNSERVED_TRIPS, BOTTLENECKS, PLAN_SUMMARY)
