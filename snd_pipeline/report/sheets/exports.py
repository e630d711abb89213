"""All routes of a dispatch, for spreadsheets and for GIS."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import polars as pl

from snd_pipeline.report.exports.geojson import feature
from snd_pipeline.report.exports.spreadsheets import to_csv
from snd_pipeline.report.sheets.route import Route, Site

_SCHEMA = pl.Schema(
    {
        "crew": pl.String(),
        "stop": pl.Int64(),
        "arrives_at": pl.String(),
        "station_id": pl.String(),
        "name": pl.String(),
        "fill_to": pl.Int64(),
        "bikes": pl.Int64(),
        "load": pl.Int64(),
        "racks": pl.Int64(),
        "km": pl.Float64(),
        "lat": pl.Float64(),
        "lon": pl.Float64(),
        "navigation": pl.String(),
    }
)


def routes_csv(routes: Sequence[Route]) -> bytes:
    """Write a row per stop."""
    return to_csv(pl.DataFrame([row for route in routes for row in _stops(route)], _SCHEMA))


def routes_geojson(routes: Sequence[Route]) -> bytes:
    """Write a line per crew that has stops, from its start to its depot, and a point per stop."""
    features = []
    for route in filter(lambda route: route.visits, routes):
        sites = [route.start, *(visit.site for visit in route.visits), route.depot]
        whole = {
            "crew": route.crew,
            "starts_at": _iso(route.starts_at),
            "home_at": _iso(route.home_at),
            "break_starts_at": route.rest and _iso(route.rest.starts_at),
            "break_ends_at": route.rest and _iso(route.rest.ends_at),
            "stops": len(route.visits),
            "km": round(route.km, 2),
        }
        features.append(feature("LineString", list(map(_lon_lat, sites)), whole))
        features += [
            feature("Point", _lon_lat(visit.site), row)
            for visit, row in zip(route.visits, _stops(route), strict=True)
        ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False).encode()


def _stops(route: Route) -> Iterator[dict[str, Any]]:
    for visit in route.visits:
        yield {
            "crew": route.crew,
            "stop": visit.number,
            "arrives_at": _iso(visit.arrives_at),
            "station_id": visit.site.station_id,
            "name": visit.site.name,
            "fill_to": visit.fill_to,
            "bikes": visit.bikes,
            "load": visit.load,
            "racks": visit.racks,
            "km": round(visit.km, 2),
            "lat": visit.site.lat,
            "lon": visit.site.lon,
            "navigation": visit.site.navigation,
        }


def _lon_lat(site: Site) -> list[float]:
    return [site.lon, site.lat]


def _iso(at: datetime) -> str:
    return at.isoformat(timespec="seconds")
