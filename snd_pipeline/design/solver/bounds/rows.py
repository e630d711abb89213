"""Constraints on services that are stated without listing the services.

A row watches a group of stations. A service's load counts as positive if it leaves a member in one
of the row's `leaves` hours, and as negative if it reaches a member in one of its `arrives` hours.
The row's `table` turns that signed load into the coefficient. Rows are records in a NumPy array.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.indexing import Floats, Ints

Rows = np.ndarray

LARGEST_GROUP = 12
NOBODY = -1
"""Fills up a group's list of members."""


def signed_loads(problem: Problem) -> Ints:
    """Return the loads from -l to l in the order of a table, where -1 is the last entry."""
    return np.concatenate([np.arange(problem.lot_size + 1), np.arange(-problem.lot_size, 0)])


def new_rows(problem: Problem, members: Ints, least: ArrayLike, **fields: ArrayLike) -> Rows:
    """Return rows `... >= least`; by default, on each group's net pickups in the whole day.

    A row that `is_pair` sees only services leaving its first member for its second. `level` is
    the coefficient of the members' fill levels at `level_hour`, less what riders did before it.
    A group's row has the same hours in `leaves` as in `arrives`.
    """
    layout = [
        ("members", np.int64, LARGEST_GROUP),
        ("table", np.float64, 2 * problem.lot_size + 1),
        ("least", np.float64),
        ("level", np.float64),
        ("level_hour", np.int64),
        ("leaves", bool, HOURS),
        ("arrives", bool, HOURS),
        ("is_equation", bool),
        ("is_pair", bool),
    ]
    rows = np.zeros(len(members), np.dtype(layout, align=True))
    rows["members"] = NOBODY
    rows["members"][:, : members.shape[1]] = members
    defaults = {"least": least, "leaves": True, "arrives": True, "table": signed_loads(problem)}
    for name, value in (defaults | fields).items():
        rows[name] = value
    return rows


