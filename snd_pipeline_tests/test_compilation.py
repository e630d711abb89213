"""The cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from numba.core import caching

import snd_pipeline
from snd_pipeline.compilation import compiled

HEADER = "from snd_pipeline.compilation import compiled, inlined\n"


def test_a_change_to_a_called_module_is_not_lost_in_the_cache(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = Path(snd_pipeline.__file__).parent
    folder = shutil.copytree(package, tmp_path / "snd_pipeline", ignore=ignored) / "evaluate"
    (folder / "outer.py").write_text(
        f"{HEADER}from .inner import inner\n@compiled\ndef outer(): return inner()"
    )
    script = (
        "from snd_pipeline.evaluate.outer import outer\n"
        "print(outer(), outer.stats.cache_hits.total())"
    )

    def result_and_hits(value):
        (folder / "inner.py").write_text(f"{HEADER}@inlined\ndef inner(): return {value}")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", script]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment)
        return [int(number) for number in output.split()]

    assert [result_and_hits(value) for value in (1, 1, 22)] == [[1, 0], [1, 1], [22, 0]]


def test_it_compiles_where_no_cache_can_be_written(monkeypatch):
    def refuse(_):
        raise PermissionError

    def double(number):
        return 2 * number

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert compiled(double)(4) == 8
