"""Each plan's hourly targets, fitted again to some days only, for the driven replay."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.demand import hourly_activity
from snd_pipeline.evaluate.baselines import best_start_levels
from snd_pipeline.evaluate.choice import NO_SERVICES
from snd_pipeline.evaluate.days import positions, recorded_days, timeline
from snd_pipeline.evaluate.holdout import planning_days
from snd_pipeline.evaluate.network import RECOMMENDED, Network
from snd_pipeline.evaluate.replay import replay_days
from snd_pipeline.evaluate.targets import hourly_targets
from snd_pipeline.evaluate.twins import ANY_GAP, refit_plans, scenarios_to_replay
from snd_pipeline.settings import (
    Buffers,
    Clustering,
    Model,
    Recommendation,
    Replay,
    Scenario,
    Solver,
)


def refitted_targets(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    tradeoff_curve: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    buffers: Buffers,
    model: Model,
    solver: Solver,
    recommendation: Recommendation,
    replay: Replay,
) -> dict[str, NDArray[np.int64]]:
    """Return the targets of `recommended` and of the plans in `replay.plans`, by hour and station.

    They are fitted to `trips` alone. Of `tradeoff_curve`, only the chosen failure cost is used.
    The paper's plans are the solver's first, which handle about the fewest bikes.
    """
    model = _for_stations(model, stations)
    failure_cost = tradeoff_curve.filter("chosen")["failure_cost"].item()
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(_recommended, trips, stations, model, recommendation, failure_cost)
        papers = {}
        if scenarios := scenarios_to_replay(scenarios, replay):
            loose = solver.model_copy(update={"gap": ANY_GAP})
            twins = refit_plans(trips, stations, clustering, scenarios, buffers, model, loose)
            papers = {plan: levels for (plan,), levels in twins.fill_levels.group_by("plan")}
        plans = {RECOMMENDED: search.result(), **dict(sorted(papers.items()))}
    order = ("hour", positions("station_id", stations["station_id"]))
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


def _recommended(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    model: Model,
    recommendation: Recommendation,
    failure_cost: float,
) -> pl.DataFrame:
    from snd_pipeline.evaluate.curve import CurveSearch

    network = Network.of(stations, model)
    days = recorded_days(trips, network.station_ids, planning_days(trips, Replay()))
    policy = best_start_levels(network, hourly_activity(trips, stations))
    if failure_cost != NO_SERVICES:
        policy = CurveSearch.on(days, network, recommendation).point(policy, failure_cost)
    return hourly_targets(replay_days(timeline(days), network, policy).levels, network)
