"""The replay against the independent one in ../shared/drive.py."""

import importlib
from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pytest

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.dispatch.dispatcher import Dispatcher
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.baselines import no_trucks, rule_of_thumb
from snd_pipeline.forecast import fit_forecast
from snd_pipeline.settings import Crew, Selection
from snd_pipeline_tests.dispatch.towns import NO_TABLE, ROADS, ZONE
from snd_pipeline_tests.driven.towns import (
    DISPATCH,
    STATIONS,
    last_weeks,
    midnight,
    random_trips,
    recorded,
    trial_of,
)
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = needs_shared

IDS, ROWS = STATIONS["station_id"].to_list(), STATIONS.rows(named=True)
EARLIER, LATER = random_trips(range(-7, 0)), random_trips(range(7), seed=1)
SHIFTS = {
    "day": [(7, 8)],
    "back to back": [(6, 8), (14, 8)],
    "overlapping": [(6, 8), (6, 3), (9.5, 7.75)],
    "night": [(22, 8)],
    "round the clock": [(5, 24)],
}
"""When each starts, and its hours."""


@pytest.fixture(scope="module")
def reference():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SHARED)
        patch.setattr("sys.dont_write_bytecode", True)
        return importlib.import_module("drive")


@pytest.fixture(scope="module")
def trial():
    return trial_of(last_weeks(EARLIER + LATER))


def crews_of(shifts):
    return tuple(
        Crew(
            name=f"crew {number}",
            starts=time(*divmod(round(starts * 60), 60)),
            hours=hours,
            capacity=12 - 3 * number,
            depot=IDS[3 * number],
        )
        for number, (starts, hours) in enumerate(SHIFTS[shifts])
    )


def their_totals(reference, crews, policy, every, days=7):
    trips = [(start, start + lasts, *ends) for start, lasts, *ends in LATER]
    theirs = [
        crew.model_dump()
        | {"starts": crew.starts.hour + crew.starts.minute / 60, "depot": IDS.index(crew.depot)}
        for crew in crews
    ]
    return reference.drive(trips, ROWS, theirs, policy, days, every)


def our_totals(trial, crews, policy, every, days=7):
    """Round as the reference does. Over at most a week, that hides no single failure or bike."""
    daily = trial.daily(trial.drive(crews, policy, every, days))
    daily = daily.rename({"failed_rentals": "no_bike", "failed_returns": "no_rack"})
    names = "no_bike", "no_rack", "failures", "bikes_moved", "stops", "km"
    return {name: round(daily[name].sum() / days, 1) for name in names}


def test_with_no_trucks(reference, trial):
    theirs = their_totals(reference, (), reference.no_trucks, None)
    assert our_totals(trial, (), no_trucks, None) == theirs
    assert min(theirs["no_bike"], theirs["no_rack"]) > 5


@pytest.mark.parametrize("shifts", SHIFTS)
@pytest.mark.parametrize("every", [60, None])
@pytest.mark.parametrize("has_targets", [False, True])
def test_with_the_rule_of_thumb(reference, trial, shifts, every, has_targets):
    crews, racks = crews_of(shifts), trial.course.racks
    targets = np.random.default_rng(0).integers(racks + 1, size=(24, len(racks)))

    def target(station, minute):
        return int(targets[int(minute // 60) % 24, station])

    rule = rule_of_thumb(trial.course.road_map, racks, targets if has_targets else None)
    their_rule = reference.rule_of_thumb(ROWS, target if has_targets else None)
    theirs = their_totals(reference, crews, their_rule, every)
    assert our_totals(trial, crews, rule, every) == theirs
    assert theirs["stops"] > 1


@pytest.mark.parametrize("shifts", ["back to back", "overlapping", "night"])
@pytest.mark.parametrize("every", [60, None])
def test_the_dispatcher_that_is_replayed_is_the_one_that_ships(reference, trial, shifts, every):
    crews = crews_of(shifts)
    forecast = fit_forecast(recorded(STATIONS, EARLIER), STATIONS, Selection())
    operation = Operation(STATIONS, NO_TABLE, forecast, crews, ROADS)
    shipped = Dispatcher(operation, operation.router(forecast, Selection(), DISPATCH), ZONE, "")

    def at(minute):
        return midnight(trial) + timedelta(minute / DAY_MINUTES)

    def policy(now, bikes, trucks):
        given = [
            vars(truck)
            | {"station": IDS[truck.station], "depot": IDS[truck.depot]}
            | {"free_at": at(truck.free_at), "ends_at": at(truck.ends_at)}
            for truck in trucks
        ]
        routes = shipped(at(now), dict(zip(IDS, bikes, strict=True)), given)
        return {
            name: [(IDS.index(stop["station_id"]), stop["fill_to"]) for stop in stops]
            for name, stops in routes.items()
        }

    trial = replace(trial, operation=operation)
    theirs = their_totals(reference, crews, policy, every, days=3)
    assert our_totals(trial, crews, trial.dispatcher(crews), every, days=3) == theirs
    assert theirs["stops"] > 3
