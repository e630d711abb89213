"""Each check must notice a planted fault."""

import polars as pl
import pytest

from snd_pipeline.demand import invariants


def plant(frame, column, change, row=0):
    return frame.with_columns(frame[column].clone().scatter(row, change(frame[column][row])))


@pytest.mark.parametrize("change", [lambda share: share + 0.001, lambda share: float("nan")])
def test_wrong_shares(tables, change):
    (beta,) = invariants.beta_sums_to_one(plant(tables.beta, "share", change))
    assert f"cluster {tables.beta['cluster'][0]}, side rental" in beta
    (kappa,) = invariants.kappa_sums_to_one(plant(tables.kappa, "share", change))
    assert "hour 0" in kappa
    lambda_ = invariants.lambda_sums_to_one(plant(tables.lambda_, "share", change), tables.clusters)
    assert lambda_
    assert all("side rental, station_id 1001" in violation for violation in lambda_)


def test_shares_that_are_missing_altogether(tables):
    clusters = tables.clusters["cluster"].n_unique()
    assert len(invariants.beta_sums_to_one(tables.beta.filter(side="rental"))) == clusters
    assert (
        len(invariants.kappa_sums_to_one(tables.kappa.filter(pl.col("hour") > 0))) == 2 * clusters
    )
    lambda_ = tables.lambda_.filter(pl.col("station_id") != "1001")
    assert len(invariants.lambda_sums_to_one(lambda_, tables.clusters)) == 2 * clusters


def test_a_real_cube_that_lacks_an_hour(tables):
    cube = tables.real.lazy().filter(pl.col("hour") != 4)
    assert len(invariants.real_total_is_observed(cube, tables.activity)) == 1


def test_an_extra_trip_or_a_missing_scenario(tables):
    flows = plant(tables.integer, "trips", lambda trips: trips + 1)
    flows = flows.filter(pl.col("scenario") != "high")
    basic = tables.summary["trips"][0]
    assert invariants.integer_totals_are_exact(flows, tables.summary) == [
        f"Scenario basic holds {basic + 1} trips instead of {basic}.",
        f"Scenario high holds 0 trips instead of {2 * basic}.",
    ]


def test_calibrated_trips_that_go_astray(tables):
    flows = tables.integer.filter(scenario="calibrated")
    for row in (flows["destination"] == "1001").arg_true()[:2]:
        flows = plant(flows, "destination", lambda _: "1002", row)
    found = invariants.calibrated_net_flows_are_observed(flows, tables.summary, tables.activity)
    assert [violation.split(" gains")[0] for violation in found] == [
        "In scenario calibrated, station 1001",
        "In scenario calibrated, station 1002",
    ]


def test_an_unknown_station_is_a_violation(tables):
    expected = ["Station ghost is not planned for."]
    lambda_ = plant(tables.lambda_, "other_station_id", lambda _: "ghost")
    assert invariants.lambda_sums_to_one(lambda_, tables.clusters) == expected
    flows = plant(tables.integer, "origin", lambda _: "ghost")
    found = invariants.calibrated_net_flows_are_observed(flows, tables.summary, tables.activity)
    assert found == expected
