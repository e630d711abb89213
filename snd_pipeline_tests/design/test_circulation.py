import numpy as np
import pytest

from snd_pipeline.design.circulation import Network, circulate


def loops(fleet, *cycles):
    """Separate cycles, each given as (nights that it spans, most bikes, cost per bike)."""
    network = Network(np.zeros(sum(nights for nights, *_ in cycles), dtype=np.int64), fleet)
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


@pytest.mark.parametrize("fleet", [1, 6, 8])
def test_a_fleet_that_no_whole_flow_has(fleet):
    assert circulate(loops(fleet, (2, 2, 1), (3, 1, 9))) is None
