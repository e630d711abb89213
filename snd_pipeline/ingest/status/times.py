"""When a status was reported."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from snd_pipeline.ingest.files.decoding import utf8_blocks
from snd_pipeline.ingest.files.unpacking import Member, unpack
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.timestamps import Order, is_clock, read_timestamp
from snd_pipeline.settings.reading import Reading

_LAST_UPDATED = re.compile(rb'"last_updated"\s*:\s*"?([^",}\s]+)')


def read_moment(text: str, near: datetime, *, is_utc: bool = False) -> datetime | None:
    """Read a time in the zone of `near`, and return it in UTC, or None if it is no time.

    What the text leaves open is taken to lie closest to `near`: the day of a bare 06:00, the
    order of 03/04, and which of the two hours that autumn repeats.
    """
    if is_clock(text):
        clock = re.sub(r"^\d{4}-\d\d-\d\d[Tt ]", "", text)
        texts = [f"{near.date() + timedelta(days)} {clock}" for days in (-1, 0, 1)]
    else:
        texts = [text]
    readings: list[datetime] = []
    for stamp in filter(None, (read_timestamp(text, str(near.tzinfo)) for text in texts)):
        times = [stamp.time]
        if stamp.order == Order.DAY_FIRST and stamp.time.day <= 12:
            times.append(stamp.time.replace(day=stamp.time.month, month=stamp.time.day))
        if stamp.offset_min is None:
            zone = UTC if is_utc else near.tzinfo
        elif abs(stamp.offset_min) < 24 * 60:
            zone = timezone(timedelta(minutes=stamp.offset_min))
        else:
            continue
        readings += [t.replace(tzinfo=zone, fold=f).astimezone(UTC) for t in times for f in (0, 1)]
    return _closest(readings, near)


def feed_time(path: Path, reading: Reading, near: datetime) -> datetime | None:
    """Return a GBFS file's `last_updated`, which lies outside its table of stations."""
    found = [
        read_moment(text.decode(), near)
        for member in unpack(path, reading)
        if isinstance(member, Member) and member.form == "text"
        for block in utf8_blocks(member.stream, reading.encoding, None, Notes(member.source))
        for text in _LAST_UPDATED.findall(block)
    ]
    return _closest(filter(None, found), near)


def _closest(times: Iterable[datetime], near: datetime) -> datetime | None:
    return min(times, key=lambda time: abs(time - near), default=None)
