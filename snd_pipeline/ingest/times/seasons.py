"""Seasons and their keys, such as `2014-summer`."""

from collections.abc import Mapping, Sequence

from snd_pipeline.settings import OFFSEASON

Seasons = Mapping[str, Sequence[int]]
"""Each season's name and its months, first month first."""


def season_of(year: int, month: int, seasons: Seasons) -> str:
    """Return the key of a month's season, which bears the year in which the season began."""
    for name, months in seasons.items():
        if month in months:
            return f"{year - (month < months[0])}-{name}"
    return f"{year}-{OFFSEASON}"


def season_name(season: str) -> str:
    """Return `summer` for `2014-summer`."""
    return season.partition("-")[2]


def season_title(season: str, seasons: Seasons) -> str:
    """Return `summer 2014`, or `winter 2020-21` for a season that spans New Year."""
    year, _, name = season.partition("-")
    spans_new_year = 1 in seasons.get(name, ())[1:]
    return f"{name} {year}-{(int(year) + 1) % 100:02}" if spans_new_year else f"{name} {year}"


def pooled_seasons(season: str, pool_years: int) -> list[str]:
    """Return the earlier years of a season that are pooled with it, oldest first."""
    year, _, name = season.partition("-")
    return [f"{earlier}-{name}" for earlier in range(int(year) - pool_years, int(year))]


def in_time_order(keys: Sequence[str] | set[str], seasons: Seasons) -> list[str]:
    """Sort season keys by their first month."""

    def start(key: str) -> tuple[int, int, str]:
        year, _, name = key.partition("-")
        return int(year), seasons.get(name, (0,))[0], name

    return sorted(keys, key=start)
