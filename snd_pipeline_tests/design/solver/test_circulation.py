import numpy as np
import pytest

from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import MipResult
from snd_pipeline.design.solver.circulation import FlowNetwork, circulate


def loops(fleet, *cycles):
    """Separate cycles, each given as (nights that it spans, most bikes, cost per bike)."""
    network = FlowNetwork(np.zeros(sum(nights for nights, *_ in cycles), dtype=np.int64), fleet)
    first = 0
    for nights, most, cost in cycles:
        nodes = first + np.arange(nights)
        network.add(nodes, np.roll(nodes, 1), 0, most, cost * (nodes == first), overnight=1)
        first += nights
    return network


@pytest.mark.parametrize(("fleet", "cost", "bound"), [(4, 2, 2), (5, 10, 6), (7, 11, 11)])
def test_the_fleet_is_met_exactly_even_where_the_relaxation_is_fractional(fleet, cost, bound):
    network = loops(fleet, (2, 2, 1), (3, 1, 9))
    found = circulate(network)
    assert found.flow.sum() == fleet
    assert found.flow @ network.arcs[4] == cost
    assert bound - 1 <= found.bound <= bound


def test_a_fleet_between_two_cheapest_flows():
    network = loops(12, (1, 5, 1), (1, 5, 3), (1, 5, 3), (1, 5, 8))
    found = circulate(network)
    assert (found.flow.sum(), found.flow @ network.arcs[4], found.bound) == (12, 26, 26)


def test_an_odd_bike_goes_to_a_ring_where_nearly_will_do(monkeypatch):
    network = loops(3, (2, 2, -2), (1, 5, 0))
    network.rings, network.nearly_will_do = np.array([[2]]), True
    monkeypatch.delattr(highs, "solve_mip")
    assert circulate(network).flow.tolist() == [1, 1, 1]


def test_the_integer_programme_keeps_to_the_clock(monkeypatch):
    def solve_mip(_, search):
        assert search.seconds == 3
        return MipResult(None, 0, is_complete=False)

    monkeypatch.setattr(highs, "solve_mip", solve_mip)
    assert circulate(loops(5, (2, 2, 1), (3, 1, 9)), lambda: 3) is None


@pytest.mark.parametrize("fleet", [1, 6, 8])
def test_a_fleet_that_no_whole_flow_has(fleet):
    assert circulate(loops(fleet, (2, 2, 1), (3, 1, 9))) is None
