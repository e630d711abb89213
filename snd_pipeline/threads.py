"""Using a second core for work that NumPy, Polars, Arrow and Numba do outside Python's lock."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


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


def on_both_cores(function: Callable[..., _Result], *arguments: Iterable[Any]) -> list[_Result]:
    """Like `map`, on two threads. After an error or Ctrl-C, no further piece is begun."""
    threads = ThreadPoolExecutor(2)
    try:
        return list(threads.map(function, *arguments))
    finally:
        threads.shutdown(cancel_futures=True)
