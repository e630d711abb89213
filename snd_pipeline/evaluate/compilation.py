"""How the inner loops are compiled."""

from typing import Any

from numba import njit

# No compiled function allocates, so none needs Numba's runtime, which counts references to arrays.
# Leaving out the wrappers that are never called shortens the first run's compilation.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

compiled = njit(cache=True, nogil=True, **_OPTIONS)
"""For a function that Python calls. Threads can run it side by side."""
inlined = njit(forceinline=True, **_INNER_OPTIONS)
"""For a function that only compiled code calls."""
