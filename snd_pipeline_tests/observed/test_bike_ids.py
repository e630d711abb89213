import polars as pl
import pytest

from snd_pipeline.clock import DAY_MINUTES as DAY
from snd_pipeline.observed import bike_ids
from snd_pipeline_tests.ingest.samples import HEADER, read_one
from snd_pipeline_tests.observed.systems import lived, log, minutes_of, observe, trips_of


def shuttle(bike, first, last, ends="AB"):
    """Ride a bike there and back every hour."""
    return [
        (at, at + 9, ends[n % 2], ends[1 - n % 2], None, bike)
        for n, at in enumerate(range(first, last, 30))
    ]


def moves(*trips, logs=()):
    return minutes_of(observe(logs, trips_of(*trips, days=()))["operator_moves"])


def test_a_bike_that_next_starts_elsewhere_was_moved():
    trips = *shuttle("7", 0, 600), *shuttle("7", 900, DAY, "CA"), *shuttle("8", 0, DAY)
    assert moves(*trips) == [("A", 579, -1), ("C", 900, 1)]


def test_no_trail_crosses_an_unknown_end_or_a_day_without_trips_or_ids():
    first = shuttle("7", 0, DAY)
    lost = (DAY - 9, DAY - 1, "A", None, "no station", "7")
    assert moves(*first, lost, *shuttle("7", DAY, 2 * DAY, "CA")) == []
    later = shuttle("7", 2 * DAY, 3 * DAY, "CA")
    assert moves(*first, *later) == moves(*first, *shuttle(None, DAY, 2 * DAY), *later) == []


def test_a_column_that_follows_no_bike_is_not_believed():
    trips = [(at, at + 9, "A", "B", None, "model 2") for at in range(0, DAY, 30)]
    assert observe([], trips_of(*trips, days=()))["observed_summary"].is_empty()


def test_status_is_preferred_where_it_shares_time_with_the_trips():
    trips = *shuttle("7", 0, 600), *shuttle("7", 900, DAY, "BA")
    assert moves(*trips, logs=[log("C", DAY, (0, 1), (700, 4))]) == [("C", 700, 3)]
    assert moves(*trips, logs=[log("C", 9 * DAY, (8 * DAY, 1))]) == [("A", 579, -1), ("B", 900, 1)]


def test_ids_find_the_true_moves_and_suggest_a_fleet_that_is_not_applied(monkeypatch):
    monkeypatch.setattr(bike_ids, "_SLICE_ROWS", 1000)
    _, trips, true = lived(7)
    tables = observe([], trips, "ABCDEF")
    summary = tables["observed_summary"].row(0, named=True)
    dropped = sum(max(bikes, 0) for *_, bikes in true)
    assert 0.85 * dropped <= 7 * summary["bikes_moved"] <= dropped
    assert (summary["evidence"], summary["fleet"]) == ("bike ids", 60)
    assert tables["fleet"].is_empty()


@pytest.mark.parametrize(
    ("headers", "cells", "settings", "bike"),
    [
        ("trip_id,bike_id", "901,17", {}, "17"),
        ("Bike model,Bike number", "V2, 17", {}, "17"),
        ("ride_id,rideable_type", "A1,classic_bike", {}, None),
        ("trip_id,frame", "901,17", {"trip_columns": {"bike_id": "frame"}}, "17"),
    ],
)
def test_the_reader_keeps_the_bike(tmp_path, headers, cells, settings, bike):
    text = f"{HEADER},{headers}\n2024-05-13 08:00:00,2024-05-13 08:10:00,1,2,{cells}\n"
    assert read_one(tmp_path, text, **settings).rows["bike_id"].cast(pl.String).item() == bike
