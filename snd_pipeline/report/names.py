"""What the report calls plans, stations and hours, and the order in which it lists them."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import polars as pl

from snd_pipeline.ingest.notes import counted
from snd_pipeline.replay.network import RECOMMENDED

_BASELINE_LABELS = {"half_full": "Half full", "best_start_levels": "Best start levels"}


def plan_label(plan: str) -> str:
    """Turn `basic_naive` into `Basic, naive`."""
    scenario, _, kind = plan.rpartition("_")
    label = _BASELINE_LABELS.get(plan) or (f"{scenario}, {kind}" if scenario else plan)
    return label[0].upper() + label[1:]


def in_order(plans: Iterable[str]) -> list[str]:
    """Return each plan once: the recommended one, the baselines, then the paper's by name."""
    first = [RECOMMENDED, *_BASELINE_LABELS]
    present = set(plans)
    return [plan for plan in first if plan in present] + sorted(present.difference(first))


def one_per_scenario(plans: Iterable[str]) -> list[str]:
    """Leave out each naive plan that has an optimal twin."""
    ordered = in_order(plans)
    twins = {plan.removesuffix("optimal") + "naive" for plan in ordered}
    return [plan for plan in ordered if plan not in twins]


def station_names(column: str, stations: pl.DataFrame) -> pl.Expr:
    """Return the names for a column of ids. Stations that share a name get their id with it."""
    name = pl.col("name")
    labels = stations.select(
        pl.when(name.is_duplicated()).then(pl.format("{} ({})", name, "station_id")).otherwise(name)
    )
    return pl.col(column).replace_strict(stations["station_id"], labels.to_series())


def clock(hour: int) -> str:
    """Turn 8 into `08:00`."""
    return f"{hour:02}:00"


def long_date(day: date) -> str:
    """Return `2 October 2023`."""
    return f"{day.day} {day:%B %Y}"


def reset_in_words(row: Mapping[str, Any]) -> str:
    """Return the overnight reset of a replayed plan, as `58 bikes at 9 stations for 409 EUR`."""
    bikes, stations = (round(row[measure]) for measure in ("bikes_reset", "stations_reset"))
    size = f"{counted(bikes, 'bike')} at {counted(stations, 'station')}"
    return f"{size} for {row['reset_cost']:,.0f} EUR"


def euro_signs(sentence: str) -> str:
    """Turn `540 EUR`, as a terminal has it, into `€540`."""
    return re.sub(r"(\d[\d,.]*) EUR", r"€\1", sentence)
