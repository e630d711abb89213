"""Rows that every plan keeps, and finding those that a fractional solution breaks."""

import random
from dataclasses import dataclass

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.instance import FREE, Floats, Ints, cell_keys
from snd_pipeline.design.problem import Problem
from snd_pipeline.design.rows import (
    LARGEST_GROUP,
    NOBODY,
    Rows,
    membership,
    new_rows,
    signed_loads,
)

_HOUR = np.arange(HOURS)
# Spells of hours, round midnight if need be: the whole day first, then ever shorter ones.
_LENGTH = np.r_[HOURS, np.repeat(_HOUR[:0:-1], HOURS)]
_FIRST = np.r_[0, np.tile(_HOUR, HOURS - 1)]
_SPELLS = (_HOUR - _FIRST[:, None]) % HOURS < _LENGTH[:, None]
_SPELLS_PER_STATION, _SPELLS_PER_MEMBER = 10, 2
_WIDEST_SLACK, _LEAST_VIOLATION = 3.0, 0.03


@dataclass(frozen=True, eq=False)
class Fractional:
    """A solution of the relaxation: how often each service runs, and the levels at hour 0."""

    services: Ints
    weights: Floats
    start: Floats

    def moves(self, problem: Problem) -> tuple[Floats, Floats]:
        """Return the bikes picked up, and the bikes delivered, at each station and hour."""
        origin, destination, hour, load = self.services.T
        picked, delivered = np.zeros((2, *problem.net.shape))
        arrival = problem.delivery_hour(self.services).clip(max=HOURS - 1)
        np.add.at(picked, (origin, hour), load * self.weights)
        np.add.at(delivered, (destination, arrival), load * self.weights)
        return picked, delivered


def first_rows(problem: Problem) -> Rows:
    """Return (7), the fixed fill levels, and that each station's least moves take enough services."""
    stations, gain = np.arange(problem.size)[:, None], problem.net.sum(axis=1)
    pickups, deliveries = problem.least_moves()
    both = (pickups > 0) & (deliveries > 0)
    families = [
        new_rows(problem, stations, gain, is_equation=True),
        new_rows(problem, stations[both], pickups[both], arrives=False),
    ]
    for need, unseen in ((pickups, "arrives"), (deliveries, "leaves")):
        loads, divisor = abs(signed_loads(problem)), np.array([problem.lot_size])
        tables, leasts = _rounded(loads, need, divisor)
        rows = new_rows(problem, stations, leasts[:, 0], table=tables[:, 0], **{unseen: False})
        families.append(rows[need > 0])
    if problem.is_timed:
        station, hour = np.nonzero(problem.fixed_fill != FREE)
        before = hour[:, None] > _HOUR
        least = (problem.net[station] * before).sum(axis=1) - problem.fixed_fill[station, hour]
        fields = {"leaves": before, "arrives": before, "start": -1, "is_equation": True}
        families.append(new_rows(problem, station[:, None], least, **fields))
    return np.concatenate(families)


def model_rows(problem: Problem, point: Fractional) -> Rows:
    """Return the rows of (2), (4) and (5) that the point breaks; per station, the worst."""
    if not problem.is_timed:
        return new_rows(problem, np.empty((0, 1), dtype=np.int64), 0)
    picked, delivered = point.moves(problem)
    after_riders = point.start[:, None] + (problem.net - picked + delivered).cumsum(axis=1)
    after_riders += picked - delivered
    gained = problem.net.cumsum(axis=1)

    def worst(shortfall: Floats) -> tuple[Ints, Ints]:
        station = np.flatnonzero(shortfall.max(axis=1) > 1e-6)[:, None]
        return station, shortfall[station].argmax(axis=2)

    at = station, hour = worst(problem.floor - after_riders + picked)
    enough_bikes = new_rows(
        *(problem, station, (problem.floor - gained)[at].ravel()),
        leaves=hour >= _HOUR,
        arrives=hour > _HOUR,
        table=-signed_loads(problem),
        start=1,
    )
    at = station, hour = worst(after_riders + delivered - problem.ceiling)
    enough_racks = new_rows(
        *(problem, station, (gained - problem.ceiling)[at].ravel()),
        leaves=hour > _HOUR,
        arrives=hour >= _HOUR,
        start=-1,
    )
    _, first, cell = np.unique(cell_keys(point.services), return_index=True, return_inverse=True)
    twice = point.services[first[np.bincount(cell, point.weights) > 1 + 1e-6]]
    one_service = new_rows(
        *(problem, twice[:, :2], -1),
        leaves=twice[:, 2:3] == _HOUR,
        arrives=False,
        table=-1.0 * (signed_loads(problem) > 0),
        is_pair=True,
    )
    return np.concatenate([enough_bikes, enough_racks, one_service])


