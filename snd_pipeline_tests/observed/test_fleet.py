import polars as pl
import pytest

from snd_pipeline.clock import DAY_MINUTES as DAY
from snd_pipeline.observed.fleet import fleet_to_plan, with_fleet
from snd_pipeline.settings import Model
from snd_pipeline_tests.observed.systems import log, observe, trips_of


def fleet(logs, *trips, days=(0,), **more):
    return observe(logs, trips_of(*trips, days=days), **more)["fleet"]["bikes"].to_list()


def test_bikes_on_trips_count_and_disabled_ones_do_not():
    logs = [log(name, DAY, (0, 5, {"disabled_bikes": 2})) for name in "ABC"]
    assert fleet(logs, *[(10, DAY - 10, "A", "B")] * 4) == [19]


def test_a_gap_loses_no_bikes():
    whole = [log(name, DAY, (0, 8)) for name in "AB"]
    assert fleet([*whole, log("C", 100, (0, 8))]) == [24]
    assert fleet([log(name, 100, (0, 8)) for name in "ABC"]) == [24]


def test_a_station_that_the_status_lacks_counts_once_it_is_ridden():
    logs = [log(name, DAY, (0, 8)) for name in "AB"]
    assert (fleet(logs), fleet(logs, (1, 5, "C", "A"))) == ([16], [24])


def test_only_the_stations_planned_for_count():
    assert fleet([log(name, DAY, (0, 8)) for name in "ABC"], stations="AB") == [16]


def test_the_last_weeks_with_trips_decide():
    status = log("A", 99 * DAY, (0, 4), (40 * DAY, 11), (60 * DAY, 1))
    assert fleet([status], days=range(60), stations="A") == [11]


def test_without_trips_on_those_days_the_nights_decide():
    assert fleet([log("A", 6 * DAY, (5 * DAY, 12), (5 * DAY + 400, 7))], stations="A") == [12]


def test_one_station_says_nothing_of_the_fleet():
    assert fleet([log("A", DAY, (0, 8))], (1, 5, "B", "C"), (1, 5, "C", "B")) == []


@pytest.mark.parametrize(
    ("real", "racks", "earlier", "planned"),
    [
        (1020, 2000, 1000, 1000),
        (1040, 2000, 1000, 1040),
        (21, 50, 20, 20),
        (2500, 2000, None, 1800),
        (1000, 1100, 1000, 990),
    ],
)
def test_the_fleet_fits_the_racks_and_ignores_a_wobble(real, racks, earlier, planned):
    before = earlier and pl.DataFrame({"bikes": [earlier]})
    assert fleet_to_plan(real, racks, before)["bikes"].item() == planned


def test_a_setting_wins():
    seen = pl.DataFrame({"bikes": [70]})
    assert [with_fleet(Model(bikes=own), seen).bikes for own in (None, 0, 50)] == [70, 0, 50]
    assert with_fleet(Model(), seen.clear()) == Model()


def test_the_bikes_left_in_a_winter_break_are_no_fleet():
    left = [log("A", 6 * DAY, (5 * DAY, 1))]
    assert fleet(left, stations="A") == []
    assert fleet(left, days=(5,), stations="A") == [1]
