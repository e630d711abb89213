"""`snd run` on a synthetic town with status."""

import polars as pl
import pytest

from snd_pipeline_tests.town import SHAPE, SUMMER, Town


def test_without_status_nothing_is_observed_and_the_fleet_is_half_the_racks(planned_town):
    for table in "station_availability", "operator_moves", "fleet", "operator_comparison":
        assert planned_town.table(table).is_empty()
    assert set(planned_town.table("plan_summary")["bikes"]) == {SHAPE.racks // 2}


@pytest.mark.reruns
def test_the_real_fleet_is_the_default_until_it_clearly_changes_or_is_set(tmp_path, capsys):
    town = Town.write(tmp_path, status=True)
    log = pl.read_csv(path := tmp_path / "status.csv", schema_overrides={"station_id": pl.String})

    def run(more_bikes, *arguments):
        """Give one station more bikes throughout, and return the fleets of plans and of trucks."""
        is_first = pl.col("station_id") == log["station_id"][0]
        log.with_columns(pl.col("num_bikes_available") + is_first * more_bikes).write_csv(path)
        assert town.run("--season", SUMMER, *arguments) == 0
        return {*town.table("plan_summary")["bikes"], *town.table("driven_summary")["fleet"]}

    assert run(10, *town.sources, *town.config("[driven]\ncompare_crews = false")) == {70}
    said = " ".join(capsys.readouterr().out.split())
    assert "The status shows 70 bikes at stations and on trips. Plans use that fleet" in said
    assert "half the racks" not in said
    assert "failed a day under the operator" in said
    assert town.table("operator_comparison").height == 6

    solves = town.table("plan_summary").filter(pl.col("plan") != "recommended")["solve_id"]
    assert run(11) == {70}
    assert set(solves) < set(town.table("plan_summary")["solve_id"])
    assert run(11, *town.config("[model]\nbikes = 50")) == {50}
    assert "Plans use the 50 of your `model.bikes`" in " ".join(capsys.readouterr().out.split())
