import subprocess
import sys

import pytest

from snd_pipeline.cli import main
from snd_pipeline.commands.read import read
from snd_pipeline.errors import InputError
from snd_pipeline_tests.ingest.samples import EXPECTED, STATIONS, TRIPS, ZONE, write

LINES = ["started_at,ended_at,origin,destination", *map(",".join, EXPECTED)]


def test_complete_rows_go_to_standard_output_and_the_rest_is_counted(tmp_path, capsys):
    path = write(tmp_path, TRIPS + "2024-05-15 08:00,2024-05-15 08:10,1,\nsoon,later,1,2\n")
    read([path], None, ZONE, None)

    out, err = capsys.readouterr()
    assert out.splitlines() == LINES
    assert "2 trips in 4 rows; 1 set aside with no station" in err
    assert "unreadable time in line 5" in err


def test_files_come_in_the_order_given_and_ids_are_resolved(tmp_path, capsys):
    first = write(tmp_path, TRIPS.replace(",1,2", ",1.0,77"), "b.csv")
    second = write(tmp_path, TRIPS, "a.csv")
    read([first, second], write(tmp_path, STATIONS, "s.csv"), ZONE, None)

    out, err = capsys.readouterr()
    routes = [line.split(",", 2)[2] for line in out.splitlines()[1:]]
    assert "The station file lacks 1 station with 12.5%" in err
    assert routes == ["1,77", "2,3", "1,2", "2,3"]


def test_stations_alone_are_shown_even_if_a_run_would_stop(tmp_path, capsys):
    read([], write(tmp_path, "id,name,lat,lon\n007,Café,48.2,16.3\n"), None, None)

    out, err = capsys.readouterr()
    assert out == "station_id,name,lat,lon,racks\n007,Café,48.2,16.3,\n"
    assert "matching.default_racks" in err


def test_without_a_zone_no_offset_is_made_up(tmp_path, capsys):
    read([write(tmp_path, TRIPS)], None, None, None)

    out, err = capsys.readouterr()
    assert out.splitlines() == [line.replace("+02:00", "") for line in LINES]
    assert "--timezone" in err


def test_no_trips_is_an_error(tmp_path):
    for files in ([], [write(tmp_path, STATIONS)]):
        with pytest.raises(InputError):
            read(files, None, ZONE, None)


def test_the_command_line_and_its_settings(tmp_path, capsys):
    path = str(write(tmp_path, TRIPS))
    config = write(
        tmp_path, '[reading.trip_columns]\norigin_id = "#4"\ndestination_id = "#3"', "snd.toml"
    )
    assert main(["read", path, "--timezone", "Vienna"]) == 2
    assert "Europe/Vienna" in capsys.readouterr().err

    assert main(["read", path, "--timezone", ZONE, "--config", str(config)]) == 0
    assert capsys.readouterr().out.splitlines()[1].endswith("+02:00,2,1")


def test_dagster_is_not_imported():
    code = "import sys, snd_pipeline.commands.read; sys.exit('dagster' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
