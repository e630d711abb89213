import csv
import io
from dataclasses import replace

import fastexcel
import polars as pl
import pytest

from benchmarks.made_up_season import HOSTILE_NAMES, made_up_season, words
from snd_pipeline.commands.summary import investment_lines
from snd_pipeline.report.charts.investment import failures_by_racks, site_profiles
from snd_pipeline.report.exports.season import season_exports
from snd_pipeline.report.investment.maps import investment_data
from snd_pipeline.report.investment.rows import busiest_sites
from snd_pipeline.report.investment.words import best_options, fleet_advice, option_in_words

SMALL = {"plan_names": ["recommended"]}
SEASON = made_up_season(names=HOSTILE_NAMES, proposed=["=Pier", "<b>Mill</b>"], **SMALL)
TABLES = SEASON.investment


def with_tables(season, **tables):
    return replace(season, investment=replace(season.investment, **tables))


@pytest.fixture(scope="module")
def text():
    return words(SEASON)


@pytest.fixture(scope="module")
def files():
    exports = season_exports(SEASON)
    return {export.name: export.content for export in exports if export.folder == "investment"}


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def test_the_advice_leads_with_the_best_of_each_lever_and_labels_default_prices(text):
    top, _, section = text.partition("The best buys")
    assert (
        "4.0 fewer failures a day for €400 a year, or €0.27 a failure, at a default price." in top
    )
    assert (
        "1. Move 8 racks 4.0 fewer failures a day 95% interval 3.2 to 4.8 Cost a year €400 "
        "Failures saved for each €1,000 3,650 Cost of each failure saved €0.27 "
        "Default price €50 a rack a year 2. Buy 8 racks"
    ) in section
    assert "€1.10 €200 a rack a year 3. Add 20 bikes" in section
    assert "Enlarge" not in text


def test_clear_gains_come_first_and_what_saves_nothing_is_never_advised():
    lever = pl.col("lever")
    options = TABLES.spending_options.with_columns(
        proven=lever == "shifts",
        failures_saved=pl.when(lever == "new racks").then(0.04).otherwise("failures_saved"),
    )
    best = best_options(options)
    assert [option["option"] for option in best] == ["Add 1 shift", "Move 8 racks", "Add 20 bikes"]
    assert ["may be chance" in option_in_words(option) for option in best] == [False, True, True]


def test_moves_are_named_and_the_model_is_told_from_what_was_driven(text):
    assert "Move 4 racks from </script><b> to =1+1 : 1.9 failures a day" in text
    assert "Driven on 28 unseen days, the advice from the weeks before" in text
    assert "took failures from 8.0 to 4.0 a day" in text
    assert "Each saving below is the model’s estimate" in text
    assert f"starts from {TABLES.rack_curve['model_failures'][0]:.1f} failures a day" in text
    assert "Or buy 8 racks, and move none Add 4 racks at =1+1" in text


def test_moves_that_failed_their_test_are_not_told_as_a_gain(text):
    curve = TABLES.rack_curve.with_columns(failures=9.0, failures_saved=-1.0)
    doubt = "The test does not show that moving them helps."
    assert f"from 8.0 to 9.0 a day . {doubt}" in words(with_tables(SEASON, rack_curve=curve))
    assert doubt not in text


def test_the_terminal_gives_the_two_best_buys_and_the_sites():
    tables = TABLES.spending_options, TABLES.proposed_stations
    heading, first, wrapped, second, *sites = investment_lines(*tables, SEASON.selection)
    assert heading.endswith("on 28 unseen days:")
    assert first.startswith("  Move 8 racks: 4.0 fewer failures a day for 400 EUR a year")
    assert f"{first} {wrapped.strip()}".endswith("0.27 EUR a failure, at a default price.")
    assert "default" not in second
    assert sites[0].startswith("2 proposed sites would need 30 racks")
    assert investment_lines(*(table.clear() for table in tables), SEASON.selection) == []


def test_the_curve_has_dots_only_where_it_was_driven():
    rows = failures_by_racks(TABLES.rack_curve).rows.filter(series="Moves alone")
    assert rows["racks_moved", "driven"].rows() == [(0, 1), (2, None), (8, 0.5), (32, None)]


