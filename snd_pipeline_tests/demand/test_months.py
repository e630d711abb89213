import pytest

from snd_pipeline.demand import hourly_activity, monthly_clusters
from snd_pipeline.settings.demand import Clustering
from snd_pipeline_tests.demand.systems import make_stations, make_trips, shuttle

JUNE, JULY_1, JULY_30, JULY_31 = range(28), 28, 57, 58
MORNING, EVENING = range(6, 10), range(17, 21)


def company_of_c(first_day, last_day, newcomers=()):
    """In June, C and D keep the hours of A and B. In July they are busy when E and F are."""
    june, july = JUNE[first_day:], range(JULY_1, last_day + 1)
    rows = shuttle("A", "B", [*june, *july], MORNING) + shuttle("E", "F", [*june, *july], EVENING)
    rows += shuttle("C", "D", june, MORNING) + 30 * shuttle("C", "D", july, EVENING)
    trips, stations = make_trips([*rows, *newcomers]), make_stations("ABCDEFGH")
    activity = hourly_activity(trips, stations)
    clusters, _ = monthly_clusters(trips.lazy(), stations, activity, Clustering(clusters=2))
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
