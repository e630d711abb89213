"""How far generated flows are from the observed ones (paper 4.1.3)."""

import numpy as np
import polars as pl

from snd_pipeline.demand.activity import activity_array, daily_net_flows, observed_trips
from snd_pipeline.demand.arrays import HOUR_LABELS, labels_of, to_array, to_frame
from snd_pipeline.demand.cubes.real import read_hours
from snd_pipeline.demand.tables import FLOW_FIT, REAL_FLOWS
from snd_pipeline.indexing import Floats


def flow_fit(
    hourly_activity: pl.DataFrame, od_flows_real: pl.LazyFrame, od_flows_integer: pl.DataFrame
) -> pl.DataFrame:
    """Set each cube's rentals and returns beside the observed ones, by station and hour."""
    station_ids = labels_of(hourly_activity)
    hours = [
        (hour.sum(axis=1), hour.sum(axis=0)) for hour in read_hours(od_flows_real, station_ids)
    ]
    cubes = [(REAL_FLOWS, activity_array(hourly_activity), np.stack(hours, axis=-1))]
    for (scenario,), flows in od_flows_integer.group_by("scenario"):
        observed = observed_activity(hourly_activity, int(flows["trips"].sum()))
        cubes.append((scenario, observed, generated_activity(flows, station_ids)))
    frames = [
        to_frame(
            {"station_id": station_ids, "hour": HOUR_LABELS},
            observed_rentals=observed[0],
            observed_returns=observed[1],
            generated_rentals=generated[0],
            generated_returns=generated[1],
        ).with_columns(flows=pl.lit(name))
        for name, observed, generated in cubes
    ]
    return FLOW_FIT.conform(pl.concat(frames)).sort(FLOW_FIT.key)


def observed_activity(hourly_activity: pl.DataFrame, trips: int) -> Floats:
    """Return the observed means by side, station and hour, on a day of `trips` trips.

    The observed day, rounded to whole trips, is still the observed day and is not scaled.
    """
    observed = observed_trips(hourly_activity)
    return activity_array(hourly_activity) * (1 if trips == round(observed) else trips / observed)


def generated_activity(flows: pl.DataFrame, station_ids: pl.Series) -> Floats:
    """Return the trips of one cube by side, station and hour."""
    ends = ("origin", "destination")
    return np.stack(
        [to_array(flows, {end: station_ids, "hour": HOUR_LABELS}, "trips") for end in ends]
    )


def fit_figures(observed: Floats, generated: Floats) -> dict[str, float]:
    """Return the columns of `scenario_summary` that compare a cube's activity with the observed."""
    errors = np.abs(daily_net_flows(generated - observed))
    return {
        "observed_imbalance": np.abs(daily_net_flows(observed)).sum() / 2,
        "imbalance": np.abs(daily_net_flows(generated)).sum() / 2,
        "imbalance_error": errors.sum() / 2,
        "largest_net_flow_error": errors.max(),
        "hourly_error": np.abs(generated - observed).mean(),
    }
