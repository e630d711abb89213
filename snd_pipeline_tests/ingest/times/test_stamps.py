from datetime import datetime, timedelta

import polars as pl
import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.times.timestamps import Order, parse_timestamps, read_timestamp
from snd_pipeline_tests.ingest.samples import HEADER, read_one, said, trips_of


def table(*pairs):
    return "\n".join([HEADER, *(f'"{start}","{end}",1,2' for start, end in pairs), ""])


def starts(folder, *stamps, **options):
    file = read_one(folder, table(*zip(stamps, stamps, strict=True)), **options)
    return [trip[0][:16] for trip in trips_of(file)], said(file)


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-13T20:05:00",
        "2024/5/13 20:05",
        "2024.05.13. 20:05",
        "13/05/2024 20:05",
        "5/13/24 8:05 PM",
        "5/13/2024 8:05:00 p. m.",
        "13.05.2024 20.05",
        "13.05.2024, 20:05 Uhr",
        "13-05-2024 20h05",
        "Mon, May 13, 2024, 8:05\u202fPM",
        "13-MAY-24 08.05.00 PM",
        "13MAY2024:20:05:00",
        "May 13th 2024 at 8:05pm",
        "lunes, 13 de mayo de 2024 20:05",
        "13. Mai 2024 20:05",
        "Mon May 13 20:05:00 CEST 2024",
        "20:05 13/05/2024",
        "8:05 PM, May 13, 2024",
        "2024-05-13T19:05:00+01:00[Europe/London]",
        "Mon May 13 2024 14:05:00 GMT-0400 (Eastern Daylight Time)",
        "2024-05-13 2005",
        "13/05/2024 200500",
        "13/05/2024 20 h 05",
        "May 13 2024  8:05:00:000PM",
        "2024-05-13 20:05 MESZ",
        "2024-05-13 20:05 (CET)",
        "2024-05-13 20:05:00 Europe/Vienna",
        "5/13/2024 8:05 PM Central European Summer Time",
        "2024-05-13 20:05 local time",
        "2024-05-13 18:05:00 Etc/UTC",
        "2024-05-13 18:05 GMT",
        "2024-05-13 18:05 Coordinated Universal Time",
        "13. 5. 2024 20:05",
        "13 mei 2024 20:05",
        "2024年5月13日 20:05",
        "2024/5/13 下午 08:05:00",
        "2024-05-13 오후 8:05",
        "'2024-05-13 20:05",
        "20240513200500",
        "20240513T200500",
        "45425.836806",
        "45425,836806",
        "2024-05-13T18:05:00Z",
        "2024-05-13 18:05:00 UTC",
        "13/05/2024 18:05 (UTC)",
        "2024-05-13 14:05:00-04",
        "2024-05-13 23:35:00.000 +0530",
        "1715623500",
        "1715623500000",
        "1715623500000000",
        "1.7156235E+12",
    ],
)
def test_spellings_of_one_moment(tmp_path, text):
    file = read_one(tmp_path, table((text, text)))
    assert (trips_of(file)[0][0], said(file)) == ("2024-05-13T20:05:00+02:00", "")


@pytest.mark.parametrize(
    ("label", "zone", "clock", "warning"),
    [
        ("EST", "America/New_York", "08:05", ""),
        ("ET", "America/Toronto", "08:05", ""),
        ("CST", "Asia/Taipei", "08:05", ""),
        ("MST", "America/Phoenix", "08:05", ""),
        ("PM EDT", "America/Chicago", "19:05", "America/New_York"),
        ("[Europe/London]", "Europe/Vienna", "09:05", "Europe/London"),
        ("XYT", "Europe/Vienna", "08:05", "unknown"),
    ],
)
def test_a_zone_after_a_stamp_converts_unless_it_is_the_citys(
    tmp_path, label, zone, clock, warning
):
    found, warnings = starts(tmp_path, f"2024-05-13 8:05 {label}", zone=zone)
    assert found == [f"2024-05-13T{clock}"]
    assert warning in warnings if warning else not warnings


def test_a_column_can_name_the_zone(tmp_path):
    zones = ("UTC", "Europe/Vienna", "NULL")
    rows = "".join(f"2024-05-13 08:00,2024-05-13 08:10,1,2,{zone}\n" for zone in zones)
    file = read_one(tmp_path, f"{HEADER},Time Zone\n{rows}")
    assert ([trip[1][11:16] for trip in trips_of(file)], said(file)) == (
        ["10:10", "08:10", "08:10"],
        "",
    )


