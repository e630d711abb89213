import os
import subprocess
import sys

import pytest

from snd_pipeline.commands import warm_up
from snd_pipeline_tests.town import SUMMER


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1]
    )
    return processes


def test_the_second_process_ends_with_the_command(cache, started):
    with pytest.raises(KeyError), warm_up.compiling_ahead():
        raise KeyError
    assert [process.poll() is None for process in started] == [False]
    assert not warm_up.warm_up_mark().exists()


def test_none_is_started_for_code_that_is_compiled(cache, started):
    cache.mkdir()
    warm_up.warm_up_mark().touch()
    with warm_up.compiling_ahead():
        assert not started


def test_none_is_started_where_it_could_keep_nothing(cache, started):
    cache.write_text("A file is in the folder's way.")
    with warm_up.compiling_ahead():
        assert not started


@pytest.mark.reruns
def test_a_run_finds_its_loops_compiled(cache, new_town):
    subprocess.run([sys.executable, "-m", warm_up.__name__], check=True)
    compiled = set(cache.rglob("*.nbc"))
    assert compiled
    assert warm_up.warm_up_mark().exists()

    run = new_town.start(*new_town.sources, "--season", SUMMER)
    output, _ = run.communicate()
    assert run.returncode == 0, output
    assert set(cache.rglob("*.nbc")) == compiled
