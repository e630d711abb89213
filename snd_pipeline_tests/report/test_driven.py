"""What the page and the terminal say about the results as driven."""

from dataclasses import replace

import polars as pl
import pytest

from benchmarks.made_up_season import STOPS, made_up_season, words
from snd_pipeline.report.assumptions import assumptions
from snd_pipeline.report.driven import routes
from snd_pipeline.report.driven.headline import headline
from snd_pipeline.report.driven.options import crew_advice, option_rows
from snd_pipeline.settings import Model, Selection
from snd_pipeline.settings.dispatch import Driven, Roads

SEASON = made_up_season()
TABLES = SEASON.as_driven


def with_tables(**tables):
    return replace(SEASON, as_driven=replace(TABLES, **tables))


def told(own, rule, idle, spread=0.2):
    """Return the headline for the failures of the whole test under each policy."""
    totals = {"dispatcher": own, "rule_of_thumb": rule, "no_trucks": idle}
    ratios = {
        f"ratio_to_{policy}{end}": own / total * (1 + side * (spread or 0))
        if total and (spread or not end)
        else None
        for policy, total in list(totals.items())[1:]
        for end, side in (("", 0), ("_low", -1), ("_high", 1))
    }
    failures = pl.col("policy").replace_strict(totals, default=0) / 28
    summary = TABLES.driven_summary.with_columns(failures=failures, failures_high=None, **ratios)
    return "".join(headline(summary, TABLES.crew_shifts)).partition("EUR a day, ")[2]


def test_the_page_opens_with_the_dispatcher_and_keeps_the_reset_for_later():
    text = words(SEASON)
    first, _, later = text.partition("With unlimited trucks and a nightly reset")
    assert (
        "With 2 default crews routed hourly by the dispatcher, for €540 a day, 8.0 rentals and "
        "returns failed a day (95% interval 6.4 to 9.6): 96% fewer than with no trucks (200.0 a "
        "day), and 80% fewer than with a rule of thumb (40.0 a day). Driven on 28 unseen days "
        "from 4 October 2024, with travel times and no overnight reset."
    ) in first
    assert "Cost a day €540 Crews 2 Per failure saved €2.81" in first
    assert "Dispatcher, once a shift 20.0 16.0 to 24.0 10% 8% to 12%" in first
    assert "Rule of thumb to “Basic, naive” 30.0 24.0 to 36.0" in first
    assert "All Forecast 0.410" in first
    assert "All Four-week mean 0.520" in first
    assert "No crews are set" in first
    assert "snd dispatch" in first
    # In the opening, in each of five plans, in two charts' captions and above the advice.
    assert later.count("58 bikes at 9 stations for €409") == 9


@pytest.mark.parametrize(
    ("totals", "sentence"),
    [
        (
            (280, 280, 308),
            "10.0 rentals and returns failed a day: 9% fewer (which may be chance) than with no "
            "trucks (11.0 a day), and as many as with a rule of thumb (10.0 a day). The test does "
            "not show that these crews help.",
        ),
        (
            (420, 280, 280),
            "15.0 rentals and returns failed a day: 50% more than with no trucks (10.0 a day), and "
            "50% more than with a rule of thumb (10.0 a day). The test does not show that these "
            "crews help.",
        ),
        (
            (1, 12, 2800),
            "1 rental or return failed in 28 days: over 99% fewer than with no trucks (100.0 a "
            "day), against 12 in all with a rule of thumb.",
        ),
        (
            (0, 0, 3),
            "no rental or return failed in 28 days, against 3 in all with no trucks, and none with "
            "a rule of thumb. So few fail with no trucks that crews have next to nothing to gain.",
        ),
    ],
)
def test_the_headline_claims_no_more_than_the_test_shows(totals, sentence):
    assert told(*totals) == sentence


def test_a_gain_with_no_interval_is_told_with_doubt():
    assert told(280, 560, 2800, spread=None).count("which may be chance") == 2


