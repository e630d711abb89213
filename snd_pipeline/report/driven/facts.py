"""The variables of the templates about the results as driven."""

from typing import Any

import polars as pl

from snd_pipeline.driven.tables import (
    DISPATCHER,
    HOURLY,
    NEVER,
    NO_TRUCKS,
    ONCE_A_SHIFT,
    RULE_OF_THUMB,
)
from snd_pipeline.report.driven.headline import UNTESTED, headline, trial_in_words
from snd_pipeline.report.driven.options import crew_advice, option_rows
from snd_pipeline.report.driven.policies import policy_rows, result_of
from snd_pipeline.report.inputs import DrivenInputs
from snd_pipeline.report.names import station_names

_STATIONS_LISTED = 10


def driven_facts(tables: DrivenInputs) -> dict[str, Any]:
    """Return the variables. `test` is None if nothing was driven."""
    return {
        "crews": _crews(tables),
        "default_crews": tables.crew_shifts["chosen"].any(),
        "roads": tables.roads,
        "untested": UNTESTED,
        "test": None if tables.driven_summary.is_empty() else _test(tables),
        "compare_crews": tables.driven.compare_crews,
        "options": option_rows(tables.crew_options),
        "crew_advice": crew_advice(tables.crew_options),
        "forecast_errors": tables.forecast_errors.sort("stations", "method").to_dicts(),
    }


def _crews(tables: DrivenInputs) -> list[dict[str, Any]]:
    crews = tables.crew_shifts.sort("starts", maintain_order=True)
    return crews.with_columns(depot_name=station_names("depot", tables.listed_stations)).to_dicts()


def _test(tables: DrivenInputs) -> dict[str, Any]:
    summary = tables.driven_summary
    own, idle = result_of(summary, DISPATCHER, HOURLY), result_of(summary, NO_TRUCKS, NEVER)
    saved = idle["failures"] - own["failures"]
    return {
        "headline": headline(summary, tables.crew_shifts),
        "days": trial_in_words(summary),
        "own": own,
        "idle": idle,
        "rule": result_of(summary, RULE_OF_THUMB, HOURLY),
        "once": result_of(summary, DISPATCHER, ONCE_A_SHIFT),
        "price": own["cost"] / saved if saved > 0 else None,
        "policies": policy_rows(summary),
        "remaining": _remaining(tables),
    }


def _remaining(tables: DrivenInputs) -> list[dict[str, Any]]:
    """List the stations that fail most under the dispatcher."""
    stations = tables.driven_stations
    idle = stations.filter(policy=NO_TRUCKS).select("station_id", with_no_trucks="failures")
    return (
        stations.filter(pl.col("failures") > 0, policy=DISPATCHER, routes=HOURLY)
        .join(idle, on="station_id", validate="1:1")
        .join(tables.listed_stations["station_id", "racks"], on="station_id", validate="1:1")
        .sort(-pl.col("failures"), "station_id")
        .head(_STATIONS_LISTED)
        .with_columns(name=station_names("station_id", tables.listed_stations))
        .to_dicts()
    )
