"""Only a sound and different station file replaces the lake's copy."""

import time
from pathlib import Path

import pytest

from snd_pipeline import InputError
from snd_pipeline.feeds.stations import live_stations
from snd_pipeline.feeds.status import status_feed
from snd_pipeline.ingest import read_stations
from snd_pipeline_tests.feeds.server import INFORMATION, STATIONS, answer


@pytest.fixture
def renew(lake, operator):
    """Return the copy's ids and the warnings."""

    def renew():
        settings = lake.settings({"stations": operator.address})
        place, notes = live_stations(lake, settings, 0)
        renew.copy = Path(place)
        ids = read_stations(renew.copy, None, settings.reading).stations["station_id"]
        return "".join(ids), " ".join(note.message for note in notes)

    return renew


def test_a_new_time_or_order_alone_leaves_the_copy_untouched(operator, renew):
    operator.updated = time.time() - 600
    assert renew() == ("123456", "")
    before = renew.copy.stat().st_mtime_ns
    operator.updated += 300
    operator.stations.reverse()
    assert renew() == ("123456", "")
    assert (renew.copy.stat().st_mtime_ns, operator.asked(INFORMATION)) == (before, 2)
    operator.stations[0]["capacity"] = 12
    assert renew() == ("654321", "")


def listing(stations, **more):
    return answer({"data": {"stations": stations}} | more)


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        (answer(code=502), "502 Bad Gateway"),
        (answer(b'{"data": {"stat'), "cut short"),
        (listing([]), "no stations"),
        (listing(STATIONS[:2]), "only 2 of the last good file's 6"),
        (listing([station | {"lat": 40.4} for station in STATIONS]), "only 0 of"),
        (listing([station | {"capacity": 0} for station in STATIONS]), "no racks"),
        (listing([x | {"capacity": 9} for x in STATIONS], last_updated=1_700_000_000), "older"),
    ],
)
def test_the_last_good_file_stays_with_a_warning(operator, renew, spoilt, cause):
    renew()
    operator.answers[INFORMATION] = spoilt
    ids, warning = renew()
    assert ids == "123456"
    assert cause in warning


def test_with_no_good_file_yet_it_is_bad_input(operator, renew):
    operator.answers[INFORMATION] = answer(operator.document("/station_status.json"))
    with pytest.raises(InputError, match=rf"^{operator.address}: .*station_status\.json"):
        renew()


def test_new_ids_at_the_same_places_are_taken(operator, renew):
    renew()
    for station, letter in zip(operator.stations, "abcdef", strict=True):
        station["station_id"] = letter
    assert renew() == ("abcdef", "")


def test_a_station_stays_for_as_long_as_it_is_in_the_status(operator, renew):
    renew()
    del operator.stations[0]
    assert renew() == ("123456", "")
    del operator.bikes["1"]
    assert renew() == ("23456", "")


def test_a_discovery_file_gives_the_status_too(lake, operator, renew):
    lake.remember({"status": [], "stations": operator.address})
    assert status_feed(lake, lake.settings()) is None
    renew()
    assert status_feed(lake, lake.settings()).address == operator.address


def test_a_station_file_at_another_host_gets_no_credentials(lake, stranger, monkeypatch):
    monkeypatch.setenv("SND_FEED_TOKEN", "synthetic-s3cret")
    live_stations(lake, lake.settings({"stations": stranger.root + INFORMATION}), 0)
    assert "Authorization" not in stranger.requests[0][2]
