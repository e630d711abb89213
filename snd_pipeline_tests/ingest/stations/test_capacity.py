"""Racks are read only where they are certain, whatever the order of the columns."""

import json

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline_tests.ingest.samples import said, stations_from

PLACE = {"station_id": "7", "name": "Mill Lane", "lat": 48.2, "lon": 16.3}


def both_orders(folder, counts, **reading):
    for fields in (counts, dict(reversed(counts.items()))):
        yield stations_from(folder, json.dumps([PLACE | fields]), **reading)


def by_type(*counts):
    return [{"vehicle_type_ids": [f"t{count}"], "count": count} for count in counts]


@pytest.mark.parametrize(
    "counts",
    [
        {"vehicle_capacity": {"a": 7, "b": 2}, "capacity": 12},
        {"vehicle_capacity": {"a": 7, "b": 5}},
        {"capacity": 12, "vehicle_type_capacity": {"a": 12, "b": 5}},
        {"vehicle_types_capacity": by_type(30), "vehicle_docks_capacity": by_type(7, 5)},
        {"vehicle_types_capacity": by_type(7, 5)},
        {"classic_docks": 9, "ebike_docks": 2, "cargo_docks": 1},
        {"docks": 12, "standard_docks": 9, "electric_docks": 3},
        {"total_docks": 12, "electric_docks": 3, "solar_docks": 1},
        {"capacity": 12, "total_docks": 12},
        {"nbvelosdispo": 5, "nbplacesdispo": 7},
        {"freie Plätze": 7, "belegte Plätze": 5},
        {"bikes": 5, "free_standard_docks": 4, "free_electric_docks": 3},
        {"mechanical_bikes": 3, "electric_bikes": 2, "free_docks": 6, "broken_docks": 1},
        {"bikes_available": 5, "ebikes_available": 2, "docks_available": 7},
        {"total_bikes": 5, "disabled_bikes": 2, "docks_available": 7},
        {"空车位": 7, "总车位数": 12},
        {"普通车位": 7, "电动车位": 5},
        {"可借数量": 5, "可还数量": 7},
        {"貸出可能台数": 5, "返却可能台数": 7},
        {"駐輪ラック数": 12},
        {"จำนวนช่องจอด": 12},
        {"max_bikes": 12, "free_docks": 7},
        {"open_docks": 7, "docks_in_use": 5},
        {"charging_docks": 7, "non_charging_docks": 5},
        {"available": 5, "free": 6, "total": 12},
        {"streetNumber": 40, "slots": 7, "bikes": 5},
        {"nbplaces": 7, "nbvelos": 5, "nbelec": 2},
        {"Dockings": 7, "Bikes": 5},
    ],
    ids=lambda counts: "+".join(counts),
)
def test_racks_that_are_certain(tmp_path, counts):
    for file in both_orders(tmp_path, counts):
        assert (file.stations["racks"].to_list(), said(file)) == ([12], "")


@pytest.mark.parametrize(
    "counts",
    [
        {"free_docks": 7},
        {"places_dispo": 7},
        {"electric_docks": 4},
        {"standard_docks": 4},
        {"electric_docks": 4, "cargo_docks": 2},
        {"zork_docks": 7},
        {"extra_docks": 4},
        {"additional_capacity": 4},
        {"Ladekapazität": 4},
        {"Stellplätze": 9, "Ladeplätze": 3},
        {"standard_docks": 4, "electric_docks": 2, "zork_docks": 1},
        {"docks": 9, "electric_docks": 3},
        {"bike_capacity": 9, "cargo_capacity": 3},
        {"capacity": 12, "total_docks": 15},
        {"slots": 3, "bikes": 9},
        {"bikes": 5, "free_electric_docks": 3},
        {"ebikes": 5, "free_docks": 3},
        {"bikes": 5, "ebikes": 2, "free_docks": 3},
        {"bikes_available": 1, "electric_bikes_available": 4, "free_docks": 3},
    ],
    ids=lambda counts: "+".join(counts),
)
def test_doubtful_racks_are_left_blank_and_the_candidates_named(tmp_path, counts):
    for file in both_orders(tmp_path, counts):
        assert file.stations["racks"].to_list() == [None]
        for words in (*map(repr, counts), "`reading.station_columns`"):
            assert words in said(file)


def test_docks_that_may_take_several_types_are_not_added_up(tmp_path):
    counts = {"vehicle_capacity": {"bike": 30}, "vehicle_type_capacity": {"bike": 7, "cargo": 5}}
    for file in both_orders(tmp_path, counts):
        assert file.stations["racks"].to_list() == [None]
        assert "'vehicle_type_capacity.cargo'" in said(file)
    named = {"racks": "vehicle_type_capacity.bike + vehicle_type_capacity.cargo"}
    for file in both_orders(tmp_path, counts, station_columns=named):
        assert file.stations["racks"].to_list() == [12]


def test_a_few_stations_cannot_show_that_bare_docks_are_not_the_free_ones(tmp_path):
    rows = [f"{number},5,7\n" for number in range(30)]
    few = stations_from(tmp_path, "".join(["id,bikes,slots\n", *rows[:3]]))
    assert 'racks = "slots + bikes"' in said(few)
    assert said(stations_from(tmp_path, "".join(["id,bikes,slots\n", *rows]))) == ""


def test_the_setting_takes_a_sum(tmp_path):
    counts = {"north": 7, "south": 5, "a+b": 3}
    for wanted, racks in (("north + South", 12), ("a+b", 3)):
        for file in both_orders(tmp_path, counts, station_columns={"racks": wanted}):
            assert file.stations["racks"].to_list() == [racks]
    with pytest.raises(InputError, match="no column 'west'"):
        next(both_orders(tmp_path, counts, station_columns={"racks": "north + west"}))


def test_a_blank_kind_is_none_but_a_blank_count_of_bikes_is_unknown(tmp_path):
    kinds = stations_from(tmp_path, "id,standard docks,electric docks\n1,9,3\n2,9,\n3,,\n")
    parts = stations_from(tmp_path, "id,bikes,free docks\n1,9,3\n2,,3\n3,5+,3\n")
    assert kinds.stations["racks"].to_list() == [12, 9, None]
    assert parts.stations["racks"].to_list() == [12, None, None]
