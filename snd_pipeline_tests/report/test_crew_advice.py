import polars as pl
import pytest

from snd_pipeline.report.driven.options import crew_advice


@pytest.mark.parametrize(("low", "is_doubted"), [(36.0, False), (0.0, True), (None, True)])
def test_a_gain_is_not_doubted_for_a_ratio_to_a_handful_of_failures(low, is_doubted):
    options = pl.DataFrame(
        {
            "shifts": [0, 1],
            "starts": ["", "08:00"],
            "current": [False, True],
            "best_hours": True,
            "failures": [155.0, 0.1],
            "failures_low": [low, 0.0],
            "failures_high": [275.0, 0.4],
            "cost": [0.0, 275.0],
            "ratio_to_current_low": [0.0, 1.0],
            "ratio_to_current_high": [6000.0, 1.0],
        }
    )
    (advice,) = crew_advice(options)
    assert advice.startswith("With no trucks: 154.9 more failures a day")
    assert ("may be chance" in advice) == is_doubted
