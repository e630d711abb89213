"""Every step, in an order in which each comes after those that it reads."""

from dataclasses import replace

from snd_pipeline import demand, forecast, report
from snd_pipeline.advice.sites.tables import PROPOSED_STATIONS, PROPOSED_TABLES
from snd_pipeline.advice.spending import tables as spent
from snd_pipeline.advice.spending.checks import racks_beyond_budget
from snd_pipeline.advice.spending.options import spending_options
from snd_pipeline.advice.spending.results import spending_results
from snd_pipeline.advice.stations import station_advice
from snd_pipeline.advice.tables import STATION_ADVICE, STATION_RELOCATION
from snd_pipeline.demand import invariants
from snd_pipeline.demand import tables as d
from snd_pipeline.design import signed_tables as p
from snd_pipeline.dispatch.operation import crew_shifts
from snd_pipeline.dispatch.tables import CREW_SHIFTS
from snd_pipeline.driven import checks as driven_checks
from snd_pipeline.driven import tables as driven
from snd_pipeline.driven.results import driven_results
from snd_pipeline.driven.targets import driven_targets
from snd_pipeline.forecast import checks as forecast_checks
from snd_pipeline.forecast.tables import FORECAST, FORECAST_ERRORS
from snd_pipeline.generated.results import generated_summary
from snd_pipeline.generated.tables import GENERATED_SUMMARY
from snd_pipeline.hidden.tables import HIDDEN_DEMAND, HIDDEN_TABLES
from snd_pipeline.ingest import tables as i
from snd_pipeline.ingest.status import tables as s
from snd_pipeline.ingest.trips.selection import weekly_pattern
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.table import Table
from snd_pipeline.lives.tables import STATION_DATES
from snd_pipeline.observed.fleet import with_fleet
from snd_pipeline.observed.results import observed_results
from snd_pipeline.observed.tables import OBSERVED_SUMMARY, OBSERVED_TABLES
from snd_pipeline.pipeline import figures, plans, recent, recorded
from snd_pipeline.pipeline.hidden import hidden_results
from snd_pipeline.pipeline.sources import proposed
from snd_pipeline.pipeline.sources.status import step as status
from snd_pipeline.pipeline.spending import rack_results
from snd_pipeline.pipeline.step import Check, Stage, Step
from snd_pipeline.pipeline.whole_weeks import WHOLE_WEEKS, staffed_forecast
from snd_pipeline.recommend.recommendation import recommend
from snd_pipeline.recommend.tables import CANDIDATE_LEVELS, CANDIDATE_SERVICES, TRADEOFF_CURVE
from snd_pipeline.replay.comparison import replay_plans
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.replay.tables import PLANNING_DAYS, REPLAY_STATIONS, REPLAY_SUMMARY
from snd_pipeline.report.tables import REPORT
from snd_pipeline.streets.tables import STREET_MAP

