"""Branch, cut and price: closes the gap that the relaxation leaves, and so proves the optimum."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from snd_pipeline.design.bounds import generate_columns
from snd_pipeline.design.branching import Branch, Brancher
from snd_pipeline.design.cuts import Rounding, model_rows
from snd_pipeline.design.incumbent import PROVEN_EUR, Incumbent
from snd_pipeline.design.instance import Ints
from snd_pipeline.design.relaxation import Pricing, Relaxation
from snd_pipeline.design.rows import LARGEST_GROUP

_CUT_ROUNDS, _CUTS_PER_ROUND = 1, 30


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
        best, relaxation = self._best, self._relaxation
        if node.bound >= best.cost - PROVEN_EUR:
            return []
        relaxation.impose({branch: self._brancher.row(branch) for branch in node.branches})
        pairs = node.pairs
        for cut_round in itertools.count():
            point, pricing = generate_columns(relaxation, pairs, enough=best.cost - PROVEN_EUR)
            if node.branches and not cut_round:
                self._brancher.learn(node.branches[-1], min(pricing.bound, best.cost) - node.bound)
            if pricing.bound >= best.cost - PROVEN_EUR:
                return []
            pairs, branches = self._promising(pricing), next(iter(self._brancher.splits(point)), ())
            best.hints = point.services
            rows = model_rows(best.problem, point)
            if not branches and not len(rows):
                best.offer(point.services[point.weights > 0.5])
                return []
            if branches and cut_round < _CUT_ROUNDS:
                cuts = self._rounding.cuts(point, LARGEST_GROUP, _CUTS_PER_ROUND)
                rows = np.concatenate([rows, cuts])
            relaxation.add_rows(rows)
            if branches and (cut_round >= _CUT_ROUNDS or not len(rows)):
                break
        bound = max(node.bound, pricing.bound)
        return [_Node(bound, (*node.branches, branch), pairs) for branch in branches]

    def _promising(self, pricing: Pricing) -> Ints:
        """Return the pairs that a better plan could use."""
        return pricing.pairs[pricing.bound + pricing.reduced_cost < self._best.cost]
