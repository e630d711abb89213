"""Tables of the driven replay."""

from dataclasses import replace

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

NO_TRUCKS, RULE_OF_THUMB, DISPATCHER = "no_trucks", "rule_of_thumb", "dispatcher"
OPERATOR, OPERATOR_REPLAYED = "operator", "operator_replayed"
NEVER, HOURLY, ONCE_A_SHIFT = "never", "hourly", "once a shift"

MEASURES = {
    "failures": "Failed rentals and returns",
    "failed_rentals": "Rentals at an empty station",
    "failed_returns": "Returns at a full station",
    "bikes_moved": "Bikes dropped off",
    "stops": "Stops made",
    "km": "Kilometres driven, those back to the depot included",
    "cost": "Euros for the crews' hours and kilometres",
}
COMPARED = ("failures", "failed_rentals", "failed_returns", "bikes_moved")
"""The measures that the status gives of the operator too."""

_TRIPS = ("recent_trips.started_at", "recent_trips.origin", "recent_trips.destination")
_RUN = {
    "policy": Column(
        pl.String,
        "`no_trucks`, `dispatcher`, `rule_of_thumb`, or that rule aimed at a plan's targets, as "
        "`rule_of_thumb:recommended`.",
    ),
    "routes": Column(
        pl.String, "How often routes are made.", allowed=(NEVER, HOURLY, ONCE_A_SHIFT)
    ),
}


def _estimate(name: str, description: str, *, nullable: bool = False) -> dict[str, Column]:
    return {
        name: Column(pl.Float64, description, _TRIPS, minimum=0, nullable=nullable),
        f"{name}_low": Column(pl.Float64, "Its 95% interval's low end.", minimum=0, nullable=True),
        f"{name}_high": Column(pl.Float64, "Its high end.", minimum=0, nullable=True),
    }


def _daily_means(*measures: str) -> dict[str, Column]:
    estimates = (_estimate(name, f"{MEASURES[name]}, per day.") for name in measures)
    return {name: column for estimate in estimates for name, column in estimate.items()}


DRIVEN_TARGETS = Table(
    "driven_targets",
    "One row per plan, station and hour: the plan's level, fitted again to only the days before "
    "those that are driven.",
    key=("plan", "station_id", "hour"),
    columns={
        "plan": Column(pl.String, "`recommended`, or a plan of a scenario."),
        "station_id": Column(pl.String, "The station.", ("listed_stations.station_id",)),
        "hour": hour_column(),
        "bikes": Column(pl.Int32, "Bikes at the start of the hour.", _TRIPS, minimum=0),
    },
)

DRIVEN_SUMMARY = Table(
    "driven_summary",
    "One row per policy and frequency of routes: daily means over the season's last weeks, driven "
    "by the crews of `crew_shifts` with no reset. No rows if the season is too short to test.",
    key=("policy", "routes"),
    columns={
        **_RUN,
        **_daily_means(*MEASURES),
        **_estimate("ratio_to_no_trucks", "Failures against no trucks'.", nullable=True),
        **_estimate(
            "ratio_to_rule_of_thumb",
            "Failures against the plain rule's, with routes made as often.",
            nullable=True,
        ),
        "first_day": Column(pl.Date, "The first day driven. All is fitted to earlier days."),
        "days": Column(pl.Int32, "Days driven on which trips are recorded.", minimum=1),
        "stations": Column(pl.Int32, "Stations that were in use before the first day.", minimum=1),
        "fleet": Column(pl.Int32, "Bikes, spread evenly on the first day.", minimum=0),
        "trips": Column(pl.Int64, "Trips replayed.", _TRIPS, minimum=0),
        "trips_at_new_stations": Column(
            pl.Int64, "Trips left out, as they touch a station not in use before.", minimum=0
        ),
        "caveat": Column(pl.String, "What a reader must know about the test.", nullable=True),
    },
)

DRIVEN_DAYS = Table(
    "driven_days",
    "One row per policy, frequency of routes and day driven.",
    key=("policy", "routes", "day"),
    columns={
        **_RUN,
        "day": Column(pl.Date, "The local date."),
        "trips": Column(pl.Int64, "Recorded trips that start on it.", _TRIPS, minimum=0),
        **{
            name: Column(pl.Float64, f"{description}.", _TRIPS, minimum=0)
            for name, description in MEASURES.items()
        },
    },
)

