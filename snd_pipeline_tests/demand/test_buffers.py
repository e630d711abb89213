from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given

from snd_pipeline.demand import safety_buffers
from snd_pipeline.demand.counts import daily_counts
from snd_pipeline.demand.tables import SAFETY_BUFFERS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings.demand import Buffers
from snd_pipeline.synthetic import VIENNA, city_tables
from snd_pipeline_tests.demand.systems import make_stations, make_trips, shuttle, systems, trip

# Rentals at A at 8 o'clock on ten days. Their mean is 4.
RENTALS = [1, 2, 2, 3, 3, 3, 4, 4, 8, 10]
VARYING = [trip("A", "B", day) for day, count in enumerate(RENTALS) for _ in range(count)]


def buffers(rows, station, hour, racks=30, service_level=0.9):
    table = safety_buffers(
        make_trips(rows), make_stations("ABC", racks), Buffers(service_level=service_level)
    )
    return table.filter(station_id=station, hour=hour).drop("station_id", "hour").row(0)


@pytest.mark.parametrize(
    ("service_level", "bikes", "racks"), [(0.5, 0, 1), (0.8, 0, 2), (0.9, 4, 2), (0.95, 6, 3)]
)
def test_buffers_are_quantiles_of_the_departure_from_the_mean(service_level, bikes, racks):
    assert buffers(VARYING, "A", 8, service_level=service_level) == (bikes, racks, 0)
    assert buffers(VARYING, "B", 8, service_level=service_level) == (racks, bikes, 0)


def test_a_departure_lasts_until_trips_undo_it():
    back = [trip("B", "A", day, 17) for day, count in enumerate(RENTALS) for _ in range(count)]
    by_hour = [buffers(VARYING + back, "A", hour) for hour in (7, 12, 17)]
    assert by_hour == [(0, 0, 0), (4, 2, 0), (0, 0, 0)]


def test_days_before_a_station_opened_are_no_variation():
    steady = [trip("C", "A", day, hour) for day in range(20, 40) for hour in range(8, 14)]
    assert buffers(shuttle("A", "B", range(40)) + steady, "C", 13) == (0, 0, 0)


def test_a_small_station_gives_way_in_proportion():
    # Four of the seven racks take the hour's own flow.
    assert buffers(VARYING, "A", 8, racks=7) == (2, 1, 3)
    assert buffers(VARYING, "A", 8, racks=2) == (0, 0, 6)


@given(systems())
def test_buffers_always_leave_room(system):
    trips, stations, _ = system
    table = safety_buffers(trips, stations.with_columns(racks=4), Buffers())
    assert schema_faults(SAFETY_BUFFERS, table, None) == []
    assert len(table) == 24 * len(stations)
    assert (table["bike_buffer"] + table["rack_buffer"]).max() < 4


def test_the_service_level_holds_on_days_not_fitted_to():
    trips, stations = city_tables(replace(VIENNA, first_day=date(2009, 4, 1)))
    stations = stations.with_columns(racks=1000)
    even_week = pl.col("started_at").dt.week() % 2 == 0
    fitted, unseen = (
        daily_counts(trips.filter(part), stations) for part in (even_week, ~even_week)
    )
    table = safety_buffers(trips.filter(even_week), stations, Buffers(service_level=0.8))
    planned = np.rint((fitted.rentals - fitted.returns).cumsum(axis=2).mean(axis=1))
    lost = (unseen.rentals - unseen.returns).cumsum(axis=2) - planned[:, None]
    covered = lost <= table["bike_buffer"].to_numpy().reshape(-1, 1, 24)
    assert 0.8 <= covered.mean() <= 0.88
