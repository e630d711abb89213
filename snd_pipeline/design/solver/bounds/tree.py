"""Branch, cut and price: closes the gap that the relaxation leaves, and so proves the optimum."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from snd_pipeline.design.solver.bounds.branching import Branch, Brancher, Split
from snd_pipeline.design.solver.bounds.cuts import Rounding
from snd_pipeline.design.solver.bounds.model_rows import broken_rows
from snd_pipeline.design.solver.bounds.relaxation import Pricing, Relaxation
from snd_pipeline.design.solver.bounds.rows import LARGEST_GROUP
from snd_pipeline.design.solver.bounds.tightening import generate_columns
from snd_pipeline.design.solver.incumbent import PROVEN_EUR, Incumbent
from snd_pipeline.indexing import Ints

_CUT_ROUNDS, _CUTS_PER_ROUND = 3, 30
_CANDIDATES = 10


@dataclass(frozen=True, eq=False)
class _Node:
    """The plans that keep some branches. Of them, only those on `pairs` can beat the best."""

    bound: float
    branches: tuple[Branch, ...]
    pairs: Ints


class Tree:
    """Raises the bound until it meets the cost, and offers the plans that it finds on the way."""

    def __init__(self, best: Incumbent, relaxation: Relaxation) -> None:
        self._best, self._relaxation = best, relaxation
        self._rounding, self._brancher = Rounding(best.problem), Brancher(best.problem)

    def search(self) -> None:
        """Take the node with the lowest bound, follow its likelier child to the end, and repeat."""
        generate_columns(self._relaxation)
        root = self._relaxation.price(np.flatnonzero(~np.eye(self._best.problem.size, dtype=bool)))
        # A node's bound holds only for plans that beat the best, but the root's holds for all.
        self._best.prove(root.bound)
        order = itertools.count()
        queue = [(root.bound, next(order), _Node(root.bound, (), self._promising(root)))]
        while queue:
            self._best.prove(min(queue[0][0], self._best.cost))
            children = [heapq.heappop(queue)[2]]
            while children := self._expand(children[0]):
                heapq.heappush(queue, (children[1].bound, next(order), children[1]))
        self._best.prove(self._best.cost)

    def _expand(self, node: _Node) -> list[_Node]:
        """Return a node's two children, the likelier first, or none if it holds no better plan."""
        best = self._best
        if node.bound >= best.cost - PROVEN_EUR:
            return []
        self._impose(node.branches)
        pairs, cut_rounds = node.pairs, 0
        while True:
            point, pricing = generate_columns(
                self._relaxation, pairs, enough=best.cost - PROVEN_EUR
            )
            if node.branches and not cut_rounds:
                self._brancher.learn(node.branches[-1], min(pricing.bound, best.cost) - node.bound)
            if pricing.bound >= best.cost - PROVEN_EUR:
                return []
            pairs, splits = self._promising(pricing), self._brancher.splits(point)
            if splits and cut_rounds >= _CUT_ROUNDS:
                break
            rows = broken_rows(best.problem, point)
            if splits:
                cuts = self._rounding.cuts(point, LARGEST_GROUP, _CUTS_PER_ROUND)
                rows = np.concatenate([rows, cuts])
            if not len(rows) and splits:
                break
            if not len(rows):
                best.offer(point.services[point.weights > 0.5])
                return []
            self._relaxation.add_rows(rows)
            cut_rounds += 1
        bound = max(node.bound, pricing.bound)
        split = self._best_split(node, splits[:_CANDIDATES], bound)
        return [_Node(bound, (*node.branches, branch), pairs) for branch in split]

    def _best_split(self, node: _Node, splits: list[Split], bound: float) -> Split:
        """Try out splits of which nothing is known yet, on the present columns, and choose."""
        for branch in itertools.chain(*splits):
            if self._brancher.is_untried(branch):
                self._impose((*node.branches, branch))
                self._relaxation.solve()
                self._brancher.learn(
                    branch, min(self._relaxation.estimate(), self._best.cost) - bound
                )
        return max(splits, key=self._brancher.promise)

    def _impose(self, branches: tuple[Branch, ...]) -> None:
        self._relaxation.impose({branch: self._brancher.row(branch) for branch in branches})

    def _promising(self, pricing: Pricing) -> Ints:
        """Return the pairs that a better plan could use."""
        return pricing.pairs[pricing.bound + pricing.reduced_cost < self._best.cost]
