"""The advice on racks, for a street whose days are made by hand."""

from datetime import timedelta

import polars as pl
import pytest
from pydantic import ValidationError

from snd_pipeline.advice.spending.checks import racks_beyond_budget
from snd_pipeline.advice.spending.racks import advise_racks
from snd_pipeline.advice.spending.tables import RACK_ADVICE, RACK_MOVES
from snd_pipeline.corrections import NO_CORRECTIONS, WHOLE_SEASON
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.spending import rack_results
from snd_pipeline.settings import Model, Selection, Spending
from snd_pipeline_tests.dispatch.towns import street
from snd_pipeline_tests.driven.towns import recorded

A, B, C, D, E = range(5)
STREET = street(0, 1, 2, 3, racks=[10, 10, 30, 30])


def commutes(riders, home, work, days=range(14)):
    there = [(1440 * day + 480 + n, 5, home, work) for day in days for n in range(riders)]
    return there + [(start + 480, 5, work, home) for start, *_ in there]


USUAL = commutes(20, A, B) + commutes(2, C, D)
"""A and B are far too small, and C and D far too large."""


def advise(stations=STREET, trips=USUAL, bikes=None, corrections=NO_CORRECTIONS, **settings):
    """Return the sizes at the budget, and both tables."""
    spending = Spending(**{"budget": 0.1, "other_budgets": (0.05, 1)} | settings)
    rides = recorded(stations, trips).lazy()
    advice, moves = advise_racks(
        rides, stations, Selection(), Model(bikes=bikes), spending, corrections
    )
    assert schema_faults(RACK_ADVICE, advice, None) == []
    assert schema_faults(RACK_MOVES, moves, None) == []
    assert racks_beyond_budget(advice, stations, spending) == []
    assert (advice["bikes"] <= advice["racks"]).all()
    return advice.filter(budget=spending.budget)["racks"].to_list(), advice, moves


def test_racks_go_from_idle_stations_to_those_that_fail():
    sizes, advice, _ = advise()
    assert (sum(sizes[:2]), sum(sizes[2:])) == (28, 52)
    failures = advice.group_by("budget").agg(pl.sum("model_failures", "bikes")).sort("budget")
    assert failures["bikes"].to_list() == [40] * 4
    # Each of the two fails twice for every rider beyond its racks: 10 of 20, or 20 of 30 on a
    # busier day, which has two fifths of the weight. So a rack saves two failures.
    assert failures["model_failures"][:3].to_list() == pytest.approx([56, 48, 40], abs=0.01)


def test_the_work_adds_up_to_the_advice_and_its_gain():
    _, advice, moves = advise(budget=0.4, new_racks=0.3)
    total = pl.sum("model_failures", "model_failures_with_new")
    today, chosen = advice.filter(budget=0), advice.filter(budget=0.4)
    before, after_buying = today.select(total).row(0)
    targets = {
        "move": (chosen["racks"], chosen["model_failures"].sum()),
        "buy": (today["racks_with_new"], after_buying),
    }
    for kind, (sizes, after) in targets.items():
        racks, work = dict(STREET["station_id", "racks"].rows()), moves.filter(kind=kind)
        for origin, destination, count in work["origin", "destination", "racks"].rows():
            racks[destination] += count
            if origin:
                racks[origin] -= count
        assert list(racks.values()) == sizes.to_list()
        assert 1 < work.height < 4
        assert work["model_failures_saved"].sum() == pytest.approx(before - after, abs=0.01)
        assert work["model_failures_saved"].is_sorted(descending=True)


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        ({}, [30, 30, 10, 10]),
        ({"fixed": ["A", "C"]}, [10, 30, 30, 10]),
        ({"most_racks": 14, "most_by_station": {"B": 12}, "fixed": ["D"]}, [14, 12, 24, 30]),
        ({"least_racks": 28, "least_by_station": {"D": 25}, "fixed": ["B"]}, [17, 10, 28, 25]),
        ({"module": 7, "least_racks": 12}, [24, 24, 16, 16]),
        ({"most_racks": 8}, [10, 10, 30, 30]),
        ({"budget": 0}, [10, 10, 30, 30]),
    ],
)
def test_limits_modules_and_fixed_stations_hold(settings, wanted):
    assert advise(**{"budget": 1} | settings)[0] == wanted