DRIVEN_STATIONS = Table(
    "driven_stations",
    "One row per policy, frequency of routes and station driven.",
    key=("policy", "routes", "station_id"),
    columns={
        **_RUN,
        "station_id": Column(pl.String, "The station.", ("listed_stations.station_id",)),
        "failures": Column(pl.Float64, "Failed rentals and returns there, per day.", _TRIPS, 0),
        "stops": Column(pl.Float64, "Stops there, per day.", _TRIPS, minimum=0),
        "final_bikes": Column(pl.Int32, "Bikes there when the last day ends.", minimum=0),
    },
)

DRIVEN_STOPS = Table(
    "driven_stops",
    "One row per stop that a crew made under the dispatcher.",
    key=("routes", "day", "crew", "stop"),
    columns={
        "routes": _RUN["routes"],
        "day": Column(pl.Date, "The date on which the shift started."),
        "crew": Column(pl.String, "The crew.", ("crew_shifts.crew",)),
        "stop": Column(pl.Int32, "Its place in the shift, from 1.", minimum=1),
        "station_id": Column(pl.String, "The station.", ("listed_stations.station_id",)),
        "minute": Column(
            pl.Float64,
            "When work there began, in clock minutes from that day's midnight.",
            minimum=0,
        ),
        "fill_to": Column(pl.Int32, "The level asked for.", minimum=0),
        "bikes": Column(pl.Int32, "Bikes moved. Positive is dropped off."),
        "load": Column(pl.Int32, "Bikes on the truck afterwards.", minimum=0),
    },
)

CREW_OPTIONS = Table(
    "crew_options",
    "One row per set of shifts that was driven under the dispatcher, with routes made hourly: "
    "none, fewer than today's, as many, and more, at several hours.",
    key=("shifts", "starts"),
    columns={
        "shifts": Column(pl.Int32, "Crews, each of one shift a day.", minimum=0),
        "starts": Column(
            pl.String,
            "When they start, as `2 × 06:00, 14:00`, and which crew each is like if the crews "
            "differ. Empty for none.",
        ),
        "current": Column(pl.Boolean, "Whether these are the crews of `crew_shifts`."),
        "best_hours": Column(
            pl.Boolean,
            "Whether to choose these hours for this many shifts: they failed least. The current "
            "hours give way only to a gain that its interval shows.",
        ),
        **_daily_means("failures", "bikes_moved", "km", "cost"),
        **_estimate("ratio_to_current", "Failures against the current crews'.", nullable=True),
        **{
            name: replace(column, minimum=None, nullable=True, optional=True)
            for name, column in _estimate("failures_saved", "Fewer a day than theirs.").items()
        },
        "days": Column(pl.Int32, "Days driven, which may be fewer than in the summary.", minimum=1),
    },
)

OPERATOR_COMPARISON = Table(
    "operator_comparison",
    "One row per policy and frequency of routes: daily means for the operator as observed, and "
    "for others as driven from the real levels, with hidden riders. It has no rows unless the "
    "status covers a day of the weeks that are driven.",
    key=("policy", "routes"),
    columns={
        "policy": Column(
            pl.String,
            "Who moves the bikes. The failures of `operator` are an estimate, and those of "
            "`operator_replayed` come from making its recorded moves in the replay.",
            allowed=(OPERATOR, OPERATOR_REPLAYED, DISPATCHER, RULE_OF_THUMB, NO_TRUCKS),
        ),
        "routes": replace(_RUN["routes"], nullable=True),
        **_daily_means(*COMPARED),
        **_estimate("ratio_to_operator", "Failures against the operator's.", nullable=True),
        "first_day": Column(pl.Date, "The day from whose real levels all start."),
        "days": Column(pl.Int32, "Days on which most stations are observed.", minimum=1),
        "stations": DRIVEN_SUMMARY.columns["stations"],
        "fleet": Column(
            pl.Int32, "Bikes at them as the first day began.", ("observed_days.start_bikes",), 0
        ),
        "bikes_added": Column(
            pl.Int32,
            "The operator's drop-offs less its pick-ups, over all the days.",
            ("operator_moves.bikes",),
        ),
        "caveat": DRIVEN_SUMMARY.columns["caveat"],
    },
)

DRIVEN_TABLES = (
    *(DRIVEN_SUMMARY, DRIVEN_DAYS, DRIVEN_STATIONS, DRIVEN_STOPS, CREW_OPTIONS),
    OPERATOR_COMPARISON,
)
