"""Each plan's hourly targets, fitted to the days before those that are driven."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from snd_pipeline.calendars import is_holiday, is_weekend
from snd_pipeline.clock import zone_of
from snd_pipeline.corrections import FOR_DRIVING, NO_CORRECTIONS, corrected
from snd_pipeline.driven.tables import DRIVEN_TARGETS
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.forecast.days import WEEK
from snd_pipeline.ingest.tables import STATIONS
from snd_pipeline.recommend.refit import refitted_targets
from snd_pipeline.replay.days import compact_trips
from snd_pipeline.settings import (
    Buffers,
    Clustering,
    Driven,
    Model,
    Recommendation,
    Replay,
    Scenario,
    Selection,
)

FITTED_WEEKS = 8


def driven_targets(
    recent_trips: pl.LazyFrame,
    listed_stations: pl.DataFrame,
    tradeoff_curve: pl.DataFrame,
    driven: Driven,
    selection: Selection,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    buffers: Buffers,
    model: Model,
    recommendation: Recommendation,
    replay: Replay,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> pl.DataFrame:
    """Return `driven_targets`. The stored plans will not do, as they have seen the last weeks."""
    if (weeks := LastWeeks.of(recent_trips, listed_stations, driven)) is None:
        return DRIVEN_TARGETS.empty()
    earlier = sorted(day for day in weeks.recorded if day < weeks.first_day)[-FITTED_WEEKS * WEEK :]
    days = [day for day in earlier if is_weekend(day, selection, zone_of(recent_trips))]
    if selection.days == "working":
        days = [day for day in earlier if day not in days and not is_holiday(day, selection)]
    trips = weeks.earlier_trips.filter(pl.col("started_at").dt.date().is_in(days))
    if trips.is_empty():
        return DRIVEN_TARGETS.empty()
    stations = STATIONS.conform(weeks.stations)
    trips = compact_trips(trips, stations["station_id"])
    wanted = corrected(trips, demand_corrections, stations["station_id"], FOR_DRIVING)
    targets = refitted_targets(
        *(trips, stations, tradeoff_curve, clustering, scenarios, buffers),
        *(model, recommendation, replay, wanted),
    )
    frames = []
    for plan, levels in targets.items():
        hour, station = np.indices(levels.shape).reshape(2, -1)
        ids = stations["station_id"].gather(station)
        frames.append(
            pl.DataFrame({"plan": plan, "station_id": ids, "hour": hour, "bikes": levels.ravel()})
        )
    return DRIVEN_TARGETS.conform(pl.concat(frames)).sort(DRIVEN_TARGETS.key)