@pytest.mark.parametrize(
    ("best", "sentence"),
    [
        (120, "The best size is 120, with 2.0 fewer failures a day than today’s 100 bikes."),
        (100, "No other size clearly beat today’s 100 bikes."),
        (140, "No size beyond it was tried."),
    ],
)
def test_the_best_fleet_is_set_against_todays(best, sentence):
    fleets = TABLES.fleet_options.with_columns(best=pl.col("bikes") == best)
    assert fleet_advice(fleets).endswith(sentence)


def test_sites_have_intervals_their_neighbours_losses_and_the_methods_score(text):
    assert "30.0 rentals each working day: 24.0 new, and 6.0 taken from existing" in text
    assert "1. <b>Mill</b> 20.0 10.0 to 40.0 4.0 20.0 15 Working =1+1 0.22 km" in text
    assert "6.1 a day on average, against 7.4 for the mean of the three nearest" in text
    assert "83% lay within their interval" in text
    assert "What neighbours lose Default No station opened" in text
    assert "--proposed" not in text
    assert site_profiles(TABLES.proposed_activity, busiest_sites(SEASON)).panels == [
        "<b>Mill</b>",
        "=Pier",
    ]


def test_generated_days_are_called_synthetic_and_start_with_today(text):
    section = text.partition("on 14 synthetic days")[2]
    assert 0 < section.index("Today’s demand 10.0") < section.index("Scenario high 30.0")
    assert "30.0 24.0 to 36.0 300% 240% to 360% 500.0" in section


def test_the_maps_get_each_stations_change_and_loss():
    data = investment_data(SEASON)
    assert data["rackAdvice"]["changes"] == [-4, 4, -4, 4] + [0] * 8
    assert data["rackAdvice"]["moves"].rows() == [(0, 1, 4), (2, 3, 4)]
    assert data["proposed"]["losses"].rows() == [(1, 4), (0, 2)]


def test_a_season_with_no_test_and_no_sites_says_how_to_get_them():
    text = words(made_up_season(weeks=0, **SMALL))
    assert "model’s estimate. Nothing was driven or priced, as the season is too short" in text
    assert "snd run --proposed FILE" in text
    assert not any(each in text for each in ("for the money", "Dots", "How many bikes", "ynthetic"))


def test_sites_that_were_all_left_out_and_racks_that_stay_are_explained():
    season = made_up_season(1, clusters=1, services=0, **SMALL)
    season = with_tables(
        season,
        spending_options=TABLES.spending_options.with_columns(failures_saved=-1.0),
        proposed_summary=TABLES.proposed_summary.with_columns(left_out=pl.lit("Pier is built.")),
    )
    text = words(season)
    assert "No way to spend saved" in text
    assert "no rack worth moving" in text
    assert "Proposed stations Pier is built. sites.csv" in text


def test_exported_moves_add_up_to_the_exported_sizes(files):
    sizes = {row["station_id"]: row for row in csv_rows(files["rack_sizes.csv"])}
    racks = {id_: int(row["racks"]) for id_, row in sizes.items()}
    moves = [row for row in csv_rows(files["rack_moves.csv"]) if row["kind"] == "move"]
    for move in moves:
        racks[move["origin_id"]] -= int(move["racks"])
        racks[move["destination_id"]] += int(move["racks"])
    assert racks == {id_: int(row["racks_after_moves"]) for id_, row in sizes.items()}
    assert moves[0]["destination_name"] == "'=1+1"


def test_the_workbook_keeps_names_exact_and_leaves_what_is_missing_blank(files):
    workbook = fastexcel.read_excel(files["investment.xlsx"])
    assert len(workbook.sheet_names) == len(files) - 1
    moves = workbook.load_sheet("Rack moves").to_polars()
    assert moves["origin_name"].to_list() == [HOSTILE_NAMES[0], HOSTILE_NAMES[2], None, None]
    sites = workbook.load_sheet("Proposed stations").to_polars()
    assert sites["name"].to_list() == ["<b>Mill</b>", "=Pier"]
    options = workbook.load_sheet("Spending options").to_polars()
    assert options["default_price"].to_list() == [True, True, False, True, True]