class Rounding:
    """Finds mixed-integer rounding cuts.

    In any spell of hours, a group of stations must shed (or gain) a known least number of bikes.
    Dividing that inequality by a load and rounding tells how many services it takes.
    """

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self._problem = problem
        self._random, self._noise = random.Random(seed), np.random.default_rng(seed)
        # Column 2 * spell is for shedding, and the next one for gaining.
        needs = np.stack([need[:, _FIRST, _LENGTH - 1] for need in problem.needs], axis=2)
        self._needs = np.pad(needs.reshape(problem.size, -1), ((0, 1), (0, 0)))

    def cuts(self, point: Fractional, largest_group: int, most: int) -> Rows:
        """Return the most violated cuts, at most one for each group."""
        problem = self._problem
        groups = self._groups(point, largest_group)
        group, column = self._tight_spells(point, groups)
        spell, sign = column // 2, 1 - 2 * (column % 2)
        loads = signed_loads(problem)
        # How often each signed load crosses the group's border during the spell.
        by_hour = self._crossings(point, groups)
        first, end = _FIRST[spell], _FIRST[spell] + _LENGTH[spell]
        counts = by_hour[group, np.minimum(end, HOURS)] - by_hour[group, first]
        counts += by_hour[group, (end - HOURS).clip(min=0)]
        counts[sign < 0] = counts[sign < 0][:, -loads]

        need = self._needs[groups[group], column[:, None]].sum(axis=1)
        needs, kind = np.unique(need, return_inverse=True)
        tables, leasts = _rounded(loads, needs, np.r_[2 : problem.lot_size + 1, 10**9])
        violations = leasts[kind] - np.einsum("cdl,cl->cd", tables[kind], counts)
        divisor, violation = violations.argmax(axis=1), violations.max(axis=1)
        members = (groups != NOBODY).sum(axis=1)[group]
        order = np.argsort(-(violation + 1e-4 * _LENGTH[spell]) / members**0.3)
        order = order[violation[order] > _LEAST_VIOLATION]
        best = order[np.sort(np.unique(group[order], return_index=True)[1])][:most]
        return new_rows(
            *(problem, groups[group[best]], leasts[kind[best], divisor[best]]),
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
        found = set()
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

    def _tight_spells(self, point: Fractional, groups: Ints) -> tuple[Ints, Ints]:
        """Return the groups and columns of `_needs` whose inequality has little slack."""
        if not self._problem.is_timed:
            return np.divmod(np.arange(2 * len(groups)), 2)
        picked, delivered = point.moves(self._problem)
        shed = np.einsum("nh,sh->ns", picked - delivered, _SPELLS.astype(np.float64))
        slack = -self._needs.astype(np.float64)
        slack[:NOBODY, 0::2] += shed
        slack[:NOBODY, 1::2] -= shed
        rank = slack + 0.5 * (self._needs <= 0) + 0.3 * self._noise.random(slack.shape[1])
        tightest = 2 + np.argpartition(rank[:, 2:], (_SPELLS_PER_MEMBER, _SPELLS_PER_STATION))

        is_single = groups[:, 1] == NOBODY
        singles = np.flatnonzero(is_single)
        # With slow trucks, a service within a group may leave in a spell and arrive after it.
        is_timed = ~is_single[:, None] & (groups != NOBODY) & (not self._problem.delay.any())
        several, place = np.nonzero(is_timed)
        width = slack.shape[1]
        keys = (
            np.arange(len(groups))[:, None] * width + np.arange(2),
            singles[:, None] * width + tightest[groups[singles, 0], :_SPELLS_PER_STATION],
            several[:, None] * width + tightest[groups[several, place], :_SPELLS_PER_MEMBER],
        )
        group, column = np.divmod(np.concatenate([key.ravel() for key in keys]), width)
        is_tight = slack[groups[group], column[:, None]].sum(axis=1) < _WIDEST_SLACK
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


def _rounded(loads: Ints, needs: Ints, divisors: Ints) -> tuple[Floats, Ints]:
    """Round `sum(load * x) >= need` by each divisor. Return the tables and right-hand sides."""
    need, divisor = needs[:, None, None], divisors[:, None]
    remainder = (need - 1) % divisor + 1
    tables = loads // divisor + np.minimum(loads % divisor, remainder) / remainder
    return tables, -(-need // divisor)[:, :, 0]
