"""A season's tables at any size, drawn at random instead of solved."""

import json
import re
from datetime import UTC, datetime

import numpy as np
import polars as pl

from snd_pipeline.demand.purposes import unique_names
from snd_pipeline.ingest.selection import PLANNED_ON
from snd_pipeline.lake.tables import demand, evaluate, ingest, plans
from snd_pipeline.report import ReportInputs, report_files
from snd_pipeline.settings import Model, Selection

PLANS = ("basic_naive", "basic_optimal", "high_naive", "high_optimal", "recommended")
HOSTILE_NAMES = (
    "</script><b>",
    "=1+1",
    "<img src=x onerror=\"document.title='ran'\">",
    "<!--<script>",
    "{=SUM(1)}",
    "{{ 7 * 7 }} ' \\ \" &amp;",
    "<r><t>Rich</t></r>",
    "Šárka, 駅\u2028🚲",
)
DAYS = 10
_NO_MOVES = {"pickups": 0, "deliveries": 0}


def made_up_season(
    stations=12, *, names=(), clusters=5, towns=1, services=2, plan_names=PLANS, weeks=4
):
    """Return tables that fit their declarations. `services` is per station and plan."""
    maker = _Maker(stations, names)
    purposes = [demand.PURPOSES[number % 5] for number in range(clusters)]
    cluster = {"cluster": unique_names(purposes)}
    station, hour, side = {"station_id": maker.ids}, {"hour": range(24)}, {"side": demand.SIDES}
    plan, scenario = {"plan": plan_names}, {"scenario": ("basic", "calibrated", "high")}
    is_recommended = pl.col("plan") == "recommended"
    share, bikes = pl.col("share"), pl.col("bikes")
    racks = pl.col("station_id").replace_strict(maker.ids, maker.racks)
    return ReportInputs(
        season="2024-summer",
        selection=Selection(),
        model=Model(),
        row_counts=maker.table(
            ingest.ROW_COUNTS,
            {"source": ("april.csv", "may.csv"), "outcome": (PLANNED_ON, "on a weekend")},
            rows=pl.Series([700, 150, 100, 50]),
        ),
        data_notes=ingest.DATA_NOTES.empty(),
        pooled_seasons=maker.table(
            ingest.POOLED_SEASONS, {"of_season": ["2024-summer"]}, days=DAYS
        ),
        stations=maker.stations(towns),
        trips=maker.trips().lazy(),
        weekly_pattern=maker.table(ingest.WEEKLY_PATTERN, {"weekday": range(1, 8)} | hour),
        hourly_activity=maker.table(demand.HOURLY_ACTIVITY, station | hour, days=DAYS),
        cluster_assignments=maker.table(
            demand.CLUSTER_ASSIGNMENTS,
            station,
            cluster=np.resize(cluster["cluster"], stations),
            purpose=np.resize(purposes, stations),
        ),
        cluster_profiles=maker.table(
            demand.CLUSTER_PROFILES,
            cluster | side | hour,
            share=share / share.sum().over("cluster", "side"),
        ),
        inter_cluster_kappa=maker.table(
            demand.INTER_CLUSTER_KAPPA,
            side | cluster | {"other_cluster": cluster["cluster"]} | hour,
            share=share / share.sum().over("side", "cluster", "hour"),
        ),
        od_flows_integer=maker.pairs(demand.OD_FLOWS_INTEGER, scenario, 30 * stations),
        scenario_summary=maker.table(demand.SCENARIO_SUMMARY, scenario, multiplier=1.0),
        flow_fit=maker.table(
            demand.FLOW_FIT, {"flows": (*scenario["scenario"], demand.REAL_FLOWS)} | station | hour
        ),
        fill_levels=maker.table(
            plans.FILL_LEVELS,
            plan | station | hour,
            low=pl.when(is_recommended).then((bikes - 2).clip(0)),
            high=pl.when(is_recommended).then((bikes + 3).clip(0, racks)),
        ),
        relocation_services=maker.pairs(plans.RELOCATION_SERVICES, plan, services * stations),
        bottlenecks=plans.BOTTLENECKS.empty(),
        plan_summary=maker.table(
            plans.PLAN_SUMMARY,
            plan,
            scenario=pl.col("plan").str.replace("_[a-z]+$", ""),
            relocation_services=services * stations,
            unserved_trips=0,
        ),
        tradeoff_curve=maker.table(
            evaluate.TRADEOFF_CURVE,
            {"failure_cost": (5.0, 20.0, 80.0)},
            chosen=pl.col("failure_cost") == 20,
            held_out_failures=pl.col("held_out_failures") if weeks else None,
        ),
        replay_summary=maker.replay_summary(plan_names, weeks),
        station_relocation=maker.table(
            evaluate.STATION_RELOCATION, plan | station, **({} if services else _NO_MOVES)
        ),
        station_advice=maker.table(evaluate.STATION_ADVICE, station, name=maker.names, racks=racks),
    )


