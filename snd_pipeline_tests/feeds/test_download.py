"""Servers that are slow, broken or wrong, and where credentials go."""

import gzip
import logging
import threading
import time
from email.utils import formatdate

import pytest

from snd_pipeline import InputError
from snd_pipeline.feeds.credentials import Credentials
from snd_pipeline.feeds.faults import FeedError
from snd_pipeline.feeds.gbfs import STATUS_FEED, Client
from snd_pipeline.settings.operations import Feed
from snd_pipeline_tests.feeds.server import DISCOVERY, INFORMATION, STATUS, Operator, answer

SECRET = "synthetic-s3cret"
LARGE = gzip.compress(b" " * 3_000_000)


def fetch(address, **limits):
    credentials = Credentials.from_environment("SND_FEED", address)
    return Client(address, credentials, Feed(**limits)).fetch(STATUS_FEED)


@pytest.fixture
def secrets(monkeypatch):
    monkeypatch.setenv("SND_FEED_TOKEN", SECRET)
    monkeypatch.setenv("SND_FEED_HEADERS", f"X-Api-Key: {SECRET}\nClient-Identifier: town")
    monkeypatch.setenv("SND_FEED_QUERY", f"key={SECRET}")


@pytest.mark.parametrize("version", ["1.1", "2.3", "3.0"])
@pytest.mark.parametrize("path", [DISCOVERY, STATUS])
def test_each_version_by_discovery_or_directly(version, path):
    with Operator.serving(version) as operator:
        operator.updated, operator.ttl = 1_700_000_000, 30
        document = fetch(operator.root + path)
    assert (len(document.stations), document.ttl_s) == (6, 30)
    assert document.updated_at.timestamp() == 1_700_000_000


@pytest.mark.parametrize("headers", [{}, {"Content_Encoding": "gzip"}])
def test_a_relative_link_to_a_packed_file(operator, headers):
    operator.links[STATUS_FEED] = "packed"
    packed = gzip.compress(b'\xef\xbb\xbf{"data": {"stations": [{"station_id": 1}]}}')
    operator.answers["/packed"] = answer(packed, **headers)
    assert fetch(operator.address).stations == [{"station_id": 1}]


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        (answer(code=503), "answers 503 Service Unavailable"),
        (answer(b'{"data": {"stations": [', Content_Length=900), "cut short"),
        (answer(b'{"data": {"stations": [{"a": 1}'), "cut short"),
        (answer(LARGE[:500]), "cut short"),
        (answer(b"<!doctype html><p>Back soon"), "a web page"),
        (answer(b""), "is empty"),
        (answer(b"[" * 100_000), "no GBFS file"),
        (answer({"data": {"stations": []}}), "lists no stations"),
        (answer({"ttl": 0, "data": {"bikes": []}}), "free_bike_status.json"),
        (answer(b"plain", Content_Encoding="gzip"), "cannot be unpacked"),
        (answer(b" " * 1_100_000), "larger than 1 MB"),
        (answer(LARGE, Content_Encoding="gzip"), "larger than 1 MB"),
        (answer(LARGE), "larger than 1 MB"),
        (answer(code=302, Location=STATUS), "redirects more than 5 times"),
        (answer(code=302, Location="file:///station_status.json"), "not http or https"),
        (answer(code=302, Location="http://["), "malformed"),
        (lambda handler: None, "hangs up"),
    ],
)
def test_a_spoilt_answer_is_named(operator, spoilt, cause):
    operator.answers[STATUS] = spoilt
    with pytest.raises(FeedError, match=f"for station_status, .*{cause}"):
        fetch(operator.address, max_mb=1)
    assert operator.asked() <= 6


def test_a_link_to_a_local_file_is_not_read(operator, tmp_path):
    (file := tmp_path / "status.json").write_text('{"data": {"stations": [{"station_id": 1}]}}')
    operator.links[STATUS_FEED] = file.as_uri()
    with pytest.raises(FeedError, match="not http or https"):
        fetch(operator.address)


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_server_that_drips_is_hung_up_on(operator, start):
    hung_up = threading.Event()

    def drip(handler):
        try:
            handler.wfile.write(start)
            for _ in range(2000):
                handler.wfile.write(b" ")
                time.sleep(0.01)
        except ConnectionError:
            hung_up.set()

    operator.answers[STATUS] = drip
    with pytest.raises(FeedError, match=r"within 0\.4 seconds"):
        fetch(operator.root + STATUS, timeout_s=0.4)
    assert not operator.asked() or hung_up.wait(15)


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"Retry_After": 120}, 120),
        (
            {"Retry_After": formatdate(1300, usegmt=True), "Date": formatdate(1000, usegmt=True)},
            300,
        ),
        ({"Retry_After": formatdate(1300, usegmt=True)}, 0),
        ({"Retry_After": "soon"}, 0),
        ({"Retry_After": -5}, 0),
    ],
)
def test_retry_after_as_seconds_or_a_date(operator, headers, seconds):
    operator.answers[STATUS] = answer(code=429, **headers)
    with pytest.raises(FeedError) as caught:
        fetch(operator.address)
    assert caught.value.wait_s == seconds


def test_credentials_go_to_the_feed_and_into_no_log(operator, secrets, caplog):
    operator.links[STATUS_FEED] += f"?lang=de&key={SECRET}"
    with caplog.at_level(logging.DEBUG):
        fetch(operator.address)
    assert [query for _, query, _ in operator.requests] == [
        f"key={SECRET}",
        f"lang=de&key={SECRET}",
    ]
    for _, _, headers in operator.requests:
        assert (headers["Authorization"], headers["X-Api-Key"]) == (f"Bearer {SECRET}", SECRET)
    assert SECRET not in caplog.text


def test_a_login_is_sent_as_basic_authentication(operator, monkeypatch):
    monkeypatch.setenv("SND_FEED_LOGIN", "ab:c")
    fetch(operator.root + STATUS)
    assert operator.requests[0][2]["Authorization"] == "Basic YWI6Yw=="


@pytest.mark.parametrize("way", ["link", "redirect"])
def test_another_host_gets_no_credentials_even_if_they_are_echoed(operator, stranger, secrets, way):
    there = f"{stranger.root}{STATUS}?lang=de&key={SECRET}"
    if way == "link":
        operator.links[STATUS_FEED] = there
    else:
        operator.answers[STATUS] = answer(code=307, Location=there, Set_Cookie=f"id={SECRET}")
    assert fetch(operator.address).stations
    assert stranger.requests[0][1] == "lang=de"
    assert SECRET not in str(stranger.requests)


def test_nor_does_a_redirect_from_there_bring_them_back(operator, stranger, secrets):
    operator.answers[STATUS] = answer(code=302, Location=stranger.root + STATUS)
    stranger.answers[STATUS] = answer(code=302, Location=operator.root + INFORMATION)
    operator.answers[INFORMATION] = answer(code=401)
    with pytest.raises(FeedError, match="401") as caught:
        fetch(operator.root + STATUS)
    assert "gets no credentials" in caught.value.remedy
    assert SECRET not in str(operator.requests[-1])


def test_a_token_that_is_no_header_is_refused_unseen(operator, monkeypatch):
    monkeypatch.setenv("SND_FEED_TOKEN", f"{SECRET}\nmore")
    with pytest.raises(InputError, match="SND_FEED_TOKEN: it cannot be sent") as caught:
        fetch(operator.address)
    assert SECRET not in str(caught.value)
    assert not operator.requests
