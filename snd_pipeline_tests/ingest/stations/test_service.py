"""Stations' opening and closing dates, and whether they are in service."""

from datetime import date

import pytest

from snd_pipeline_tests.ingest.samples import said, stations_from

OPENED, CLOSED = date(2019, 3, 14), date(2023, 6, 20)


def service(folder, header, *rows, **reading):
    text = "\n".join([f"id;name;{header}", *(f"{n};Quay;{row}" for n, row in enumerate(rows))])
    file = stations_from(folder, text, **reading)
    return file.stations["opened_on", "closed_on", "in_service"].rows(), said(file)


@pytest.mark.parametrize(
    ("header", "row", "dates"),
    [
        ("installDate;removalDate", "1552519800000;1687255200000", (OPENED, CLOSED)),
        ("Go_live_date;Decommissioned", "3/14/2019;6/20/2023", (OPENED, CLOSED)),
        ("Eröffnungsdatum;Abbau", "14.03.2019;20.06.2023", (OPENED, CLOSED)),
        ("valid_from;valid_until", "2019-03-14;2023-06-19", (OPENED, CLOSED)),
        ("online_date;closing date", "2019-03-14 10:00;9999-12-31", (OPENED, None)),
        ("created_at;updated_at;last_online", "2019-03-14;2023-06-20;2023-06-20", (None, None)),
        ("installDate;removalDate", "2019-03-14;2012-11-19", (OPENED, None)),
    ],
)
def test_dates(tmp_path, header, row, dates):
    assert service(tmp_path, header, row) == ([(*dates, None)], "")


def test_the_order_of_day_and_month(tmp_path):
    rows, warnings = service(tmp_path, "opened", "3/4/2019", "3/14/2019", "soon")
    assert [row[0] for row in rows] == [date(2019, 3, 4), OPENED, None]
    assert warnings == "In 'opened', these are no dates and were ignored: soon."
    rows, warnings = service(tmp_path, "opened", "3/4/2019")
    assert rows[0][0] == date(2019, 4, 3)
    assert "`reading.date_order`" in warnings


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("Status", "In Service", "Not In Service"),
        ("kiosk_status", "active", "planned"),
        ("état", "EN SERVICE", "HORS SERVICE"),
        ("状態", "稼働中", "休止中"),
        ("installed", "true", "false"),
        ("in_service", "1", "0"),
        ("removed", "no", "yes"),
    ],
)
def test_states(tmp_path, header, yes, no):
    rows, warnings = service(tmp_path, header, yes, no, "", "zork")
    assert [row[2] for row in rows] == [True, False, None, None]
    assert "neither open nor closed: zork" in warnings


def test_codes_and_provinces_are_no_states(tmp_path):
    assert service(tmp_path, "status;state", "0;NY", "1;NJ") == ([(None, None, None)] * 2, "")


def test_columns_can_be_named(tmp_path):
    columns = {"opened_on": "a", "closed_on": "b", "in_service": "status"}
    rows, _ = service(tmp_path, "a;b;status", "2019-03-14;2023-06-20;0", station_columns=columns)
    assert rows == [(OPENED, CLOSED, False)]


def test_a_station_that_moved_is_closed_only_if_its_last_listing_is(tmp_path):
    listings = ["2019-03-14,2021-01-01", "2021-01-01,", "2021-01-01,2023-06-20", "2019-03-14,"]
    text = "id,opened,closed\n" + "\n".join(f"{n // 2},{row}" for n, row in enumerate(listings))
    file = stations_from(tmp_path, text)
    assert file.stations["opened_on", "closed_on"].rows() == [(OPENED, None), (OPENED, CLOSED)]
    assert "an opening date for 2 and a closing date for 1" in said(file, "info")
