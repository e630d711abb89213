"""Mixed-integer rounding cuts, which give the relaxation its strength."""

import random
from typing import NamedTuple

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.bounds.model_rows import Fractional
from snd_pipeline.design.solver.bounds.rows import (
    LARGEST_GROUP,
    NOBODY,
    Rows,
    membership,
    new_rows,
    signed_loads,
)
from snd_pipeline.indexing import Floats, Ints

_HOUR = np.arange(HOURS)
# Spells of hours, round midnight if need be: the whole day first, then ever shorter ones.
_LENGTH = np.r_[HOURS, np.repeat(_HOUR[:0:-1], HOURS)]
_FIRST = np.r_[0, np.tile(_HOUR, HOURS - 1)]
_SPELLS = (_HOUR - _FIRST[:, None]) % HOURS < _LENGTH[:, None]
# How many spells are tried for a station and for each member of a group, and up to what slack.
_USUAL_REACH, _WIDE_REACH = (40, 3, 8.0), (120, 10, 14.0)
_MOST_STATIONS_REACHED_WIDELY = 120
_SIXTHS = 6
_BINDING_EUR = 0.01
_LEAST_VIOLATION = 0.02


def cover_rows(problem: Problem) -> Rows:
    """Return that each station's least pickups, and deliveries, take so many services."""
    stations, families = np.arange(problem.size)[:, None], []
    for need, unseen in zip(problem.least_moves(), ("arrives", "leaves"), strict=True):
        loads, divisor = abs(signed_loads(problem)), np.array([_SIXTHS * problem.lot_size])
        tables, leasts, _ = _rounded(loads, need, divisor)
        rows = new_rows(problem, stations, leasts[:, 0], table=tables[:, 0], **{unseen: False})
        families.append(rows[need > 0])
    return np.concatenate(families)


class _Needs(NamedTuple):
    """Stations, and a last row for nobody, x columns: `net moves + slack >= bikes`.

    Column 2 * spell is for shedding, and the next one for gaining. The slack is how far the level
    at `hour` is above (`sign` 1) or below (-1) the `limit`. With a `sign` of 0 there is none.
    """

    bikes: Ints
    sign: int
    hour: Ints
    limit: Ints


def _plain_needs(problem: Problem) -> _Needs:
    """Let each spell begin and end at whichever limits of the level ask for the least."""
    needs = np.stack([need[:, _FIRST, _LENGTH - 1] for need in problem.needs], axis=2)
    bikes = _with_nobody(needs.reshape(problem.size, -1))
    return _Needs(bikes, 0, np.zeros(bikes.shape[1], dtype=np.int64), 0 * problem.net)


def _fleet_needs(problem: Problem, sign: int) -> _Needs:
    """Let each spell begin and end as empty (1) or as full (-1) as the station may be.

    Where bikes or racks are scarce, stations do. Any other level is paid for through the slack.
    """
    limit, end = problem.corridor[sign < 0], (_FIRST + _LENGTH) % HOURS
    shed = limit[:, _FIRST] + problem.net @ _SPELLS.T - limit[:, end]
    bikes = np.stack([shed, -shed], axis=2).reshape(problem.size, -1)
    return _Needs(_with_nobody(bikes), sign, np.column_stack([end, _FIRST][::sign]).ravel(), limit)


def _with_nobody(by_station: np.ndarray) -> np.ndarray:
    return np.pad(by_station, ((0, 1), (0, 0)))