def test_epochs_that_a_spreadsheet_cut_short_are_refused(tmp_path):
    with pytest.raises(InputError, match="lost their last digits"):
        starts(tmp_path, "1.71562E+12", "1.71563E+12")


def test_gmt_and_summer_time_in_one_file(tmp_path):
    stamps = ("2024-03-30 08:05 GMT", "2024-03-31 08:05 BST")
    found = ["2024-03-30T08:05", "2024-03-31T08:05"]
    assert starts(tmp_path, *stamps, zone="Europe/London") == (found, "")


def test_a_packed_clock_that_lost_a_digit_is_not_guessed(tmp_path):
    found, warnings = starts(tmp_path, *["2024-05-13 1305"] * 9, "2024-05-13 130")
    assert found == ["2024-05-13T13:05"] * 9
    assert "unreadable time in line 11" in warnings


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start time", ["0005", "0810", "2000"]),
        ("start time", ["5", "810", "2000"]),
        ("Startzeit", ["000500", "081000", "200000"]),
        ("time", ["500", "81000", "200000"]),
        ("start time", ["00.05", "08.10", "20.00"]),
        ("start time", ["0,05", "8,1", "20"]),
        ("start time", ["00.05.00", "08.10.00", "20.00.00"]),
        ("heure de départ", ["0h05", "8h10", "20h"]),
        ("start time", ["12:05:00:000AM", "8:10:00:000AM", "8 PM"]),
        ("hour;minute", ["0;5", "8;10", "20;0"]),
        ("start_min;start_hr", ["05;00", "10;08", "00;20"]),
        ("start time;AM/PM", ["12:05;AM", "8:10;AM", "8:00;PM"]),
        ("hour;minute;period", ["12;5;am", "8;10;am", "8;0;pm"]),
        ("start time;start hour", ["0:05;0", "8:10;8", "20:00;20"]),
    ],
)
@pytest.mark.parametrize("date", ["2024-05-13", "13.05.24", "2024-05-13 00:00:00"])
def test_spellings_of_a_clock_beside_a_date(tmp_path, date, header, cells):
    rows = "".join(f"{date};{cell};10;101;205\n" for cell in cells)
    file = read_one(tmp_path, f"date;{header};duration_min;from;to\n{rows}")
    assert trips_of(file) == [
        (f"2024-05-13T{start}:00+02:00", f"2024-05-13T{end}:00+02:00", "101", "205")
        for start, end in (("00:05", "00:15"), ("08:10", "08:20"), ("20:00", "20:10"))
    ]


@pytest.mark.parametrize(
    ("header", "cells", "end"),
    [("hour,minutes", "23,20", "13T23:20"), ("start_hour,end_hour", "23,0", "14T00:00")],
)
def test_a_bare_hour_is_a_clock(tmp_path, header, cells, end):
    file = read_one(tmp_path, f"date,{header},from,to\n2024-05-13,{cells},1,2\n")
    assert trips_of(file)[0][:2] == ("2024-05-13T23:00:00+02:00", f"2024-05-{end}:00+02:00")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start time", ["485", "490", "1200"]),
        ("start time", ["8.5", "9.5", "20"]),
        ("start time", ["8.25", "8.75", "20.50"]),
        ("start day", ["13", "13", "13"]),
    ],
)
def test_other_numbers_are_no_clock(tmp_path, header, cells):
    rows = "".join(f"2024-05-13,{cell},10,1,2\n" for cell in cells)
    with pytest.raises(InputError, match="no column reads as the start time"):
        read_one(tmp_path, f"date,{header},duration_min,from,to\n{rows}")


def test_a_duration_stands_in_for_the_start_across_a_change_of_the_clock(tmp_path):
    text = "duration,end_time,from,to\n1200,31/03/2024 03:10,1,2\n,31/03/2024 09:00,1,2\n"
    file = read_one(tmp_path, text)
    assert trips_of(file) == [("2024-03-31T01:50:00+01:00", "2024-03-31T03:10:00+02:00", "1", "2")]
    assert "reading.duration_unit" in said(file)
    assert "no start or end time in line 3" in said(file)


