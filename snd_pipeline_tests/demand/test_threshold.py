import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from snd_pipeline.demand.cubes.threshold import ThresholdRounding


def round_cube(cube, trips):
    cube = np.array(cube, dtype=float)
    rounding = ThresholdRounding(trips, trips / cube.sum())
    for flows in cube:
        rounding.add_hour(flows)
    return np.bincount(*rounding.cells(), cube.size).reshape(cube.shape), rounding.tau


def test_tied_fractions_go_to_the_earlier_cells():
    whole, tau = round_cube([[0.5, 0.5], [0.5, 0.5], [1.5, 0.5]], 4)
    assert (whole.tolist(), tau) == ([[1, 1], [1, 0], [1, 0]], 0.5)


def test_whole_flows_stay_as_they_are():
    whole, tau = round_cube([[2, 0], [1, 3]], 6)
    assert (whole.tolist(), tau) == ([[2, 0], [1, 3]], 1)


@settings(max_examples=200)
@given(
    arrays(
        float, (5, 3, 3), elements=st.sampled_from([0, 0.1, 0.25, 1]) | st.floats(0.01, 9)
    ).filter(np.any),
    st.integers(1, 200),
)
def test_hour_by_hour_equals_sorting_the_whole_cube(cube, trips):
    whole, tau = round_cube(cube, trips)
    fractions, expected = np.modf(trips / cube.sum() * cube.ravel())
    up = np.argsort(-fractions, kind="stable")[: trips - int(expected.sum())]
    expected[up] += 1
    assert whole.ravel().tolist() == expected.tolist()
    assert whole.sum() == trips
    assert tau == fractions[up].min(initial=1)