def coefficients(problem: Problem, rows: Rows, services: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the service, the row and the value of each entry, sorted by service."""
    origin, destination, hour, load = services.T
    row, place = np.nonzero(rows["members"] != NOBODY)
    inside = _incidence(rows["members"][row, place], row, (problem.size, len(rows))).tocsr()
    ends = (inside[origin] + 2 * inside[destination]).tocoo()
    service, row = ends.row.astype(np.int64), ends.col.astype(np.int64)
    leaves, arrives = ends.data != 2, ends.data != 1
    is_pair = rows["is_pair"][row]
    is_seen = ~is_pair | (arrives & (rows["members"][row, 0] == origin[service]))
    sign = (leaves & rows["leaves"][row, hour[service]]).astype(np.int64)
    arrival = problem.delivery_hour(services)[service]
    sign -= arrives & rows["arrives"][row, arrival] & ~is_pair
    value = rows["table"][row, sign * is_seen * load[service]]
    until = rows["level_hour"][row]
    gained = (arrives & (arrival < until)).astype(np.int64) - (leaves & (hour[service] < until))
    value += rows["level"][row] * gained * load[service]
    return service[value != 0], row[value != 0], value[value != 0]


def start_coefficients(problem: Problem, rows: Rows) -> sparse.coo_array:
    """Return rows x stations: the coefficients of the fill levels at hour 0."""
    row, place = np.nonzero((rows["members"] != NOBODY) & (rows["level"] != 0)[:, None])
    places = row, rows["members"][row, place]
    return sparse.coo_array((rows["level"][row], places), (len(rows), problem.size))


def membership(problem: Problem, members: Ints) -> np.ndarray:
    """Return stations x groups, True where the station is a member."""
    inside = np.zeros((problem.size + 1, len(members)), dtype=bool)
    inside[members, np.arange(len(members))[:, None]] = True
    return inside[:NOBODY]


class ReducedCosts:
    """The reduced cost of every service at the duals of some rows."""

    def __init__(self, problem: Problem, rows: Rows, duals: Floats) -> None:
        rows, duals = rows[duals != 0], duals[duals != 0]
        self._problem = problem
        loads = np.arange(1, problem.lot_size + 1)
        table = duals[:, None] * rows["table"]
        most_out, most_in = problem.largest_loads
        hours = most_out.shape[1]
        leaving = rows["leaves"][:, :hours, None] * table[:, None, loads]
        arriving = rows["arrives"][:, :hours, None] * table[:, None, -loads]
        late = np.flatnonzero(rows["level_hour"])
        is_before = np.arange(hours) < rows["level_hour"][late, None]
        by_level = ((duals * rows["level"])[late, None] * is_before)[:, :, None] * loads
        leaving[late] -= by_level
        arriving[late] += by_level

        is_pair, members = rows["is_pair"], rows["members"]
        row, place = np.nonzero((members != NOBODY) & ~is_pair[:, None])
        by_station = _incidence(members[row, place], row, (problem.size, len(rows)))
        self._pickup = problem.handling_cost[:hours, None] * loads - _sum(by_station, leaving)
        self._pickup[loads > most_out[:, :, None]] = np.inf
        self._delivery = -_sum(by_station, arriving)
        self._delivery[loads > most_in[:, :, None]] = np.inf

        # A service within a group was charged at both ends, where it should be at neither.
        shared = np.flatnonzero(members[:, 1] != NOBODY)
        is_pair, members = is_pair[shared], members[shared]
        self._refund = np.where(
            is_pair[:, None, None], -leaving[shared], leaving[shared] + arriving[shared]
        )
        is_member = members != NOBODY
        is_within = is_member[:, :, None] & is_member[:, None, :]
        is_within[is_pair, 1] = False
        self._row, first, second = np.nonzero(is_within)
        self._within = members[self._row, first] * problem.size + members[self._row, second]

    def of(self, pairs: Ints) -> Floats:
        """Return pairs x hours x loads, for sorted pairs written `origin * size + destination`."""
        problem = self._problem
        origin, destination = np.divmod(pairs, problem.size)
        reduced = self._pickup[origin]
        if (delay := problem.delay[origin, destination]).any():
            arrival = np.arange(HOURS) + delay[:, None]
            reduced += self._delivery[destination[:, None], arrival.clip(max=HOURS - 1)]
            reduced[arrival >= HOURS] = np.inf
        else:
            reduced += self._delivery[destination]
        reduced += problem.transport_cost[origin, destination][:, None, None]
        place = np.searchsorted(pairs, self._within).clip(max=len(pairs) - 1)
        if len(pairs) and (is_listed := pairs[place] == self._within).any():
            touched, place = np.unique(place[is_listed], return_inverse=True)
            within = _incidence(place, self._row[is_listed], (len(touched), len(self._refund)))
            reduced[touched] += _sum(within, self._refund)
        return reduced

    def floor(self) -> Floats:
        """Return stations x stations: a quick lower limit on the reduced costs of each pair."""
        pickup, delivery = self._pickup, self._delivery
        if self._problem.delay.any():
            pickup, delivery = pickup.min(axis=1, keepdims=True), delivery.min(1, keepdims=True)
        # With the typical price of each hour and load taken out, both ends are near zero.
        typical = np.nan_to_num(_least(pickup) - _least(delivery), posinf=0, neginf=0) / 2
        ends = np.add.outer((pickup - typical).min((1, 2)), (delivery + typical).min((1, 2)))
        by_origin = (pickup + delivery.min(axis=0)).min(axis=(1, 2))
        by_destination = (delivery + pickup.min(axis=0)).min(axis=(1, 2))
        floor = np.maximum(ends, np.maximum.outer(by_origin, by_destination))
        floor += self._problem.transport_cost
        floor.flat[self._within] = -np.inf
        np.fill_diagonal(floor, np.inf)
        return floor


def _least(prices: Floats) -> Floats:
    return np.sort(prices, axis=0)[len(prices) // 8].clip(max=1e12)


def _incidence(row: Ints, column: Ints, shape: tuple[int, int]) -> sparse.coo_array:
    return sparse.coo_array((np.ones(len(row)), (row, column)), shape)


def _sum(incidence: sparse.coo_array, blocks: Floats) -> Floats:
    flat = blocks.reshape(len(blocks), blocks.shape[1] * blocks.shape[2])
    return (incidence @ flat).reshape(-1, *blocks.shape[1:])