_WEEKLY = ("replay/holdout.py", "replay/tables.py", "pipeline/whole_weeks.py", "ingest/tables.py")
_SCREENING = ("ingest/stations/screening.py", "ingest/trips", "ingest/times")
_ARCHIVE = ("pipeline/sources/archive.py", "pipeline/sources/status")
_SILENCE = ("demand/opening.py", "demand/counts.py", "demand/arrays.py", "forecast/days.py")
INGEST = Stage(
    "ingest", ("ingest", "lives", *_SILENCE, "pipeline/recorded.py", "settings/reading.py")
)
STATUS = Stage("ingest", ("ingest", "pipeline/recorded.py", *_ARCHIVE))
RECENT = Stage(
    "ingest", (*INGEST.code, "pipeline/recent.py", "forecast/tables.py", "streets/tables.py")
)
OBSERVED = Stage("observed", ("observed", "forecast/days.py", *_SCREENING))
FORECASTING = Stage("forecast", ("forecast", *_SILENCE, *_WEEKLY))
HIDDEN = Stage(
    "demand",
    (
        "hidden",
        "driven/weeks.py",
        "pipeline/hidden.py",
        "demand/tables.py",
        *_SCREENING,
        *FORECASTING.code,
    ),
)
DEMAND = Stage("demand", ("demand",))
_REPLAYING = ("demand", "design", "replay", "settings/design.py", "observed/fleet.py", *_WEEKLY)
RECOMMEND = Stage("recommend", (*_REPLAYING, "recommend"))
DESIGN = Stage("design", (*RECOMMEND.code, "pipeline/plans.py"))
REPLAY = Stage("evaluate", _REPLAYING)
ADVICE = Stage("evaluate", (*_REPLAYING, "advice"))
SITES = Stage(
    "evaluate",
    ("advice/sites", "demand", "lives", "ingest", "pipeline/sources/proposed.py", *_ARCHIVE),
)
_DISPATCHING = ("dispatch", "lives", *FORECASTING.code, "settings/dispatch.py")
DISPATCH = Stage("dispatch", _DISPATCHING)
TARGETS = Stage("driven", ("driven", "forecast", "lives", *RECOMMEND.code))
DRIVEN = Stage(
    "driven",
    ("driven", "observed/fleet.py", "settings/design.py", "replay/intervals.py", *_DISPATCHING),
)
_SPENDING = ("advice/spending", "settings/spending.py", "pipeline/spending.py")
SPENDING = Stage("spending", (*_SPENDING, "ingest/notes.py", *DRIVEN.code))
GENERATED = Stage("driven", ("generated", "demand", "ingest/times/rounding.py", *DRIVEN.code))
_REPORTED = ("advice", "driven", "generated", "hidden", "ingest", "observed", "streets")
PUBLISH = Stage("report", ("report", "pipeline/steps.py", *_REPORTED, *_REPLAYING))


def _report_files(inputs: report.ReportInputs, lake: Lake) -> dict[str, bytes]:
    seasons = lake.settings().seasons
    return report.report_files(replace(inputs, synthetic=lake.is_synthetic(), seasons=seasons))


