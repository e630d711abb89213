"""Weekends and public holidays. The holidays package is slow to load, so it is loaded late."""

import re
import warnings
from datetime import date, timedelta
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING

from snd_pipeline.settings.dispatch import WEEKDAYS
from snd_pipeline.settings.selection import Selection

if TYPE_CHECKING:
    from holidays import HolidayBase

_THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 3, 4, 5, 6
_WEEKENDS = {
    "AF": (_THURSDAY, _FRIDAY),
    "LY": (_FRIDAY, _SATURDAY),
    "NP": (_SATURDAY,),
    "PS": (_FRIDAY, _SATURDAY),
    "SO": (_THURSDAY, _FRIDAY),
}
"""Where offices keep another weekend than the holidays package has."""


@cache
def zone_country(timezone: str | None) -> str | None:
    """Return the ISO code of a zone's country, also by an older name such as `US/Eastern`."""
    files = resources.files("tzdata.zoneinfo")
    table = files.joinpath("zone.tab").read_text(encoding="utf-8")
    countries = {zone: code for code, zone in re.findall(r"^(\w\w)\t\S+\t(\S+)", table, re.M)}
    if timezone and timezone not in countries:
        rules = files.joinpath("tzdata.zi").read_text(encoding="utf-8")
        link = re.search(rf"^L (\S+) {re.escape(timezone)}$", rules, re.M)
        return countries.get(link[1]) if link else None
    return countries.get(timezone)


def is_holiday(day: date, selection: Selection) -> bool:
    """Tell a public holiday. With no country set there are none, as regions differ too much."""
    public = _calendar(selection.country, selection.subdivision, day.year)
    return public is not None and day in public


def weekend_days(day: date, selection: Selection, timezone: str | None) -> tuple[int, ...]:
    """Return the weekend in force in a day's week. Monday is 0."""
    if selection.weekend:
        return tuple(sorted(map(WEEKDAYS.index, selection.weekend)))
    week = [day + timedelta(weekday - day.weekday()) for weekday in range(len(WEEKDAYS))]
    public = _calendar(selection.country or zone_country(timezone), selection.subdivision, day.year)
    if public is None:
        return _SATURDAY, _SUNDAY
    by_law = tuple(each.weekday() for each in week if public.is_weekend(each))
    # Where the law gives only Sunday, as in Hong Kong, commuters still rest on Saturday.
    usual = (_SATURDAY, _SUNDAY) if by_law == (_SUNDAY,) else by_law
    return _WEEKENDS.get(public.country, usual)


def is_weekend(day: date, selection: Selection, timezone: str | None) -> bool:
    """Go by `selection.weekend`, else by `selection.country`, else by the zone's country."""
    return day.weekday() in weekend_days(day, selection, timezone)


def day_of_rest(day: date, selection: Selection, timezone: str | None) -> int:
    """Return the day of the weekend that a public holiday is most like."""
    weekend = weekend_days(day, selection, timezone)
    keeps_sabbath = (selection.country or zone_country(timezone)) in ("IL", "ISR")
    likely = (_SATURDAY,) * keeps_sabbath + (_SUNDAY, _FRIDAY)
    return next((weekday for weekday in likely if weekday in weekend), weekend[-1])


@cache
def _calendar(country: str | None, subdivision: str | None, year: int) -> "HolidayBase | None":
    if not country:
        return None
    import holidays

    with warnings.catch_warnings():  # Of years for which lunar holidays are not tabled.
        warnings.filterwarnings("ignore", "Requested Holidays are available only")
        try:
            return holidays.country_holidays(country, subdiv=subdivision, years=year)
        except NotImplementedError:
            return None
