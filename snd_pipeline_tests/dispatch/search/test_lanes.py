import numpy as np
import pytest
from numba import njit

from snd_pipeline.dispatch.search import lanes
from snd_pipeline.dispatch.search.lanes import LANES


@njit(_nrt=False)
def every_operation(rows, table, results):
    a, b = lanes.load_row(rows, 1), lanes.load_row(rows, 2)
    lanes.store_row(results, 0, lanes.plus(a, b))
    lanes.store_row(results, 1, lanes.minus(7, b))
    lanes.store_row(results, 2, lanes.clip(a, -9, lanes.clip(b, 0, 50)))
    lanes.store_row(results, 3, lanes.where_below(a, b, a, -1))
    lanes.store_row(results, 4, lanes.look_up(table, 100, a))
    lanes.store_row(rows, 0, -5)
    return lanes.total(a)


@pytest.mark.parametrize("kind", [np.int16, np.int32])
def test_each_operation_is_numpys(kind):
    rng = np.random.default_rng(0)
    rows = rng.integers(-100, 100, (2, 2, LANES), kind)
    table = rng.integers(-(10**9), 10**9, (10, 20), np.int32)
    rows[1, 0, 0] = rows[0, 1, 0]
    _, a, b, last = rows.reshape(-1, LANES).copy()
    results = np.zeros((6, LANES), np.int32)
    assert every_operation(rows, table, results) == a.sum()
    expected = [a + b, 7 - b, a.clip(-9, b.clip(0, 50)), np.where(a < b, a, -1)]
    np.testing.assert_array_equal(results, [*expected, table.flat[100 + a], [0] * LANES])
    np.testing.assert_array_equal(rows.reshape(-1, LANES), [[-5] * LANES, a, b, last])
