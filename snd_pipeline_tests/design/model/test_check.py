from dataclasses import replace

import numpy as np
import pytest

from snd_pipeline.design import Plan, check_plan
from snd_pipeline_tests.design.instances import fixed_at, on_a_line

# Three riders go from A to B in hour 8, and a truck takes the bikes back in hour 10.
INSTANCE = on_a_line([0, 2], 6, [[0, 1, 8, 3]])
AT_A = np.array([4] * 9 + [1] * 2 + [4] * 13)
PLAN = Plan(np.array([AT_A, 6 - AT_A]), [[1, 0, 10, 3]], [], cost=13, lower_bound=12)


def test_a_plan_worked_by_hand_passes():
    assert check_plan(INSTANCE, PLAN) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"cost_per_km": 1}, "(1) the plan costs 14.00"),
        ({"lot_size": 2}, "(2) the service from station B to A in hour 10 carries 3"),
        ({"flows": [[0, 1, 9, 3]]}, "(3), (7) bikes appear or vanish at station A in hour 8"),
        ({"bike_buffer": 2}, "(4) station A has too few bikes in hour 8"),
        ({"rack_buffer": 2}, "(5) station B has too few free racks in hour 8"),
        ({"bikes": 7}, "(8) hour 0 starts with 6 bikes, not 7"),
        ({"fixed_fill": fixed_at(5, [3, 3])}, "station A is not at its fixed fill level in hour 5"),
        ({"truck_speed_kmh": 1.5}, "(8) hour 11 starts with 9 bikes"),
        ({"truck_speed_kmh": 0.1}, "(6) the service from station B to A"),
    ],
)
def test_another_instance_is_broken(changes, fault):
    assert any(found.startswith(fault) for found in check_plan(replace(INSTANCE, **changes), PLAN))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"services": [[1, 0, 10, 1], [1, 0, 10, 2]]}, "(2) two services"),
        ({"services": [[1, 0, 0, 3]]}, "(6)"),
        ({"unserved": [[0, 1, 8, 4]]}, "more trips are unserved than wanted"),
        ({"lower_bound": 13.1}, "the lower bound"),
        ({"fill_levels": np.zeros((3, 24))}, "3 stations have fill levels"),
    ],
)
def test_another_plan_is_broken(changes, fault):
    assert any(found.startswith(fault) for found in check_plan(INSTANCE, replace(PLAN, **changes)))


def test_a_delivery_does_not_cure_a_shortage_in_its_own_hour():
    at_a = np.full(24, 2)
    plan = Plan(np.array([at_a, 6 - at_a]), [[1, 0, 8, 3]], [], cost=13, lower_bound=0)
    assert check_plan(INSTANCE, plan) == [
        "(4) station A has too few bikes in hour 8",
        "(5) station B has too few free racks in hour 8",
    ]


@pytest.mark.parametrize(
    "changes",
    [{"cost": np.nan}, {"services": [[1, 0, 10, 2.5]]}, {"services": [[2, 0, 10, 3]]}],
)
def test_a_plan_refuses_bad_values(changes):
    with pytest.raises(ValueError, match="must be"):
        replace(PLAN, **changes)
