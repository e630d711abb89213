"""An extract in a lake: a town of eight stations on a one-way ring."""

import sys

import polars as pl
import pytest

from snd_pipeline import InputError, cli
from snd_pipeline.geo import distance_km
from snd_pipeline.pipeline.dispatching import load_dispatcher
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline_tests.pipeline.sources.test_intake import Watch
from snd_pipeline_tests.pipeline.test_recent import make
from snd_pipeline_tests.streets.extracts import HELSINKI, Drawing
from snd_pipeline_tests.town import SUMMER

DEPOT = (48.2, 16.3)


def ring_road(town):
    stations = pl.read_csv(town.root / "stations.csv", glob=False)["latitude", "longitude"].rows()
    drawing = Drawing(town.root / "trips", lambda *spot: spot)
    drawing.road(DEPOT, *stations, DEPOT, oneway="yes")
    return drawing.write()


def ring_km(times):
    """Return the length of each drive there and back."""
    back = times.rename({"origin": "destination", "destination": "origin"})
    both = times.join(back, ["origin", "destination"])
    return (both["km"] + both["km_right"]).to_list()


@pytest.fixture
def watch(new_town):
    watch = Watch(new_town)
    new_town.lake.remember({"roads": {"streets": str(ring_road(new_town))}})
    return watch


def test_the_extract_is_read_once_and_serves_when_it_is_gone(watch, new_town, monkeypatch):
    times = make(new_town, "travel_times")
    rounds = ring_km(times)
    assert rounds == pytest.approx([rounds[0]] * 8 * 7, abs=0.005)
    assert set(new_town.table("street_map")["layer"]) == {"street"}
    monkeypatch.setitem(sys.modules, "osmium", None)
    monkeypatch.delitem(sys.modules, "snd_pipeline.streets.extract")
    assert watch.look() == set()

    (new_town.root / "trips/streets.osm").unlink()
    crew = {"name": "early", "starts": "06:00", "depot": list(DEPOT)}
    new_town.lake.remember({"roads": {"speed_kmh": 10}, "crews": [crew]})
    slower = make(new_town, "travel_times")
    assert slower.filter(origin="[48.2, 16.3]").height == 8
    both = times.join(slower, ["origin", "destination"])
    assert both["minutes_right"].to_list() == pytest.approx(list(2 * both["minutes"]), abs=0.03)
    assert "The file is gone" in " ".join(new_town.table("data_notes")["message"])

    with pytest.raises(InputError, match=r"needs the package osmium.*\.\[streets\]"):
        take_in(new_town.lake, new_town.lake.settings({"roads": {"streets": str(HELSINKI)}}))


def test_another_citys_extract_changes_nothing(watch, new_town):
    watch.look()
    before = Catalog.load(new_town.lake)
    assert new_town.run("--streets", HELSINKI) == 2
    assert Catalog.load(new_town.lake) == before
    assert new_town.lake.settings().roads.streets == before.streets.path


def test_the_users_times_win_in_both_directions(watch, new_town):
    a, b = pl.read_csv(new_town.root / "stations.csv", glob=False)["station_id"].cast(pl.String)[:2]
    (own := new_town.root / "times.csv").write_text(f"origin,destination,minutes\n{a},{b},9.5\n")
    new_town.lake.remember({"roads": {"travel_times": str(own)}})
    times = make(new_town, "travel_times")
    assert times.height == 8 * 7 - 1
    assert times.filter(origin=b, destination=a).is_empty()
    _, _, minutes, km = times.row(
        by_predicate=(pl.col("origin") == a) & (pl.col("destination") == b)
    )
    assert (minutes, km > 0) == (9.5, True)


@pytest.mark.cities
def test_from_the_flag_to_the_report_and_the_sheets(new_town, monkeypatch, capsys):
    town = new_town
    crew = f'[[crews]]\nname = "early"\nstarts = "06:00"\ndepot = {list(DEPOT)}\n'
    config = town.config(
        f"[roads]\nspeed_kmh = 60\n[driven]\nweeks = 1\ncompare_crews = false\n{crew}"
    )
    assert town.run("--streets", ring_road(town), "--season", SUMMER, *config, *town.sources) == 0
    assert "default speeds for each kind of street" in " ".join(capsys.readouterr().out.split())
    assert "© OpenStreetMap contributors" in (town.root / f"lake/reports/{SUMMER}.html").read_text()
    times = town.table("travel_times")
    assert town.table("driven_stops").height

    monkeypatch.setitem(sys.modules, "osmium", None)
    dispatcher = load_dispatcher(town.lake)
    _, station, *leg = times.filter(origin="[48.2, 16.3]").sort("km").row(-1)
    assert dispatcher.leg(DEPOT, station) == tuple(leg)
    there = dispatcher.stations.filter(station_id=station)["lat", "lon"].row(0)
    assert leg[1] > 1.5 * distance_km(*DEPOT, *there)
    counts = dispatcher.stations.select("station_id", bikes=pl.col("racks") * (pl.row_index() % 2))
    counts.write_csv(status := town.root / "status.csv")
    flags = "--lake", town.root / "lake", "--status", status, "--out", town.root / "sheets"
    command = ["dispatch", *map(str, flags), "--at", "2009-05-18T06:00"]
    assert cli.main(command) == 0
    assert 'class="osm street"' in (town.root / "sheets/route-early.html").read_text()

    town.lake.remember({"roads": {"speed_kmh": 30}})
    assert cli.main(command) == 2
    assert "roads.speed_kmh: it has changed" in capsys.readouterr().err