def test_a_duration_that_gives_no_time_causes_no_warning(tmp_path):
    text = "start,end,duration,from,to\n2024-05-13 08:00,2024-05-13 08:00,700,1,2\n"
    file = read_one(tmp_path, text)
    assert (trips_of(file)[0][1], said(file)) == ("2024-05-13T08:00:00+02:00", "")


@pytest.mark.parametrize(
    "text",
    ["2024-02-30 10:00", "13/13/2024 10:00", "2024-05-13 25:00", "1900-01-01 00:00", "600", "soon"],
)
def test_what_is_no_time(text):
    assert read_timestamp(text) is None


def test_a_column_of_many_formats_reads_as_each_cell_alone():
    texts = [
        f"{date} {clock}"
        for date in ("2024-05-03", "3/5/24", "3/5/2024", "5/13/2024", "3 May 24", "3 août 2024")
        for clock in ("0:05", "12:05 AM", "12:05 PM", "1:05:09 pm", "13:05:09.25", "9:05Z")
    ]
    parsed = parse_timestamps(pl.Series([*texts, None, " n/a", "soon"]))

    def as_written(time, order, offset_min):
        """Which of 3/5 is the day is settled later, for the whole file."""
        numbers = (time.month, time.day) if order == Order.MONTH_FIRST else (time.day, time.month)
        return time.year, numbers, time.time(), order == Order.CERTAIN, offset_min

    *read, nothing, missing, unreadable = parsed.rows()
    alone = [as_written(s.time, s.order, s.offset_min) for s in map(read_timestamp, texts)]
    assert [as_written(*row) for row in read] == alone
    assert nothing == missing == (None, None, None)
    assert unreadable == (None, Order.UNREADABLE, None)


def test_24_00_ends_the_day_whatever_the_order(tmp_path):
    pairs = [("5/3/2024 23:50", "5/3/2024 24:00"), ("2024-05-13 23:50", "2024-05-13 24:00")]
    file = read_one(tmp_path, table(*pairs), date_order="month-first")
    assert [trip[1][5:19] for trip in trips_of(file)] == ["05-03T23:59:59", "05-14T00:00:00"]


def test_a_day_above_twelve_anywhere_decides_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr("snd_pipeline.ingest.files.decoding.BLOCK_BYTES", 4096)
    found, warnings = starts(tmp_path, *["03/04/2024 10:00"] * 500, "03/14/2024 10:00")
    assert (found[0], found[-1], warnings) == ("2024-03-04T10:00", "2024-03-14T10:00", "")


def test_days_that_follow_each_other_decide_against_custom(tmp_path):
    found, warnings = starts(tmp_path, "03/04/2024 10:00", "04/04/2024 10:00", zone="US/Eastern")
    assert (found, warnings) == (["2024-04-03T10:00", "2024-04-04T10:00"], "")


@pytest.mark.parametrize(
    ("text", "zone", "day"),
    [
        ("03/04/2024 10:00", "America/Chicago", "2024-03-04"),
        ("03/04/2024 10:00", "America/Mexico_City", "2024-04-03"),
        ("03/04/2024 10:00", "Europe/London", "2024-04-03"),
        ("03.04.2024 10:00", "America/Chicago", "2024-04-03"),
    ],
)
def test_an_ambiguous_date_follows_custom_and_names_the_setting(tmp_path, text, zone, day):
    found, warnings = starts(tmp_path, text, zone=zone)
    assert found == [f"{day}T10:00"]
    assert "reading.date_order" in warnings
    assert starts(tmp_path, text, zone=zone, date_order="month-first") == (["2024-03-04T10:00"], "")


def test_both_orders_in_one_file_are_refused_unless_one_is_a_stray(tmp_path):
    with pytest.raises(InputError, match="day first and some the month"):
        starts(tmp_path, *["13/04/2024 10:00", "04/13/2024 10:00"] * 5)

    found, warnings = starts(tmp_path, *["13/04/2024 10:00"] * 99, "04/13/2024 10:00")
    assert len(found) == 99
    assert "unreadable time in line 101" in warnings


def test_a_two_digit_year_may_come_first(tmp_path):
    found, _ = starts(tmp_path, "24-05-03 10:00", "24-05-20 10:00")
    assert found == ["2024-05-03T10:00", "2024-05-20T10:00"]