_STEPS = (
    Step(
        INGEST,
        "matching and screening rows",
        recorded.screen_rows,
        (i.RAW_TRIPS, i.STATIONS, i.ROW_COUNTS, i.DATA_NOTES, STATION_DATES),
        checks=(Check(i.RAW_TRIPS, "every_row_counted", recorded.unaccounted_rows),),
        figures={
            i.RAW_TRIPS: figures.rows,
            i.STATIONS: figures.system,
            i.DATA_NOTES: figures.notes,
        },
    ),
    Step(
        STATUS,
        "following the stations' status",
        status.station_status,
        (s.STATION_STATUS, s.STATUS_FILES, s.STATUS_COUNTS, s.STATUS_NOTES),
        checks=(Check(s.STATUS_COUNTS, "every_row_counted", status.unaccounted_status),),
        archived=status.status_version,
    ),
    Step(
        INGEST,
        "selecting trips",
        recorded.planned_trips,
        (i.TRIPS, i.POOLED_SEASONS),
        figures={i.TRIPS: figures.days},
    ),
    Step(INGEST, "averaging the week", weekly_pattern, (i.WEEKLY_PATTERN,)),
    Step(
        RECENT,
        "gathering the latest weeks",
        recent.recent_trips,
        (i.RECENT_TRIPS,),
        figures={i.RECENT_TRIPS: figures.window},
    ),
    Step(
        RECENT,
        "listing stations and travel times",
        recent.stations_and_roads,
        (i.LISTED_STATIONS, i.TRAVEL_TIMES, STREET_MAP),
        figures={i.LISTED_STATIONS: figures.listed, i.TRAVEL_TIMES: figures.drives},
    ),
    Step(
        RECOMMEND,
        "holding out weeks",
        planning_days,
        (PLANNING_DAYS,),
        figures={PLANNING_DAYS: figures.split},
    ),
    Step(
        HIDDEN,
        "estimating hidden demand",
        hidden_results,
        HIDDEN_TABLES,
        narrowed=WHOLE_WEEKS,
        figures={HIDDEN_DEMAND: figures.turned_away},
    ),
    Step(
        OBSERVED,
        "measuring what really happened",
        observed_results,
        OBSERVED_TABLES,
        figures={OBSERVED_SUMMARY: figures.as_observed},
    ),
    Step(
        FORECASTING,
        "forecasting rentals and returns",
        staffed_forecast,
        (FORECAST,),
        checks=(
            Check(FORECAST, "full_grid", forecast_checks.gaps_in_grid),
            Check(FORECAST, "totals", forecast_checks.totals_far_from_recent, warning=True),
        ),
        figures={FORECAST: figures.expected_trips},
    ),
    Step(
        FORECASTING,
        "scoring the forecast on the last weeks",
        forecast.forecast_errors,
        (FORECAST_ERRORS,),
        narrowed=WHOLE_WEEKS,
        figures={FORECAST_ERRORS: figures.misses},
    ),
    Step(
        DISPATCH,
        "placing the crews",
        crew_shifts,
        (CREW_SHIFTS,),
        figures={CREW_SHIFTS: figures.crews},
    ),
    Step(
        DEMAND,
        "measuring hourly activity",
        demand.hourly_activity,
        (d.HOURLY_ACTIVITY,),
        figures={d.HOURLY_ACTIVITY: figures.activity},
    ),
    Step(
        DEMAND,
        "clustering stations",
        demand.monthly_clusters,
        (d.CLUSTER_ASSIGNMENTS, d.CLUSTER_VALIDATION),
        figures={d.CLUSTER_ASSIGNMENTS: figures.clusters},
    ),
    Step(
        DEMAND,
        "estimating beta",
        demand.cluster_profiles,
        (d.CLUSTER_PROFILES,),
        checks=(Check(d.CLUSTER_PROFILES, "sums_to_one", invariants.beta_sums_to_one),),
        charts={d.CLUSTER_PROFILES: report.cluster_profiles_png},
    ),
    Step(
        DEMAND,
        "estimating kappa",
        demand.inter_cluster_kappa,
        (d.INTER_CLUSTER_KAPPA,),
        checks=(Check(d.INTER_CLUSTER_KAPPA, "sums_to_one", invariants.kappa_sums_to_one),),
        charts={d.INTER_CLUSTER_KAPPA: report.inter_cluster_kappa_png},
    ),
    Step(
        DEMAND,
        "estimating lambda",
        demand.intra_cluster_lambda,
        (d.INTRA_CLUSTER_LAMBDA,),
        checks=(Check(d.INTRA_CLUSTER_LAMBDA, "sums_to_one", invariants.lambda_sums_to_one),),
    ),
    Step(
        DEMAND,
        "generating real-valued flows",
        demand.od_flows_real,
        (d.OD_FLOWS_REAL,),
        checks=(Check(d.OD_FLOWS_REAL, "total", invariants.real_total_is_observed),),
        figures={d.OD_FLOWS_REAL: figures.real_cube},
    ),
    Step(
        DEMAND,
        "rounding each scenario's flows",
        demand.flows_and_summary,
        (d.OD_FLOWS_INTEGER, d.SCENARIO_SUMMARY),
        checks=(
            Check(d.OD_FLOWS_INTEGER, "totals", invariants.integer_totals_are_exact),
            Check(d.OD_FLOWS_INTEGER, "net_flows", invariants.calibrated_net_flows_are_observed),
        ),
        figures={d.OD_FLOWS_INTEGER: figures.integer_cubes},
    ),
    Step(
        DEMAND,
        "comparing flows with those observed",
        demand.flow_fit,
        (d.FLOW_FIT,),
        charts={d.FLOW_FIT: report.flow_fit_png},
    ),
    Step(DEMAND, "estimating safety buffers", demand.safety_buffers, (d.SAFETY_BUFFERS,)),
    Step(
        SITES,
        "estimating the use of proposed stations",
        proposed.proposed_results,
        PROPOSED_TABLES,
        figures={PROPOSED_STATIONS: figures.sites},
        archived=proposed.sites_version,
    ),
    Step(
        RECOMMEND,
        "searching for the recommended plan",
        recommend,
        (CANDIDATE_LEVELS, CANDIDATE_SERVICES, TRADEOFF_CURVE),
        narrowed=WHOLE_WEEKS,
        charts={TRADEOFF_CURVE: report.tradeoff_curve_png},
        solves=True,
    ),
    Step(
        DESIGN,
        "solving the paper's plans",
        plans.make_plans,
        p.PLAN_TABLES,
        checks=(
            Check(p.FILL_LEVELS, "feasible", plans.infeasibilities),
            Check(p.PLAN_SUMMARY, "one_solve", plans.mixed_solves),
            Check(p.PLAN_SUMMARY, "gap", plans.wide_gaps, warning=True),
        ),
        figures={
            p.FILL_LEVELS: figures.levels,
            p.RELOCATION_SERVICES: figures.services,
            p.UNSERVED_TRIPS: figures.unserved,
            p.PLAN_SUMMARY: figures.costs,
        },
        charts={p.FILL_LEVELS: report.fill_levels_png},
        solves=True,
    ),
    Step(
        REPLAY,
        "replaying held-out days",
        replay_plans,
        (REPLAY_SUMMARY, REPLAY_STATIONS),
        narrowed=WHOLE_WEEKS,
        figures={REPLAY_SUMMARY: figures.failures},
        charts={REPLAY_SUMMARY: report.replay_summary_png},
        solves=True,
    ),
    Step(
        SPENDING,
        "choosing where racks should go",
        rack_results,
        (spent.RACK_ADVICE, spent.RACK_MOVES),
        narrowed=WHOLE_WEEKS,
        checks=(Check(spent.RACK_ADVICE, "within_budget", racks_beyond_budget),),
    ),
    Step(
        ADVICE,
        "drawing up advice on stations",
        station_advice,
        (STATION_ADVICE, STATION_RELOCATION),
        figures={STATION_ADVICE: figures.advice},
    ),
    Step(
        TARGETS,
        "fitting the plans' targets to the earlier weeks",
        driven_targets,
        (driven.DRIVEN_TARGETS,),
        narrowed=WHOLE_WEEKS,
        solves=True,
    ),
    Step(
        DRIVEN,
        "driving the last weeks",
        driven_results,
        driven.DRIVEN_TABLES,
        narrowed=WHOLE_WEEKS,
        checks=(
            Check(driven.DRIVEN_STOPS, "drivable", driven_checks.impossible_stops),
            Check(driven.DRIVEN_STATIONS, "within_fleet", driven_checks.invented_bikes),
        ),
        figures={driven.DRIVEN_SUMMARY: figures.as_driven},
        charts={
            driven.DRIVEN_SUMMARY: report.driven_summary_png,
            driven.CREW_OPTIONS: report.crew_options_png,
        },
        solves=True,
    ),
    Step(
        SPENDING,
        "driving other racks and fleets",
        spending_results,
        (spent.RACK_CURVE, spent.FLEET_OPTIONS),
        charts={spent.RACK_CURVE: report.rack_curve_png},
        narrowed=WHOLE_WEEKS,
        solves=True,
    ),
    Step(
        SPENDING,
        "comparing ways to spend",
        spending_options,
        (spent.SPENDING_OPTIONS,),
        figures={spent.SPENDING_OPTIONS: figures.value_for_money},
    ),
    Step(
        GENERATED,
        "driving generated days",
        generated_summary,
        (GENERATED_SUMMARY,),
        figures={GENERATED_SUMMARY: figures.on_generated_days},
        solves=True,
    ),
    Step(PUBLISH, "writing the report", _report_files, (REPORT,)),
)

STEPS = tuple(
    replace(step, defaults={"model": with_fleet}) if "model" in step.sections else step
    for step in _STEPS
)
"""Whichever step reads `model` gets the observed fleet in it, so that all plan with the same."""

TABLES: tuple[Table, ...] = (i.SOURCE_FILES, *(table for step in STEPS for table in step.outputs))


def downstream_of(step: Step) -> list[str]:
    """Name the tables that are made from a step's, directly or not."""
    tables = list(step.tables)
    for later in STEPS:
        if set(later.inputs).intersection(tables):
            tables += later.tables
    return tables[len(step.tables) :]