def page_data(page):
    """Return the JSON that a page's scripts read."""
    return json.loads(re.search(r'id="season-data">(.*?)</script>', page, re.DOTALL)[1])


def write_report(inputs, lake):
    """Write a season's report into the folder `lake`, and return the page's address."""
    files = report_files(inputs)
    for name, content in files.items():
        (lake / name).parent.mkdir(parents=True, exist_ok=True)
        (lake / name).write_bytes(content)
    return (lake / next(iter(files))).as_uri()


class _Maker:
    def __init__(self, stations, names):
        self.random = np.random.default_rng(0)
        self.ids = pl.Series([f"{number:05}" for number in range(stations)])
        plain = (f"Long Street {number} & Wide Avenue" for number in range(len(names), stations))
        self.names = pl.Series([*names, *plain])
        self.racks = pl.Series(self.random.integers(10, 40, stations))

    def table(self, table, axes, **given):
        """Return every combination of `axes`, with the columns not given drawn at random."""
        frame = pl.DataFrame({"_": [0]})
        for name, values in axes.items():
            frame = frame.join(
                pl.DataFrame({name: values}), how="cross", maintain_order="left_right"
            )
        drawn = {
            name: self._draw(column, len(frame))
            for name, column in table.columns.items()
            if name not in axes
        }
        return table.conform(frame.with_columns(**drawn).with_columns(**given))

    def _draw(self, column, rows):
        if column.dtype is pl.String:
            return self.random.choice(column.allowed or ("made up",), rows)
        if column.dtype is pl.Boolean:
            return self.random.random(rows) < 0.5
        return self.random.uniform(column.minimum or 0, column.maximum or 10, rows)

    def stations(self, towns):
        """Lay stations out about 400 m apart, in towns that are 20 km from each other."""
        count = len(self.ids)
        north, east = self.random.random((2, count)) * 0.004 * np.sqrt(count / towns)
        return self.table(
            ingest.STATIONS,
            {"station_id": self.ids},
            name=self.names,
            lat=48 + north + 0.18 * (np.arange(count) % towns),
            lon=16 + 1.5 * east,
            racks=self.racks,
        )

    def _ends(self, rows):
        origin = self.random.integers(len(self.ids), size=rows)
        onward = self.random.integers(1, max(len(self.ids), 2), size=rows)
        return {
            "origin": self.ids[origin],
            "destination": self.ids[(origin + onward) % len(self.ids)],
        }

    def pairs(self, table, group, rows):
        ((_, groups),) = group.items()
        frame = self.table(table, group | {"row": range(rows)}, **self._ends(rows * len(groups)))
        return (
            frame.with_columns(pl.col("hour").clip(1))
            .unique(table.key, keep="first")
            .sort(table.key)
        )

    def trips(self):
        rows = 100 * len(self.ids)
        first = datetime(2024, 4, 1, tzinfo=UTC)
        minutes = np.sort(self.random.integers(DAYS * 24 * 60, size=rows))
        start = pl.lit(first) + pl.duration(minutes=pl.Series(minutes))
        ridden = pl.duration(minutes=pl.Series(self.random.poisson(12, rows)))
        return pl.select(started_at=start, ended_at=start + ridden, **self._ends(rows))

    def replay_summary(self, plan_names, weeks):
        plan, enough = pl.col("plan"), weeks > 1
        failures = plan.replace_strict(
            {"recommended": 10.0, "half_full": 40.0, "best_start_levels": 25.0}, default=90.0
        )
        return self.table(
            evaluate.REPLAY_SUMMARY,
            {"plan": sorted((*evaluate.BASELINES, *plan_names))},
            role=plan.replace_strict(
                {"recommended": "recommended"} | dict.fromkeys(evaluate.BASELINES, "baseline"),
                default="paper",
            ),
            held_out=weeks > 0,
            days=5 * weeks or DAYS,
            caveat=None
            if enough
            else pl.lit("Too few weeks were held out to say how sure this is."),
            failures=failures,
            failures_low=failures * 0.8 if enough else None,
            failures_high=failures * 1.2 if enough else None,
            ratio_to_half_full=failures / 40,
            ratio_to_half_full_low=failures / 50 if enough else None,
            ratio_to_half_full_high=failures / 30 if enough else None,
            ratio_to_best_start_levels=failures / 25,
            ratio_to_best_start_levels_high=failures / 20 if enough else None,
            cost=1000 / failures,
        )
