"""A season's exports: each plan's targets, services and network, and the advice."""

import json
from dataclasses import dataclass
from itertools import chain

import polars as pl

from snd_pipeline.advice.tables import PRIORITIES
from snd_pipeline.clock import HOURS
from snd_pipeline.replay.network import RECOMMENDED
from snd_pipeline.report.assumptions import plan_assumptions, system_assumptions
from snd_pipeline.report.exports.geojson import feature
from snd_pipeline.report.exports.investment import investment_sheets
from snd_pipeline.report.exports.services import timetable
from snd_pipeline.report.exports.spreadsheets import to_csv, to_xlsx
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.names import clock, in_order, reset_in_words

INVESTMENT = "investment"
"""The folder beside the plans'. A plan of a scenario has `_naive` or `_optimal` in its name."""
_LEVELS = {"target": "bikes", "low": "low", "high": "high"}


@dataclass(frozen=True)
class Export:
    """A file about one plan, or about investment."""

    folder: str
    name: str
    label: str
    content: bytes

    @property
    def path(self) -> str:
        """Where it is in the season's folder."""
        return f"{self.folder}/{self.name}"


def season_exports(inputs: ReportInputs) -> list[Export]:
    """Return the most wanted first. Each plan has its own, so that nobody dispatches a mixture."""
    services = timetable(inputs)
    recommended, *others = (
        _plan_exports(inputs, plan, _named(services.filter(plan=plan), inputs.stations))
        for plan in in_order(inputs.plan_summary["plan"])
    )
    sheets = investment_sheets(inputs)
    investment = _spreadsheets(INVESTMENT, "investment.xlsx", sheets) if sheets else []
    return [*recommended, *investment, *chain.from_iterable(others)]


def _spreadsheets(folder: str, workbook: str, sheets: dict[str, pl.DataFrame]) -> list[Export]:
    return [
        Export(folder, workbook, "Excel workbook", to_xlsx(sheets)),
        *(
            Export(folder, f"{title.lower().replace(' ', '_')}.csv", f"{title} CSV", to_csv(sheet))
            for title, sheet in sheets.items()
        ),
    ]


def _plan_exports(inputs: ReportInputs, plan: str, services: pl.DataFrame) -> list[Export]:
    levels = inputs.fill_levels.filter(plan=plan)
    sheets = {"Targets": _targets(levels, inputs.stations), "Services": services}
    if plan == RECOMMENDED:
        sheets["Station advice"] = advice_by_priority(inputs.station_advice)
    assumed = _assumed(inputs, plan)
    sheets["Assumptions"] = pl.DataFrame({"assumption": assumed})
    network = _network(inputs, levels, services, assumed)
    return [
        *_spreadsheets(plan, "plan.xlsx", sheets),
        Export(plan, "network.geojson", "Network GeoJSON", network),
    ]


def _assumed(inputs: ReportInputs, plan: str) -> list[str]:
    """Say what the plan rests on, since its files travel without the page."""
    replayed = inputs.replay_summary.filter(plan=plan).to_dicts()
    sizes = [f"on average {reset_in_words(row)} a night" for row in replayed]
    return [
        ": ".join(["a nightly reset of every station to its hour_00 target", *sizes]),
        "as many trucks as the services need (for routes that crews can drive, use `snd dispatch`)",
        *system_assumptions(inputs.selection, inputs.model),
        *plan_assumptions(inputs.model),
    ]


def advice_by_priority(station_advice: pl.DataFrame) -> pl.DataFrame:
    """Return the advice with the stations that need the most first."""
    moved = pl.col("pickups") + pl.col("deliveries") + pl.col("reset_bikes").abs()
    return station_advice.sort(
        pl.col("priority").cast(pl.Enum(PRIORITIES)), -moved, "station_id"
    ).with_columns(pl.col(pl.Float64).round(2))


def _targets(levels: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """Return a row per station with a column per hour, and two more rows if it has a band."""
    hours = [f"hour_{hour:02}" for hour in range(HOURS)]
    by_station = levels.sort("hour").group_by("station_id")
    rows = pl.concat(
        by_station.agg(bikes=column).select(
            "station_id", pl.lit(level).alias("level"), pl.col("bikes").list.to_struct(hours)
        )
        for level, column in _LEVELS.items()
        if not levels[column].has_nulls()
    )
    return (
        stations.select("station_id", "name", "racks")
        .join(rows.unnest("bikes"), on="station_id", validate="1:m")
        .sort("name", "station_id", pl.col("level").cast(pl.Enum(list(_LEVELS))))
    )


def _named(services: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    def name(end: str) -> pl.Expr:
        return pl.col(end).replace_strict(stations["station_id"], stations["name"])

    return services.select(
        "hour",
        runs_at=pl.col("hour").replace_strict({hour: clock(hour + 1) for hour in range(HOURS)}),
        origin_id="origin",
        origin_name=name("origin"),
        destination_id="destination",
        destination_name=name("destination"),
        bikes="bikes",
        distance_km="distance_km",
        delivery_hour="delivery_hour",
    )


def _network(
    inputs: ReportInputs, levels: pl.DataFrame, services: pl.DataFrame, assumed: list[str]
) -> bytes:
    """Return stations as points and services as lines (RFC 7946)."""
    stations = (
        inputs.stations.join(inputs.cluster_assignments, on="station_id", validate="1:1")
        .join(
            levels.sort("hour").group_by("station_id").agg(targets="bikes"),
            on="station_id",
            validate="1:1",
        )
        .sort("station_id")
    )
    place = {id_: [lon, lat] for id_, lon, lat in stations["station_id", "lon", "lat"].iter_rows()}
    points = [
        feature("Point", place[row["station_id"]], {"kind": "station", **row})
        for row in stations["station_id", "name", "racks", "cluster", "targets"].to_dicts()
    ]
    lines = [
        feature(
            "LineString",
            [place[row["origin_id"]], place[row["destination_id"]]],
            {"kind": "service", **row},
        )
        for row in services.to_dicts()
    ]
    collection = {"type": "FeatureCollection", "assumptions": assumed, "features": points + lines}
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")).encode()
