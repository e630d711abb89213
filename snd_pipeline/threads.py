"""Using a second core for work that NumPy, Polars and Arrow do outside Python's lock."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")


def hand_over(items: Iterable[_Item], *takers: Callable[[_Item], object]) -> None:
    """Give each taker every item, in order and on a thread, while the next item is being made."""
    busy: list[Future[object]] = []
    with ThreadPoolExecutor(len(takers)) as pool:
        for item in items:
            for work in busy:
                work.result()
            busy = [pool.submit(taker, item) for taker in takers]
        for work in busy:
            work.result()
