"""How the inner loops are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import is_jitted

from snd_pipeline.versions import code_version

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No compiled function allocates, so none needs Numba's runtime, which counts references to arrays.
# Leaving out the wrappers that are never called shortens the first run's compilation.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

inlined = njit(forceinline=True, **_INNER_OPTIONS)
"""For a function that only compiled code calls."""

variable = cast(Callable[[int], int], np.int64)
"""Starts an integer variable. A bare constant has each function that gets it compiled twice."""


def compiled(function: _Function) -> _Function:
    """Compile a function that Python calls. Threads can run it side by side."""
    # Numba's cache watches only the function's own file, although what it calls is compiled in.
    # Cache files are named after the function, so a new name leaves the stale ones unread.
    called = filter(is_jitted, function.__globals__.values())
    stages = sorted({each.__module__.split(".")[1] for each in (function, *called)})
    function.__qualname__ += f"_{code_version(*stages, 'clock.py', 'compilation.py')}"
    try:
        return cast(_Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is no folder to write the cache to, as in a read-only container.
        return cast(_Function, njit(nogil=True, **_OPTIONS)(function))


def is_compiled(function: Any) -> bool:
    """Tell whether a `compiled` function can run at once, from memory or from the cache."""
    if not is_jitted(function) or function.signatures:
        return True
    cache, name = function.stats.cache_path, function.py_func.__qualname__
    return cache is not None and any(Path(cache).glob(f"*.{name}-*.nbc"))
