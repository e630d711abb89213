import pytest

from snd_pipeline.demand import hourly_activity, monthly_clusters
from snd_pipeline.settings.demand import Clustering
from snd_pipeline_tests.demand.systems import make_stations, make_trips, shuttle

JUNE, JULY_1, JULY_30, JULY_31 = range(28), 28, 57, 58
MORNING, EVENING = range(6, 10), range(17, 21)


def company_of_c(first_day, last_day, newcomers=(), week=range(7), **settings):
    """In June, C and D keep the hours of A and B. In July they are busy when E and F are."""
    months = JUNE[first_day:], range(JULY_1, last_day + 1)
    june, july = ([day for day in month if day % 7 in week] for month in months)
    rows = shuttle("A", "B", [*june, *july], MORNING) + shuttle("E", "F", [*june, *july], EVENING)
    rows += shuttle("C", "D", june, MORNING) + 30 * shuttle("C", "D", july, EVENING)
    trips, stations = make_trips([*rows, *newcomers]), make_stations("ABCDEFGH")
    activity = hourly_activity(trips, stations)
    clustering = Clustering(clusters=2, **settings)
    clusters, _ = monthly_clusters(trips.lazy(), stations, activity, clustering)
    cluster = dict(clusters["station_id", "cluster"].rows())
    return [other for other in "AE" if cluster[other] == cluster["C"]]


@pytest.mark.parametrize(("last_day", "company"), [(JULY_1, "A"), (JULY_30, "A"), (JULY_31, "E")])
def test_a_month_counts_once_it_is_whole(last_day, company):
    assert company_of_c(0, last_day) == [company]


def test_a_month_under_way_counts_if_little_came_before():
    assert company_of_c(20, JULY_30) == ["E"]


@pytest.mark.parametrize(("riders", "company"), [(1, "A"), (40, "E")])
def test_a_month_under_way_counts_if_the_system_has_grown_much(riders, company):
    newcomers = riders * shuttle("G", "H", range(JULY_1, JULY_30), [18])
    assert company_of_c(0, JULY_30, newcomers) == [company]


def test_all_days_count_on_request():
    assert company_of_c(0, JULY_30, days="all") == ["E"]


def test_a_month_is_whole_with_its_last_day_of_the_kind_planned_on():
    all_but_wednesday = (0, 1, 3, 4, 5, 6)
    assert company_of_c(0, JULY_30, week=all_but_wednesday) == ["E"]
    assert company_of_c(0, JULY_30 - 1, week=all_but_wednesday) == ["A"]


def test_a_season_of_one_day_is_clustered():
    assert company_of_c(JULY_1, JULY_1) == ["E"]
