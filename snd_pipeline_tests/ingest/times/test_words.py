"""Dates written with words, and dates split over columns. All rows are synthetic."""

# ruff: noqa: RUF001

from datetime import date, datetime

import polars as pl
import pytest
from babel.dates import format_date

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.times.timestamps import parse_timestamps
from snd_pipeline_tests.ingest.samples import read_one, said, trips_of
from snd_pipeline_tests.ingest.times.test_stamps import starts


@pytest.mark.parametrize(
    "text",
    [
        "2024年5月14日 20時05分",
        "2024年05月14日(火) 20時5分0秒",
        "2024年5月14日火曜日 午後8時05分",
        "２０２４年５月１４日　２０：０５",
        "令和6年5月14日 20時05分",
        "民國113年05月14日 下午8:05",
        "2024 m. gegužės 14 d. 20:05",
        "2024年5月14日星期二下午8点05分",
        "2024년 5월 14일 (화) 오후 8시 5분",
        "2024. 5. 14. 오후 8:05:00",
        "Tuesday the 14th of May 2024 at 8:05 p.m.",
        "mar., 14 de mayo de 2024, a las 20:05",
        "mardi 14 mai 2024 à 20h05",
        "terça-feira, 14 de maio de 2024 às 20:05",
        "tiistaina 14. toukokuuta 2024 klo 20.05",
        "tisdag den 14:e maj 2024 kl. 20:05",
        "2024. május 14., kedd 20:05",
        "14 Mayıs 2024 Salı 20:05",
        "вторник, 14 мая 2024 г. в 20:05",
        "14 травня 2024 р., 20:05",
        "Τρίτη 14 Μαΐου 2024 8:05 μ.μ.",
        "14. května 2024 v 20:05",
        "14-mag-24 20:05",
    ],
)
def test_spellings_with_words(tmp_path, text):
    assert starts(tmp_path, text) == (["2024-05-14T20:05"], "")


@pytest.mark.parametrize(
    ("locale", "zone"),
    [
        ("ca", "Europe/Madrid"),
        ("cs", "Europe/Prague"),
        ("de_AT", "Europe/Vienna"),
        ("el", "Europe/Athens"),
        ("fi", "Europe/Helsinki"),
        ("fr", "America/Toronto"),
        ("hr", "Europe/Zagreb"),
        ("hu", "Europe/Budapest"),
        ("pl", "Europe/Warsaw"),
        ("pt", "America/Sao_Paulo"),
        ("tr", "Europe/Istanbul"),
        ("uk", "Europe/Kyiv"),
        ("zh_Hant", "Asia/Taipei"),
    ],
)
def test_every_month_as_a_country_writes_it(locale, zone):
    days = [date(2024, month, month + 12) for month in range(1, 13)]
    texts = [f"{format_date(d, size, locale)} 20:05" for size in ("full", "medium") for d in days]
    times = parse_timestamps(pl.Series(texts), zone)["time"]
    assert times.to_list() == [datetime(2024, day.month, day.day, 20, 5) for day in days] * 2


def test_a_month_that_languages_dispute_is_refused_where_neither_is_spoken(tmp_path):
    stamps = ["14 listopada 2024 20:05"] * 5
    assert starts(tmp_path, *stamps, zone="Europe/Warsaw")[0][0] == "2024-11-14T20:05"
    assert starts(tmp_path, *stamps, zone="Europe/Zagreb")[0][0] == "2024-10-14T20:05"
    with pytest.raises(InputError, match="write times as"):
        starts(tmp_path, *stamps, zone="Europe/London")


@pytest.mark.parametrize(
    "text",
    ["昭和6年5月14日 8時00分", "113年5月14日 8時00分", "5月14日 8時00分", "2024年5月14日 8時半"],
)
def test_other_eras_and_unknown_words_are_refused(tmp_path, text):
    with pytest.raises(InputError, match="no column reads as the start time"):
        starts(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (
            "start_year,start_month,start_day,start_hour,start_mins,duration_s",
            "2024,12,31,23,50,1200",
        ),
        ("year,month,day,hour,minutes,seconds,duration_min", "24,Dec,31,23,50,0,20"),
        (
            "Year,Month,Day of month,Day of week,Birth year,Start,End",
            "2024,12,31,2,1999,23:50,0:10",
        ),
        ("year,month,day,start_hour,minute,duration_s", "2024,12,31,23,50,1200"),
        ("year,month,date,hour_of_day,minute_of_hour,duration_s", "2024,12,31,23,50,1200"),
        ("start_yr,start_mon,start_dd,start_hh,start_mm,duration_s", "2024,12,31,23,50,1200"),
        (
            "start_year,start_month,start_day,start_hour,start_min,duration_s",
            "2024.0,12.0,31.0,23.0,50.0,1200.0",
        ),
        ("Jahr,Monat,Tag,Startzeit,Endzeit", "2024.0,Dezember,31.,23:50,00:10"),
        ("year,month,start_day,start_time,end_day,end_time", "2024,12,31,23:50,1,00:10"),
        ("開始年,開始月,開始日,開始時,開始分,利用時間(分)", "2024年,12月,31日,23,50,20"),
        ("日付,開始時刻,午前午後,利用時間(分)", "2024年12月31日,11時50分,午後,20"),
        (
            "start_year,start_month,start_day,start_hour,start_min,start_sec,"
            "end_year,end_month,end_day,end_hour,end_min,end_sec",
            "2024,12,31,23,50,0,2025,1,1,0,10,0",
        ),
    ],
)
def test_a_date_split_over_columns(tmp_path, header, cells):
    file = read_one(tmp_path, f"{header},from,to\n{cells},101,205\n")
    ride = ("2024-12-31T23:50:00+01:00", "2025-01-01T00:10:00+01:00", "101", "205")
    assert (trips_of(file), said(file)) == ([ride], "")


def test_a_day_saved_as_a_float_is_no_hour(tmp_path):
    header = "start_year,start_month,start_day,start_hour,duration_s,from,to"
    file = read_one(tmp_path, f"{header}\n2024.0,5.0,14.0,8.0,600,1,2\n")
    assert trips_of(file)[0][0] == "2024-05-14T08:00:00+02:00"


def test_seconds_count_and_a_bad_part_sets_its_row_aside(tmp_path):
    dates = [*["2024,5,14"] * 6, "2024,2,30", "2024,soon,14", "2024,,14"]
    rows = "".join(f"{day},8,5,9,60,1,2\n" for day in dates)
    file = read_one(tmp_path, f"year,month,day,hour,minute,second,duration_s,from,to\n{rows}")
    assert {trip[0] for trip in trips_of(file)} == {"2024-05-14T08:05:09+02:00"}
    assert "unreadable time in lines 8, 9; no start or end time in line 10" in said(file)


def test_a_day_of_the_week_is_not_taken_for_one_of_the_month(tmp_path):
    rows = "".join(f"2024,{m},{day},8:00,8:10,1,2\n" for m in (5, 6) for day in range(1, 8))
    with pytest.raises(InputError, match="day of the week"):
        read_one(tmp_path, f"year,month,day,start time,end time,from,to\n{rows}")
