from datetime import date

import pytest

from snd_pipeline.synthetic import CityShape, city_tables
from snd_pipeline_tests.demand.systems import run_model


@pytest.fixture(scope="session")
def town():
    return city_tables(CityShape(20, 400, 500, date(2024, 6, 1), date(2024, 7, 31)))


@pytest.fixture(scope="session")
def tables(town):
    return run_model(*town)
