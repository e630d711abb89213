"""The page: templates in web/, filled with a season's figures, data and exports."""

import base64
import html
import re
from dataclasses import dataclass
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
import polars as pl

from snd_pipeline.calendars import weekend_days
from snd_pipeline.clock import zone_of
from snd_pipeline.ingest.notes import counted
from snd_pipeline.report import palette
from snd_pipeline.report.charts import (
    demand,
    driven,
    explorer,
    flows,
    investment,
    observed,
    outcome,
    plans,
)
from snd_pipeline.report.charts.figure import Figure
from snd_pipeline.report.charts.libraries import vega_libraries
from snd_pipeline.report.driven.routes import route_data
from snd_pipeline.report.exports.season import INVESTMENT, Export
from snd_pipeline.report.facts import season_facts
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.investment.maps import investment_data
from snd_pipeline.report.investment.rows import busiest_sites
from snd_pipeline.report.maps.network import network_data
from snd_pipeline.report.maps.streets import street_data
from snd_pipeline.report.names import clock, euro_signs, plan_label, reset_in_words
from snd_pipeline.report.templates import template_environment
from snd_pipeline.streets import CREDIT

_SCRIPTS = (
    "dom",
    "charts",
    "colours",
    "shapes",
    "viewport",
    "map",
    "explorer",
    "routes",
    "investment/maps",
    "main",
)
_EMBEDDED_BYTES = 2_500_000
"""Exports travel inside the page up to this total. The rest are links to the files beside it."""


@dataclass(frozen=True)
class _Download:
    folder: str
    label: str
    file_name: str
    address: str


def render_page(inputs: ReportInputs, exports: list[Export]) -> str:
    """Return one HTML file that needs nothing else to be read."""
    figures = season_figures(inputs)
    clusters = palette.cluster_colours(inputs.cluster_assignments["cluster"])
    streets = street_data(inputs.street_map, inputs.stations)
    scripts = ("streets", *_SCRIPTS) if streets else _SCRIPTS
    web = files(__package__) / "web"
    return (
        _environment()
        .get_template("page.html")
        .render(
            **season_facts(inputs),
            figures=figures,
            palette=palette,
            street_credit=streets and CREDIT,
            clusters=clusters,
            downloads=_downloads(inputs.season, exports),
            investment_folder=INVESTMENT,
            vega=vega_libraries(),
            script="\n".join((web / f"{name}.js").read_text("utf-8") for name in scripts),
            data=network_data(inputs)
            | streets
            | investment_data(inputs)
            | {
                "ramp": palette.RAMP,
                "clusters": clusters,
                "stopColours": list(palette.STOPS.values()),
                "driven": route_data(inputs.as_driven, inputs.stations),
                "charts": {
                    name: {"spec": figure.spec(), "rows": figure.rounded_rows}
                    for name, figure in figures.items()
                },
            },
        )
    )


def season_figures(inputs: ReportInputs) -> dict[str, Figure]:
    """Return every chart, by the name under which the templates place it."""
    stations, clusters = inputs.stations, inputs.cluster_assignments
    last_day = inputs.trips.select(pl.max("started_at").dt.date()).collect().item()
    weekend = weekend_days(last_day, inputs.selection, zone_of(inputs.trips))
    return {
        "driven_failures": driven.driven_failures(inputs.as_driven.driven_summary),
        "crew_options": driven.failures_by_shifts(inputs.as_driven.crew_options),
        "availability": observed.availability_by_hour(inputs.observed.station_availability),
        "failures": outcome.replayed_failures(inputs.replay_summary),
        "tradeoff": outcome.tradeoff(inputs.tradeoff_curve, inputs.replay_summary),
        "station_day": explorer.station_day(),
        "services_by_hour": explorer.services_by_hour(),
        "durations": demand.durations(inputs.trips),
        "week": demand.week(inputs.weekly_pattern, weekend),
        "profiles": demand.profiles(inputs.cluster_profiles, clusters),
        "destinations": demand.destinations(inputs.inter_cluster_kappa),
        "flows_by_pair": flows.flows_by_pair(inputs),
        "flows_by_hour": flows.flows_by_hour(inputs.flow_fit),
        "flows_by_station": flows.flows_by_station(inputs.flow_fit, stations, clusters),
        "peak_fill_levels": plans.peak_fill_levels(
            inputs.fill_levels, stations, clusters, inputs.hourly_activity
        ),
        "pickups_and_deliveries": plans.pickups_and_deliveries(
            inputs.station_relocation, stations, clusters
        ),
    } | _investment_figures(inputs)


def _investment_figures(inputs: ReportInputs) -> dict[str, Figure]:
    """Return those that have something to draw."""
    tables, figures = inputs.investment, {}
    if tables.rack_curve["racks_moved"].sum() and tables.rack_curve["model_ratio"].count():
        figures["rack_curve"] = investment.failures_by_racks(tables.rack_curve)
    if len(tables.fleet_options) > 1:
        figures["fleet"] = investment.failures_by_fleet(tables.fleet_options)
    if len(tables.proposed_stations):
        figures["sites"] = investment.site_profiles(tables.proposed_activity, busiest_sites(inputs))
    return figures


def _downloads(season: str, exports: list[Export]) -> list[_Download]:
    downloads, room = [], _EMBEDDED_BYTES
    for export in exports:
        if len(export.content) <= room:
            room -= len(export.content)
            encoded = base64.b64encode(export.content).decode()
            address = f"data:application/octet-stream;base64,{encoded}"
        else:
            address = quote(f"{season}/{export.path}")
        name = f"{season}-{export.folder}-{export.name}"
        downloads.append(_Download(export.folder, export.label, name, address))
    return downloads


def _environment() -> jinja2.Environment:
    environment = template_environment(__package__)
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "allow_nan": False,
        "default": _by_column,
    }
    environment.filters |= {
        "number": _number,
        "clock": clock,
        "with_code": _with_code,
        "euro_signs": euro_signs,
        "reset": lambda row: euro_signs(reset_in_words(row)),
        "counted": counted,
        "plan_label": plan_label,
    }
    return environment


def _by_column(frame: pl.DataFrame) -> dict[str, Any]:
    """Write a frame without repeating its names in every row. dom.js turns it back into rows."""
    return frame.to_dict(as_series=False)


def _with_code(message: str) -> str:
    """Return HTML in which the settings and commands that are in backticks are set as code."""
    return re.sub(r"`([a-z_.]+|snd [\w -]+)`", r"<code>\1</code>", html.escape(message))


def _number(value: Any, form: str = ",.0f") -> str:
    return "–" if value is None else format(value, form).replace("-", "−")