def test_dates_that_a_spreadsheet_half_converted_are_put_back(tmp_path):
    found, warnings = starts(tmp_path, "2024-01-10 10:00", "2024-02-10 10:00", "13/10/2024 10:00")
    assert found == ["2024-10-01T10:00", "2024-10-02T10:00", "2024-10-13T10:00"]
    assert "spreadsheet" in warnings


@pytest.mark.parametrize(
    ("start", "end", "minutes"),
    [
        ("2024-10-27 02:50", "2024-10-27 02:10", 20),
        ("2024-10-27 02:10", "2024-10-27 02:50", 40),
        ("2024-10-27 01:55", "2024-10-27 02:05", 10),
        ("2024-10-27 02:55", "2024-10-27 03:05", 10),
        ("2024-03-31 01:55", "2024-03-31 03:05", 10),
        ("2024-03-31 01:55", "2024-03-31 02:05", 10),
    ],
)
def test_trips_across_a_change_of_the_clock(tmp_path, start, end, minutes):
    rows = read_one(tmp_path, table((start, end))).rows
    assert rows["started_at"].dt.replace_time_zone(None).item() == datetime.fromisoformat(start)
    assert (rows["ended_at"] - rows["started_at"]).item() == timedelta(minutes=minutes)


def test_one_date_serves_a_trip_over_midnight(tmp_path):
    file = read_one(tmp_path, "date,start time,end time,from,to\n2024-05-13,23:50,00:10,1,2\n")
    assert trips_of(file)[0][1] == "2024-05-14T00:10:00+02:00"


@pytest.mark.parametrize(
    ("header", "cells", "is_guess"),
    [
        ("duration_sec", ["750", "1,230", "90"], False),
        ("duration_sec", ["750", "1.230,0", "90"], False),
        ("Duration (ms)", ["750000", "1230000", "90000"], False),
        ("Dauer in Minuten", ["12,5", "20,5", "1,5"], False),
        ("duration_min", ["12.500", "20.500", "1.500"], False),
        ("duration", ["750", "1230", "90"], True),
        ("duration", ["12.5", "20.5", "1.5"], True),
        ("duration", ["750000", "1230000", "90000"], True),
        ("duration", ["12:30", "20:30", "01:30"], True),
        ("duration", ["0:12:30", "0 days 00:20:30", "1899-12-31 00:01:30"], False),
        ("duration", ["12m 30s", "PT20M30S", "0h 1min. 30sec."], False),
    ],
)
def test_a_duration_in_any_unit_stands_in_for_the_end(tmp_path, header, cells, is_guess):
    rows = "".join(f"2024-05-13 08:00;{cell};1;2\n" for cell in cells)
    file = read_one(tmp_path, f"start;{header};from;to\n{rows}")

    seconds = (file.rows["ended_at"] - file.rows["started_at"]).dt.total_seconds()
    assert seconds.to_list() == [750, 1230, 90]
    assert ("reading.duration_unit" in said(file)) == is_guess


def test_the_unit_can_be_set_and_a_duration_fills_a_blank_end(tmp_path):
    text = "start,end,duration,from,to\n2024-05-13 08:00,2024-05-13 08:10,1,1,2\n"
    file = read_one(tmp_path, text + "2024-05-13 09:00,,30,1,2\n", duration_unit="s")
    assert [trip[1][11:19] for trip in trips_of(file)] == ["08:10:00", "09:00:30"]


def test_a_header_that_says_utc_converts_nothing_but_warns(tmp_path):
    file = read_one(tmp_path, "start_utc,end_utc,from,to\n2024-05-13 08:00,2024-05-13 08:10,1,2\n")
    assert trips_of(file)[0][0] == "2024-05-13T08:00:00+02:00"
    assert "UTC" in said(file)


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [("08:10:00", "08:00:00", "end before they start"), ("00:00:00", "00:00:00", "no time of day")],
)
def test_times_that_cannot_be_those_of_trips_are_refused(tmp_path, start, end, cause):
    pairs = [(f"2024-05-{day} {start}", f"2024-05-{day} {end}") for day in range(13, 18)]
    with pytest.raises(InputError, match=cause):
        read_one(tmp_path, table(*pairs))
