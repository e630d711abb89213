"""What holds for any town, crews and trucks."""

from datetime import time, timedelta
from itertools import islice, permutations

import numpy as np
import polars as pl
import pytest

from snd_pipeline.dispatch.crews import WorkingWeek
from snd_pipeline.dispatch.trucks import NO_BREAK, Truck
from snd_pipeline.settings.dispatch import Crew, Roads
from snd_pipeline_tests.dispatch.towns import MONDAY, at, checked, dispatcher_of, scattered, table


def random_call(seed):
    """Return a dispatcher, and a call's time, bikes and trucks."""
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    def place():
        return any_of(*ids, *[(40 + rng.uniform(0, 0.04), rng.uniform(0, 0.04) - 80)] * len(ids))

    stations = scattered(rng, any_of(2, 5, 12, 30), any_of((1, 4), (4, 25), (10, 70)))
    ids = stations["station_id"].to_list()
    is_depot = pl.col("station_id") == "03"
    stations = stations.with_columns(
        reason=pl.when(is_depot).then(pl.lit("depot")), racks=pl.when(~is_depot).then("racks")
    )
    share = any_of(0, 0, 0.3, 1)
    pairs = [pair for pair in permutations(ids[1:], 2) if rng.random() < share]
    times = table(*((*pair, rng.uniform(0, 25), any_of(None, 2.0)) for pair in pairs))
    now = at(rng.uniform(0, 24), int(rng.integers(7)))
    crews, trucks = [], []
    for number in range(rng.integers(1, 6)):
        starts = (now + timedelta(hours=any_of(-2, 0, 0, 1, 4, 9))).replace(second=0, microsecond=0)
        crew = Crew(
            name=f"crew {number}",
            starts=starts.time(),
            hours=any_of(1, 4, 8),
            break_minutes=any_of(0, 10, 45),
            capacity=any_of(1, 6, 20, 60),
            depot=place(),
            stations=any_of(None, None, ("0*",), ("Stop 01", "00")),
            cost_per_km=any_of(0, 0.5),
        )
        crews.append(crew)
        trucks.append(
            {
                "name": any_of(crew.name, crew.name, f"hired {number}"),
                "capacity": crew.capacity,
                "load": int(rng.integers(crew.capacity + 1)),
                "station": place(),
                "free_at": starts + timedelta(minutes=any_of(0, rng.uniform(0, 40))),
                "depot": any_of(crew.depot, place()),
                "ends_at": starts + timedelta(hours=crew.hours + any_of(0, 0, 1.3)),
            }
        )
    rates = rng.gamma(0.4, any_of(1, 5, 30), (2, 8, 24, len(ids)))
    roads = Roads(stop_minutes=any_of(0, 3, 10), minutes_per_bike=any_of(0.05, 1, 2.5))
    bikes = {
        id_: int(any_of(0, racks or 0, rng.integers(30)))
        for id_, racks in stations["station_id", "racks"].rows()
        if id_ == "00" or rng.random() < 0.9
    }
    dispatcher = dispatcher_of(stations, rates, crews=crews, roads=roads, times=times, effort=0.5)
    return dispatcher, now, bikes, trucks


@pytest.mark.parametrize("first_seed", range(0, 80, 20))
def test_every_route_can_be_driven(first_seed):
    calls = [checked(*random_call(seed)) for seed in range(first_seed, first_seed + 20)]
    assert sum(any(routes.values()) for routes in calls) >= 10


@pytest.mark.parametrize("seed", range(6))
def test_the_same_input_gives_the_same_routes_whatever_came_before(seed):
    fresh, now, bikes, trucks = random_call(seed)
    used, *_ = random_call(seed)
    for hours in 30, 1, 7 * 24:
        later = timedelta(hours=hours)
        others = [
            each | {"station": (40.01, -79.99), "ends_at": each["ends_at"] + 2 * later / 7 + later}
            for each in trucks
        ]
        used(now + later, dict.fromkeys(bikes, 1), others)
    used.with_racks({"00": 1})(now, bikes, trucks)
    assert used(now, bikes, trucks) == used(now, bikes, trucks) == fresh(now, bikes, trucks)
    assert (bikes, trucks) == random_call(seed)[2:]


def test_part_of_a_route_is_the_start_of_the_whole_in_any_order_of_reading():
    rng = np.random.default_rng(0)
    stations = scattered(rng, 30)
    crews = [Crew(name="early", starts=time(6))]
    router = dispatcher_of(stations, rng.gamma(0.5, 5, (2, 8, 24, 30)), crews=crews).router
    trucks = [
        Truck(20, 5, 0, begins, 0, begins + 480, NO_BREAK, np.ones(30, bool), 0.5)
        for begins in (360, 400, 900)
    ]

    def routes(trucks):
        return router.routes(WorkingWeek.of(crews), MONDAY.date(), 360, router.racks // 3, trucks)

    for some in trucks, trucks[:2]:
        whole = [list(route) for route in routes(some)]
        assert min(map(len, whole)) > 7
        for count in 1, 7, None:
            parts = [list(islice(route, count)) for route in reversed(routes(some))]
            assert parts[::-1] == [route[:count] for route in whole]
