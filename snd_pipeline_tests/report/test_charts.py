import inspect
import itertools
import struct
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import altair as alt
import polars as pl
import pytest
from jsonschema import ValidationError

from benchmarks.made_up_season import made_up_season
from snd_pipeline import report
from snd_pipeline.demand.clusters.purposes import unique_names
from snd_pipeline.demand.tables import PURPOSES
from snd_pipeline.report.charts import demand, flows, outcome, plans
from snd_pipeline.report.maps.network import peak_hours
from snd_pipeline.report.names import one_per_scenario, plan_label
from snd_pipeline.report.page import season_figures
from snd_pipeline.report.palette import cluster_colours

SEASON = made_up_season()
PICTURES = [getattr(report, name) for name in report.__all__ if name.endswith("_png")]
MONDAY = datetime(2024, 4, 1, tzinfo=UTC)


def peaking_at(season, *hours):
    rentals = pl.col("hour").is_in(hours).cast(pl.Float64)
    return replace(season, hourly_activity=season.hourly_activity.with_columns(rentals=rentals))


def test_every_chart_is_valid_vega_lite():
    specs = [figure.spec() for figure in season_figures(made_up_season(proposed=["Pier"])).values()]
    assert len(specs) >= len(PICTURES)
    for spec in specs:
        alt.LayerChart.validate(spec)
    with pytest.raises(ValidationError):
        alt.LayerChart.validate(specs[0] | {"height": "tall"})


@pytest.mark.parametrize("picture", PICTURES)
@pytest.mark.parametrize(
    "season",
    [SEASON, made_up_season(1, clusters=1, services=0, weeks=0, plan_names=["recommended"])],
    ids=["ordinary", "one station"],
)
def test_pictures_are_small_enough_for_metadata(picture, season):
    tables = vars(season) | vars(season.as_driven) | vars(season.investment)
    png = picture(**{name: tables[name] for name in inspect.signature(picture).parameters})
    width, height = struct.unpack(">II", png[16:24])
    assert png.startswith(b"\x89PNG")
    assert 600 < width < 1200
    assert 150 < height < 900
    assert 5_000 < len(png) < 100_000


def test_durations_fall_into_minutes_and_say_what_is_not_drawn():
    seconds = [59, 60, 119, *[600] * 96, 7200]
    ends = [MONDAY + timedelta(seconds=length) for length in seconds]
    figure = demand.durations(pl.LazyFrame({"started_at": MONDAY, "ended_at": ends}))
    assert figure.rows["minute", "share"].rows() == [(0, 0.01), (1, 0.02), (10, 0.96)]
    assert figure.caption == (
        "Half of all trips take less than 11 minutes. Not drawn: the 1.0% that take 30 or more."
    )


def test_the_week_runs_from_monday_and_sets_the_weekend_apart():
    rows = demand.week(SEASON.weekly_pattern, (5, 6)).rows
    assert rows["start"].to_list() == list(range(168))
    assert rows.filter(kind="Weekend")["day"].unique().sort().to_list() == ["Sat", "Sun"]
    rows = demand.week(SEASON.weekly_pattern, (4, 5)).rows
    assert set(rows.filter(kind="Weekend")["day"]) == {"Fri", "Sat"}


def test_profiles_keep_the_two_sides_apart():
    rows = demand.profiles(SEASON.cluster_profiles, SEASON.cluster_assignments).rows
    leisure = rows.filter(panel="Leisure (2 stations)")
    for side in ("rental", "return"):
        stored = SEASON.cluster_profiles.filter(cluster="leisure", side=side)
        assert leisure[f"{side}s"].to_list() == stored["share"].to_list()


def test_kappa_stacks_the_rental_side_to_one():
    rows = demand.destinations(SEASON.inter_cluster_kappa).rows.filter(panel="From working", hour=8)
    stored = SEASON.inter_cluster_kappa.filter(side="rental", cluster="working", hour=8)
    assert rows["other_cluster", "share"].rows() == stored["other_cluster", "share"].rows()
    assert [*rows["lower"], 1] == pytest.approx([0, *rows["upper"]])


def test_pairs_compare_daily_means_with_scenarios_scaled_to_them():
    season = peaking_at(made_up_season(2, names=["A", "B"], clusters=1), 17)
    starts = [MONDAY + timedelta(hours=hour) for hour in (15.9, 16, 17, 18.9, 19)]
    pair = {"origin": "00000", "destination": "00001"}
    season = replace(
        season,
        trips=pl.LazyFrame({"started_at": starts, **pair}),
        od_flows_integer=pl.DataFrame(
            {"scenario": "high", **pair, "hour": [8, 16, 18], "trips": 3}
        ),
        scenario_summary=season.scenario_summary.with_columns(multiplier=2.0),
    )
    figure = flows.flows_by_pair(season)
    assert figure.title.endswith("16:00 to 19:00")
    assert figure.rounded_rows.drop_nulls("trips")[
        "panel", "origin", "destination", "trips"
    ].rows() == [
        ("Recorded", "A", "B", 0.3),
        ("Scenario high", "A", "B", 3.0),
    ]
    assert figure.panels == ["Recorded", "Scenario basic", "Scenario calibrated", "Scenario high"]


