import numpy as np
import polars as pl
import pytest
from scipy.sparse.csgraph import dijkstra

from snd_pipeline import InputError
from snd_pipeline.geo import distance_km, distance_matrix_km
from snd_pipeline.streets.drives import street_drives
from snd_pipeline.streets.extract import read_extract
from snd_pipeline.streets.region import Region
from snd_pipeline.streets.search import StreetGraph
from snd_pipeline_tests.streets.extracts import HELSINKI, helsinki_places

SQUARE = (0, 0), (2, 0), (2, 2), (0, 2), (0, 0)


def test_a_river_is_crossed_by_the_bridge(drawing):
    drawing.road((0, 0), (5, 0))
    drawing.road((5, 0), (5, 0.3), bridge="yes")
    drawing.road((0, 0.3), (5, 0.3))
    assert drawing.minutes(A=(1, 0), B=(1, 0.3)) == {"AB": 8.3, "BA": 8.3}


@pytest.mark.parametrize(("oneway", "there", "back"), [("yes", 1, 7), ("-1", 7, 1), ("no", 1, 1)])
def test_stations_on_one_long_edge_keep_to_its_direction(drawing, oneway, there, back):
    drawing.road(*SQUARE, oneway=oneway)
    minutes = drawing.minutes(A=(0.5, 0), B=(1.5, 0), C=(1.5, 0), D=(2, 2))
    assert (minutes["AB"], minutes["BA"], minutes["BC"], minutes["CB"]) == (there, back, 0, 0)
    assert minutes["AD"] == (4.5 if oneway == "-1" else 3.5)


def test_a_bridge_does_not_join_the_road_below_even_at_the_same_spot(drawing):
    drawing.road((-1, 0), (0, 0), (1, 0), (1, 1), (0, 1))
    drawing.road((0, 1), (0, 0, "above"), (0, -0.5), bridge="yes")
    drawing.road((0, -0.5), (0, -1))
    assert drawing.minutes(A=(-1, 0), B=(0, -1))["AB"] == 6


@pytest.mark.parametrize("tags", [{"highway": "motorway", "oneway": "no"}, {"tunnel": "yes"}])
def test_a_station_is_served_from_the_street_and_not_from_what_passes_under_it(drawing, tags):
    drawing.road((0, 0), (2, 0), (4, 0))
    drawing.road((4, 0), (4, 0.1), (0, 0.1), **tags)
    assert drawing.drives(A=(0, 0.1), B=(2, 0)).times.row(0) == ("A", "B", 2.2, 2.1)


def test_the_quickest_way_need_not_be_the_shortest_and_limits_slow_it(drawing):
    drawing.road((0, 0), (2, 0), highway="service")
    drawing.road((0, 0), (0, 0.5), (2, 0.5), (2, 0), **{"maxspeed:backward": "25 mph"})
    assert drawing.drives(A=(0, 0), B=(2, 0)).times.rows() == [("A", "B", 3, 3), ("B", "A", 4, 2)]


@pytest.mark.parametrize(("barrier", "minutes"), [("bollard", 7), ("lift_gate", 1)])
def test_a_barrier_is_driven_round(drawing, barrier, minutes):
    drawing.road((0, 0), (1, 0), *SQUARE[1:])
    drawing.node_tags[1, 0] = {"barrier": barrier}
    assert drawing.minutes(A=(0.5, 0), B=(1.5, 0)) == {"AB": minutes, "BA": minutes}


@pytest.mark.parametrize(("highway", "reach"), [("tertiary", 30), ("residential", 8)])
def test_a_road_whose_ends_are_far_from_the_stations_is_kept(drawing, highway, reach):
    drawing.road((-reach, 0), (reach, 0), highway=highway)
    assert drawing.drives(A=(0, 0), B=(2, 0)).times["km"].to_list() == pytest.approx([2, 2], 0.01)


def test_the_only_bridge_may_be_far_off_on_a_minor_road(drawing):
    for bank in (0, 1):
        drawing.road((0, bank), (8, bank))
        drawing.road((8, bank), (10, bank), highway="unclassified")
    drawing.road((10, 0), (10, 1), highway="residential", bridge="yes")
    assert drawing.drives(A=(0, 0), B=(0, 1)).times["km"].to_list() == pytest.approx([21, 21], 0.01)


def test_a_car_ferry_joins_an_island(drawing):
    drawing.road((0, 0), (1, 0))
    drawing.way((1, 0), (3, 0), route="ferry", motor_vehicle="yes", duration="0:10")
    drawing.road((3, 0), (4, 0))
    assert drawing.minutes(A=(0, 0), B=(4, 0))["AB"] == 1 + 15 + 10 + 1


def test_places_off_the_network_are_counted_and_get_no_times(drawing):
    drawing.road(*SQUARE)
    drawing.road((2, 0), (4, 0), oneway="yes")
    drawing.road((0, -0.3), (2, -0.3))
    drawing.road(*((east / 10, 9) for east in range(40)))
    found = drawing.drives(
        A=(0, 1), B=(1, 2), trap=(4, 0), island=(1, -0.3), far=(1, 5), near=(2.1, 0), lost=(900, 0)
    )
    assert set(found.times["origin"]) == {"A", "B", "near"}
    outside, cut_off = (note.message for note in found.notes)
    assert "2 of the 7" in outside
    assert ": far, lost." in outside
    assert "there and back: trap, island." in cut_off


@pytest.mark.parametrize(
    ("north", "tags"), [(5, {}), (0, {"oneway": "yes"}), (0, {"tunnel": "yes"})]
)
def test_roads_that_reach_no_station_are_an_error(drawing, north, tags):
    drawing.road((0, north), (1, north), **tags)
    with pytest.raises(InputError, match="reach 0 of the 2"):
        drawing.drives(A=(0, 0), B=(1, 0))


@pytest.fixture(scope="module")
def helsinki(tmp_path_factory):
    places = helsinki_places(30)
    points, *_ = read_extract(HELSINKI, Region.around(places), tmp_path_factory.mktemp("scratch"))
    return places, street_drives(points, places, 20, HELSINKI.name)


def test_a_real_centre_has_detours_one_way_streets_and_city_speeds(helsinki):
    places, found = helsinki
    assert found.junctions.height >= 28
    straight = distance_matrix_km(places["lat"], places["lon"])
    times = found.times.with_columns(pl.col("origin", "destination").cast(pl.Int64))
    detours = times["km"] / straight[times["origin"], times["destination"]]
    assert detours.min() >= 0.99
    assert 1.3 < detours.median() < 2.2
    assert 12 < times["km"].sum() / times["minutes"].sum() * 60 < 22
    back = times.sort("destination", "origin")["minutes"]
    assert ((times["minutes"] - back).abs() > 0.5).mean() > 0.2


def test_the_search_agrees_with_scipy_and_a_course_is_as_long_as_its_drive(helsinki):
    _, found = helsinki
    graph, junctions = StreetGraph(found.links), found.junctions["junction"].to_numpy()
    direct = np.full((graph.size, graph.size), np.inf)
    for start, end, on, back in found.links["start", "end", "on", "back"].rows():
        direct[start, end] = min(direct[start, end], on)
        direct[end, start] = min(direct[end, start], back)
    minutes, km = graph.between(junctions)
    assert minutes == pytest.approx(dijkstra(direct, indices=junctions)[:, junctions], abs=0.02)
    for row in range(1, len(junctions)):
        lat, lon = np.transpose(graph.course(junctions[0], junctions[row]))
        length = distance_km(lat[1:], lon[1:], lat[:-1], lon[:-1]).sum()
        assert length == pytest.approx(km[0, row], abs=0.002)