class Rounding:
    """Finds mixed-integer rounding cuts.

    In any spell of hours, a group of stations must shed (or gain) a known least number of bikes.
    Dividing that inequality by a load and rounding tells how many services it takes.
    """

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self._problem = problem
        self._random, self._noise = random.Random(seed), np.random.default_rng(seed)
        self._needs = {0: _plain_needs(problem)}

    def cuts(self, point: Fractional, largest_group: int, most: int) -> Rows:
        """Return the most violated cuts, at most one of a kind for each group."""
        groups, kinds = self._groups(point, largest_group), [0]
        if abs(point.bike_value) > _BINDING_EUR and self._problem.is_timed:
            kinds.append(sign := 1 if point.bike_value > 0 else -1)
            if sign not in self._needs:
                self._needs[sign] = _fleet_needs(self._problem, sign)
        by_hour = self._crossings(point, groups)
        return np.concatenate(
            [self._cuts(point, groups, by_hour, self._needs[kind], most) for kind in kinds]
        )

    def _cuts(
        self, point: Fractional, groups: Ints, by_hour: Floats, needs: _Needs, most: int
    ) -> Rows:
        problem = self._problem
        picked, delivered = point.moves(problem)
        # A row states a level without what riders did before its hour.
        limit = _with_nobody(needs.limit - problem.net.cumsum(axis=1) + problem.net)
        gained = delivered - picked
        level = _with_nobody(point.start[:, None] + gained.cumsum(axis=1) - gained)
        slack = needs.sign * (level - limit)[:, needs.hour]
        group, column = self._tight_spells(gained, groups, needs.bikes, slack)
        spell, sign = column // 2, 1 - 2 * (column % 2)
        loads = signed_loads(problem)
        # How often each signed load crosses the group's border during the spell.
        first, end = _FIRST[spell], _FIRST[spell] + _LENGTH[spell]
        counts = by_hour[group, np.minimum(end, HOURS)] - by_hour[group, first]
        counts += by_hour[group, (end - HOURS).clip(min=0)]
        counts[sign < 0] = counts[sign < 0][:, -loads]

        cells = groups[group], column[:, None]
        sizes, kind = np.unique(needs.bikes[cells].sum(axis=1), return_inverse=True)
        tables, leasts, slopes = _rounded(loads, sizes, _divisors(problem.lot_size))
        violations = leasts[kind] - slopes[kind] * slack[cells].sum(axis=1)[:, None]
        for each, table in enumerate(tables):
            violations[kind == each] -= np.einsum("cl,dl->cd", counts[kind == each], table)
        divisor, violation = violations.argmax(axis=1), violations.max(axis=1)
        members = (groups != NOBODY).sum(axis=1)[group]
        order = np.argsort(-(violation + 1e-4 * _LENGTH[spell]) / members**0.3)
        order = order[violation[order] > _LEAST_VIOLATION]
        best = order[np.sort(np.unique(group[order], return_index=True)[1])][:most]
        chosen, hour = (kind[best], divisor[best]), needs.hour[column[best]]
        slope = needs.sign * slopes[chosen]
        least = leasts[chosen] + slope * limit[groups[group[best]], hour[:, None]].sum(axis=1)
        return new_rows(
            *(problem, groups[group[best]], least),
            level=slope,
            level_hour=hour,
            leaves=_SPELLS[spell[best]],
            arrives=_SPELLS[spell[best]],
            table=tables[kind[best, None], divisor[best, None], sign[best, None] * loads],
        )

    def _groups(self, point: Fractional, largest: int) -> Ints:
        """Return each station, and groups grown from it along the services that run most."""
        ties: list[dict[int, float]] = [{} for _ in range(self._problem.size)]
        for (a, b), weight in zip(point.services[:, :2].tolist(), point.weights, strict=True):
            ties[a][b] = ties[b][a] = ties[a].get(b, 0.0) + float(weight)
        degree = [sum(tie.values()) - 0.6 * self._random.random() for tie in ties]
        found: set[tuple[int, ...]] = set()
        for seed in (station for station, tie in enumerate(ties) if tie):
            group, pull = [seed], dict(ties[seed])
            found.add((seed,))
            if largest > 1:
                found.update((seed, other) for other in pull if other > seed)
            while pull and len(group) < largest:
                joins = max(pull, key=lambda station: 2 * pull[station] - degree[station])
                del pull[joins]
                group.append(joins)
                found.add(tuple(sorted(group)))
                for other, weight in ties[joins].items():
                    if other not in group:
                        pull[other] = pull.get(other, 0.0) + weight
        filler = (NOBODY,) * LARGEST_GROUP
        padded = [(group + filler)[:LARGEST_GROUP] for group in found]
        return np.array(padded, dtype=np.int64).reshape(-1, LARGEST_GROUP)

    def _tight_spells(
        self, gained: Floats, groups: Ints, needs: Ints, level_slack: Floats
    ) -> tuple[Ints, Ints]:
        """Return the groups and columns of `needs` whose inequality has little slack."""
        if not self._problem.is_timed:
            return np.divmod(np.arange(2 * len(groups)), 2)
        shed = -np.einsum("nh,sh->ns", gained, _SPELLS.astype(np.float64))
        # A level's slack counts once in the inequality, and once more as it weakens the cut.
        slack = 2 * level_slack - needs
        slack[:NOBODY, 0::2] += shed
        slack[:NOBODY, 1::2] -= shed
        rank = slack + 0.5 * (needs <= 0) + 0.3 * self._noise.random(slack.shape[1])
        # Where the fleet binds, levels rest at their limits and many more spells are tight.
        is_wide = len(self._needs) > 1 and self._problem.size <= _MOST_STATIONS_REACHED_WIDELY
        per_station, per_member, widest_slack = _WIDE_REACH if is_wide else _USUAL_REACH
        tightest = 2 + np.argpartition(rank[:, 2:], (per_member, per_station))

        is_single = groups[:, 1] == NOBODY
        singles = np.flatnonzero(is_single)
        # With slow trucks, a service within a group may leave in a spell and arrive after it.
        is_timed = ~is_single[:, None] & (groups != NOBODY) & (not self._problem.delay.any())
        several, place = np.nonzero(is_timed)
        width = slack.shape[1]
        keys = (
            np.arange(len(groups))[:, None] * width + np.arange(2),
            singles[:, None] * width + tightest[groups[singles, 0], :per_station],
            several[:, None] * width + tightest[groups[several, place], :per_member],
        )
        group, column = np.divmod(np.unique(np.concatenate([key.ravel() for key in keys])), width)
        is_tight = slack[groups[group], column[:, None]].sum(axis=1) < widest_slack
        return group[is_tight], column[is_tight]

    def _crossings(self, point: Fractional, groups: Ints) -> Floats:
        """Return groups x 25 x signed loads: what has crossed each border before each hour."""
        origin, destination, hour, load = point.services.T
        inside = membership(self._problem, groups)
        service, group = np.nonzero(inside[origin] ^ inside[destination])
        leaves = inside[origin[service], group]
        hour = np.where(leaves, hour[service], self._problem.delivery_hour(point.services)[service])
        counts = np.zeros((len(groups), HOURS + 1, 2 * self._problem.lot_size + 1))
        signed = np.where(leaves, load[service], -load[service])
        np.add.at(counts, (group, hour + 1, signed), point.weights[service])
        return counts.cumsum(axis=1, out=counts)


def _divisors(lot_size: int) -> Ints:
    """Return, in sixths: each load, the halves and thirds among small ones, and a huge one."""
    sixths = np.arange(_SIXTHS + 1, _SIXTHS * lot_size + 1)
    is_tried = (
        (sixths % 6 == 0)
        | ((sixths % 3 == 0) & (sixths < 72))
        | ((sixths % 2 == 0) & (sixths < 30))
    )
    return np.append(sixths[is_tried], 10**9)


def _rounded(loads: Ints, needs: Ints, sixths: Ints) -> tuple[Floats, Ints, Floats]:
    """Round `sum(load * x) + slack >= need` by each divisor.

    Return the tables, the right-hand sides and the coefficients of the slack.
    """
    load, need, divisor = _SIXTHS * loads, _SIXTHS * needs[:, None, None], sixths[:, None]
    remainder = (need - 1) % divisor + 1
    tables = load // divisor + np.minimum(load % divisor, remainder) / remainder
    return tables, -(-need // divisor)[:, :, 0], _SIXTHS / remainder[:, :, 0]
