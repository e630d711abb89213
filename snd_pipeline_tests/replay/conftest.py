from datetime import date
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from snd_pipeline.recommend.recommendation import recommend, recommended_plan
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.settings import Clustering, Model, Recommendation, Replay
from snd_pipeline_tests.replay.systems import make_stations, make_trips, stream, working_days


@pytest.fixture(scope="session")
@cache
def valley():
    """Twelve weeks in which more riders roll down from a to b than b can hold, and e is idle."""
    rng = np.random.default_rng(0)

    def rides():
        downhill = [ride for ride in stream([8, 9, 10, 11], 6, "ab") if rng.random() < 0.9]
        errands = [
            (
                f"{rng.integers(12, 24)}:{rng.integers(60):02}",
                20,
                rng.choice(list("abcd"), 2).tolist(),
            )
            for _ in range(12)
        ]
        return downhill + errands

    trips = make_trips({day: rides() for day in working_days(12, date(2024, 5, 20))})
    stations = make_stations([12, 12, 30, 20, 10])
    days = planning_days(trips, Replay())
    recommendation = Recommendation(failure_cost=24, effort=0.5)
    candidates = recommend(trips, stations, days, Clustering(), Model(), recommendation)
    return SimpleNamespace(
        trips=trips,
        stations=stations,
        days=days,
        recommendation=recommendation,
        candidates=candidates,
        plan=recommended_plan(*candidates, stations, Model()),
    )
