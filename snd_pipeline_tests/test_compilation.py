"""The cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from numba.core import caching

import snd_pipeline
from snd_pipeline.compilation import compiled, is_compiled

HEADER = "from snd_pipeline.compilation import compiled, inlined\n"


def test_the_cache_follows_the_functions_stage_and_those_it_calls(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = Path(snd_pipeline.__file__).parent
    copy = shutil.copytree(package, tmp_path / "snd_pipeline", ignore=ignored)
    (copy / "driven/outer.py").write_text(
        f"{HEADER}from .own import NUMBER\nfrom ..dispatch.inner import inner\n"
        "@compiled\ndef outer(): return NUMBER + inner()"
    )
    script = (
        "from snd_pipeline.compilation import is_compiled\n"
        "from snd_pipeline.driven.outer import outer\n"
        "print(int(is_compiled(outer)), outer(), outer.stats.cache_hits.total())"
    )

    def result_and_hits(own, called, unrelated):
        (copy / "driven/own.py").write_text(f"NUMBER = {own}")
        (copy / "dispatch/inner.py").write_text(f"{HEADER}@inlined\ndef inner(): return {called}")
        (copy / "replay/unrelated.py").write_text(f"NUMBER = {unrelated}")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", script]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment)
        was_compiled, result, hits = map(int, output.split())
        assert was_compiled == hits
        return [result, hits]

    assert result_and_hits(1, 1, 1) == [2, 0]
    assert result_and_hits(1, 1, 22) == [2, 1]
    assert result_and_hits(22, 1, 22) == [23, 0]
    assert result_and_hits(22, 22, 22) == [44, 0]


def test_it_compiles_where_no_cache_can_be_written(monkeypatch):
    def refuse(_):
        raise PermissionError

    def double(number):
        return 2 * number

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    function = compiled(double)
    assert not is_compiled(function)
    assert function(4) == 8
    assert is_compiled(function)