def test_a_small_depot_beside_a_station_is_not_enlarged():
    trips = USUAL + commutes(4, E, B)
    beside, apart = (street(0, 1, 2, 3, km, racks=[10, 10, 30, 30, 2]) for km in (0.02, 0.5))
    sizes, advice, _ = advise(beside, trips, budget=1)
    assert sizes[A] > 10
    assert set(advice.filter(station_id="E")["racks_with_new"]) == {sizes[E]} == {2}
    assert advise(apart, trips, budget=1)[0][E] > 2


def test_a_station_next_to_spare_racks_needs_none():
    stations = street(0, 1, 0.03, 3, racks=[10, 10, 30, 30])
    sizes, *_ = advise(stations, commutes(10, A, B) + commutes(2, C, D), budget=1)
    assert sizes[A] == 10 < sizes[B]


def test_a_new_station_is_judged_by_its_open_days_or_left_alone():
    def sizes(days):
        return advise(trips=commutes(20, A, B, days) + commutes(2, C, D, range(28)), budget=1)

    assert sizes(range(25, 28))[0] == [10, 10, 30, 30]
    today = sizes(range(20, 28))[1].filter(budget=0)
    assert today["model_failures"].sum() == pytest.approx(56, abs=0.01)


def test_hidden_riders_count():
    wanted = recorded(STREET, commutes(18, A, B)).with_columns(
        pl.col("started_at", "ended_at") + timedelta(seconds=1),
        pl.lit(None, pl.String).alias("origin"),
        pl.lit(None, pl.String).alias("destination"),
        use=pl.lit(WHOLE_SEASON),
        wanted_origin="origin",
        wanted_destination="destination",
    )
    seen = commutes(2, A, B) + commutes(2, C, D)
    assert advise(trips=seen)[0] == [10, 10, 30, 30]
    assert advise(trips=seen, corrections=wanted)[0] == advise()[0]


@pytest.mark.parametrize("bikes", [0, 80])
def test_an_empty_or_a_full_system_gets_advice(bikes):
    advice = advise(bikes=bikes)[1]
    assert set(advice.group_by("budget").agg(pl.sum("bikes"))["bikes"]) == {bikes}


def test_a_station_of_thousands_of_racks_keeps_them():
    assert advise(street(0, 1, 2, 3, racks=[10, 10, 9999, 30]), fixed=["A"])[0] == [
        10,
        30,
        9999,
        10,
    ]


def test_one_station_and_one_day_leave_nothing_to_move():
    sizes, _, moves = advise(street(0), commutes(3, A, A, [0]))
    assert (sizes, moves.height) == ([20], 0)


def test_the_check_sees_racks_that_are_invented_or_moved_beyond_the_budget():
    advice, spending = advise()[1], Spending(budget=0.1, other_budgets=())
    chosen = pl.col("budget") == 0.1
    for wrong in (
        advice.with_columns(racks=pl.col("racks") + chosen),
        advice.filter(~chosen).with_columns(pl.col("budget").replace(1, 0.1)),
        advice.filter(~chosen | (pl.col("station_id") != "A")),
    ):
        assert "budget 0.1" in racks_beyond_budget(wrong, STREET, spending)[0]


def test_settings_that_name_no_station_or_leave_no_room_are_refused(tmp_path):
    lake = Lake.open(tmp_path / "lake")
    lake.create()
    tables = recorded(STREET, USUAL).lazy(), STREET, STREET, NO_CORRECTIONS
    with pytest.raises(InputError, match=r"spending\.fixed.*'13'"):
        rack_results(*tables, lake, Selection(), Model(), Spending(fixed=["A", 13]))
    with pytest.raises(ValidationError, match="station 'A'"):
        Spending(least_by_station={"A": 9}, most_by_station={"A": 8})
