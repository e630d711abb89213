"""The numbers printed in paper 3.1.2 and 4.1.3."""

import numpy as np
import polars as pl
import pytest

from snd_pipeline.demand import od_flows_integer, od_flows_real
from snd_pipeline.demand.arrays import HOUR_LABELS, to_array, to_frame
from snd_pipeline.demand.cubes.real import side_estimates
from snd_pipeline.settings.demand import Scenario
from snd_pipeline_tests.demand.systems import SCENARIOS, make_clusters, value

PRINTED = np.array([[0.1765, 0.0967, 0.2372], [0.1386, 0.9095, 0.1900], [0.3463, 0.1550, 0.4201]])


def table(columns, *rows):
    return pl.DataFrame(rows, schema=columns.split(), orient="row")


@pytest.fixture
def worked_example():
    """The paper's rental side, and a return side that comes to its 4 and 1."""
    return (
        table(
            "station_id hour rentals returns",
            ("i", 8, 100, 0),
            ("j", 8, 0, 80),
            ("k", 8, 0, 20),
            ("z", 8, 0, 0),
        ),
        make_clusters(x="i", y="jk", z="z"),
        table("cluster side hour share", ("x", "rental", 8, 0.15), ("y", "return", 8, 0.10)),
        table(
            "side cluster other_cluster hour share",
            ("rental", "x", "y", 8, 2 / 3),
            ("rental", "x", "z", 8, 1 / 3),
            ("return", "y", "x", 8, 1 / 2),
        ),
        table(
            "side station_id other_station_id share",
            ("rental", "i", "j", 0.7),
            ("rental", "i", "k", 0.3),
            ("rental", "i", "z", 1.0),
            ("return", "j", "i", 1.0),
            ("return", "k", "i", 1.0),
        ),
    )


def test_worked_example_by_side(worked_example):
    rental_side, return_side = list(side_estimates(*worked_example))[8]
    assert rental_side[0] == pytest.approx([0, 7, 3, 5])
    assert return_side[0] == pytest.approx([0, 4, 1, 0])


def test_worked_example_averaged(worked_example):
    cube = pl.concat(od_flows_real(*worked_example))
    assert value(cube, "trips", origin="i", destination="j", hour=8) == pytest.approx(5.5)
    assert value(cube, "trips", origin="i", destination="k", hour=8) == pytest.approx(2)


@pytest.fixture(scope="module")
def rounded():
    """Round a cube of Vienna's size and total that has the printed extract in one corner.

    The other cells are invented. Just so many lie above 0.1488 and 0.1052 that the totals are
    met there, so the thresholds are found by the rounding and not given to it.
    """
    cube = np.zeros((24, 59, 59))
    cube[17, :3, :3] = PRINTED
    rest = [0.1488] + [0.16] * 1561 + [0.1052] + [0.12] * 1565 + [0.1487, 0.1051]
    crumbs = 60_000
    rest += [(1569 - PRINTED.sum() - sum(rest)) / crumbs] * crumbs
    cube.ravel()[np.random.default_rng(0).permutation(np.flatnonzero(cube == 0))[: len(rest)]] = (
        rest
    )
    ids = pl.Series([f"{number:02}" for number in range(59)])
    axes = {"hour": HOUR_LABELS, "origin": ids, "destination": ids}
    activity = to_frame(
        {"hour": HOUR_LABELS, "station_id": ids}, rentals=cube.sum(2), returns=cube.sum(1)
    )
    scenarios = {"basic": SCENARIOS["basic"], "high": Scenario(demand_factor=2)}
    flows, summary = od_flows_integer(to_frame(axes, trips=cube).lazy(), activity, scenarios)
    return {
        name: (to_array(flows.filter(scenario=name), axes, "trips"), tau)
        for name, tau in summary["scenario", "tau"].rows()
    }


def test_printed_matrix_of_basic_demand(rounded):
    cube, tau = rounded["basic"]
    assert (cube.sum(), tau) == (1569, pytest.approx(0.1488))
    assert cube[17, :3, :3].tolist() == [[1, 0, 1], [0, 1, 1], [1, 1, 1]]


def test_printed_matrix_of_high_demand(rounded):
    cube, tau = rounded["high"]
    assert (cube.sum(), tau) == (3138, pytest.approx(0.2104))
    # The paper prints 0 for the 0.2772 that opens the second row, although it is above its τ.
    assert cube[17, :3, :3].tolist() == [[1, 0, 1], [1, 2, 1], [1, 1, 1]]
