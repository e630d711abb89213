from datetime import time

import numpy as np
import polars as pl
import pytest

from snd_pipeline.driven.staffing import (
    MOST_SHIFT_DAYS,
    crew_options,
    options_to_drive,
    starts_label,
)
from snd_pipeline.settings import Crew


def crews(*hours, **more):
    return tuple(Crew(name=str(n), starts=time(hour), **more) for n, hour in enumerate(hours))


def test_a_label_counts_the_crews_of_each_start():
    assert starts_label(crews(14, *[6] * 11)) == "11 × 06:00, 14:00"


@pytest.mark.parametrize(
    ("hours", "sizes"), [((8,), {1, 2}), ((6, 14), {1, 2, 3}), ((6, 14) * 4, {6, 8, 10})]
)
def test_options_have_fewer_as_many_and_more_crews_and_none_is_driven_twice(hours, sizes):
    options, days = options_to_drive(current := crews(*hours), 14)
    labels = [starts_label(option) for option in (current, *options)]
    assert ({len(option) for option in options}, days) == (sizes, 14)
    assert len(set(labels)) == len(labels)


def test_a_moved_crew_keeps_all_but_its_hours():
    (crew,) = current = crews(19, break_at=time(0), break_minutes=30, depot="A", weekdays=["mon"])
    for moved in (each for option in options_to_drive(current, 28)[0] for each in option):
        assert moved.break_offset == 300
        back = {"starts": time(19), "break_at": time(0), "weekdays": ("mon",)}
        assert moved.model_copy(update=back) == crew
        assert moved.weekdays == (("tue",) if moved.starts == time(6) else ("mon",))


def test_a_label_tells_crews_apart_that_differ():
    current = (*crews(6, 14), Crew(name="van", starts=time(22), capacity=8))
    assert starts_label(current[1:], current) == "14:00 like 0, 22:00 like van"


def test_a_large_system_gets_whole_weeks_within_the_budget():
    options, days = options_to_drive(crews(*(6, 14) * 20), 28)
    assert days == 7
    assert sum(map(len, options)) * days <= MOST_SHIFT_DAYS
    assert {len(option) for option in options} == {30, 40, 50}


def weeks(*failures):
    others = dict.fromkeys(("bikes_moved", "km", "cost"), 1.0)
    return pl.DataFrame({"failures": np.repeat(failures, 7), "recorded": True, **others})


@pytest.mark.parametrize(
    ("current", "rival", "best"),
    [
        ((10, 20, 30), (5, 10, 16), "10:00"),
        ((10, 20, 30), (25, 5, 20), "06:00"),
        ((0, 0, 0), (0, 0, 0), "06:00"),
    ],
)
def test_the_current_hours_give_way_only_to_a_gain_that_is_shown(current, rival, best):
    rows = crew_options(
        [
            (crews(6), weeks(*current)),
            ((), weeks(90, 90, 90)),
            (crews(10), weeks(*rival)),
            (crews(6, 10), weeks(4, 4, 4)),
            (crews(6, 22), weeks(9, 1, 1)),
        ]
    )
    assert rows.filter("best_hours")["starts"].to_list() == ["", best, "06:00, 22:00"]
    assert rows.filter("current")["starts", "failures", "days"].rows() == [
        ("06:00", np.mean(current), 21)
    ]
