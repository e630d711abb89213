"""When a feed's server may be asked. The lake keeps that, so it holds for every process."""

import json
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from snd_pipeline.errors import InputError
from snd_pipeline.feeds.credentials import Credentials
from snd_pipeline.feeds.faults import FeedError
from snd_pipeline.feeds.gbfs import STATION_FEED, STATUS_FEED, Client, Document, FeedName
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import read_bytes, write_bytes
from snd_pipeline.settings import Settings
from snd_pipeline.settings.addresses import is_address
from snd_pipeline.versions import digest

FEEDS_FOLDER = "feeds"

_HOUR = 3600
LONGEST_BACKOFF_S = 15 * 60
LONGEST_RETRY_AFTER_S = 6 * _HOUR
LONGEST_TTL_S = {STATUS_FEED: _HOUR, STATION_FEED: 24 * _HOUR}
"""A slip in a server's number must not stop the collection for good."""


class _File(BaseModel):
    tried_at: float = 0
    good_at: float = 0
    ttl_s: float = 0
    failures: int = 0
    fault: tuple[str, str] | None = None


class _State(BaseModel):
    """Times are seconds since 1970."""

    files: dict[FeedName, _File] = {}
    saved_at: float = 0
    retry_at: float = 0
    links: dict[str, str] = {}
    links_until: float = 0
    lists_status: bool = False


@dataclass(frozen=True)
class Standing:
    """How one file of a feed stands, whether or not its server was asked just now."""

    was_asked: bool
    fault: FeedError | None
    """Why the lake's copy may not be the latest."""
    good_at: float
    """When the server last gave a usable file, or 0."""
    due_at: float
    """When it may be asked again."""


@dataclass(frozen=True)
class LiveFile:
    """One file of the feed at an address, and the lake's last good copy of it."""

    lake: Lake
    settings: Settings
    address: str
    name: FeedName

    @property
    def copy(self) -> str:
        """The copy's name in the lake. Another address leaves it alone."""
        return f"{self._folder}/{self.name}.json"

    def last_good(self) -> Document | None:
        """Return the copy, unless it is absent or damaged."""
        try:
            return Document(dict(json.loads(read_bytes(self.lake.storage, self.copy) or b"")))
        except (ValueError, TypeError):
            return None

    def peek(self) -> Document | None:
        """Return the latest that may be had, with no lock taken and nothing stored."""
        if time.time() >= self.standing(0).due_at:
            with suppress(FeedError):
                return Client(self.address, self._credentials(), self.settings.feed).fetch(
                    self.name
                )
        return self.last_good()

    def lists_status(self) -> bool:
        """Say whether the address was last seen to be a discovery file that has a status."""
        return self._state().lists_status

    def standing(self, interval_s: float) -> Standing:
        """Return how the file stands, without asking."""
        return self._standing(self._state(), interval_s, was_asked=False)

    def refresh(self, interval_s: float, keep: Callable[[Document, Path], None]) -> Standing:
        """Fetch the file if that is due, and have `keep` store it by way of a scratch folder.

        It is due `interval_s` after the last try, and twice as long after each further failure.
        `keep` refuses a file with a FeedError or an InputError.
        """
        credentials = self._credentials()
        with self.lake.storage.workspace(f"feed-{digest(self.address)}") as scratch:
            state = self._state()
            waiting = self._standing(state, interval_s, was_asked=False)
            if time.time() < waiting.due_at:
                return waiting
            links = state.links if time.time() < state.links_until else {}
            client = Client(self.address, credentials, self.settings.feed, links)
            self._ask(client, state, lambda document: keep(document, scratch))
            state.saved_at = time.time()
            content = state.model_dump_json(indent=1).encode()
            write_bytes(self.lake.storage, scratch, f"{self._folder}/state.json", content)
        return self._standing(state, interval_s, was_asked=True)

    @property
    def _folder(self) -> str:
        return f"{FEEDS_FOLDER}/{digest(self.address)}"

    def _credentials(self) -> Credentials:
        """They belong to the lake's feed, not to a city's portal or an address tried once."""
        stations = self.settings.stations or ""
        own = self.settings.status_address or (stations if is_address(stations) else self.address)
        return Credentials.from_environment(self.settings.feed.variables, own)

    def _state(self) -> _State:
        try:
            content = read_bytes(self.lake.storage, f"{self._folder}/state.json")
            state = _State.model_validate_json(content or b"")
        except ValidationError:  # Absent or damaged, which costs one request.
            return _State()
        if state.saved_at > time.time() + 60:  # The clock has been set back since.
            return _State(lists_status=state.lists_status)
        return state

    def _ask(self, client: Client, state: _State, keep: Callable[[Document], None]) -> None:
        file = state.files.setdefault(self.name, _File())
        file.ttl_s = 0
        try:
            document = client.fetch(self.name)
            file.ttl_s = min(document.ttl_s, LONGEST_TTL_S[self.name])
            keep(document)
            file.good_at, file.failures, file.fault = time.time(), 0, None
        except (FeedError, InputError) as error:
            # A reader's cause may follow a file's name, and here it must stand alone.
            cause = re.sub(r"^(?=(holds|lists|is) )", "it ", error.cause)
            file.failures, file.fault = file.failures + 1, (cause, error.remedy)
            if isinstance(error, FeedError) and error.wait_s:
                state.retry_at = time.time() + min(error.wait_s, LONGEST_RETRY_AFTER_S)
        file.tried_at = time.time()  # From its end, or a slow failure would be due again at once.
        if client.links_ttl_s is not None:
            state.lists_status = STATUS_FEED in client.links
            state.links_until = time.time() + min(client.links_ttl_s, LONGEST_TTL_S[STATION_FEED])
        # A link that fails may have moved, and one with a query may hold a key.
        state.links = {
            name: link
            for name, link in client.links.items()
            if not (file.fault or set("?#@;") & set(link) or client.credentials.are_in(link))
        }

    def _standing(self, state: _State, interval_s: float, *, was_asked: bool) -> Standing:
        file = state.files.get(self.name, _File())
        backoff_s = min(interval_s * 2 ** min(max(file.failures - 1, 0), 20), LONGEST_BACKOFF_S)
        ttl_s = file.ttl_s if self.lake.storage.exists(self.copy) else 0
        due_at = max(file.tried_at + max(interval_s, backoff_s, ttl_s), state.retry_at)
        fault = FeedError(*file.fault) if file.fault else None
        if (wait_s := state.retry_at - time.time()) > 0:
            asks = f"asks for a pause of {wait_s:,.0f} more seconds"
            cause = f"{fault.cause}, and {asks}" if fault else f"it {asks}"
            fault = FeedError(cause, "Try again then.", wait_s)
        return Standing(was_asked, fault, file.good_at, due_at)
