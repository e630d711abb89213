"""When the server is asked, and what is kept of its answers."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from snd_pipeline import InputError
from snd_pipeline.feeds.gbfs import STATUS_FEED
from snd_pipeline.feeds.status import poll, status_feed, status_now
from snd_pipeline.feeds.visits import LONGEST_BACKOFF_S, LONGEST_RETRY_AFTER_S, LiveFile
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.lake.lake import Lake
from snd_pipeline_tests.feeds.server import DISCOVERY, STATUS, Operator, answer, polls_of


def ask(lake, interval_s=0):
    """Poll as a new process would, knowing only what is in the lake."""
    opened = Lake.open(lake.location)
    return poll(status_feed(opened, opened.settings()), interval_s)


@pytest.mark.parametrize("version", ["1.1", "2.3", "3.0"])
def test_a_poll_keeps_every_station_with_its_counts_and_flags(lake, version):
    with Operator.serving(version) as operator:
        lake.remember({"status": [operator.address]})
        operator.updated, operator.bikes["not listed"] = 1_700_000_000, 4
        document = operator.document(STATUS)
        first, second, third, *_ = document["data"]["stations"]
        first["is_renting"], second["is_installed"], third["station_id"] = False, False, None
        operator.answers[STATUS] = answer(document)
        polled = ask(lake)
    assert (polled.stations, polled.unread, polled.is_stale) == (6, 1, True)
    rows = polls_of(lake).sort("station_id")
    assert rows.drop("at", "polled_at").rows()[:2] == [
        ("1", 3, 7, 0, False, True),
        ("2", 3, 7, 0, False, False),
    ]
    assert rows.drop("at", "polled_at").row(-1) == ("not listed", 4, 6, 0, True, True)
    assert {at.timestamp() for at in [*rows["at"], *rows["polled_at"]]} == {1_700_000_000}


def test_a_frozen_or_backward_feed_adds_nothing(lake, operator):
    operator.updated = time.time() - 7200
    assert ask(lake).stations == 6
    assert "nothing new. It is stale: 2 hours old" in str(ask(lake))
    operator.updated -= 60
    operator.bikes["1"] = 9
    assert ask(lake).stations == 0
    operator.updated += 60  # Some servers change the counts and never the time.
    assert ask(lake).stations == 6
    assert polls_of(lake)["polled_at"].n_unique() == 2


@pytest.mark.parametrize(("ttl", "held_s"), [(300, 300), (10**12, 3600), ("90", 90)])
def test_ttl_holds_within_bounds(lake, operator, skip_ahead, ttl, held_s):
    operator.ttl = ttl
    ask(lake)
    skip_ahead(held_s - 30)
    assert not ask(lake).standing.was_asked
    skip_ahead(31)
    assert ask(lake).standing.was_asked
    assert operator.asked() == 2


def test_the_discovery_file_is_read_again_when_it_expires_or_a_link_fails(
    lake, operator, skip_ahead
):
    operator.answers[DISCOVERY] = answer(operator.document(DISCOVERY) | {"ttl": 600})
    ask(lake), ask(lake)
    assert operator.asked(DISCOVERY) == 1
    operator.answers[STATUS] = answer(code=404)
    ask(lake), operator.answers.pop(STATUS), ask(lake), ask(lake)
    assert operator.asked(DISCOVERY) == 2
    skip_ahead(601)
    ask(lake)
    assert operator.asked(DISCOVERY) == 3


@pytest.mark.parametrize(("asked_s", "held_s"), [(500, 500), (10**20, LONGEST_RETRY_AFTER_S)])
def test_retry_after_holds_within_bounds(lake, operator, skip_ahead, asked_s, held_s):
    operator.answers[STATUS] = answer(code=429, Retry_After=asked_s)
    assert "429 Too Many Requests, and asks for a pause" in str(ask(lake))
    operator.answers.clear()
    skip_ahead(held_s - 30)
    assert ask(lake).standing.fault
    assert len(operator.requests) == 2
    skip_ahead(31)
    assert ask(lake).stations == 6


def test_failures_back_off_and_a_success_ends_that(lake, operator, skip_ahead):
    operator.answers[STATUS] = answer(code=500)
    waits = []
    for _ in range(6):
        waits.append(ask(lake, 60).standing.due_at - time.time())
        assert not ask(lake, 60).standing.was_asked
        skip_ahead(waits[-1] + 1)
    assert waits == pytest.approx([60, 120, 240, 480, LONGEST_BACKOFF_S, LONGEST_BACKOFF_S], abs=20)
    operator.answers.clear()
    assert ask(lake, 60).standing.due_at - time.time() <= 60


def test_a_clock_that_is_set_back_does_not_stop_the_polls(lake, skip_ahead):
    ask(lake, 60)
    skip_ahead(-86400)
    assert ask(lake, 60).standing.was_asked


def test_rival_collectors_make_one_request(lake, operator):
    with ThreadPoolExecutor(3) as rivals:
        kept = [polled.stations for polled in rivals.map(ask, [lake] * 3, [60] * 3)]
    assert (sorted(kept), operator.asked(), len(polls_of(lake))) == ([0, 0, 6], 1, 6)


def test_a_feed_that_is_down_leaves_its_last_good_status(lake, operator):
    feed, notes = status_feed(lake, lake.settings()), Notes("")
    operator.answers[STATUS] = answer(b"<html>")
    with pytest.raises(InputError, match=r"gbfs\.json: .*web page"), status_now(feed, notes):
        pass
    operator.answers.clear()
    ask(lake)
    good = feed.last_good().as_json()
    operator.answers[STATUS] = answer({"data": {"stations": [{"station_id": "1", "name": "A"}]}})
    with status_now(feed, notes) as path:
        assert path.read_bytes() == good
    assert "last good status is used" in notes[0].message


def test_another_feed_gets_no_credentials_and_adds_no_history(lake, stranger, monkeypatch):
    monkeypatch.setenv("SND_FEED_TOKEN", "synthetic-s3cret")
    assert poll(LiveFile(lake, lake.settings(), stranger.address, STATUS_FEED), 0).stations
    assert not lake.storage.children("status")
    assert not any("Authorization" in headers for _, _, headers in stranger.requests)


def test_echoed_credentials_are_not_stored(lake, operator, monkeypatch):
    monkeypatch.setenv("SND_FEED_QUERY", "key=synthetic/s3cret")
    operator.ttl = 600
    operator.links[STATUS_FEED] += "?key=synthetic%2Fs3cret"
    echo = {"self": operator.links[STATUS_FEED], "key": "synthetic/s3cret"}
    operator.answers[STATUS] = answer(operator.document(STATUS) | {"request": echo})
    assert ask(lake).stations == 6
    files = [path for path in Path(lake.location).rglob("*") if path.is_file()]
    assert [path for path in files if b"s3cret" in path.read_bytes()] == []


def test_a_time_ahead_of_the_clock_is_taken_for_now(lake, operator):
    operator.updated = time.time() + 86400
    ask(lake)
    assert max(at.timestamp() for at in polls_of(lake).row(0)[1:3]) <= time.time()
