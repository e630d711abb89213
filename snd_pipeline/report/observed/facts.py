"""The variables of the template about what really happened."""

from typing import Any

import polars as pl

from snd_pipeline.observed.availability import is_daytime, pooled_shares
from snd_pipeline.observed.tables import BIKE_IDS, STATUS
from snd_pipeline.report.driven.policies import policy_rows
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.names import station_names
from snd_pipeline.report.observed import words

_STATIONS_LISTED = 10


def observed_facts(inputs: ReportInputs) -> dict[str, Any] | None:
    """Return the variables, or None if the season has neither status nor bike ids."""
    tables = inputs.observed
    if (summary := tables.observed_summary).is_empty():
        return None
    racks = int(inputs.stations["racks"].sum())
    return {
        "seen": words.observed_in_words(summary),
        "coverage": words.coverage_in_words(tables.station_availability, inputs.stations),
        "fleet": words.fleet_in_words(inputs.model, tables.fleet, summary, racks),
        "is_real_fleet": inputs.model.bikes in tables.fleet["bikes"].to_list(),
        "rivalry": words.rivalry_in_words(tables.operator_comparison),
        "daytime": words.DAYTIME_IN_WORDS,
        "status": words.seen_by(summary, STATUS),
        "ids": words.seen_by(summary, BIKE_IDS),
        "rivals": policy_rows(tables.operator_comparison),
        "worst": {state: _worst(inputs, f"{state}_share") for state in ("empty", "full")},
    }


def _worst(inputs: ReportInputs, share: str) -> list[dict[str, Any]]:
    """List the stations planned for with the highest share in the daytime, and their worst hour."""
    tables, stations = inputs.observed, inputs.stations
    daytime = tables.station_availability.filter(is_daytime(pl.col("hour")))
    peak = pl.col("hour").get(pl.col(share).arg_max())
    return (
        daytime.drop_nulls(share)
        .group_by("station_id")
        .agg(*pooled_shares(), hour=peak, peak=pl.max(share))
        .join(stations["station_id", "racks"], on="station_id", validate="1:1")
        .filter(pl.col(share) > 0)
        .sort(-pl.col(share).round(9), "station_id")
        .head(_STATIONS_LISTED)
        .with_columns(name=station_names("station_id", stations), share=share)
        .to_dicts()
    )
