"""Times as a dispatcher types them, and arithmetic that holds across a change of the clock.

Python adds and compares times of one zone by the clock on the wall. Here each time carries a fixed
offset instead, so that it is an instant.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.timestamps import EARLIEST, LATEST

TIME_REMEDY = "Write it as 06:00, as 2024-05-06T06:00, or with an offset as 2024-05-06T04:00Z."


def instant(at: datetime, zone: tzinfo) -> datetime:
    """Return a time with the zone's offset then. One with no zone is local."""
    local = (at if at.tzinfo else at.replace(tzinfo=zone)).astimezone(UTC).astimezone(zone)
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta(0)), fold=0)


def on_day(day: date, clock: time, zone: tzinfo, minutes: int = 0) -> datetime:
    """Return when the clock shows some minutes past a time of that day."""
    return instant(datetime.combine(day, clock) + timedelta(minutes=minutes), zone)


def dispatch_time(text: str | None, zone: tzinfo, notes: Notes) -> datetime:
    """Read `--at`. It defaults to the present minute."""
    now = instant(datetime.now(UTC).replace(second=0, microsecond=0), zone)
    if text is None:
        return now
    written = re.sub(r"^(?=\d:)", "0", text.strip().upper())
    try:
        if re.match(r"\d\d:", written):
            at = datetime.combine(now.date(), time.fromisoformat(written))
        else:
            at = datetime.fromisoformat(written)
    except ValueError:
        raise InputError("--at", f"{text!r} is no time", TIME_REMEDY) from None
    if not EARLIEST <= at.replace(tzinfo=None) < LATEST:
        raise InputError("--at", f"{text!r} is in no plausible year", TIME_REMEDY)
    found = instant(at.replace(microsecond=0), zone)
    if not at.tzinfo and found.time() != at.replace(microsecond=0).time():
        cause = f"the clocks in {zone} skip {at:%H:%M} on {at:%Y-%m-%d}"
        raise InputError("--at", cause, "Give a time before or after the change.")
    if (
        not at.tzinfo
        and (second := instant(at.replace(fold=1), zone)).utcoffset() != found.utcoffset()
    ):
        notes.warn(
            f"The clocks show {at:%H:%M} twice that night, and the first is taken. "
            f"For the second, give --at {second.isoformat(timespec='minutes')}."
        )
    return found
