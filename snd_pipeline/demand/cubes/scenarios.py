"""Demand scenarios: one integer cube each, from a single pass over the real-valued cube."""

import logging
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.activity import observed_trips
from snd_pipeline.demand.arrays import labels_of
from snd_pipeline.demand.cubes.calibrated import CalibratedRounding
from snd_pipeline.demand.cubes.fit import fit_figures, generated_activity, observed_activity
from snd_pipeline.demand.cubes.real import read_hours
from snd_pipeline.demand.cubes.threshold import ThresholdRounding
from snd_pipeline.demand.tables import OD_FLOWS_INTEGER, REAL_FLOWS, SCENARIO_SUMMARY
from snd_pipeline.errors import InputError
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings.demand import MOST_TRIPS, Scenario
from snd_pipeline.threads import hand_over

logger = logging.getLogger(__name__)


def od_flows_integer(
    od_flows_real: pl.LazyFrame, hourly_activity: pl.DataFrame, scenarios: Mapping[str, Scenario]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `od_flows_integer`, with exactly d trips in each scenario, and `scenario_summary`."""
    hours = read_hours(od_flows_real, labels_of(hourly_activity))
    return round_hours(hours, hourly_activity, scenarios)


def round_hours(
    hours: Iterable[Floats], hourly_activity: pl.DataFrame, scenarios: Mapping[str, Scenario]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Do the work of `od_flows_integer` on the cube's 24 matrices."""
    _check_names(scenarios)
    station_ids, observed = labels_of(hourly_activity), observed_trips(hourly_activity)
    demands = {name: _desired_trips(name, scenarios[name], observed) for name in sorted(scenarios)}
    roundings: dict[str, ThresholdRounding | CalibratedRounding] = {
        name: ThresholdRounding(trips, trips / observed)
        if scenarios[name].flows == "paper"
        else CalibratedRounding(trips, observed_activity(hourly_activity, trips))
        for name, trips in demands.items()
    }
    hand_over(hours, *(rounding.add_hour for rounding in roundings.values()))

    cubes, summaries = [], []
    for name, trips in demands.items():
        logger.info("Scenario %s has %d trips a day", name, trips)
        cube = _to_cube(*roundings[name].cells(), station_ids).with_columns(scenario=pl.lit(name))
        figures = fit_figures(
            observed_activity(hourly_activity, trips), generated_activity(cube, station_ids)
        )
        cubes.append(cube)
        summaries.append(
            {
                "scenario": name,
                "method": scenarios[name].flows,
                "hidden_demand": False,
                "trips": trips,
                "multiplier": trips / observed,
                "tau": roundings[name].tau,
                **figures,
            }
        )
    summary = pl.DataFrame(summaries, infer_schema_length=None)
    return OD_FLOWS_INTEGER.conform(pl.concat(cubes)), SCENARIO_SUMMARY.conform(summary)


def _check_names(scenarios: Mapping[str, Scenario]) -> None:
    if not scenarios:
        raise InputError("scenarios", "there is no scenario", "Add one, or drop the setting.")
    if REAL_FLOWS in scenarios:
        raise InputError(
            f"scenarios.{REAL_FLOWS}", "the name stands for the real-valued cube", "Rename it."
        )


def _desired_trips(name: str, scenario: Scenario, observed: float) -> int:
    """Return d. The observed day is rounded first, so that twice the demand is twice the trips."""
    trips = scenario.trips or scenario.demand_factor * round(observed)
    if trips > MOST_TRIPS:
        raise InputError(
            f"scenarios.{name}",
            f"it has more than {MOST_TRIPS:,} trips a day",
            "Lower its `demand_factor`.",
        )
    return max(round(trips), 1)


def _to_cube(cells: Ints, trips: Ints, station_ids: pl.Series) -> pl.DataFrame:
    """Label positions in the flattened cube, adding up the trips of repeated ones."""
    cells, repeats = np.unique(cells, return_inverse=True)
    stations = len(station_ids)
    hours, origins, destinations = np.unravel_index(cells, (HOURS, stations, stations))
    return pl.DataFrame(
        {
            "hour": hours,
            "origin": station_ids.gather(origins),
            "destination": station_ids.gather(destinations),
            "trips": np.bincount(repeats, trips),
        }
    )
