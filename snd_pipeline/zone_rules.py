"""The one time-zone database: that of Polars, which turns every stored instant into a local hour.

Python's `zoneinfo` reads another, and after a change of law the two differ. So nothing else imports
it, and a `datetime` taken out of a zoned column, which carries a `ZoneInfo`, is good only for what
its clock shows and not as an instant.
"""

import zoneinfo
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, lru_cache
from importlib import resources

_EPOCH, _DAY = datetime(1970, 1, 1), timedelta(days=1)
_STEP, _STEPS = timedelta(minutes=15), 2048
"""Clocks change on a quarter hour. Offsets are fetched for three weeks at a time."""

zone_names = cache(zoneinfo.available_timezones)


class CityZone(tzinfo):
    """A zone for single times, which agrees with Polars. `fold` works as for `ZoneInfo`."""

    def __init__(self, key: str) -> None:
        self.key = key

    def __str__(self) -> str:
        return self.key

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return city_zone, (self.key,)

    def utcoffset(self, local: datetime | None) -> timedelta | None:
        return self._rule(local)[0] if local else None

    def dst(self, local: datetime | None) -> timedelta | None:
        return self._rule(local)[1] if local else None

    def tzname(self, local: datetime | None) -> str | None:
        return self._rule(local)[2] if local else None

    def fromutc(self, utc: datetime) -> datetime:
        offset = self._rule_at(utc)[0]
        local = utc + offset
        return local.replace(fold=int(self.utcoffset(local) != offset))

    def _rule(self, local: datetime) -> tuple[timedelta, timedelta, str]:
        around = self._rule_at(local - _DAY), self._rule_at(local + _DAY)
        fitting = [rule for rule in around if self._rule_at(local - rule[0]) == rule]
        return fitting[0] if len(fitting) == 1 else around[local.fold]

    def _rule_at(self, utc: datetime) -> tuple[timedelta, timedelta, str]:
        block, step = divmod((utc.replace(tzinfo=None) - _EPOCH) // _STEP, _STEPS)
        return next(rule for first, rule in _rules(self.key, block) if first <= step)


@lru_cache(maxsize=4096)
def _rules(key: str, block: int) -> list[tuple[int, tuple[timedelta, timedelta, str]]]:
    """Return the step from which each offset, summer time and abbreviation holds, latest first."""
    import polars as pl

    steps = pl.int_range(block * _STEPS, (block + 1) * _STEPS, eager=True)
    times = (steps * (_STEP.seconds * 1000)).cast(pl.Datetime("ms")).dt.convert_time_zone(key)
    summer = times.dt.dst_offset()
    offsets = times.dt.base_utc_offset() + summer
    firsts = offsets.arg_unique().sort(descending=True)
    parts = offsets.gather(firsts), summer.gather(firsts), times.gather(firsts).dt.to_string("%Z")
    return list(zip(firsts, zip(*parts, strict=True), strict=True))


@cache
def city_zone(name: str) -> CityZone:
    """Return the zone of a name that `is_known_zone`."""
    return CityZone(name)


def callers_zone(name: str, given: datetime) -> tzinfo:
    """Answer a program that gives its own object for the zone by that object's rules.

    Only so do its times keep both their instant and what their clock shows.
    """
    return given.tzinfo if given.tzinfo and str(given.tzinfo) == name else city_zone(name)


def is_known_zone(name: str) -> bool:
    """Tell whether both Python and Polars know a zone. Polars lacks `localtime` and the newest."""
    import polars as pl

    try:
        return name in zone_names() and bool(_rules(name, 0))
    except pl.exceptions.PolarsError:
        return False


def disputed_offset(name: str, first: datetime, last: datetime) -> str | None:
    """Say so if the tzdata package gives the zone another offset between two naive UTC times."""
    file = resources.files("tzdata.zoneinfo").joinpath(name)
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        zones = city_zone(name), zoneinfo.ZoneInfo.from_file(stream)
    for at in [*(first + _DAY * day for day in range((last - first).days + 1)), last]:
        ours, theirs = (at.replace(tzinfo=UTC).astimezone(zone) for zone in zones)
        if (offset := theirs.utcoffset() or timedelta(0)) != ours.utcoffset():
            hours, rest = divmod(-offset, timedelta(hours=1))
            fixed = f", or for times from then on set `timezone` to Etc/GMT{hours:+d}" * (not rest)
            return (
                f"On {ours:%Y-%m-%d}, {name} is at UTC{ours:%z} by the rules in Polars, which are "
                f"used, and at UTC{theirs:%z} by those in tzdata. If tzdata is right, update "
                f"Polars{fixed}."
            )
    return None
