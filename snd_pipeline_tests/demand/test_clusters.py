from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from snd_pipeline.demand import cluster_stations, hourly_activity
from snd_pipeline.demand.clusters.purposes import purpose_of, unique_names
from snd_pipeline.demand.tables import CLUSTER_VALIDATION
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings.demand import Clustering
from snd_pipeline.synthetic import VIENNA, city_tables
from snd_pipeline.synthetic.layout import lay_out_stations
from snd_pipeline_tests.demand.systems import make_stations, make_trips, shuttle, trip


def cluster(rows, ids, **settings):
    activity = hourly_activity(make_trips(rows), make_stations(ids))
    assignments, validation = cluster_stations(activity, Clustering(**settings))
    assert schema_faults(CLUSTER_VALIDATION, validation, None) == []
    assert validation.filter("chosen")["clusters"].item() == assignments["cluster"].n_unique()
    return dict(assignments["station_id", "cluster"].rows())


def commute(home, work, riders=200):
    return [trip(home, work, hour=8), trip(work, home, hour=17)] * riders


@pytest.mark.parametrize(("seed", "clusters"), [(0, 5), (1, 5), (2, "auto"), (3, "auto")])
def test_planted_purposes_are_recovered_and_named(seed, clusters):
    shape = replace(VIENNA, first_day=date(2009, 4, 1), last_day=date(2009, 10, 31), seed=seed)
    activity = hourly_activity(*city_tables(shape))
    assignments, validation = cluster_stations(activity, Clustering(clusters=clusters, seed=seed))
    assert assignments["cluster"].to_list() == lay_out_stations(shape)["purpose"].to_list()
    assert validation["clusters"].to_list() == list(range(1, 9))
    assert validation.filter("chosen")["clusters"].item() == 5
    assert validation["bic"].arg_min() == 4
    assert validation["silhouette"].is_null().to_list() == [True] + [False] * 7


@pytest.mark.parametrize("clusters", [5, "auto"])
def test_tiny_systems_get_as_many_clusters_as_they_can_fill(clusters):
    assert cluster([trip("A", "A")], "A", clusters=clusters) == {"A": "mixed"}
    alike = cluster(shuttle("A", "B", [0]), "AB", clusters=clusters)
    assert alike == {"A": "mixed", "B": "mixed"}
    twins = cluster(commute("A", "B") + commute("C", "D"), "ABCD", clusters=clusters)
    assert twins == {"A": "residential", "B": "working", "C": "residential", "D": "working"}


def test_two_stations_can_have_a_cluster_each():
    assert cluster(commute("A", "B"), "AB") == {"A": "residential", "B": "working"}


def test_idle_and_hardly_used_stations_join_the_most_ordinary_cluster():
    rows = commute("A", "B") + commute("C", "D") + commute("D", "C") + [trip("E", "E", hour=3)]
    names = cluster(rows, "ABCDEF", clusters=3)
    assert [names[station] for station in "CDEF"] == ["mixed"] * 4


def test_more_clusters_than_the_usual_candidates_and_unique_names(tables):
    assignments, validation = cluster_stations(tables.activity, Clustering(clusters=10))
    assert validation.filter("chosen")["clusters"].item() == 10
    assert assignments["cluster"].n_unique() == 10
    assert assignments.select(pl.col("cluster").str.starts_with(pl.col("purpose")).all()).item()


def test_the_busiest_cluster_of_a_purpose_keeps_its_plain_name():
    early = [trip("C", "D", hour=6), trip("D", "C", hour=19)] * 400
    names = cluster(commute("A", "B") + early, "ABCD", clusters=4)
    assert names == {"A": "residential 2", "B": "working 2", "C": "residential", "D": "working"}


@pytest.mark.parametrize(
    ("rental_peaks", "return_peaks", "purpose"),
    [
        ([17], [8], "working"),
        ([8], [17], "residential"),
        ([8, 23, 1], [17, 22, 23], "leisure"),
        ([11, 14], [12, 15], "tourist"),
        ([8, 17], [8, 17], "mixed"),
    ],
)
def test_naming_rule(rental_peaks, return_peaks, purpose):
    system = np.ones((2, 24))
    activity = system.copy()
    activity[0, rental_peaks] += 6
    activity[1, return_peaks] += 6
    assert purpose_of(activity, system) == purpose


def test_repeated_purposes_are_numbered():
    assert unique_names(["a", "b", "a", "a"]) == ["a", "b", "a 2", "a 3"]
