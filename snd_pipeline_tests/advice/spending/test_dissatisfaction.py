"""The failures of every size and level, against days that are simply played through."""

import numpy as np
import pytest

from snd_pipeline.advice.spending.dissatisfaction import expected_failures


def played(flows, racks, bikes):
    failures = 0
    for flow in flows:
        wanted, bikes = bikes + flow, min(max(bikes + flow, 0), racks)
        failures += abs(wanted - bikes)
    return failures


@pytest.mark.parametrize("scale", [1, 1.5])
def test_every_size_and_level_fails_as_a_plain_replay_says(scale):
    rng = np.random.default_rng(0)
    flows, weights = scale * rng.integers(-4, 5, (6, 12)), rng.random(6)
    found = expected_failures(flows.astype(np.float32), weights, 11)
    for racks, bikes in np.ndindex(found.shape):
        wanted = weights @ [played(day, racks, bikes) for day in flows]
        assert found[racks, bikes] == pytest.approx(wanted if bikes <= racks else np.inf)
