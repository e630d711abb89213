"""`snd dispatch` on the planned town."""

import csv
import json
import shlex
import subprocess
import sys
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from snd_pipeline import cli
from snd_pipeline.commands.dispatching.rehearsal import rehearse
from snd_pipeline.dispatch.dispatcher import Dispatcher
from snd_pipeline_tests.town import SUMMER, Town

AT = "2009-05-18T06:00"
SLOW_IMPORTS = {"altair", "dagster", "pandera", "requests", "sklearn", "vl_convert"}


@dataclass
class Desk:
    """A dispatcher's files. Every other station is full, and the rest are empty."""

    town: Town
    folder: Path

    def __post_init__(self):
        self.racks = dict(self.town.table("stations")["station_id", "racks"].rows())
        self.ids = list(self.racks)
        self.out = self.folder / "out"
        self.status()

    def status(self, changes=None, updated=f"{AT}:00+02:00"):
        stations = [
            {"station_id": station, "num_vehicles_available": racks * (n % 2), "is_renting": True}
            | (changes or {}).get(station, {})
            for n, (station, racks) in enumerate(self.racks.items())
        ]
        feed = {"last_updated": updated, "version": "3.0", "data": {"stations": stations}}
        (self.folder / "status.json").write_text(json.dumps(feed))

    def trucks(self, *trucks):
        (path := self.folder / "trucks.json").write_text(json.dumps(trucks))
        return "--trucks", path

    def arguments(self, *more):
        given = "--lake", self.town.lake.location, "--status", self.folder / "status.json"
        return ["dispatch", *map(str, [*given, "--at", AT, "--out", self.out, *more])]

    def dispatch(self, *more):
        return cli.main(self.arguments(*more))

    def stops(self):
        with (self.out / "routes.csv").open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    def sheets(self):
        return {path.name: path.read_text("utf-8") for path in self.out.glob("*.html")}


@pytest.fixture
def desk(planned_town, tmp_path):
    return Desk(planned_town, tmp_path)


def van(desk, **changes):
    return {"name": "van", "capacity": 9, "depot": desk.ids[0], "ends_at": "10:00"} | changes


def test_default_crews_get_routes_sheets_and_a_label(desk, capsys):
    assert desk.dispatch() == 0
    said, stops = capsys.readouterr().out, desk.stops()
    assert len(desk.sheets()) == desk.town.table("crew_shifts").height
    assert stops[0]["arrives_at"].startswith("2009-05-18T")
    assert int(stops[0]["bikes"]) == -int(stops[0]["load"]) < 0
    assert all(stop["name"] in said for stop in stops)
    for text in said, *desk.sheets().values():
        assert "Assumed: default crews" in text
        assert "Assumed: the truck starts empty and at its depot" in text
        assert "stale" not in text.replace(".stale", "")
    assert f"Rows in the status: {len(desk.ids)} (used: {len(desk.ids)})" in said


def test_the_same_input_gives_the_same_files(desk):
    desk.dispatch()
    before = desk.sheets(), desk.stops()
    assert desk.dispatch() == 0
    assert (desk.sheets(), desk.stops()) == before


def test_closed_stations_and_disabled_docks_are_respected(desk, capsys):
    desk.dispatch()
    closed, small = list(dict.fromkeys(stop["station_id"] for stop in desk.stops()))[:2]
    desk.status(
        {closed: {"is_renting": False}, small: {"num_docks_disabled": desk.racks[small] - 3}}
    )
    assert desk.dispatch() == 0
    assert closed not in [stop["station_id"] for stop in desk.stops()]
    assert all(int(stop["fill_to"]) <= 3 for stop in desk.stops() if stop["station_id"] == small)
    assert "warning: No route visits 1 closed station" in capsys.readouterr().out


def test_doubts_are_in_the_terminal_and_on_every_sheet(desk, capsys):
    desk.status({desk.ids[0]: {"station_id": "new"}})
    assert desk.dispatch("--at", "2009-06-15T06:00") == 0
    for text in capsys.readouterr().out, *desk.sheets().values():
        assert "The status is stale: it is of 2009-05-18 06:00, 28 days old." in text
        assert "1 unknown station, which no route visits: new." in text
        assert f"lacks 1 of the {len(desk.ids)} stations" in text
        assert "The forecast is 4 weeks old" in text


