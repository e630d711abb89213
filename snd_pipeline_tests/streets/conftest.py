import pytest

from snd_pipeline_tests.streets.extracts import Drawing


@pytest.fixture
def drawing(tmp_path):
    return Drawing(tmp_path)
