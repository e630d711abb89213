"""The best sizes, found one best move at a time (Freund, Henderson and Shmoys, 2016).

A station's dissatisfaction is multimodular in its bikes and its free racks. So if the fleet is
placed at its best, the best single move of a rack, with or without a bike, leads to the best
allocation that is one move further from today's. That holds within limits on sizes too. With
modules of several racks the same search is a heuristic.
"""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from snd_pipeline.indexing import Floats, Ints

LEAST_GAIN = 0.002
"""Failures a day that a rack must save to be moved or bought: about one in 500 days."""
LEAST_SHARE = 0.2
"""A move must also save this share of what a new rack would. Less is within the chance of the
recorded days, and would have racks shuffled in a city that has them about right."""

_GIVE, _TAKE = range(2)
_ROUNDING = 1e-9


class Allocation:
    """Each station's racks and its bikes at the start of a day, and the means to improve them.

    `costs` has each station's failures by racks and bikes. They are infinite for a size that is
    not allowed, and for more bikes than racks. The fleet is always placed at its best.
    """

    def __init__(self, costs: Sequence[Floats], racks: Ints, fleet: int, module: int = 1) -> None:
        self.costs, self.fleet, self.module = costs, fleet, module
        self.racks, self.bikes = racks.copy(), np.zeros_like(racks)
        steps = [np.diff(cost[size, : size + 1]) for cost, size in zip(costs, racks, strict=True)]
        owner = np.repeat(np.arange(len(racks)), racks)
        np.add.at(self.bikes, owner[np.argsort(np.concatenate(steps), kind="stable")[:fleet]], 1)
        self.failures = np.zeros(len(racks))
        # What a change at one station alone would add: of a bike, and of a module with its bikes.
        self._bike = np.empty((2, len(racks)))
        self._module = np.empty((2, module + 1, len(racks)))
        for station, (size, bikes) in enumerate(zip(self.racks, self.bikes, strict=True)):
            self._set(station, size, bikes)

    def copied(self) -> Self:
        other = copy(self)
        for name in "racks", "bikes", "failures", "_bike", "_module":
            setattr(other, name, getattr(self, name).copy())
        return other

    def improve(self, modules: int, *, buy: bool = False) -> None:
        """Move or buy up to so many modules, while the best of them is worth it."""
        counts = np.arange(self.module + 1)
        # By the bikes that the giver loses and the taker gets. A third station makes up the rest.
        short = counts - counts[:, None]
        for _ in range(modules):
            give, take = self._module.min(axis=2)
            spare, room = self._bike.min(axis=1)
            price = np.where(short > 0, spare, np.where(short < 0, room, 0)) * np.abs(short)
            purchase = take + price[:1]
            change = purchase if buy else give[:, None] + take + price
            least = max(LEAST_GAIN * self.module, -LEAST_SHARE * purchase.min(initial=0))
            if -change.min() < least:
                return
            given, taken = np.unravel_index(change.argmin(), change.shape)
            giver = None if buy else int(self._module[_GIVE, given].argmin())
            taker = int(self._module[_TAKE, taken].argmin())
            if self.shift(giver, taker, self.module) < least - _ROUNDING:
                # Only with modules: their bikes cost more than the first one's price suggested.
                self.shift(taker, giver, self.module)
                return

    def shift(self, giver: int | None, taker: int | None, racks: int) -> float:
        """Move racks, place the fleet again, and return the failures that this saves."""
        before = self.failures.sum()
        for station, change in (giver, -racks), (taker, racks):
            if station is not None:
                size = self.racks[station] + change
                self._set(station, size, min(self.bikes[station], size))
        while True:
            giver, taker = self._bike.argmin(axis=1).tolist()
            if self.bikes.sum() == self.fleet:
                if self._bike[_GIVE, giver] + self._bike[_TAKE, taker] > -_ROUNDING:
                    return float(before - self.failures.sum())
                self._set(giver, self.racks[giver], self.bikes[giver] - 1)
            self._set(taker, self.racks[taker], self.bikes[taker] + 1)

    def _set(self, station: int, racks: int, bikes: int) -> None:
        cost, module = self.costs[station], self.module
        self.racks[station], self.bikes[station] = racks, bikes
        self.failures[station] = now = cost[racks, bikes]

        def change(racks: int, bikes: int) -> float:
            return cost[racks, bikes] - now if 0 <= bikes <= racks < len(cost) else np.inf

        for side, sign in (_GIVE, -1), (_TAKE, 1):
            self._bike[side, station] = change(racks, bikes + sign)
            for count in range(module + 1):
                self._module[side, count, station] = change(
                    racks + sign * module, bikes + sign * count
                )
