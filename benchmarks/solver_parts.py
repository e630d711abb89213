"""Takes parts out of the solver from outside, to measure what each contributes."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from snd_pipeline.design.model.problem import NO_ROWS
from snd_pipeline.design.solver.bounds.rows import new_rows
from snd_pipeline.design.solver.improvement import improve


def _nothing(*_: Any, **__: Any) -> None:
    return None


def _no_cuts(rounding: Any, *_: Any, **__: Any) -> np.ndarray:
    return new_rows(rounding._problem, NO_ROWS[:, :1], 0)


def _only_replanning(best: Any, backend: Any, *_: Any) -> None:
    improve(best, backend, seed=0)


PARTS: dict[str, tuple[str, Callable[..., object]]] = {
    "annealing": ("search._anneal", _only_replanning),
    "replanning": ("search.improve", _nothing),
    "untimed": ("search._untimed_stage", _nothing),
    "timed": ("search._timed_stage", _nothing),
    "cuts": ("bounds.cuts.Rounding.cuts", _no_cuts),
    "tree": ("bounds.tree.Tree.search", _nothing),
}


def without(part: str | None) -> AbstractContextManager[object]:
    """Leave out a part while the context lasts."""
    if part is None:
        return nullcontext()
    target, stand_in = PARTS[part]
    return patch(f"snd_pipeline.design.solver.{target}", stand_in)
