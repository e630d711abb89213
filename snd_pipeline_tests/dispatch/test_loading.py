"""The dispatcher of a lake."""

from datetime import datetime

import pytest

import snd_pipeline
from snd_pipeline import InputError
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.pipeline.dispatching import load_dispatcher
from snd_pipeline_tests.dispatch.towns import checked, truck
from snd_pipeline_tests.town import SHAPE, SUMMER, WINTER


def test_it_is_that_of_the_latest_season(planned_town):
    dispatcher = load_dispatcher(planned_town.lake)
    assert (dispatcher.season, dispatcher.fitted_until) == (SUMMER, SHAPE.last_day)
    assert dispatcher.crews_are_chosen
    ids, now = dispatcher.stations["station_id"], datetime(2009, 6, 8, 6)
    bikes = {station: 99 * (row % 2) for row, station in enumerate(ids)}
    trucks = [truck(now, station=ids[0], depot=ids[0])]
    routes = snd_pipeline.dispatcher(planned_town.root / "lake")(now, bikes, trucks)
    assert routes == checked(dispatcher, now, bikes, trucks) != {"van": []}


def test_changed_crews_and_roads_take_effect_without_a_run(town):
    pair = town.table("listed_stations")["station_id"][:2]
    minutes, km = load_dispatcher(town.lake).leg(*pair)
    crew = {"name": "owl", "starts": "22:00", "depot": [48.2, 16.4]}
    town.lake.remember({"crews": [crew], "roads": {"speed_kmh": 10}})
    dispatcher = load_dispatcher(town.lake)
    assert [(each.name, each.depot) for each in dispatcher.crews] == [("owl", (48.2, 16.4))]
    assert not dispatcher.crews_are_chosen
    assert dispatcher.leg(*pair) == pytest.approx((2 * minutes, km))


@pytest.mark.parametrize("table", ["forecast", "listed_stations", "travel_times"])
def test_a_damaged_table_is_not_passed_over_for_an_older_season(town, table):
    path = town.root / "lake" / table_file(table, SUMMER)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"season={SUMMER}.*damaged.*snd run"):
        load_dispatcher(town.lake)


def test_a_retired_season_is_passed_over(town, tmp_path):
    town.lake.retire(["forecast"], SUMMER, tmp_path)
    assert load_dispatcher(town.lake).season == WINTER


def test_a_lake_must_exist_and_have_a_forecast(tmp_path):
    with pytest.raises(InputError, match="there is no lake here"):
        snd_pipeline.dispatcher(tmp_path)
    Lake.open(tmp_path).remember({"timezone": "UTC"})
    with pytest.raises(InputError, match=r"no forecast to make routes from\. Use `snd run`"):
        snd_pipeline.dispatcher(tmp_path)


def test_a_call_keeps_within_the_usable_racks_that_it_is_given(planned_town):
    ids, now = planned_town.table("stations")["station_id"], datetime(2009, 6, 8, 6)
    bikes, trucks = dict.fromkeys(ids, 0), [truck(now, station=ids[0], depot=ids[0], load=20)]
    dispatch = snd_pipeline.dispatcher(planned_town.root / "lake")

    def highest(**more):
        return max(stop["fill_to"] for stop in dispatch(now, bikes, trucks, **more)["van"])

    assert highest(racks=dict.fromkeys(ids, 3)) <= 3 < highest()


def test_travel_times_that_no_run_has_read_are_not_passed_over(town):
    town.lake.remember({"roads": {"travel_times": "minutes.csv"}})
    with pytest.raises(InputError, match=r"roads\.travel_times.*`snd run`"):
        load_dispatcher(town.lake)
