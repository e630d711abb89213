"""The first sentences about a season. They claim no more than the test shows."""

from typing import NamedTuple

import polars as pl

from snd_pipeline.driven.tables import DISPATCHER, HOURLY, NEVER, NO_TRUCKS, RULE_OF_THUMB
from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.driven.policies import Row, result_of
from snd_pipeline.report.names import long_date

FEWEST_FAILURES_FOR_A_SHARE = 20
"""A share of a mere handful of failures overstates a gain."""
SAME = 0.005
"""A ratio this near to 1 is no change."""
UNTESTED = (
    "The season is too short to test the crews, which takes some weeks to fit to and later ones "
    "to drive. Routes can be made all the same."
)


class Headline(NamedTuple):
    """Sentences in three parts, so that the page can stress the result."""

    opening: str
    result: str
    rest: str


def headline(driven_summary: pl.DataFrame, crew_shifts: pl.DataFrame) -> Headline:
    """Return what the dispatcher achieved, for a summary that has rows."""
    own = result_of(driven_summary, DISPATCHER, HOURLY)
    idle = result_of(driven_summary, NO_TRUCKS, NEVER)
    rule = result_of(driven_summary, RULE_OF_THUMB, HOURLY)
    crews = counted(len(crew_shifts), "default crew" if crew_shifts["chosen"].any() else "crew")
    opening = f"With {crews} routed hourly by the dispatcher, for {own['cost']:,.0f} EUR a day, "
    if _total(own) < FEWEST_FAILURES_FOR_A_SHARE:
        noun = "rentals and returns" if _total(own) > 1 else "rental or return"
        result, rest = f"{_total(own) or 'no'} {noun} failed in {counted(own['days'], 'day')}", ""
    else:
        result = f"{own['failures']:,.1f} rentals and returns failed a day"
        low, high = own["failures_low"], own["failures_high"]
        rest = "" if high is None else f" (95% interval {low:,.1f} to {high:,.1f})"
    rest += _comparisons(own, {"no trucks": idle, "a rule of thumb": rule})
    if _total(idle) < FEWEST_FAILURES_FOR_A_SHARE:
        rest += " So few fail with no trucks that crews have next to nothing to gain."
    elif max(own["ratio_to_no_trucks"], own["ratio_to_no_trucks_high"] or 0) > 1 - SAME:
        rest += " The test does not show that these crews help."
    return Headline(opening, result, rest)


def trial_in_words(driven_summary: pl.DataFrame) -> str:
    """Say which days were driven, and under what rules."""
    test = driven_summary.row(0, named=True)
    return (
        f"Driven on {counted(test['days'], 'unseen day')} from {long_date(test['first_day'])}, "
        "with travel times and no overnight reset."
    )


def doubt(row: Row, ratio: str) -> str:
    """Return the words that must follow a change whose interval does not rule out none."""
    low, high = row[f"{ratio}_low"], row[f"{ratio}_high"]
    return " (which may be chance)" if high is None or low <= 1 <= high else ""


def _total(row: Row) -> int:
    return round(row["failures"] * row["days"])


def _comparisons(own: Row, others: dict[str, Row]) -> str:
    """Give a share against each policy that failed often enough for one, and count the rest."""
    shares, counts = [], []
    for name, other in others.items():
        if _total(other) >= FEWEST_FAILURES_FOR_A_SHARE:
            shares.append(_share(own, other, name))
        else:
            counts.append(
                f"{_total(other)} in all with {name}" if _total(other) else f"none with {name}"
            )
    parts = {": ": shares, ", against ": counts}
    return "".join(link + ", and ".join(each) for link, each in parts.items() if each) + "."


def _share(own: Row, other: Row, name: str) -> str:
    column = f"ratio_to_{other['policy']}"
    ratio, beside = own[column], f"with {name} ({other['failures']:,.1f} a day)"
    if abs(ratio - 1) < SAME:
        return f"as many as {beside}"
    share = "over 99%" if 0 < ratio <= SAME else f"{abs(ratio - 1):.0%}"
    return f"{share} {'fewer' if ratio < 1 else 'more'}{doubt(own, column)} than {beside}"
