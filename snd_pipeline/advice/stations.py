"""Advice on each station (paper 4.2.4): which way bikes move, how often, and its size."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from snd_pipeline.advice.enlargement import advised_racks, enlargements
from snd_pipeline.advice.tables import STATION_ADVICE, STATION_RELOCATION
from snd_pipeline.corrections import NO_CORRECTIONS, corrected
from snd_pipeline.replay.days import recorded_days, timeline
from snd_pipeline.replay.network import RECOMMENDED, Network, Policy
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.settings import Model, Recommendation, Scenario, Spending

MOST_TRIPS = 2_000_000
"""A larger season is replayed on evenly spaced days, which say enough."""
DAILY_SHARE, SOME_DAYS_SHARE = 0.8, 0.2
"""Four days and one day of a working week."""

_PICKUPS, _DELIVERIES, _DIRECTION = pl.col("pickups"), pl.col("deliveries"), pl.col("direction")


def station_advice(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    planning_days: pl.DataFrame,
    fill_levels: pl.DataFrame,
    relocation_services: pl.DataFrame,
    rack_advice: pl.DataFrame,
    scenarios: Mapping[str, Scenario],
    model: Model,
    recommendation: Recommendation,
    spending: Spending,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `station_advice` and `station_relocation`."""
    min_load = min(recommendation.min_load, model.lot_size)
    relocation = _station_relocation(relocation_services, stations, scenarios, min_load)

    network = Network.of(stations, model)
    policy = Policy.named(RECOMMENDED, fill_levels, relocation_services, network.station_ids)
    trips = corrected(trips, demand_corrections, network.station_ids)
    days = planning_days.gather_every(math.ceil(trips.height / MOST_TRIPS))
    events = timeline(recorded_days(trips, network.station_ids, days))
    outcome = replay_days(events, network, policy)
    failures = outcome.measures["failures"].mean(axis=0)
    extra_racks = advised_racks(rack_advice, spending.budget, network.station_ids)
    handled = 2 * outcome.measures["bikes_relocated"] + np.abs(outcome.reset)
    reset, share = pl.col("reset_bikes"), pl.col("visit_share")
    has_service = _DIRECTION != "none"
    advice = (
        stations.hstack(enlargements(events, network, policy, failures, extra_racks))
        .with_columns(
            reset_bikes=outcome.reset.mean(axis=0),
            reset_share=outcome.measures["stations_reset"].mean(axis=0),
            visit_share=(handled >= min_load).mean(axis=0),
        )
        .join(relocation.filter(plan=RECOMMENDED), on="station_id", validate="1:1")
        .join(_in_words(relocation, scenarios), on="station_id", how="left", validate="1:1")
        .with_columns(
            pl.col("across_scenarios").fill_null(""),
            direction=pl.when(has_service)
            .then(_DIRECTION)
            .otherwise(_direction(reset <= -1, reset >= 1)),
            priority=_priority(has_service | (share >= DAILY_SHARE), share >= SOME_DAYS_SHARE),
        )
    )
    return STATION_ADVICE.conform(advice).sort(STATION_ADVICE.key), relocation


def _station_relocation(
    relocation_services: pl.DataFrame,
    stations: pl.DataFrame,
    scenarios: Mapping[str, Scenario],
    min_load: int,
) -> pl.DataFrame:
    rows = _plans(scenarios).join(stations.select("station_id"), how="cross")
    for end, total in (("origin", "pickups"), ("destination", "deliveries")):
        totals = relocation_services.group_by("plan", station_id=end).agg(
            pl.col("bikes").sum().alias(total)
        )
        rows = rows.join(totals, on=["plan", "station_id"], how="left", validate="1:1")
    bikes = pl.col("bikes")
    rows = (
        rows.with_columns(_PICKUPS.fill_null(0), _DELIVERIES.fill_null(0))
        .with_columns(bikes=_PICKUPS + _DELIVERIES)
        .with_columns(
            direction=_direction(_PICKUPS > 0, _DELIVERIES > 0),
            priority=_priority(bikes >= min_load, bikes > 0),
        )
    )
    first = rows.select("station_id", first_plan="plan", was="direction", were="bikes")
    rows = rows.join(first, on=["first_plan", "station_id"], how="left", validate="m:1")
    rows = rows.with_columns(change=_change(pl.col("was")), change_bikes=bikes - pl.col("were"))
    return STATION_RELOCATION.conform(rows).sort(STATION_RELOCATION.key)


def _plans(scenarios: Mapping[str, Scenario]) -> pl.DataFrame:
    """List the plans, each with the first scenario's plan of its kind, if that is another."""
    rows: list[tuple[str, str, str | None]] = [(RECOMMENDED, "calibrated", None)]
    first: dict[str, str] = {}
    for name, scenario in scenarios.items():
        for kind in dict.fromkeys(scenario.plans):
            rows.append((f"{name}_{kind}", name, first.get(kind)))
            first.setdefault(kind, f"{name}_{kind}")
    schema = dict.fromkeys(["plan", "scenario", "first_plan"], pl.String)
    return pl.DataFrame(rows, schema, orient="row")


def _in_words(relocation: pl.DataFrame, scenarios: Mapping[str, Scenario]) -> pl.DataFrame:
    """Describe each station in each scenario's optimal plan, or else in its naive one."""
    plans = [
        f"{name}_{'optimal' if 'optimal' in scenario.plans else 'naive'}"
        for name, scenario in scenarios.items()
        if scenario.plans
    ]
    words = pl.format("{}: {} ({})", "scenario", "direction", "priority")
    return (
        relocation.filter(pl.col("plan").is_in(plans))
        .sort(pl.col("plan").cast(pl.Enum(plans)))
        .group_by("station_id")
        .agg(across_scenarios=words.str.join("; "))
    )


def _first_of(cases: Mapping[str, pl.Expr], otherwise: str) -> pl.Expr:
    """Return the first word whose condition holds."""
    words = [pl.when(holds).then(pl.lit(word)) for word, holds in cases.items()]
    return pl.coalesce(*words, pl.lit(otherwise))


def _direction(gives: pl.Expr, takes: pl.Expr) -> pl.Expr:
    return _first_of({"both": gives & takes, "pickups": gives, "deliveries": takes}, "none")


def _priority(daily: pl.Expr, some_days: pl.Expr) -> pl.Expr:
    return _first_of({"daily": daily, "some days": some_days}, "occasional")


def _change(was: pl.Expr) -> pl.Expr:
    cases = {
        "same": was == _DIRECTION,
        "starts": was == "none",
        "stops": _DIRECTION == "none",
        "both ways": _DIRECTION == "both",
        "one way": was == "both",
    }
    return pl.when(was.is_not_null()).then(_first_of(cases, "swaps"))
