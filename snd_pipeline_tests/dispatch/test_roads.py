from itertools import product

import numpy as np
import pytest

from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.geo import place_id
from snd_pipeline_tests.dispatch.towns import KM_A_MINUTE, NO_TABLE, ROADS, position, street, table

STATIONS = street(0, 4, 10, 11)
TIMES = table(("A", "B", 30, 7), ("B", "A", 40, None), ("B", "C", 50, None), ("A", "gone", 1, 1))
TIMED = RoadMap.of(STATIONS, KM_A_MINUTE, TIMES)


def test_a_drive_is_the_detour_at_the_speed():
    assert RoadMap.of(STATIONS, ROADS, NO_TABLE).leg("A", "C") == pytest.approx((39, 13))


@pytest.mark.parametrize(
    ("origin", "destination", "minutes", "km"),
    [
        ("A", "B", 30, 7),
        ("B", "A", 40, 7),
        ("C", "B", 50, 6),
        ("A", "C", 10, 10),
        ("B", "B", 0, 0),
        (position(5), "A", 1 + 40, 1 + 7),
        ("A", position(5), 30 + 1, 7 + 1),
        (position(12), "B", 2 + 50, 2 + 6),
        (position(12), "D", 1, 1),
        (position(12), position(5), 7, 7),
    ],
)
def test_the_table_comes_before_its_reverse_and_positions_join_it_at_the_nearest_station(
    origin, destination, minutes, km
):
    for road_map in TIMED, TIMED.including([origin, destination]):
        assert road_map.leg(origin, destination) == pytest.approx((minutes, km))


def test_a_leg_is_the_same_on_and_off_the_map_and_copies_nothing(monkeypatch):
    depot = TIMED.including([position(3)])
    whole = depot.including([position(12), "A", position(-2), position(12)])
    monkeypatch.delattr(RoadMap, "including")
    assert len(whole.places) == 7
    for pair in product(whole.places, repeat=2):
        assert depot.leg(*pair) == pytest.approx(whole.leg(*pair))


def test_only_stations_are_ranked_by_their_driving_time():
    road_map = TIMED.including([position(5)]).including([position(12)])
    ranked = ["".join(road_map.places[row] for row in rows) for rows in road_map.nearest]
    assert ranked == ["ACDB", "BDAC", "CDAB", "DCBA", "BDAC", "DCAB"]
    assert road_map.by_place(np.arange(1, 5)).tolist() == [1, 2, 3, 4, 0, 0]


def test_a_depot_that_the_table_knows_has_its_own_times():
    depot = position(5)
    times = table(("A", "B", 30, 7), (place_id(depot), "A", 3, 2), ("A", place_id(depot), 9, 6))
    stations = RoadMap.of(STATIONS, KM_A_MINUTE, times)
    for road_map in stations, stations.including([position(12)]).including([depot]):
        assert (road_map.leg(depot, "A"), road_map.leg("A", depot)) == ((3, 2), (9, 6))
        assert road_map.leg(depot, "C") == pytest.approx((5, 5))
