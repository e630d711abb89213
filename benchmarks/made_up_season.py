"""A season's tables at any size, drawn at random instead of solved."""

import html
import json
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl

from benchmarks.made_up_investment import made_up_investment
from snd_pipeline.advice.tables import STATION_ADVICE, STATION_RELOCATION
from snd_pipeline.demand import tables as demand
from snd_pipeline.demand.clusters.purposes import unique_names
from snd_pipeline.design import signed_tables as plans
from snd_pipeline.dispatch.tables import CREW_SHIFTS
from snd_pipeline.driven import tables as driven
from snd_pipeline.forecast.tables import FORECAST_ERRORS
from snd_pipeline.hidden.tables import HIDDEN_DEMAND
from snd_pipeline.ingest import tables as ingest
from snd_pipeline.ingest.status.tables import STATUS_COUNTS, STATUS_NOTES
from snd_pipeline.ingest.trips.selection import PLANNED_ON
from snd_pipeline.observed import tables as observed
from snd_pipeline.recommend.tables import TRADEOFF_CURVE
from snd_pipeline.replay.tables import BASELINES, PLANNING_DAYS, REPLAY_SUMMARY
from snd_pipeline.report import DrivenInputs, ObservedInputs, ReportInputs, report_files
from snd_pipeline.settings import Model, Replay, Selection
from snd_pipeline.settings.dispatch import WEEKDAYS, Driven, Roads
from snd_pipeline.streets.tables import STREET_MAP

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
FIRST_DRIVEN = date(2024, 10, 4)
STOPS = 30
_RESET = {"bikes_reset": 58.4, "stations_reset": 9.2, "reset_cost": 408.8}
_NO_MOVES = {"pickups": 0, "deliveries": 0}


def made_up_season(
    stations=12,
    *,
    names=(),
    clusters=5,
    towns=1,
    services=2,
    plan_names=PLANS,
    weeks=4,
    crews=2,
    status=False,
    proposed=(),
):
    """Return tables that fit their declarations. `services` is per station and plan.

    `proposed` are the names of sites.
    """
    maker = _Maker(stations, names)
    purposes = [demand.PURPOSES[number % 5] for number in range(clusters)]
    cluster = {"cluster": unique_names(purposes)}
    station, hour, side = {"station_id": maker.ids}, {"hour": range(24)}, {"side": demand.SIDES}
    plan, scenario = {"plan": plan_names}, {"scenario": ("basic", "calibrated", "high")}
    is_recommended = pl.col("plan") == "recommended"
    share, bikes = pl.col("share"), pl.col("bikes")
    racks = pl.col("station_id").replace_strict(maker.ids, maker.racks)
    places = maker.stations(towns)
    return ReportInputs(
        replay=Replay(),
        hidden_demand=HIDDEN_DEMAND.empty(),
        season="2024-summer",
        street_map=STREET_MAP.empty(),
        selection=Selection(),
        model=Model(),
        row_counts=maker.table(
            ingest.ROW_COUNTS,
            {"source": ("april.csv", "may.csv"), "outcome": (PLANNED_ON, "on a weekend")},
            rows=pl.Series([700, 150, 100, 50]),
        ),
        data_notes=ingest.DATA_NOTES.empty(),
        status_counts=STATUS_COUNTS.empty(),
        status_notes=STATUS_NOTES.empty(),
        pooled_seasons=maker.table(
            ingest.POOLED_SEASONS, {"of_season": ["2024-summer"]}, days=DAYS
        ),
        planning_days=PLANNING_DAYS.empty(),
        stations=places,
        as_driven=maker.as_driven(places, plan_names, weeks, crews),
        observed=maker.observed(status),
        investment=made_up_investment(_Maker(stations, names), places, weeks, proposed),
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
            TRADEOFF_CURVE,
            {"failure_cost": (5.0, 20.0, 80.0)},
            chosen=pl.col("failure_cost") == 20,
            verdict=pl.lit("set"),
            **_RESET,
            held_out_failures=pl.col("held_out_failures") if weeks else None,
        ),
        replay_summary=maker.replay_summary(plan_names, weeks),
        station_relocation=maker.table(
            STATION_RELOCATION, plan | station, **({} if services else _NO_MOVES)
        ),
        station_advice=maker.table(STATION_ADVICE, station, name=maker.names, racks=racks),
    )


