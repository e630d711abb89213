"""What the page says of the riders that empty and full stations hid."""

from typing import Any

import polars as pl

from snd_pipeline.hidden.neighbours import WALK_PRIOR, WALKS_KM
from snd_pipeline.report.inputs import ReportInputs

_STATIONS_LISTED = 8
_HIDDEN = pl.col("rentals_hidden") + pl.col("returns_hidden")


def hidden_facts(inputs: ReportInputs) -> dict[str, Any] | None:
    """Return daily means for the system and its worst stations, or None without status."""
    if (rows := inputs.hidden_demand).is_empty():
        return None
    days = rows.select(pl.max("days")).item()
    riders = pl.col("^(rentals|returns)_.*$")
    stations = (
        rows.group_by("station_id")
        .agg(riders.sum() / days, worst_hour=pl.col("hour").get(_HIDDEN.arg_max()))
        .join(inputs.as_driven.listed_stations.select("station_id", "name"), on="station_id")
        .sort(-_HIDDEN, "station_id")
    )
    system = stations.select(riders.sum()).row(0, named=True)
    lost = system["rentals_hidden"] - system["rentals_walked"]
    return system | {
        "days": days,
        "lost": lost,
        "growth": lost / max(system["rentals_seen"], 1),
        "walking_is_assumed": system["rentals_hidden"] * days < WALK_PRIOR * len(WALKS_KM),
        "stations": stations.filter(_HIDDEN >= 0.05).head(_STATIONS_LISTED).to_dicts(),
        "in_replays": inputs.replay.hidden_demand,
        "scenarios": inputs.scenario_summary.filter("hidden_demand")["scenario"].to_list(),
    }
