import time

import pytest

from snd_pipeline.lake.lake import Lake
from snd_pipeline_tests.feeds.server import Operator


@pytest.fixture
def operator():
    with Operator.serving() as serving:
        yield serving


@pytest.fixture
def stranger():
    """Another host."""
    with Operator.serving() as serving:
        yield serving


@pytest.fixture
def lake(tmp_path, operator):
    """A lake that has nothing but a feed."""
    (made := Lake.open(tmp_path / "lake")).create()
    made.remember({"status": [operator.address], "timezone": "Europe/Vienna"})
    return made


@pytest.fixture
def skip_ahead(monkeypatch):
    """Put the clock forward by some seconds."""

    def skip(seconds):
        before = time.time
        monkeypatch.setattr(time, "time", lambda: before() + seconds)

    return skip