def words(season):
    """Return the text of a season's page, without its markup, styles and scripts."""
    page = next(iter(report_files(season).values())).decode()
    body = page[page.index("<body>") : page.index("<script")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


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

    def observed(self, status):
        rivals = {"policy": ["operator", "dispatcher", "no_trucks"], "first_day": [FIRST_DRIVEN]}
        failures = pl.Series([50.0, 20.0, 300.0])
        maker = _Maker(len(self.ids), ())  # Its draws leave those of the other tables alone.
        tables = {
            "observed_summary": maker.table(
                observed.OBSERVED_SUMMARY,
                {"evidence": [observed.STATUS, observed.BIKE_IDS]},
                days=28,
                fleet=pl.Series([150, 160]),
                bikes_moved=pl.Series([40, 30]),
                bikes_moved_by_day=35,
                empty_share=0.06,
                full_share=0.02,
            ),
            "station_availability": maker.table(
                observed.STATION_AVAILABILITY, {"station_id": self.ids, "hour": range(24)}
            ),
            "fleet": maker.table(observed.FLEET, {"bikes": [150]}),
            "operator_comparison": maker.table(
                driven.OPERATOR_COMPARISON,
                rivals,
                routes=pl.Series([None, driven.HOURLY, driven.NEVER]),
                **{
                    f"{name}{end}": value * factor
                    for name, value in {
                        "failures": failures,
                        "ratio_to_operator": failures / 50,
                        "bikes_moved": pl.Series([40.0, 90.0, 0.0]),
                    }.items()
                    for end, factor in (("", 1), ("_low", 0.8), ("_high", 1.2))
                },
                days=28,
                caveat=None,
            ),
        }
        return ObservedInputs(**{name: x if status else x.clear() for name, x in tables.items()})

    def replay_summary(self, plan_names, weeks):
        plan, enough = pl.col("plan"), weeks > 1
        failures = plan.replace_strict(
            {"recommended": 10.0, "half_full": 40.0, "best_start_levels": 25.0}, default=90.0
        )
        return self.table(
            REPLAY_SUMMARY,
            {"plan": sorted((*BASELINES, *plan_names))},
            role=plan.replace_strict(
                {"recommended": "recommended"} | dict.fromkeys(BASELINES, "baseline"),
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
            **_RESET,
        )

    def as_driven(self, stations, plan_names, weeks, crews):
        """The first crew starts from a station, and the others from a yard. One station is new."""
        new = stations[:1].with_columns(
            pl.col("lat") - 0.004, station_id=pl.lit("new"), name=pl.lit("New Quay")
        )
        listed = pl.concat([stations, new]).with_columns(
            reason=pl.lit(None, pl.String), closed_on=pl.lit(None, pl.Date)
        )
        names = [*self.names[:2], *(f"crew {number:02}" for number in range(crews))][:crews]
        days = {"day": [FIRST_DRIVEN + timedelta(days=day) for day in range(7 * weeks or 1)]}
        runs = pl.DataFrame(
            [
                ("no_trucks", "never", 200.0),
                ("rule_of_thumb", "hourly", 40.0),
                ("rule_of_thumb", "once a shift", 80.0),
                *((f"rule_of_thumb:{plan}", "hourly", 30.0) for plan in plan_names),
                ("dispatcher", "hourly", 8.0),
                ("dispatcher", "once a shift", 20.0),
            ],
            ["policy", "routes", "failures"],
            orient="row",
        )

        def by_run(table, axes, **given):
            frames = [
                self.table(table, {"policy": [policy], "routes": [routes]} | axes, **given)
                for policy, routes, _ in runs.rows()
            ]
            return pl.concat(frames)

        def with_intervals(frame, **values):
            frame = frame.with_columns(**values)
            return frame.with_columns(
                (pl.col(name) * share if weeks > 1 else pl.lit(None, pl.Float64)).alias(name + end)
                for name in frame.columns
                for end, share in (("_low", 0.8), ("_high", 1.2))
                if name + end in frame
            )

        failures, shifts = pl.col("failures"), pl.col("shifts")
        caveat = None if weeks > 1 else "Too few weeks were driven to say how sure this is."
        summary = by_run(driven.DRIVEN_SUMMARY, {"first_day": [FIRST_DRIVEN]}, days=7 * weeks)
        options = self.table(
            driven.CREW_OPTIONS,
            {"starts": ["", "07:00", "22:00", "06:00, 14:00", "2 × 06:00, 14:00"]},
            shifts=pl.Series([0, 1, 1, 2, 3]),
            failures=pl.Series([200, 20, 44, 8, 5]),
            days=7 * weeks,
        )
        tested = {
            "driven_summary": with_intervals(
                summary.with_columns(runs["failures"], caveat=pl.lit(caveat, pl.String)),
                cost=(pl.col("policy") != "no_trucks") * 540.0,
                ratio_to_no_trucks=failures / 200,
                ratio_to_rule_of_thumb=failures / 40,
            ),
            "driven_days": by_run(driven.DRIVEN_DAYS, days),
            "driven_stations": by_run(driven.DRIVEN_STATIONS, {"station_id": listed["station_id"]}),
            "driven_stops": self.table(
                driven.DRIVEN_STOPS,
                {
                    "routes": ["hourly", "once a shift"],
                    **days,
                    "crew": names,
                    "stop": range(1, STOPS + 1),
                },
                station_id=self.random.choice(
                    listed["station_id"], 2 * len(days["day"]) * crews * STOPS
                ),
                minute=1200 + 15.5 * pl.col("stop"),
                bikes=pl.col("stop") % 2 * -8 + 4,
            ),
            "crew_options": with_intervals(
                options,
                current=shifts == 2,
                best_hours=pl.col("starts") != "22:00",
                cost=270.0 * shifts,
                ratio_to_current=failures / 8,
                failures_saved=8 - failures,
            ),
            "forecast_errors": self.table(
                FORECAST_ERRORS,
                {"method": ["forecast", "four_week_mean"], "first_day": [FIRST_DRIVEN]},
                stations=pl.lit("all"),
                mean_absolute_error=pl.Series([0.41, 0.52]),
                days=28,
            ),
        }
        return DrivenInputs(
            roads=Roads(),
            driven=Driven(),
            listed_stations=listed,
            crew_shifts=self.table(
                CREW_SHIFTS,
                {"crew": names},
                chosen=True,
                starts=pl.Series(np.resize(["06:00", "14:00"], crews)),
                weekdays=pl.lit(" ".join(WEEKDAYS)),
                break_minutes=0,
                depot=pl.when(pl.col("crew") == names[0]).then(pl.lit(self.ids[0])),
                depot_lat=47.998,
                depot_lon=16.0,
                cost_per_hour=30,
                cost_per_km=0.5,
            ),
            **{name: frame if weeks else frame.clear() for name, frame in tested.items()},
        )
