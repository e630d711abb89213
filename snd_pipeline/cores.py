"""Independent pieces of work, two at a time."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def on_both_cores(function: Callable[..., _Result], *arguments: Iterable[Any]) -> list[_Result]:
    """Like `map`, on two threads. After an error or Ctrl-C, no further piece is begun."""
    threads = ThreadPoolExecutor(2)
    try:
        return list(threads.map(function, *arguments))
    finally:
        threads.shutdown(cancel_futures=True)
