"""The quickest drives between junctions: Dijkstra's search with a ring of buckets (Dial)."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.compilation import compiled, variable

_TICKS_PER_MINUTE = 600
_UNITS_PER_KM = 10_000
_NEVER = 2**31 - 1
_LONGEST_LINK = 24 * 60 * _TICKS_PER_MINUTE
_MOST_THREADS = 8

_Ints = NDArray[np.int32]


class StreetGraph:
    """The links of `street_network`, arranged for searches."""

    def __init__(self, links: pl.DataFrame) -> None:
        self.points = np.column_stack([links[axis].explode() for axis in ("lat", "lon")])
        self.first_point = np.r_[0, links["lat"].list.len().cast(pl.Int64).cum_sum()]
        start, end, km = (links[name].to_numpy() for name in ("start", "end", "km"))
        minutes, tails = np.r_[links["on"], links["back"]], np.r_[start, end]
        usable = np.flatnonzero(np.isfinite(minutes))
        self.source = usable[np.argsort(tails[usable], kind="stable")]
        """Each arc's link. One that is driven backwards counts on from the last link."""
        self.tails = tails[self.source]
        ticks = (minutes[self.source] * _TICKS_PER_MINUTE).clip(max=_LONGEST_LINK)
        columns = np.r_[end, start][self.source], ticks, np.r_[km, km][self.source] * _UNITS_PER_KM
        self.arcs = np.column_stack(columns).round().astype(np.int32)
        self.size = int(tails.max()) + 1
        self.first = np.r_[0, np.bincount(self.tails, minlength=self.size).cumsum()].astype(
            np.int32
        )
        self._own = _Search(self)

    def between(self, junctions: NDArray[np.int64]) -> tuple[NDArray, NDArray]:
        """Return the minutes of the quickest drive from each to each, and its kilometres."""
        found = np.empty((len(junctions), len(junctions), 2), np.int32)
        threads = min(os.cpu_count() or 1, _MOST_THREADS)

        def fill(offset: int) -> None:
            search = _Search(self)
            for row in range(offset, len(junctions), threads):
                found[row] = search.run(junctions[row], junctions)[junctions, :2]

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, range(threads)))
        return found[..., 0] / _TICKS_PER_MINUTE, found[..., 1] / _UNITS_PER_KM

    def course(self, origin: int, destination: int) -> list[tuple[float, float]]:
        """Return the positions along the quickest drive."""
        reached = self._own.run(origin, np.array([destination]))
        driven, here = [], destination
        while here != origin:
            driven.append(self.source[arc := reached[here, 2]])
            here = self.tails[arc]
        positions = []
        for source in reversed(driven):
            is_backwards, link = divmod(source, len(self.first_point) - 1)
            points = self.points[self.first_point[link] : self.first_point[link + 1]]
            positions += (points[::-1] if is_backwards else points).tolist()
        return [(lat, lon) for lat, lon in positions]


class _Search:
    """One thread's working memory."""

    def __init__(self, graph: StreetGraph) -> None:
        self.first, self.arcs = graph.first, graph.arcs
        self.reached = np.empty((graph.size, 3), np.int32)
        self.wanted = np.zeros(graph.size, np.bool_)
        self.buckets = np.empty(1 << int(graph.arcs[:, 1].max()).bit_length(), np.int32)
        self.queue = np.empty((len(graph.arcs) + 1, 2), np.int32)

    def run(self, origin: int, targets: NDArray[np.int64]) -> _Ints:
        """Return each junction's ticks, length and last arc. They are final for the targets."""
        self.wanted[targets] = True
        memory = self.reached, self.buckets, self.queue
        _settle(self.first, self.arcs, int(origin), self.wanted, *memory)
        self.wanted[targets] = False
        return self.reached


@compiled
def _settle(
    first: _Ints,
    arcs: _Ints,
    origin: int,
    wanted: NDArray[np.bool_],
    reached: _Ints,
    buckets: _Ints,
    queue: _Ints,
) -> None:
    """A bucket is a linked list in `queue` of the junctions that are reached at one tick."""
    missing = variable(0)
    for junction in range(len(wanted)):
        reached[junction, 0] = _NEVER
        missing += wanted[junction]
    for bucket in range(len(buckets)):
        buckets[bucket] = -1
    ring = len(buckets) - 1
    reached[origin, 0] = reached[origin, 1] = buckets[0] = 0
    queue[0, 0], queue[0, 1] = origin, -1
    now, entered, left = variable(0), variable(1), variable(0)
    while missing and left < entered:
        entry = buckets[now & ring]
        if entry < 0:
            now += 1
            continue
        junction, buckets[now & ring] = queue[entry, 0], queue[entry, 1]
        left += 1
        if reached[junction, 0] != now:
            continue
        missing -= wanted[junction]
        for arc in range(first[junction], first[junction + 1]):
            head, then = arcs[arc, 0], now + arcs[arc, 1]
            if then < reached[head, 0]:
                reached[head, 0], reached[head, 2] = then, arc
                reached[head, 1] = reached[junction, 1] + arcs[arc, 2]
                queue[entered, 0], queue[entered, 1] = head, buckets[then & ring]
                buckets[then & ring] = entered
                entered += 1
