"""What the page and the terminal say about what really happened."""

from dataclasses import replace

import polars as pl
import pytest

from benchmarks.made_up_season import made_up_season, words
from snd_pipeline.report.observed.facts import observed_facts
from snd_pipeline.report.observed.words import fleet_in_words, observed_in_words, rivalry_in_words
from snd_pipeline.settings import Model

SEASON = replace(made_up_season(status=True), model=Model(bikes=150))
TABLES = SEASON.observed
SUMMARY, FLEET = TABLES.observed_summary, TABLES.fleet
IDS = SUMMARY.filter(evidence="bike ids")


def test_the_page_sets_the_operator_beside_the_dispatcher_with_its_doubts():
    text = words(SEASON)
    assert "bikes (from station status)" in text
    assert "half the racks" not in text
    assert (
        "In 28 days of status, stations were empty for 6.0% and full for 2.0% of the time from "
        "07:00 to 21:00. The operator dropped off 40 bikes a day, 5 of them by night."
    ) in text
    assert "Operator, as observed 50.0 40.0 to 60.0 40 32 to 48 100%" in text
    assert "the dispatcher moves 90 and has 20.0 failures, 60% fewer. That sets a replay" in text
    assert "Recorded trips succeeded under the operator’s moves" in text
    assert "The dispatcher has 2 default crews: set the real ones" in text


def test_bike_ids_alone_give_a_suggestion_and_no_comparison():
    empty = {name: frame.clear() for name, frame in vars(TABLES).items()}
    ids = replace(TABLES, **empty | {"observed_summary": IDS})
    text = words(replace(SEASON, observed=ids, model=Model()))
    assert "at least 30 bikes a day. Bike ids suggest a fleet of about 160. Plans use half" in text
    assert "Most often empty" not in text
    assert observed_facts(replace(SEASON, observed=replace(TABLES, **empty))) is None


def test_the_worst_stations_are_ranked_by_their_observed_daytime():
    a, b = SEASON.stations["station_id"][:2]
    rows = [(a, 3, 1.0, 9.0), (a, 8, 0.1, 9.0), (a, 9, 1.0, 1.0), (b, 8, 0.3, 1.0), ("?", 8, 1, 1)]
    shares = pl.DataFrame(
        rows, ["station_id", "hour", "empty_share", "renting_hours"], orient="row"
    )
    shares = shares.with_columns(full_share=0.0, returning_hours=1.0)
    season = replace(SEASON, observed=replace(TABLES, station_availability=shares))
    worst = observed_facts(season)["worst"]
    found = [(row["station_id"], round(row["share"], 2), row["hour"]) for row in worst["empty"]]
    assert (found, worst["full"]) == ([(b, 0.3, 8), (a, 0.19, 9)], [])


@pytest.mark.parametrize(
    ("bikes", "planned", "racks", "said"),
    [
        (150, 150, 300, "Plans use that fleet, unless you set `model.bikes`."),
        (148, 148, 300, "Plans use the 148 that it showed before, unless"),
        (90, 90, 100, "Plans use 90, as riders need free racks, unless"),
        (200, 150, 300, "Plans use the 200 of your `model.bikes`."),
    ],
)
def test_the_fleet_says_where_it_came_from(bikes, planned, racks, said):
    told = fleet_in_words(Model(bikes=bikes), FLEET.with_columns(bikes=planned), SUMMARY, racks)
    assert told.startswith(f"The status shows 150 bikes at stations and on trips. {said}")


def test_what_the_status_cannot_tell_is_said():
    sparse = SUMMARY.head(1).with_columns(days=0.2, fleet=None, bikes_moved=None, full_share=None)
    assert observed_in_words(sparse) == (
        "In under a day of status, stations were empty for 6.0% of the time from 07:00 to 21:00. "
        "The operator's moves a day are unknown until a whole day has both status and trips."
    )
    assert fleet_in_words(Model(), FLEET.clear(), sparse, 300).startswith(
        "The status is too sparse"
    )


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"ratio_to_operator": 1.5, "ratio_to_operator_high": 2},
            ", 50% more (which may be chance).",
        ),
        ({"failures": 0.5}, "has 0.5 failures. That"),
    ],
)
def test_the_comparison_claims_no_more_than_it_shows(changes, said):
    assert said in rivalry_in_words(TABLES.operator_comparison.with_columns(**changes))


def test_status_of_a_few_stations_is_not_passed_off_as_the_systems():
    shares = TABLES.station_availability
    few = shares.filter(pl.col("station_id").is_in(SEASON.stations["station_id"][:2].implode()))
    text = words(replace(SEASON, observed=replace(TABLES, station_availability=few)))
    assert f"The status covers only 2 of the {SEASON.stations.height} stations planned for" in text
    assert observed_facts(SEASON)["coverage"] == ""