def test_each_shift_is_priced_against_the_one_before_at_its_best_hours():
    rows = option_rows(TABLES.crew_options)
    assert [(row["starts"], row["saved"], row["price"]) for row in rows] == [
        ("", None, None),
        ("07:00", 180, 1.5),
        ("22:00", None, None),
        ("06:00, 14:00", 12, 22.5),
        ("2 × 06:00, 14:00", 3, 90),
    ]
    assert crew_advice(TABLES.crew_options) == [
        "With 3 shifts (2 × 06:00, 14:00): 3.0 fewer failures a day for 270 EUR more, or 90 EUR "
        "a failure.",
        "With 1 shift (07:00): 12.0 more failures a day for 270 EUR less, or 22 EUR a failure.",
    ]


def test_a_night_crew_is_told_of_better_hours_and_a_useless_shift_has_no_price():
    options = TABLES.crew_options.with_columns(
        current=pl.col("starts") == "22:00", failures=pl.col("failures").replace(5, 9)
    )
    assert crew_advice(options)[0].startswith("With 1 shift (07:00): 24.0 fewer failures a day for")
    assert (option_rows(options)[-1]["saved"], option_rows(options)[-1]["price"]) == (-1, None)


def test_failures_that_remain_are_listed_from_the_worst_station_down():
    own = pl.col("station_id").replace_strict({"new": 6, "00003": 2}, default=0)
    failures = pl.when(policy="no_trucks").then(50.0).otherwise(own)
    stations = TABLES.driven_stations.with_columns(failures=failures, stops=1.5)
    racks = TABLES.listed_stations["racks"]
    assert (
        "These have 100% of all failures. Station Racks Stops Failures With no trucks "
        f"New Quay {racks[-1]} 1.5 6.00 50.00 "
        f"Long Street 3 & Wide Avenue {racks[3]} 1.5 2.00 50.00"
    ) in words(with_tables(driven_stations=stations))


def test_what_was_not_driven_is_explained():
    text = words(made_up_season(weeks=0))
    assert "What to do The season is too short to test the crews" in text
    assert "Too few weeks are recorded to test the forecast" in text
    assert "2 default crews" in text
    off = with_tables(crew_options=TABLES.crew_options.clear(), driven=Driven(compare_crews=False))
    assert "No other crews were driven, as driven.compare_crews is false." in words(off)


def test_only_what_is_unset_is_called_an_assumption():
    assert assumptions(Selection(), Model(), Roads(), TABLES.crew_shifts) == [
        "a fleet of half the racks (`model.bikes`)",
        "no public holidays (`selection.country`)",
        "default crews (`crews`)",
        "crews at 30 EUR an hour and 0.50 EUR a km (`crews`)",
        "driving at 20 km/h over 1.3 times the straight line (`roads`)",
        "the paper's costs for plans, 4 EUR a bike by day, 7 EUR a bike by night, 0.50 EUR a km "
        "(`model`)",
    ]
    crews = TABLES.crew_shifts.with_columns(chosen=False, cost_per_hour=45, cost_per_km=1)
    model = Model(bikes=90, day_handling_cost=5, cost_per_km=1)
    assert assumptions(Selection(country="AT"), model, Roads(travel_times="a.csv"), crews) == [
        "the paper's costs for plans, 7 EUR a bike by night (`model`)"
    ]


def test_new_stations_and_yards_follow_the_planned_stations_on_the_map():
    data = routes.route_data(TABLES, SEASON.stations)
    assert data["further"]["name"].to_list() == ["New Quay", "Depot"]
    assert data["further"]["east", "north"].row(0) == (0, -0.445)
    assert data["crews"]["depot"].to_list() == [0, 13]


def test_a_past_route_marks_a_station_that_has_closed():
    listed = TABLES.listed_stations.with_columns(closed_on=pl.date(2024, 7, 1))
    data = routes.route_data(replace(TABLES, listed_stations=listed), SEASON.stations)
    assert data["further"]["name"][0] == "New Quay (closed from 2024-07-01)"


@pytest.mark.parametrize(("most", "days"), [(3 * 4 * STOPS, 3), (1, 1)])
def test_a_large_system_shows_only_its_last_days(most, days, monkeypatch):
    monkeypatch.setattr(routes, "MOST_STOPS", most)
    data = routes.route_data(TABLES, SEASON.stations)
    assert (
        data["days"]["label"].to_list()
        == [
            "Tue 29 Oct 2024",
            "Wed 30 Oct 2024",
            "Thu 31 Oct 2024",
        ][-days:]
    )
    assert len(data["shifts"]) == 4 * days
