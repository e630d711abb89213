"""Polling a live status: each new answer becomes the last good copy, and a poll in the lake."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from snd_pipeline.feeds.faults import FeedError
from snd_pipeline.feeds.gbfs import STATION_FEED, STATUS_FEED, Document, as_file
from snd_pipeline.feeds.polls import compact_polls, poll_rows, store_poll
from snd_pipeline.feeds.visits import LiveFile, Standing
from snd_pipeline.ingest.notes import Notes, counted
from snd_pipeline.ingest.status.snapshot import STALE_FILE, spoken
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import write_bytes
from snd_pipeline.settings import Settings
from snd_pipeline.settings.addresses import is_address


@dataclass(frozen=True)
class Polled:
    """What came of a poll."""

    standing: Standing
    stations: int = 0
    """How many stations' reports were new, and so kept."""
    unread: int = 0
    """How many rows had no id or no count of bikes."""
    updated_at: datetime | None = None
    """The feed's own time, if it answered."""

    @property
    def is_stale(self) -> bool:
        return bool(self.updated_at and datetime.now(UTC) - self.updated_at > STALE_FILE)

    def __str__(self) -> str:
        if fault := self.standing.fault:
            return f"The feed fails, so no poll is kept: {fault.cause}. {fault.remedy}"
        if not self.standing.was_asked:
            wait_s = max(1, self.standing.due_at - time.time())
            return f"The last poll still holds. The next is due in {wait_s:,.0f} s."
        said = f"Kept the status of {counted(self.stations, 'station')}."
        said = said if self.stations else "The feed has nothing new."
        if self.unread:
            said += f" Left out for want of an id or a count: {counted(self.unread, 'row')}."
        if self.updated_at and self.is_stale:
            said += f" It is stale: {spoken(datetime.now(UTC) - self.updated_at)} old."
        return said


def status_feed(lake: Lake, settings: Settings) -> LiveFile | None:
    """Return the lake's feed: the address in `status`, or else a discovery file in `stations`."""
    if address := settings.status_address:
        return LiveFile(lake, settings, address, STATUS_FEED)
    address = settings.stations or ""
    if is_address(address) and LiveFile(lake, settings, address, STATION_FEED).lists_status():
        return LiveFile(lake, settings, address, STATUS_FEED)
    return None


def poll(feed: LiveFile, interval_s: float) -> Polled:
    """Ask for the status if that is due. Only the lake's own feed adds to its history."""
    is_own = _is_own(feed)
    kept, unread, updated_at = 0, 0, None

    def keep(document: Document, scratch: Path) -> None:
        nonlocal kept, unread, updated_at
        updated_at = document.updated_at
        content = document.as_json()
        if not (taken_at := _taken_at(document, feed.last_good())):
            return
        with as_file(content, STATUS_FEED, feed.address) as path:
            rows = poll_rows(path, taken_at)
        if rows.is_empty():
            raise FeedError("none of its stations has an id and a count of bikes")
        if is_own:  # Before the copy, which would make a poll that a kill had lost look kept.
            store_poll(feed.lake, scratch, rows, datetime.now(UTC))
        write_bytes(feed.lake.storage, scratch, feed.copy, content)
        kept, unread = len(rows), max(0, len(document.stations) - len(rows))

    standing = feed.refresh(interval_s, keep)
    if kept and is_own:
        compact_polls(feed.lake, datetime.now(UTC))
    return Polled(standing, kept, unread, updated_at)


@contextmanager
def status_now(feed: LiveFile, notes: Notes) -> Iterator[Path]:
    """Lend the latest status as a file. The lake's own feed falls back on its last good one."""
    standing, document = poll(feed, 0).standing, feed.last_good()
    if document is None or (standing.fault and not _is_own(feed)):
        raise (standing.fault or FeedError("the lake's copy of it is gone")).as_bad_input(
            feed.address
        )
    if standing.fault:
        notes.warn(f"The feed fails, so its last good status is used: {standing.fault.cause}.")
    with as_file(document.as_json(), STATUS_FEED, feed.address) as path:
        if standing.good_at:  # The age of a status with no time in it is its file's.
            os.utime(path, (standing.good_at, standing.good_at))
        yield path


def _is_own(feed: LiveFile) -> bool:
    own = status_feed(feed.lake, feed.settings)
    return own is not None and own.address == feed.address


def _taken_at(document: Document, last: Document | None) -> datetime | None:
    """Return the moment that an answer speaks of, or None if it tells nothing new.

    A feed that has frozen thus leaves a gap, which is unknown, rather than hours with no change.
    """
    now, at, last_at = datetime.now(UTC), document.updated_at, last.updated_at if last else None
    if at is None:
        return now
    if last is None or last_at is None or at > last_at:
        return min(at, now)
    if at == last_at:  # Some servers never set their time.
        return None if document.stations == last.stations else now
    return min(at, now) if last_at > now else None  # A cache's old answer, or a clock put right.
