"""Each plan's hourly targets, fitted again to some days only, for the driven replay."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.demand import hourly_activity
from snd_pipeline.design import plan_scenario, sketch
from snd_pipeline.indexing import station_row
from snd_pipeline.recommend.choice import NO_SERVICES
from snd_pipeline.recommend.targets import hourly_targets
from snd_pipeline.replay.baselines import best_start_levels
from snd_pipeline.replay.days import recorded_days, timeline
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.replay.network import RECOMMENDED, Network
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.replay.twins import ANY_GAP, scenario_demand, scenarios_to_replay, twin_solver
from snd_pipeline.settings import (
    Buffers,
    Clustering,
    Model,
    Recommendation,
    Replay,
    Scenario,
)
from snd_pipeline.threads import on_both_cores


def refitted_targets(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    tradeoff_curve: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    buffers: Buffers,
    model: Model,
    recommendation: Recommendation,
    replay: Replay,
    wanted: pl.DataFrame | None = None,
) -> dict[str, NDArray[np.int64]]:
    """Return the targets of `recommended` and of the plans in `replay.plans`, by hour and station.

    They are fitted to `trips` alone, or to the same days as they were `wanted`. Of
    `tradeoff_curve`, only the chosen failure cost is used. The paper's plans are the solver's
    first, which handle about the fewest bikes.
    """
    model = _for_stations(model, stations)
    wanted = trips if wanted is None else wanted
    failure_cost = tradeoff_curve.filter("chosen")["failure_cost"].item()
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(_recommended, wanted, stations, model, recommendation, failure_cost)
        papers = {}
        if scenarios := scenarios_to_replay(scenarios, replay):
            flows, spare = scenario_demand(trips, wanted, stations, clustering, scenarios, buffers)
            papers = _first_plans(scenarios, stations, flows, spare, model)
        plans = {RECOMMENDED: search.result(), **papers}
    order = ("hour", station_row("station_id", stations["station_id"]))
    return {
        plan: np.array(levels.sort(order)["bikes"], dtype=np.int64).reshape(HOURS, -1)
        for plan, levels in plans.items()
    }


def _for_stations(model: Model, stations: pl.DataFrame) -> Model:
    """Suit a season's model to stations of which some may have opened later."""
    ids = set(stations["station_id"])
    update: dict[str, object] = {
        name: {station: spare for station, spare in buffer.items() if station in ids}
        for name in ("bike_buffer", "rack_buffer")
        if isinstance(buffer := getattr(model, name), dict)
    }
    if model.bikes is not None:
        update["bikes"] = min(model.bikes, int(stations["racks"].sum()))
    return model.model_copy(update=update)


def _first_plans(
    scenarios: Mapping[str, Scenario],
    stations: pl.DataFrame,
    flows: pl.DataFrame,
    spare: pl.DataFrame,
    model: Model,
) -> dict[str, pl.DataFrame]:
    """Return each plan's levels. Solved together, an optimal plan could stop at its naive twin."""
    flows, loose = within_racks(flows, stations), twin_solver(ANY_GAP)
    # A load too large for one truck could be split over several with no change in the levels.
    model = model.model_copy(update={"lot_size": max(model.lot_size, *stations["racks"])})
    plans = {f"{name}_{kind}": (name, kind) for name in scenarios for kind in scenarios[name].plans}

    def levels(plan: str) -> pl.DataFrame:
        name, kind = plans[plan]
        alone = scenarios[name].model_copy(update={"plans": (kind,)})
        return plan_scenario(name, alone, stations, flows, spare, model, loose, sketch).fill_levels

    return dict(zip(plans, on_both_cores(levels, plans), strict=True))


def within_racks(flows: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """Drop trips until no hour changes a station's level by more than its racks.

    No plan serves them all, and the solver is slow to find the fewest to refuse.
    """
    trips = pl.col("trips")
    flows = flows.sort("scenario", "hour", -trips, "origin", "destination")
    while True:
        before = flows["trips"].sum()
        for end, other in permutations(("origin", "destination")):
            cell = ("scenario", "hour", end)
            back = flows.group_by("scenario", "hour", pl.col(other).alias(end)).agg(
                back=trips.sum()
            )
            racks = pl.col(end).replace_strict(stations["station_id"], stations["racks"])
            excess = trips.sum().over(cell) - pl.col("back").fill_null(0) - racks
            away = trips * (pl.col(end) != pl.col(other))
            dropped = (excess - (away.cum_sum().over(cell) - away)).clip(0, away)
            flows = (
                flows.join(back, on=cell, how="left", validate="m:1", maintain_order="left")
                .with_columns(trips - dropped)
                .drop("back")
            )
        if flows["trips"].sum() == before:
            return flows.filter(trips > 0).sort("scenario", "origin", "destination", "hour")


def _recommended(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    model: Model,
    recommendation: Recommendation,
    failure_cost: float,
) -> pl.DataFrame:
    from snd_pipeline.recommend.curve import CurveSearch

    network = Network.of(stations, model)
    days = recorded_days(trips, network.station_ids, planning_days(trips, Replay()))
    policy = best_start_levels(network, hourly_activity(trips, stations))
    if failure_cost != NO_SERVICES:
        policy = CurveSearch.on(days, network, recommendation).point(policy, failure_cost)
    return hourly_targets(replay_days(timeline(days), network, policy).levels, network)