def test_a_trucks_file_replaces_the_crews_and_their_sheets(desk):
    desk.dispatch()
    lat, lon = desk.town.table("stations")["lat", "lon"].row(0)
    truck = van(desk, load=9, station=[lat + 0.01, lon], free_at="07:00")
    assert desk.dispatch(*desk.trucks(truck, van(desk, name="done", ends_at=AT))) == 0
    stops, sheets = desk.stops(), desk.sheets()
    assert sorted(sheets) == ["route-done.html", "route-van.html"]
    assert "The shift is over" in sheets["route-done.html"]
    assert int(stops[0]["load"]) == 9 - int(stops[0]["bikes"]) < 9
    assert "2009-05-18T07:01" <= stops[0]["arrives_at"] <= stops[-1]["arrives_at"] < "2009-05-18T10"


def test_a_crews_break_stations_and_depot_hold(town, tmp_path, capsys):
    desk = Desk(town, tmp_path)
    lat, lon = town.table("stations")["lat", "lon"].row(0)
    crew = {"name": "<b>A</b>", "starts": "06:00", "break_at": "06:20", "break_minutes": 40}
    town.lake.remember({"crews": [crew | {"depot": [lat + 0.01, lon], "stations": desk.ids[:6]}]})
    assert desk.dispatch() == 0
    said, stops = capsys.readouterr().out, desk.stops()
    assert {stop["station_id"] for stop in stops} <= set(desk.ids[:6])
    assert stops
    assert not any("06:18" <= stop["arrives_at"][11:16] < "07:00" for stop in stops)
    assert "default crews" not in said
    for text in said, desk.sheets()["route-b-a-b.html"]:
        assert "Break until 07:00" in text
        assert f"{lat + 0.01:.5f}, {lon:.5f}" in text


def test_a_city_that_is_closed_gives_empty_routes(desk, capsys):
    desk.status({station: {"is_renting": 0} for station in desk.ids})
    assert desk.dispatch() == 0
    assert desk.stops() == []
    assert "No stops. The status has no station that is open." in capsys.readouterr().out


@pytest.mark.parametrize("night", ["2009-03-29", "2009-10-25"])
def test_a_shift_through_a_change_of_the_clock_passes_its_check(desk, night):
    truck = van(desk, ends_at="04:00", capacity=2)
    assert desk.dispatch("--at", f"{night}T01:40", *desk.trucks(truck)) == 0
    times = [datetime.fromisoformat(stop["arrives_at"]) for stop in desk.stops()]
    assert times == sorted(times)
    assert len({time.utcoffset() for time in times}) == 2


def test_routes_that_fail_their_check_are_not_written(desk, capsys, monkeypatch):
    def overloaded(self, now, bikes, trucks):
        later = now + timedelta(hours=1)
        return {"van": [{"station_id": desk.ids[0], "arrives_at": later, "fill_to": 1, "bikes": 1}]}

    monkeypatch.setattr(Dispatcher, "__call__", overloaded)
    assert desk.dispatch(*desk.trucks(van(desk))) == 1
    assert "van: stop 1 leaves a load of -1" in capsys.readouterr().err
    assert not desk.out.exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--status", ""], "Give --status a GBFS address or station_status.json"),
        (["--status", "file:///station_status.json"], "only http and https are fetched"),
        (["--status", "absent.json"], "absent.json: cannot be opened"),
        (["--trucks", "absent.csv"], "absent.csv: cannot be opened"),
        (["--at", "noon"], "'noon' is no time"),
        (["--lake", "absent"], "there is no lake here"),
    ],
)
def test_bad_input_gets_one_message(desk, capsys, flags, message):
    assert desk.dispatch(*flags) == 2
    assert message in capsys.readouterr().err
    assert not desk.out.exists()


def test_the_command_loads_no_slow_library(desk):
    code = "import sys; from snd_pipeline import cli; cli.main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, *desk.arguments()]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert desk.stops()
    assert SLOW_IMPORTS.isdisjoint(loaded)


def test_the_demos_dispatch_can_be_repeated(town):
    *lines, repeat = rehearse(town.lake, SUMMER)
    day = town.table("driven_days")["day"].max() + timedelta(1)
    folder = town.root / f"lake/dispatch/{day}"
    before = {path: path.read_bytes() for path in folder.glob("route*")}
    assert Path(lines[-1].removeprefix("Route sheet: ")) in before
    for path in before:
        path.unlink()
    assert cli.main(shlex.split(repeat.partition(": snd ")[2])) == 0
    assert {path: path.read_bytes() for path in folder.glob("route*")} == before
