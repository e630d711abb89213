"""The driven tables of a random town, and the checks on them."""

from datetime import time

import polars as pl
import pytest

from snd_pipeline.dispatch.operation import crew_shifts
from snd_pipeline.driven.checks import impossible_stops, invented_bikes
from snd_pipeline.driven.operator.reality import Reality
from snd_pipeline.driven.results import driven_results
from snd_pipeline.driven.tables import DRIVEN_TABLES, DRIVEN_TARGETS, MEASURES
from snd_pipeline.hidden.tables import HIDDEN_TABLES
from snd_pipeline.observed.tables import OBSERVED_DAYS, OPERATOR_MOVES
from snd_pipeline.settings import Crew, Driven, Model, Selection
from snd_pipeline_tests.dispatch.towns import ROADS, operation_of, position
from snd_pipeline_tests.driven.towns import DISPATCH, STATIONS, random_trips, recorded

CREWS = [
    Crew(name="day", starts=time(6), break_minutes=45, capacity=9, depot=position(1)),
    Crew(name="night", starts=time(21), hours=6, break_minutes=20, weekdays=("mon", "sun")),
]
OPERATION = operation_of(STATIONS, crews=CREWS)
HALF_FULL = STATIONS.select("station_id", plan=pl.lit("half"), bikes=pl.col("racks") // 2)
TARGETS = DRIVEN_TARGETS.conform(HALF_FULL.join(pl.DataFrame({"hour": range(24)}), how="cross"))
NO_STATUS = Reality(*(x.empty() for x in (OBSERVED_DAYS, OPERATOR_MOVES, *HIDDEN_TABLES[1:])))
RUN = "policy", "routes"


def results(days, compare_crews=True):
    trips = recorded(STATIONS, random_trips(days)).lazy()
    settings = Selection(), Model(), DISPATCH, Driven(weeks=1, compare_crews=compare_crews)
    frames = driven_results(trips, TARGETS, OPERATION, *settings, NO_STATUS)
    return {table.name: frame for table, frame in zip(DRIVEN_TABLES, frames, strict=True)}


@pytest.fixture(scope="module")
def tables():
    """The driven week has a gap on its Wednesday."""
    return results([*range(-7, 2), *range(3, 7)])


def test_too_short_a_season_has_no_rows():
    assert [frame.height for frame in results(range(10)).values()] == [0] * len(DRIVEN_TABLES)


def test_the_dispatcher_beats_the_rule_which_beats_no_trucks(tables):
    failures = {row[:2]: row[2] for row in tables["driven_summary"][*RUN, "failures"].rows()}
    assert len(failures) == 7
    for routes in "hourly", "once a shift":
        rule = failures["rule_of_thumb", routes]
        assert failures["dispatcher", routes] < rule < failures["no_trucks", "never"]
        assert failures["rule_of_thumb:half", routes] == rule


def test_the_tables_add_up_to_the_summary(tables):
    summary = tables["driven_summary"]
    days = tables["driven_days"].filter(pl.col("trips") > 0).group_by(RUN).mean().sort(RUN)
    stations = tables["driven_stations"].group_by(RUN).agg(pl.sum("failures", "stops")).sort(RUN)
    assert days[list(MEASURES)].to_numpy() == pytest.approx(summary[list(MEASURES)].to_numpy())
    for measure in "failures", "stops":
        assert stations[measure].to_list() == pytest.approx(summary[measure].to_list())
    assert summary["days", "trips", "stations"].unique().rows() == [(6, 6 * 120, 10)]
    assert (
        tables["driven_stops"].height
        == tables["driven_days"].filter(policy="dispatcher")["stops"].sum()
    )
    current = tables["crew_options"].filter("current")["failures", "cost"]
    assert current.equals(summary.filter(policy="dispatcher", routes="hourly")["failures", "cost"])


def stop_faults(stops):
    return impossible_stops(stops, crew_shifts(OPERATION), STATIONS, ROADS)


def test_the_checks_pass(tables):
    assert stop_faults(tables["driven_stops"]) == []
    assert set(tables["driven_stops"]["crew"]) == {"day", "night"}
    names = "driven_stations", "driven_summary", "driven_stops"
    assert invented_bikes(*(tables[name] for name in names)) == []


NIGHT = {
    "routes": "hourly",
    "day": pl.date(2024, 4, 1),
    "crew": "night",
    "station_id": "00",
    "stop": [1, 2],
    "minute": [1300, 1305],
    "fill_to": [0, 1],
    "bikes": [-2, 1],
    "load": [2, 1],
}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({}, None),
        ({"minute": [1425, 1450]}, None),
        ({"bikes": [-2, -19], "load": [2, 21]}, "overloads the truck"),
        ({"load": [2, 2]}, "does not follow from the load before"),
        ({"fill_to": [0, 16]}, "asks for more bikes than there are racks"),
        ({"minute": [1259, 1305]}, "is outside the shift"),
        ({"minute": [1300, 1617]}, "is outside the shift"),
        ({"day": pl.date(2024, 4, 2)}, "is outside the shift"),
        ({"minute": [1300, 1427]}, "falls into the break"),
        ({"minute": [1300, 1449]}, "falls into the break"),
        ({"minute": [1300, 1304]}, "begins before the last one is done"),
    ],
)
def test_an_impossible_stop_is_found(changes, fault):
    columns = NIGHT | changes
    stops = pl.DataFrame(columns | {"day": None}).with_columns(day=columns["day"])
    assert {found.split("hourly, ")[1] for found in stop_faults(stops)} == {fault} - {None}


def test_an_invented_bike_is_found():
    run = {"policy": ["dispatcher"], "routes": "hourly"}
    stations, stops = pl.DataFrame(run | {"final_bikes": 9}), pl.DataFrame(NIGHT | {"day": 1})
    assert invented_bikes(stations, pl.DataFrame(run | {"fleet": 10}), stops) == []
    assert invented_bikes(stations, pl.DataFrame(run | {"fleet": 9}), stops) == [
        "dispatcher, with routes made hourly, ends with 10 of 9 bikes"
    ]
