"""`snd collect`: poll the live status into the lake, once or until stopped."""

import os
import signal
import sys
import time
from contextlib import suppress
from datetime import datetime

from snd_pipeline.commands.options import changed_settings, with_other_status
from snd_pipeline.commands.terminal import printable
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.feeds.status import Polled, poll, status_feed
from snd_pipeline.feeds.visits import LiveFile
from snd_pipeline.lake.lake import LAKE_VARIABLE, REAL_LAKE, Lake
from snd_pipeline.pipeline.location import require_own_place
from snd_pipeline.settings.addresses import is_address

_ONCE_S = 1
"""Cron sets the pace of single polls, so this is only where their backing off starts."""
_PATIENCE_S = 5
"""Cron's minute may be a moment shorter than a `ttl` of 60, which must not halve the polls."""
_LONGEST_SLEEP_S = 30
"""Then the settings are read again, and the time, which a suspended machine loses."""
_REMEDY = "Give --status the address of the feed's gbfs.json or station_status.json."


def collect(lake: str | None, status: str | None, once: bool) -> None:
    """Poll the lake's feed. A new address is remembered once it has answered."""
    opened = Lake.open(lake or os.environ.get(LAKE_VARIABLE) or REAL_LAKE)
    if opened.is_synthetic():
        raise InputError(
            opened.location, "this lake holds the synthetic city", "Give --lake another folder."
        )
    if status is not None and not is_address(status):
        raise InputError("--status", "it is no http or https address", _REMEDY)
    changes = with_other_status(opened, changed_settings(None, status=[status] if status else None))
    feed = _feed(opened, changes)
    require_own_place(opened, feed.settings)
    opened.create()
    if once and 0 < (wait_s := feed.standing(_ONCE_S).due_at - time.time()) <= _PATIENCE_S:
        time.sleep(wait_s)
    polled = poll(feed, _ONCE_S if once else 0)
    if (fault := polled.standing.fault) and status and not polled.standing.good_at:
        raise fault.as_bad_input(feed.address)
    opened.remember(changes)
    if once and fault:
        raise RunFailedError(f"{feed.address}: {polled}")
    _tell(polled)
    if not once:
        _keep_polling(feed)


def _feed(lake: Lake, changes: dict[str, object]) -> LiveFile:
    if not (feed := status_feed(lake, lake.settings(changes))):
        raise InputError(lake.location, "the lake has no feed to poll", _REMEDY)
    return feed


def _keep_polling(feed: LiveFile) -> None:
    """Being stopped is how this ends well. A full disk or a slip in snd.toml does not end it."""
    print(f"Polling {feed.address} into {feed.lake.location}. Ctrl-C stops.", flush=True)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        while True:
            wait_s = feed.settings.feed.poll_s
            try:
                feed = _feed(feed.lake, {})
                if (polled := poll(feed, feed.settings.feed.poll_s)).standing.was_asked:
                    _tell(polled)
                wait_s = polled.standing.due_at - time.time()
            except Exception as error:  # The errors of a lake on S3 share no base with a disk's.
                _warn(f"No poll is kept. {error}")
            time.sleep(min(max(wait_s, 0), _LONGEST_SLEEP_S))
    signal.signal(signal.SIGTERM, before)


def _tell(polled: Polled) -> None:
    if polled.standing.fault or polled.is_stale:
        _warn(str(polled))
    else:
        print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {polled}", flush=True)


def _warn(message: str) -> None:
    print(printable(f"{datetime.now():%Y-%m-%d %H:%M:%S}  warning: {message}"), file=sys.stderr)
