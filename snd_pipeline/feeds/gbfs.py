"""Fetching one file of a GBFS feed, by its own address or by way of the discovery file."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urljoin

from snd_pipeline.errors import InputError
from snd_pipeline.feeds.credentials import Credentials
from snd_pipeline.feeds.faults import CUT_SHORT, FeedError
from snd_pipeline.ingest.files.gbfs import feed_links, feed_without_stations
from snd_pipeline.ingest.status.times import read_moment
from snd_pipeline.settings.operations import Feed

FeedName = Literal["station_information", "station_status"]
STATION_FEED: FeedName = "station_information"
STATUS_FEED: FeedName = "station_status"


@dataclass(frozen=True)
class Document:
    """A GBFS file."""

    content: dict[str, Any]

    @property
    def stations(self) -> list[Any]:
        data = self.content.get("data")
        listed = data.get("stations") if isinstance(data, dict) else None
        return listed if isinstance(listed, list) else []

    @property
    def ttl_s(self) -> float:
        try:
            return max(0.0, float(self.content["ttl"]))
        except (KeyError, TypeError, ValueError, OverflowError):
            return 0.0

    @property
    def updated_at(self) -> datetime | None:
        return read_moment(str(self.content.get("last_updated")), datetime.now(UTC))

    def as_json(self) -> bytes:
        return json.dumps(self.content).encode()


@dataclass
class Client:
    """A visit to the feed at one address. All its requests share one limit of time."""

    address: str
    credentials: Credentials
    feed: Feed
    links: dict[str, str] = field(default_factory=dict)
    """Where the discovery file has the two files, if that is known."""
    links_ttl_s: float | None = None
    """Set if this visit has read the discovery file."""

    def fetch(self, name: FeedName) -> Document:
        """Return a file that lists stations, or raise FeedError."""
        deadline = time.monotonic() + self.feed.timeout_s
        if name not in self.links:
            document = self._document(self.address, deadline)
            if (listed := feed_links(document.content)) is None:
                return _with_stations(document, name)
            self.links = {key: listed[key] for key in (STATION_FEED, STATUS_FEED) if key in listed}
            self.links_ttl_s = document.ttl_s
            if name not in listed:
                raise FeedError(f"it lists no {name}", "Give the feed of a system with stations.")
        try:
            return _with_stations(self._document(self.links[name], deadline), name)
        except FeedError as error:
            raise FeedError(f"for {name}, {error.cause}", error.remedy, error.wait_s) from None

    def _document(self, link: str, deadline: float) -> Document:
        from snd_pipeline.feeds.download import download  # A dispatch from a file needs no HTTP.

        try:
            url = urljoin(self.address, link)
        except ValueError:
            raise FeedError("it leads to a link that is malformed") from None
        body = download(url, self.credentials, self.feed, deadline).strip()
        try:
            content = json.loads(body)
            if self.credentials.secrets and feed_links(content) is None:
                content = self._without_echoes(content)
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict):
            raise FeedError(_why_no_json(body))
        return Document(content)

    def _without_echoes(self, value: Any) -> Any:
        """Some servers put the caller's key in each link, and the file is to be stored."""
        if isinstance(value, dict):
            return {name: self._without_echoes(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(self._without_echoes, value))
        is_echo = isinstance(value, str) and (
            value.removeprefix("Bearer ") in self.credentials.secrets
            or (not {"/", "="}.isdisjoint(value) and self.credentials.are_in(value))
        )
        return None if is_echo else value


@contextmanager
def as_file(content: bytes, name: FeedName, address: str) -> Iterator[Path]:
    """Lend a feed's file to the readers of files. Their errors then name the address."""
    with tempfile.TemporaryDirectory(prefix="snd-feed-") as folder:
        (path := Path(folder, f"{name}.json")).write_bytes(content)
        try:
            yield path
        except InputError as error:
            raise InputError(*(part.replace(str(path), address) for part in error.args)) from None


def fetched_file(address: str, name: FeedName, feed: Feed) -> AbstractContextManager[Path]:
    """Lend a file that is fetched now, where there is no lake to keep it in."""
    client = Client(address, Credentials.from_environment(feed.variables, address), feed)
    try:
        return as_file(client.fetch(name).as_json(), name, address)
    except FeedError as error:
        raise error.as_bad_input(address) from None


def _why_no_json(body: bytes) -> str:
    start = body.removeprefix(b"\xef\xbb\xbf")[:1]
    if start == b"{":
        return "its answer is not valid JSON" if body.endswith(b"}}") else CUT_SHORT
    causes = {b"": "its answer is empty", b"<": "its answer is a web page, and no GBFS file"}
    return causes.get(start, "its answer is no GBFS file")


def _with_stations(document: Document, name: FeedName) -> Document:
    remedy = f"Give the address of gbfs.json or of {name}.json."
    if other := feed_without_stations(document.content):
        raise FeedError(f"it is a GBFS {other}", remedy)
    if not document.stations:
        raise FeedError("it lists no stations")
    return document
