from datetime import datetime

import polars as pl
import pytest

from snd_pipeline.corrections import FOR_REPLAY, NO_CORRECTIONS, TRIP_COLUMNS, corrected

IDS = pl.Series(["a", "b", "c"])


def at(day, hour):
    return datetime(2024, 6, day, hour)


TRIPS = pl.DataFrame([(at(3, 8), at(3, 9), "a", "b")] * 2, TRIP_COLUMNS, orient="row")
CORRECTIONS = pl.DataFrame(
    [
        ("season", at(3, 8), at(3, 9), "a", "b", "c", "b"),
        ("season", at(3, 7), at(3, 8), None, None, "c", "a"),
        ("season", at(4, 7), at(4, 8), None, None, "c", "a"),
        ("season", at(3, 7), at(3, 8), None, None, "c", "closed"),
        ("season", at(3, 6), at(3, 9), "a", "b", "c", "b"),
    ],
    ["use", *TRIP_COLUMNS, "wanted_origin", "wanted_destination"],
    orient="row",
)


@pytest.mark.parametrize("ids", [pl.String, pl.Enum(IDS)])
def test_one_of_two_like_trips_moves_and_only_these_days_and_stations_gain(ids):
    trips = TRIPS.cast({"origin": ids, "destination": ids})
    assert corrected(trips.lazy(), CORRECTIONS, IDS).collect().rows() == [
        (at(3, 7), at(3, 8), "c", "a"),
        (at(3, 8), at(3, 9), "a", "b"),
        (at(3, 8), at(3, 9), "c", "b"),
    ]


def test_without_corrections_for_its_use_the_trips_are_untouched():
    assert corrected(TRIPS, NO_CORRECTIONS, IDS) is TRIPS
    assert corrected(TRIPS, CORRECTIONS, IDS, FOR_REPLAY) is TRIPS
