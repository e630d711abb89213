"""What a time zone says about a city: roughly where it lies, and how people write there."""

import re
from functools import cache
from importlib import resources

from snd_pipeline.calendars import zone_country

_CODE_PAGES = {
    "cp1250": "AL BA CZ HR HU PL RO SI SK",
    "cp1251": "BG BY KZ MK RS RU UA",
    "cp1253": "CY GR",
    "cp1254": "AZ TR",
    "cp1255": "IL",
    "cp1256": "AE EG IR QA SA",
    "cp1257": "EE LT LV",
    "cp874": "TH",
    "cp932": "JP",
    "cp949": "KR",
    "cp950": "HK MO TW",
    "gb18030": "CN",
}


@cache
def zone_cities() -> dict[str, tuple[float, float]]:
    """Return the latitude and longitude of the city after which each zone is named."""
    table = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([+-]\d\d)(\d\d)\d*([+-]\d{3})(\d\d)\d*\t(\S+)", table, re.M)
    return {
        zone: (_degrees(lat, lat_minutes), _degrees(lon, lon_minutes))
        for lat, lat_minutes, lon, lon_minutes, zone in rows
    }


def _degrees(whole: str, minutes: str) -> float:
    return int(whole) + int(whole[0] + minutes) / 60


def customary_code_page(timezone: str | None) -> str:
    """Return the code page in which Windows saves text there."""
    country = zone_country(timezone)
    return next((page for page, users in _CODE_PAGES.items() if country in users.split()), "cp1252")
