from snd_pipeline_tests.dispatch.towns import at, dispatcher_of, dropped, rush, street, truck


def test_no_route_visits_a_station_until_it_reopens():
    closed, reopened = at(0, day=1).date(), at(0, day=3).date()
    stations = street(0, 1, closed_on=[closed, None], opened_on=[reopened, None])
    dispatcher = dispatcher_of(stations, rush(stations, 9))
    routes = (dispatcher(at(6, day), {"A": 0, "B": 20}, [truck(at(6, day))]) for day in range(4))
    assert [dropped(each["van"], "A") > 0 for each in routes] == [True, False, False, True]
