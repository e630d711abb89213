import json
import re

import polars as pl
import pytest

from snd_pipeline import cli
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.town import SUMMER, WINTER, redate

PLANS = ["basic_naive", "basic_optimal", "high_naive", "high_optimal", "recommended"]
DEMAND = [table for step in STEPS if step.stage.name == "demand" for table in step.tables]


def tables(keys):
    return {table for table, _ in keys}


def test_each_season_gets_five_plans_with_their_provenance(planned_town):
    for season in WINTER, SUMMER:
        summary = planned_town.table("plan_summary", season)
        assert summary["plan"].to_list() == PLANS
        assert planned_town.table("fill_levels", season).height == 5 * 8 * 24
        assert (planned_town.root / f"lake/reports/{season}.html").is_file()
    plan = summary.row(by_predicate=pl.col("plan") == "high_optimal", named=True)
    assert json.loads(plan["settings"])["scenarios"]["high"]["demand_factor"] == 2
    assert set(json.loads(plan["inputs"])) == {"stations", "od_flows_integer"}
    assert plan["product_version"] == "0.1.0"


def test_every_row_of_the_files_is_in_raw_trips(planned_town):
    written = sum(len(planned_town.month(month).read_text().splitlines()) - 1 for month in (4, 5))
    raw = planned_town.table("raw_trips")
    assert raw.height == written
    assert raw["reason"].null_count() == planned_town.table("trips").height
    assert {"weekend", "round trip too short to be a ride"} < set(raw["reason"])


def test_with_nothing_changed_no_run_starts_and_the_summary_is_printed(town, capsys):
    before = town.writes()
    assert town.run() == 0
    assert town.writes() == before
    with open_instance(town.lake) as instance:
        assert instance.get_runs_count() == 2
    printed = capsys.readouterr().out
    assert printed.index("`recommended`") < printed.index("half_full") < printed.index("Table 1")
    cost = town.table("plan_summary").filter(plan="high_naive")["cost"].item()
    assert re.search(rf"high_naive .* {cost:,.2f} ", printed)
    assert f"Report: {town.root}/lake/reports/{SUMMER}.html" in printed


@pytest.mark.reruns
def test_changed_costs_are_solved_again_without_clustering_and_are_remembered(town):
    before = town.writes()
    assert town.run("--season", SUMMER, *town.config("[model]\nday_handling_cost = 5")) == 0
    rewritten = town.rewritten_since(before)
    assert {season for _, season in rewritten} == {SUMMER}
    assert "plan_summary" in tables(rewritten)
    assert tables(rewritten).isdisjoint(["raw_trips", "trips", *DEMAND])
    settings = town.lake.settings()
    assert (settings.model.day_handling_cost, settings.solver.time_limit_s) == (5, 0.5)


@pytest.mark.reruns
def test_a_new_scenario_leaves_the_other_plans_as_they_are(town):
    before = town.table("plan_summary")
    scenario = '[scenarios.safe]\nflows = "calibrated"\nsafety_buffers = true\nplans = ["optimal"]'
    assert town.run("--season", SUMMER, *town.config(scenario)) == 0
    after = town.table("plan_summary")
    assert after["plan"].to_list() == [*PLANS, "safe_optimal"]
    assert after[:5].equals(before)


@pytest.mark.reruns
def test_the_same_rows_in_other_files_give_the_same_demand(planned_town, new_town):
    april, may = new_town.month(4), new_town.month(5)
    (new_town.root / "trips/both.csv").write_text(
        may.read_text() + april.read_text().partition("\n")[2]
    )
    may.unlink()
    assert new_town.run(*new_town.sources, "--season", SUMMER) == 0
    for table in ["trips", *DEMAND]:
        assert new_town.table(table).equals(planned_town.table(table)), table
    repeats = new_town.table("row_counts").filter(pl.col("outcome").str.contains("duplicate"))
    assert repeats["rows"].sum() == len(april.read_text().splitlines()) - 1


@pytest.mark.reruns
def test_earlier_years_are_pooled_without_being_run_first(town):
    redate(town.month(4), town.root / "trips/earlier.csv", days=-357)
    alone = town.table("trips").height
    assert town.run("--season", SUMMER, *town.config("[selection]\npool_years = 1")) == 0
    pooled = town.table("pooled_seasons")
    assert pooled["of_season"].to_list() == ["2008-summer", SUMMER]
    assert pooled["trips"].to_list() == [town.table("trips").height - alone, alone]
    assert set(town.table("raw_trips")["started_at"].dt.year()) == {2009}


def test_a_short_season_is_skipped_with_its_reason_and_not_tried_again(town, capsys):
    short = town.root / "trips/short.csv"
    redate(town.month(5), short, days=364)
    short.write_text("".join(short.read_text().splitlines(keepends=True)[:100]))
    assert town.run() == 0
    assert "2010-summer is skipped: too few days to plan on (1," in capsys.readouterr().out
    assert town.table("raw_trips", "2010-summer").height == 99
    assert town.run("--season", "2010-summer") == 2
    assert "2010-summer: nothing has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--season", "2009-sumer", "--time-limit", "99"], f"Choose from: {WINTER}, {SUMMER}."),
        (["--timezone", "Wien"], "is no IANA time zone"),
        (["--time-limit", "-1"], "not a positive number"),
        (["--stations", "absent.csv"], "absent.csv: No such file"),
        (["--trips", "absent"], "absent"),
        (["--config", "absent.toml"], "absent.toml: No such file"),
        (["--speed"], "unrecognized arguments"),
    ],
)
def test_bad_usage_gets_one_message_and_is_not_remembered(town, capsys, arguments, words):
    before = town.writes(), town.lake.settings()
    assert town.run(*arguments) == 2
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert (town.writes(), town.lake.settings()) == before


def test_settings_that_no_plan_can_meet_are_refused_and_the_plans_stay(town, capsys):
    before = town.writes(), town.lake.settings()
    assert town.run("--season", SUMMER, *town.config("[model]\nbikes = 121")) == 2
    assert "121 bikes do not fit in the system's 120 racks" in capsys.readouterr().err
    assert (town.writes(), town.lake.settings()) == before


def test_a_first_run_names_what_it_lacks_and_leaves_nothing(tmp_path, capsys):
    assert cli.main(["run", "--lake", str(tmp_path / "lake"), "--timezone", "UTC"]) == 2
    assert "does not know its trips and stations" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_the_demo_and_real_data_never_share_a_lake(town, capsys):
    assert cli.main(["demo", "--lake", town.lake.location]) == 2
    town.lake.create(synthetic=True)
    assert town.run(*town.sources) == 2
    assert "holds the synthetic city" in capsys.readouterr().err


def test_a_deleted_report_is_written_again(town):
    before, page = town.writes(), town.root / f"lake/reports/{SUMMER}.html"
    page.unlink()
    assert town.run() == 0
    assert page.is_file()
    assert [key for key in before if key[0] != "report" and town.writes()[key] != before[key]] == []


@pytest.mark.reruns
def test_a_forgotten_file_no_longer_counts(town, capsys):
    town.month(2).unlink()
    assert town.run() == 0
    assert "snd forget" in capsys.readouterr().err
    assert cli.main(["forget", "--lake", town.lake.location]) == 0
    assert "2009-02-16 to 2009-02-28" in capsys.readouterr().out
    assert cli.main(["forget", town.month(2).name, "--lake", town.lake.location]) == 0
    assert town.run() == 0
    assert set(town.table("raw_trips", WINTER)["started_at"].dt.month()) == {3}
