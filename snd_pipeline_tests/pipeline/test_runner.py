"""The runner's promises, on a toy pipeline: numbers -> (doubles, total) -> sentence."""

from dataclasses import replace

import polars as pl
import pytest

from snd_pipeline import InputError
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.table import Column, Table
from snd_pipeline.pipeline.freshness import season_state
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.step import Check, SeasonSkipped, Stage, Step
from snd_pipeline.report.tables import REPORT
from snd_pipeline.settings import Settings

SEASON = "2020-summer"
NUMBERS, DOUBLES, TOTAL, SHARE = (
    Table(name, "One row per number.", (), {"n": Column(pl.Int64, "It.", minimum=0)})
    for name in ("numbers", "doubles", "total", "share")
)


def count(model):
    return pl.DataFrame({"n": range(model.lot_size)})


def double(numbers):
    return iter([numbers[:1] * 2, numbers[1:] * 2]), numbers.sum() * 2


def divide(doubles: pl.LazyFrame, total):
    return doubles.select(pl.col("n") * 100 // total.item()).collect()


def wrong_total(doubles, total):
    return [] if doubles["n"].sum() == total.item() else ["the total is wrong"]


def step(function, *outputs, **more):
    return Step(Stage("toy", ()), "toying", function, outputs, **more)


STEPS = COUNT, DOUBLE, DIVIDE = (
    step(count, NUMBERS),
    step(double, DOUBLES, TOTAL, checks=(Check(TOTAL, "adds_up", wrong_total),)),
    step(divide, SHARE),
)


def settings(lot_size=3, **model):
    return Settings(model={"lot_size": lot_size, **model})


def stale(lake, given):
    return season_state(STEPS, [], lake, SEASON, given).stale


@pytest.fixture
def lake(tmp_path):
    lake = Lake.open(tmp_path)
    for each in STEPS:
        assert run_step(each, lake, SEASON, settings()).rewritten
    return lake


def test_batches_make_one_table_that_any_reader_opens(lake, tmp_path):
    assert pl.read_parquet(tmp_path / "doubles/season=*/*.parquet")["n"].to_list() == [0, 2, 4]
    assert lake.stamp("doubles", SEASON).rows == 3


def test_nothing_is_rewritten_unless_forced(lake):
    assert stale(lake, settings()) == []
    assert not run_step(DOUBLE, lake, SEASON, settings()).rewritten
    assert run_step(DOUBLE, lake, SEASON, settings(), force=True).rewritten
    assert stale(lake, settings()) == []


def test_a_change_stops_spreading_where_the_rows_come_out_the_same(lake):
    changed = settings(cost_per_km=9)
    assert stale(lake, changed) == ["numbers", "doubles", "total", "share"]
    assert [run_step(s, lake, SEASON, changed).rewritten for s in STEPS] == [True, False, False]
    assert all(run_step(s, lake, SEASON, settings(4)).rewritten for s in STEPS)


def test_a_narrowed_step_gets_only_its_part_and_rests_while_that_is_the_same(lake):
    calls = []

    def halve(numbers, checks):
        calls.append(numbers["n"].to_list())
        return numbers // 2

    narrowed = step(halve, SHARE, narrowed={"numbers": lambda numbers: numbers.head(3)})

    def run(given, each=narrowed, **options):
        run_step(COUNT, lake, SEASON, given)
        outcome = run_step(each, lake, SEASON, given, **options)
        assert season_state([COUNT, each], [], lake, SEASON, given).stale == []
        assert outcome.stamps == lake.stamps(each.tables, SEASON)
        return outcome.rewritten

    assert [run(settings(size)) for size in (4, 5, 3, 2)] == [True, False, False, True]
    assert calls == [[0, 1, 2], [0, 1]]
    assert run(settings(2), force=True)
    assert run(settings(2), replace(narrowed, stage=Stage("toy", ("cli.py",))))
    assert run(settings(2))
    assert run(Settings(model={"lot_size": 2}, checks={"warning_gap": 0.5}))


def test_new_code_makes_a_table_stale(lake):
    assert run_step(
        replace(COUNT, stage=Stage("toy", ("cli.py",))), lake, SEASON, settings()
    ).rewritten


@pytest.mark.parametrize(
    ("function", "failed"),
    [
        (lambda numbers: (iter([numbers, numbers - 1]), numbers.sum()), ("doubles", "schema")),
        (lambda numbers: (numbers, numbers.sum() + 1), ("total", "adds_up")),
    ],
)
def test_data_that_fails_a_check_replaces_nothing(lake, function, failed):
    before = lake.stamps(DOUBLE.tables, SEASON)
    outcome = run_step(replace(DOUBLE, function=function), lake, SEASON, settings(), force=True)
    assert [(verdict.table, verdict.check) for verdict in blocking(outcome.checks)] == [failed]
    assert lake.stamps(DOUBLE.tables, SEASON) == before != outcome.stamps


def test_a_warning_does_not_keep_a_table_out(lake):
    doubtful = replace(COUNT, checks=(Check(NUMBERS, "doubt", lambda: ["hmm"], warning=True),))
    assert run_step(doubtful, lake, SEASON, settings(5)).checks[-1].faults == ["hmm"]
    assert lake.read("numbers", SEASON).height == 5


def test_tables_of_two_writes_never_pass_as_a_set(lake, tmp_path):
    total = tmp_path / table_file("total", SEASON)
    old = total.read_bytes()
    run_step(DOUBLE, lake, SEASON, settings(), force=True)
    total.write_bytes(old)
    with pytest.raises(InputError, match="from another run"):
        lake.read("doubles", SEASON)
    with pytest.raises(InputError, match="do not belong together"):
        run_step(DIVIDE, lake, SEASON, settings())
    assert stale(lake, settings()) == ["doubles", "total", "share"]
    assert run_step(DOUBLE, lake, SEASON, settings()).rewritten


def test_a_table_made_from_an_older_input_is_not_mixed_with_the_new_one(lake):
    run_step(COUNT, lake, SEASON, settings(4))
    with pytest.raises(InputError, match=r"doubles and numbers .* Materialise doubles"):
        run_step(step(lambda numbers, doubles: numbers, SHARE), lake, SEASON, settings(4))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(path.read_bytes()[:-20]),
        lambda path: pl.DataFrame({"n": [-1]}).write_parquet(path),
    ],
)
def test_a_damaged_table_is_not_read_and_is_made_anew(lake, tmp_path, damage):
    damage(tmp_path / table_file("numbers", SEASON))
    with pytest.raises(InputError, match="Materialise numbers first"):
        run_step(DOUBLE, lake, SEASON, settings())
    assert run_step(COUNT, lake, SEASON, settings()).rewritten
    assert stale(lake, settings()) == []


def test_a_skip_is_remembered_until_its_recipe_changes(lake):
    def decline(model):
        raise SeasonSkipped("too few")

    with pytest.raises(SeasonSkipped):
        run_step(replace(COUNT, function=decline), lake, SEASON, settings(1))
    state = season_state(STEPS, [], lake, SEASON, settings(1))
    assert (state.skipped, state.stale) == ("too few", [])
    assert season_state(STEPS, [], lake, SEASON, settings(2)).skipped is None


def test_files_that_a_step_no_longer_makes_are_removed(lake, tmp_path):
    def pages(model):
        return {f"reports/{number}/plan.csv": b"x" for number in range(model.lot_size)}

    for lot_size in 3, 2:
        run_step(step(pages, REPORT), lake, SEASON, settings(lot_size))
    assert sorted(path.name for path in (tmp_path / "reports").iterdir()) == ["0", "1"]
    assert lake.read("report", SEASON)["file"].to_list() == list(pages(settings(2).model))
