"""Other demand and more stations, each driven beside today's on the same generated days."""

import logging
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl

from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.estimates import daily_means, failure_ratio, interval_caveat
from snd_pipeline.forecast.days import WEEK
from snd_pipeline.generated import tables as t
from snd_pipeline.generated.draws import coupled_trips, draw_trips
from snd_pipeline.generated.flows import ExpectedTrips
from snd_pipeline.generated.season import SeasonModel
from snd_pipeline.generated.sites import ProposedNetwork
from snd_pipeline.generated.variation import typical_factors
from snd_pipeline.settings import Crew, Dispatch, Model
from snd_pipeline.settings.dispatch import WEEKDAYS

log = logging.getLogger(__name__)

MOST_DAYS, FEWEST_DAYS = 4 * WEEK, 2
STATION_DAYS = 4000
"""The work of all cases together. A large system gets fewer days, and then less effort."""
LEAST_EFFORT = 0.25
_THREADS = 3
"""One for each of the usual cases. With two, the last would leave a core idle."""


def generated_summary(
    season_model: SeasonModel,
    sites: ProposedNetwork,
    operation: Operation,
    model: Model,
    dispatch: Dispatch,
) -> pl.DataFrame:
    """Return the table `generated_summary`. Raises InputError if the fleet exceeds the racks."""
    model.fleet(int(season_model.today.stations["racks"].sum()))
    cases = {
        (t.SCENARIO, name): season_model.flows(name) for name in season_model.other_scenarios()
    }
    if sites.proposed_stations.height:
        cases[t.PROPOSED, ""] = season_model.flows(None, sites)
    if not cases:
        return t.GENERATED_SUMMARY.empty()
    cases = {(t.TODAY, ""): season_model.today, **cases}
    days, effort = days_and_effort([flows.stations.height for flows in cases.values()])
    crews = crews_on(operation.crews_in_force, season_model.days)
    dispatch = dispatch.model_copy(update={"effort": dispatch.effort * effort})
    driven = drive_flows(
        season_model, list(cases.values()), operation, crews, days, model, dispatch
    )
    rows = [
        {"case": case, "scenario": scenario, "policy": policy, **size}
        | daily_means(daily, *t.DRIVEN_MEASURES)
        | failure_ratio("ratio_to_today", daily, driven[0][1][policy])
        | {"caveat": _caveat(daily, effort, crews)}
        for (case, scenario), (size, runs) in zip(cases, driven, strict=True)
        for policy, daily in runs.items()
    ]
    summary = pl.DataFrame(rows).with_columns(days=days)
    return t.GENERATED_SUMMARY.conform(summary).fill_nan(None).sort(t.GENERATED_SUMMARY.key)


def days_and_effort(stations: Sequence[int]) -> tuple[int, float]:
    """Return the days to drive cases of so many stations, and the dispatcher's share of effort."""
    affordable = STATION_DAYS / sum(stations)
    days = int(np.clip(affordable, FEWEST_DAYS, MOST_DAYS))
    return days, float(np.clip(affordable / days, LEAST_EFFORT, 1).round(2))


def crews_on(crews: Sequence[Crew], days: Iterable[date]) -> tuple[Crew, ...]:
    """Return the crews as they work in a week of only such days as these, one after another."""
    weekdays = sorted({day.weekday() for day in days})
    rota = {name: WEEKDAYS[weekdays[day % len(weekdays)]] for day, name in enumerate(WEEKDAYS)}
    working = ((crew, tuple(x for x in rota if rota[x] in crew.weekdays)) for crew in crews)
    return tuple(crew.model_copy(update={"weekdays": own}) for crew, own in working if own)


def drive_flows(
    season: SeasonModel,
    cases: Sequence[ExpectedTrips],
    operation: Operation,
    crews: Sequence[Crew],
    days: int,
    model: Model,
    dispatch: Dispatch,
    seed: int = 0,
) -> list[tuple[dict[str, float], dict[str, pl.DataFrame]]]:
    """Return each case's size, and its days by policy. All share the first's riders if they can."""
    # These load Numba, which loading the asset definitions must not.
    from snd_pipeline.generated.driving import GeneratedNetwork, both_policies, generated_trial

    factors = typical_factors(season.factors, days, np.random.default_rng(seed))

    def draw(flows: ExpectedTrips, stream: int) -> pl.DataFrame:
        randoms = (np.random.default_rng([seed, stream, day]) for day in range(days))
        return draw_trips(flows, season.durations, list(zip(factors, randoms, strict=True)))

    base, base_trips = cases[0], draw(cases[0], 1)
    built = GeneratedNetwork.of(operation, base.stations, base.stations.height)

    def run(flows: ExpectedTrips) -> tuple[dict[str, float], dict[str, pl.DataFrame]]:
        trips, network = base_trips, built
        if flows is not base:
            trips = coupled_trips(base, base_trips, flows, draw(flows, 2))
        if flows.stations.height > built.existing:
            network = GeneratedNetwork.of(operation, flows.stations, built.existing)
        log.info("Driving %d generated days of %d trips", days, trips.height / days)
        trial = generated_trial(network, flows, trips, days, model.bikes, dispatch)
        size = {
            "trips": trips.height / days,
            "stations": flows.stations.height,
            "racks": int(trial.course.racks.sum()),
            "fleet": int(trial.course.start.sum()),
        }
        return size, both_policies(trial, crews)

    with ThreadPoolExecutor(_THREADS) as threads:
        return list(threads.map(run, cases))


def _caveat(daily: pl.DataFrame, effort: float, crews: Sequence[Crew]) -> str | None:
    sentences = [
        interval_caveat(daily),
        daily.height < WEEK
        and "Stations start evenly filled, which flatters so few days: trust the ratios more.",
        effort < 1 and f"The dispatcher searches with {effort:.0%} of its usual effort.",
        not crews and "No crew works on the kind of day that is planned on.",
    ]
    return " ".join(each for each in sentences if isinstance(each, str)) or None
