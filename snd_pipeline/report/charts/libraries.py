"""Vega and Vega-Lite as one script for the page."""

import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import vl_convert

_SNIPPET = "window.vegaEmbed = vegaEmbed;"
_PROGRAM = (
    "import sys, vl_convert; "
    "sys.stdout.buffer.write(vl_convert.javascript_bundle(sys.argv[1]).encode())"
)


@cache
def vega_libraries() -> Future[str]:
    """Start to bundle them, which takes longer than all the rest of a small city's report."""
    pool = ThreadPoolExecutor(1)
    bundle = pool.submit(_bundled)
    pool.shutdown(wait=False)
    return bundle


def _bundled() -> str:
    """vl-convert holds the interpreter's lock, so only another process can use the second core."""
    command = [sys.executable, "-P", "-c", _PROGRAM, _SNIPPET]
    try:
        return subprocess.run(command, capture_output=True, check=True).stdout.decode()
    except (OSError, subprocess.CalledProcessError):  # As where a launcher has set `sys.path`.
        return vl_convert.javascript_bundle(_SNIPPET)
