"""Sentences about the real system. Settings are in backticks."""

import polars as pl

from snd_pipeline.driven.tables import DISPATCHER, HOURLY, OPERATOR
from snd_pipeline.ingest.notes import counted
from snd_pipeline.observed.fleet import FULLEST
from snd_pipeline.observed.tables import BIKE_IDS, DAYTIME, STATUS
from snd_pipeline.report.driven.headline import FEWEST_FAILURES_FOR_A_SHARE, SAME, doubt
from snd_pipeline.report.driven.policies import Row, result_of
from snd_pipeline.report.names import clock, long_date
from snd_pipeline.settings import Model

DAYTIME_IN_WORDS = "from {} to {}".format(*map(clock, DAYTIME))
_NEARLY_ALL = 0.9


def seen_by(observed_summary: pl.DataFrame, evidence: str) -> Row | None:
    """Return what one kind of evidence shows, if the season has it."""
    return next(iter(observed_summary.filter(evidence=evidence).to_dicts()), None)


def observed_in_words(observed_summary: pl.DataFrame) -> str:
    """Say how often stations were empty and full, and how much the operator moved."""
    status, ids = seen_by(observed_summary, STATUS), seen_by(observed_summary, BIKE_IDS)
    sentences = []
    if status:
        shares = [
            f"{state} for {share:.1%}"
            for state in ("empty", "full")
            if (share := status[f"{state}_share"]) is not None
        ]
        days = counted(round(status["days"]), "day") if status["days"] >= 1 else "under a day"
        sentences.append(
            f"In {days} of status, stations were {' and '.join(shares)} of the time "
            f"{DAYTIME_IN_WORDS}."
            if shares
            else f"In {days} of status, no station was seen open {DAYTIME_IN_WORDS}."
        )
    if status and (moved := status["bikes_moved"]) is not None:
        by_night = round(moved) - round(status["bikes_moved_by_day"])
        sentences.append(
            f"The operator dropped off {counted(round(moved), 'bike')} a day, {by_night:,} of "
            "them by night."
        )
    elif ids:
        sentences.append(
            "By the bike ids in the trips, the operator dropped off at least "
            f"{counted(round(ids['bikes_moved']), 'bike')} a day."
        )
    elif status:
        sentences.append(
            "The operator's moves a day are unknown until a whole day has both status and trips."
        )
    return " ".join(sentences)


def coverage_in_words(station_availability: pl.DataFrame, stations: pl.DataFrame) -> str:
    """Warn if the figures from the status are of a part of the system."""
    seen = stations["station_id"].is_in(station_availability["station_id"].implode()).sum()
    if station_availability.is_empty() or seen >= _NEARLY_ALL * stations.height:
        return ""
    return (
        f"The status covers only {seen:,} of the {counted(stations.height, 'station')} planned "
        "for, so its shares, moves and hidden riders are not the whole system's."
    )


def fleet_in_words(
    model: Model, fleet: pl.DataFrame, observed_summary: pl.DataFrame, racks: int
) -> str:
    """Say where the plans' fleet comes from, if anything was observed. `model` is the plans'."""
    status, ids = seen_by(observed_summary, STATUS), seen_by(observed_summary, BIKE_IDS)
    planned = "half the racks until you set `model.bikes`"
    if model.bikes is not None:
        planned = f"the {model.bikes:,} of your `model.bikes`"
    if status and fleet.height:
        shown = f"The status shows {counted(status['fleet'], 'bike')} at stations and on trips"
        if model.bikes != (bikes := fleet["bikes"].item()):
            return f"{shown}. Plans use {planned}."
        if status["fleet"] > FULLEST * racks:
            use = f"{bikes:,}, as riders need free racks"
        else:
            use = (
                "that fleet" if bikes == status["fleet"] else f"the {bikes:,} that it showed before"
            )
        return f"{shown}. Plans use {use}, unless you set `model.bikes`."
    if ids and ids["fleet"]:
        return f"Bike ids suggest a fleet of about {ids['fleet']:,}. Plans use {planned}."
    return f"The status is too sparse to show the fleet. Plans use {planned}." if status else ""


def rivalry_in_words(operator_comparison: pl.DataFrame) -> str:
    """Set the dispatcher beside the operator, claiming no more than the comparison shows."""
    if operator_comparison.is_empty():
        return ""
    real = operator_comparison.row(by_predicate=pl.col("policy") == OPERATOR, named=True)
    own = result_of(operator_comparison, DISPATCHER, HOURLY)
    change = ""
    if real["failures"] * real["days"] >= FEWEST_FAILURES_FOR_A_SHARE:
        ratio = own["ratio_to_operator"]
        share = f"{min(1 - ratio, 0.99):.0%} fewer" if ratio < 1 else f"{ratio - 1:.0%} more"
        change = ", as many" if abs(ratio - 1) < SAME else f", {share}"
        change += doubt(own, "ratio_to_operator")
    return (
        f"On {counted(real['days'], 'day')} from {long_date(real['first_day'])}, at "
        f"{counted(real['stations'], 'station')}, an estimated "
        f"{real['failures']:,.1f} rentals and returns failed a day under the operator, who moved "
        f"{counted(round(real['bikes_moved']), 'bike')} a day. Replayed from the same levels with "
        f"the same riders, the dispatcher moves {own['bikes_moved']:,.0f} and has "
        f"{own['failures']:,.1f} failures{change}. That sets a replay beside an estimate, and the "
        "operator's crews are unknown."
    )
