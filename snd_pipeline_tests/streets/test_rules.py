from math import inf

import pytest

from snd_pipeline.streets.rules import ferry_kmh, is_barrier, passage


def tags(text):
    return dict(pair.split("=") for pair in text.split(" & "))


@pytest.mark.parametrize(
    "text",
    [
        "highway=footway",
        "highway=cycleway & access=yes",
        "highway=pedestrian & access=yes",
        "highway=construction",
        "highway=residential & access=private",
        "highway=residential & access=yes & motor_vehicle=no",
        "highway=primary & motor_vehicle=yes & goods=no",
        "highway=service & service=parking_aisle",
        "highway=service & area=yes",
        "highway=primary & oneway=reversible",
        "highway=service & maxheight=2,1 m",
        "highway=primary & maxheight=7'6\"",
        "highway=tertiary & maxweight=3 st",
        "route=ferry & foot=yes",
    ],
)
def test_closed_ways(text):
    assert passage(tags(text)) is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("highway=unclassified & maxspeed=none", ("residential", inf, inf, True)),
        ("highway=primary & access=no & motorcar=yes", ("primary", inf, inf, True)),
        ("highway=primary & access=private;delivery", ("service", inf, inf, True)),
        ("highway=pedestrian & motor_vehicle=delivery", ("service", inf, inf, True)),
        ("highway=primary & oneway=-1 & maxspeed=25 mph", ("primary", 0, 40.2336, True)),
        ("highway=primary & maxspeed=50;30 & maxspeed:backward=walk", ("primary", 50, 7, True)),
        ("highway=primary & junction=roundabout & maxspeed=0", ("primary", inf, 0, True)),
        ("highway=primary & motor_vehicle:forward=no", ("primary", 0, inf, True)),
        ("highway=primary & oneway=yes & oneway:bicycle=no", ("primary", inf, 0, True)),
        ("highway=motorway", ("motorway", inf, 0, False)),
        ("highway=motorway_link & oneway=no", ("ramp", inf, inf, False)),
        ("highway=trunk & motorroad=yes", ("trunk", inf, inf, False)),
        ("highway=primary & bridge=viaduct & maxheight=12'6\"", ("primary", inf, inf, False)),
        ("highway=primary & tunnel=yes & maxweight=7.5", ("primary", inf, inf, False)),
        ("route=ferry & motor_vehicle=yes", ("ferry", inf, inf, False)),
    ],
)
def test_open_ways(text, expected):
    assert passage(tags(text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        ("barrier=bollard", True),
        ("barrier=bollard & motor_vehicle=delivery", False),
        ("barrier=toll_booth", False),
        ("barrier=gate", False),
        ("barrier=gate & access=private", True),
        ("barrier=gate & locked=yes", True),
        ("barrier=height_restrictor & maxheight=2", True),
    ],
)
def test_barriers(text, blocks):
    assert is_barrier(tags(text)) == blocks


@pytest.mark.parametrize(("duration", "minutes"), [("", 55), ("5", 20), ("01:05", 80)])
def test_a_ferry_takes_its_duration_and_a_wait(duration, minutes):
    assert 10 / ferry_kmh({"duration": duration}, 10) * 60 == pytest.approx(minutes)