def test_flows_are_summed_by_hour_as_shares_and_by_station_as_trips():
    fit = SEASON.flow_fit.with_columns(observed_rentals=0.5, generated_rentals=pl.col("hour") == 8)
    fit = fit.cast({"generated_rentals": pl.Float64})
    hours = flows.flows_by_hour(fit).rows.filter(panel="Scenario basic")
    assert hours["recorded"].to_list() == pytest.approx([1 / 24] * 24)
    assert hours["generated"].to_list() == [float(hour == 8) for hour in range(24)]
    stations = flows.flows_by_station(fit, SEASON.stations, SEASON.cluster_assignments).rows
    assert stations["recorded", "generated"].unique().rows() == [(12, 1)]


def test_peaks_are_the_busiest_morning_and_later_hours():
    assert peak_hours(peaking_at(SEASON, 2, 7, 18).hourly_activity) == [7, 18]


def test_boxes_hold_the_quartiles_of_fill_ratios():
    season = peaking_at(made_up_season(5, clusters=1, plan_names=["recommended"]), 8, 17)
    bikes = pl.col("station_id").cast(pl.Int32) * pl.when(hour=8).then(2).otherwise(1)
    figure = plans.peak_fill_levels(
        season.fill_levels.with_columns(bikes=bikes),
        season.stations.with_columns(racks=10),
        season.cluster_assignments,
        season.hourly_activity,
    )
    assert figure.rounded_rows.drop("cluster").rows() == [
        (0, 0.2, 0.4, 0.6, 0.8, "Recommended at 08:00"),
        (0, 0.1, 0.2, 0.3, 0.4, "Recommended at 17:00"),
    ]


def test_a_station_has_one_place_in_every_scenario():
    figure = plans.pickups_and_deliveries(
        SEASON.station_relocation, SEASON.stations, SEASON.cluster_assignments
    )
    assert figure.panels == ["Recommended", "Basic, optimal", "High, optimal"]
    assert len(figure.rows.unique(["station", "place"])) == len(SEASON.stations)


def test_a_plan_with_no_services_is_named_and_gets_no_empty_panel():
    moves = pl.col("pickups", "deliveries") * (pl.col("plan") != "recommended")
    figure = plans.pickups_and_deliveries(
        SEASON.station_relocation.with_columns(moves), SEASON.stations, SEASON.cluster_assignments
    )
    assert figure.panels == ["Basic, optimal", "High, optimal"]
    assert figure.caption.endswith("for lack of services: Recommended.")


@pytest.mark.parametrize(("weeks", "days"), [(4, "held-out"), (0, "training")])
def test_charts_say_which_days_they_show(weeks, days):
    season = made_up_season(weeks=weeks)
    curve = outcome.tradeoff(season.tradeoff_curve)
    assert days in curve.title
    assert days in outcome.replayed_failures(season.replay_summary).title
    stored = season.tradeoff_curve[f"{days.replace('-', '_')}_failures"]
    assert curve.rows.sort("failure_cost")["failures"].to_list() == stored.to_list()


def test_candidates_that_coincide_leave_the_recommended_one_on_top_and_legible():
    curve = SEASON.tradeoff_curve.with_columns(cost=40.0, held_out_failures=25.0)
    rows = outcome.tradeoff(curve, SEASON.replay_summary).rows
    assert rows["kind"][-1] == "Recommended"
    assert rows.filter("numbered")["failure_cost"].to_list() == [20]
    assert sorted(rows.filter(pl.col("line") > 0, cost=40)["line"]) == [1, 2]


def test_a_number_is_not_written_over_the_point_below():
    curve = SEASON.tradeoff_curve.with_columns(
        cost=40.0, held_out_failures=pl.Series([10.0, 9.0, 2.0])
    )
    assert outcome.tradeoff(curve).rows.filter("numbered")["failure_cost"].to_list() == [80, 20]


def test_plans_are_named_from_their_scenarios():
    names = ["my_peak_optimal", "my_peak_naive", "calm_naive", "recommended"]
    labels = [plan_label(plan) for plan in one_per_scenario(names)]
    assert labels == ["Recommended", "Calm, naive", "My_peak, optimal"]


def test_clusters_have_colours_of_their_own_in_whatever_order_they_come():
    clusters = unique_names(itertools.islice(itertools.cycle(PURPOSES), 12))
    colours = cluster_colours(clusters)
    assert len(set(colours.values())) == 12
    assert list(cluster_colours(reversed(clusters)).items()) == list(colours.items())
    assert cluster_colours(["tourist"])["tourist"] == colours["tourist"]
