"""Keys, repairs, the match rate, and overlapping files."""

import random
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.stations import keys, screening
from snd_pipeline_tests.ingest.samples import HEADER, STATIONS, match, said

TIMES = "2024-05-13 08:00,2024-05-13 08:10"
FEED = """station_id,short_name,name,lat,lon,capacity
1,5379.10,Mill Lane,48.20,16.30,10
2,7130,Old Market,48.21,16.33,12
3,001112,St. Mary’s & River Gate,48.22,16.36,14
4,60.1,Upper Park,48.23,16.39,14
5,60.10,Lower Park,48.24,16.42,14
"""


def trips(*rows, columns="start_station_id,end_station_id"):
    return "\n".join([f"start,end,{columns}", *(f"{TIMES},{row}" for row in rows), ""])


def routes(matched):
    return matched.rows.select("origin", "destination", "reason").rows()


def test_each_file_joins_on_its_own_key(tmp_path):
    by_name = trips("st marys and river gate,MILL  LANE", columns="from,to")
    matched = match(tmp_path, trips("1,2"), trips("7130,001112"), by_name, stations=FEED)

    assert matched.rows.columns[:4] == ["source", "line", "started_at", "ended_at"]
    assert routes(matched) == [("1", "2", None), ("2", "3", None), ("3", "1", None)]
    assert all(
        f"2 by {key}" in said(matched, "info") for key in ("station_id", "short_name", "name")
    )


def test_an_id_is_repaired_only_if_one_station_fits(tmp_path):
    matched = match(tmp_path, trips("5379.1,7130.0", "1112,60.1", "60.10,60.100"), stations=FEED)
    assert routes(matched) == [("1", "2", None), ("3", "4", None), ("5", "60.100", keys.UNKNOWN)]
    assert "3 by short_name, repaired" in said(matched)


def test_names_choose_between_keys_that_both_fit(tmp_path):
    stations = "id,code,name,lat,lon,docks\n1,2,A,48.2,16.3,9\n2,1,B,48.3,16.4,9\n"
    text = trips("1,B,2,A", columns="from_id,from_name,to_id,to_name")
    assert routes(match(tmp_path, text, stations=stations)) == [("2", "1", None)]


def test_ids_of_another_era_yield_to_names(tmp_path):
    rows = ("2,Mill Lane,3,Old Market", "3,Old Market,1,River Gate")
    matched = match(tmp_path, trips(*rows, columns="from_id,from_name,to_id,to_name"))
    assert routes(matched) == [("1", "2", None), ("2", "3", None)]


@pytest.mark.parametrize(
    "row", ["0001 Mill Ln,0002 Market", "1BAEcobici,2BAEcobici", "Mill Ln (1),Market (2)"]
)
def test_an_id_fused_with_text_is_taken_out(tmp_path, row):
    assert routes(match(tmp_path, trips(row, columns="from,to"))) == [("1", "2", None)]


def test_a_street_number_is_no_id(tmp_path):
    rows = ("1 Ave & 16 St,Mill Lane", "Old Market,River Gate")
    assert routes(match(tmp_path, trips(*rows, columns="from,to")))[0][0] == "1 Ave & 16 St"


def test_an_id_that_was_reused_far_away_is_not_matched(tmp_path):
    columns = "from_id,from_name,from_lat,from_lon,to_id"
    rows = ("1,Gasworks,48.10,16.30,3", "2,Old Market,48.25,16.33,3", "3,Renamed,48.2201,16.36,3")
    matched = match(tmp_path, trips(*rows, columns=columns))

    assert routes(matched) == [("1", "3", keys.REUSED), ("2", "3", None), ("3", "3", None)]
    assert "leave out the trips at Gasworks (1)" in said(matched)
    assert "put Old Market (2) over 1 km" in said(matched)


def test_another_citys_stations_do_not_match_by_chance(tmp_path):
    rows = [f"{n},52.5{n},13.40,{n},52.5{n},13.40" for n in (1, 2, 3)] * 20
    with pytest.raises(InputError, match="match rate"):
        match(tmp_path, trips(*rows, columns="from_id,from_lat,from_lon,to_id,to_lat,to_lon"))


def test_ids_that_fit_under_other_names_stop_the_run_unless_allowed(tmp_path):
    stations = "id,name,lat,lon,docks\n" + "".join(
        f"{n},Oak{n} St,48.2,16.3,9\n" for n in range(60)
    )
    rows = (f"{n},Elm{n} St,{n},Elm{n} St" for n in range(60))
    text = trips(*rows, columns="from_id,from_name,to_id,to_name")
    with pytest.raises(InputError, match=r"quite other names.*min_match_rate"):
        match(tmp_path, text, stations=stations)

    assert routes(match(tmp_path, text, stations=stations, min_match_rate=0))[1] == ("1", "1", None)
    assert said(match(tmp_path, text.replace("Elm", "Near Oak"), stations=stations)) == ""


def test_every_unusable_row_has_its_reason(tmp_path):
    rows = ("1,,,Lamp post", "1,,9,Gone", "1,,8,Workshop", "4,,1,", "1,,,Old Market", "1")
    text = trips(*rows, columns="from_id,from_name,to_id,to_name")
    assert routes(match(tmp_path, text, stations=STATIONS + "4,New,48.2,16.3,\n")) == [
        ("1", None, keys.NO_STATION),
        ("1", "9", keys.UNKNOWN),
        ("1", "8", screening.NOT_PUBLIC),
        ("4", "1", screening.NO_RACKS),
        ("1", "2", None),
        ("1", None, "wrong field count"),
    ]


def test_stations_that_the_file_lacks_are_named_once_for_all_files(tmp_path):
    columns = "from_id,from_name,to_id,to_name"
    sound = ["1,Mill Lane,2,Old Market"] * 30
    files = [
        trips(*sound, odd, columns=columns).replace("05-13", day)
        for day, odd in (("05-13", "9,Gasworks,9,Gasworks"), ("06-13", "8,Depot Virtual,7,Pier"))
    ]
    matched = match(tmp_path, *files)

    (warning,) = (note.message for note in matched.notes if note.level == "warning")
    assert "lacks 2 stations with 2.4% of the rentals and returns" in warning
    assert "Gasworks (9), Pier (7)." in warning
    assert "leave out the trips at Depot Virtual (8)" in said(matched, "info")


def test_a_rarely_used_station_that_the_file_lacks_is_no_warning(tmp_path):
    matched = match(tmp_path, trips(*["1,2"] * 60, "1,9"))
    assert said(matched) == ""
    assert "lacks 1 station" in said(matched, "info")


def test_keys_that_fit_equally_are_reported_and_a_setting_chooses(tmp_path):
    stations = "id,code,name,lat,lon,docks\n1,2,A,48.2,16.3,9\n2,1,B,48.3,16.4,9\n"
    assert "matching.key_column" in said(match(tmp_path, trips("1,2"), stations=stations))

    told = match(tmp_path, trips("1,2"), stations=stations, key_column="code")
    assert (routes(told), said(told)) == ([("2", "1", None)], "")
    with pytest.raises(InputError, match="Choose from station_id, code"):
        match(tmp_path, trips("1,2"), stations=stations, key_column="terminal")


def test_aliases(tmp_path):
    assert routes(match(tmp_path, trips("90,1"), aliases={"90": "3", "1": "2"})) == [
        ("3", "2", None)
    ]
    with pytest.raises(InputError, match="has no id 77"):
        match(tmp_path, trips("90,1"), aliases={"90": "77"})


PLACED = """id,name,lat,lon,capacity
1,Mill Lane,48.20134,16.30127,10
2,Old Market,48.21052,16.33071,12
3,River Gate,48.22,16.36,14
"""
THERE = ["48.20135,16.30128"] * 4


def visits(label, places, day):
    header = "start,end,from_id,from_name,from_lat,from_lon,to_id\n"
    rows = (
        f"2024-05-{day + n} 08:00,2024-05-{day + n} 08:10,{label},{place},2\n"
        for n, place in enumerate(places)
    )
    return header + "".join(rows)


def origins(matched):
    return set(matched.rows.select("origin", "reason").rows())


@pytest.mark.parametrize(
    "places", [THERE, THERE + ["48.2,16.3"] * 6, [*THERE, "48.2016,16.3011"], ["48.20134,16.30127"]]
)
def test_a_renamed_station_is_found_by_its_place(tmp_path, places):
    files = visits("A7,Gasworks", places, 13), visits("1,Mill Lane", THERE, 25)
    matched = match(tmp_path, *files, stations=PLACED)
    assert origins(matched) == {("1", None)}
    assert "Gasworks (A7) as Mill Lane (1)" in said(matched)


@pytest.mark.parametrize(
    ("places", "more"),
    [
        (["48.22,16.36"] * 4, ""),
        (["48.20152,16.30127"] * 4, ""),
        ([f"{48.20134 + n / 5000:.5f},16.30127" for n in range(-2, 3)], ""),
        (["48.20139,16.30127"], ""),
        (THERE, "4,Mill Lane North,48.20160,16.30127,9\n"),
    ],
    ids=["rounded", "across the street", "scattered", "one fix nearby", "two stations"],
)
def test_a_doubtful_place_matches_nothing(tmp_path, places, more):
    matched = match(tmp_path, visits("A7,Gasworks", places, 13), stations=PLACED + more)
    assert origins(matched) == {("A7", keys.UNKNOWN)}


def fixes(count, degrees):
    """GPS fixes around Mill Lane."""
    rng = random.Random(0)
    return [f"{rng.gauss(48.20134, degrees)},{rng.gauss(16.30127, degrees)}" for _ in range(count)]


@pytest.mark.parametrize(
    ("places", "more"),
    [
        (fixes(400, 2e-4), ""),
        (["48.20134,16.30127"] * 5 + [f"48.20{n}1,16.3016" for n in range(20, 40)], ""),
        (["48.20134,16.30127"] * 4, "4,Public Rack - Mill Lane,48.20160,16.30127,2\n"),
        (["48.20134,16.30127"] * 4, "4,Mill Lane (old),48.20134,16.30127,0\n"),
    ],
    ids=["many fixes", "few docked", "a rack nearby", "a dead listing"],
)
def test_a_sure_place_is_found_among_scatter_and_neighbours(tmp_path, places, more):
    columns = "from_id,from_name,from_lat,from_lon,to_id"
    text = trips(*(f"A7,Gasworks,{place},2" for place in places), columns=columns)
    assert origins(match(tmp_path, text, stations=PLACED + more)) == {("1", None)}


@pytest.mark.parametrize(
    ("label", "day"), [("A7,Mill Lane", 14), ("B8,GASWORKS*", 14), ("B8,Mill Lane", 17)]
)
def test_a_shared_id_or_name_or_a_days_handover_is_one_station(tmp_path, label, day):
    files = visits("A7,Gasworks", THERE, 14), visits(label, THERE, day)
    assert origins(match(tmp_path, *files, stations=PLACED)) == {("1", None)}


@pytest.mark.parametrize(
    ("ridden", "listed", "place", "expected"),
    [
        ("Mill Lane (Temp)", "Mill Lane", "48.2031,16.3011", ("1", None)),
        ("Mill Lane", "Mill Lane - temporary", "48.2,16.3", ("1", None)),
        ("Mill Lane (Temp)", "Mill Lane", "48.2531,16.3011", ("A7", keys.UNKNOWN)),
    ],
)
def test_a_temporary_station_is_its_namesake_nearby(tmp_path, ridden, listed, place, expected):
    text, stations = visits(f"A7,{ridden}", [place] * 4, 13), PLACED.replace("Mill Lane", listed)
    assert origins(match(tmp_path, text, stations=stations)) == {expected}


@pytest.mark.parametrize("other", ["1,Mill Lane", "B8,Fair"])
@pytest.mark.parametrize("days", [[15], [12, 25]], ids=["at once", "in a gap"])
def test_labels_in_use_at_the_same_time_are_two_stations(tmp_path, other, days):
    files = [visits("A7,Gasworks", THERE, 14), *(visits(other, THERE[:1] * 3, d) for d in days)]
    assert ("A7", keys.UNKNOWN) in origins(match(tmp_path, *files, stations=PLACED))


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ({"aliases": {"Gasworks": "3"}}, ("3", None)),
        ({"drop_stations": ("A7",)}, ("A7", screening.DROPPED)),
        ({"by_place": False}, ("A7", keys.UNKNOWN)),
    ],
)
def test_a_match_by_place_can_be_overridden(tmp_path, setting, expected):
    text = visits("A7,Gasworks", THERE, 13)
    assert origins(match(tmp_path, text, stations=PLACED, **setting)) == {expected}


@pytest.mark.parametrize(
    ("station", "remedy"),
    [
        ("9,New,48.2,16.3,0", {"racks": {"9": 8}}),
        ("9,New,48.2,16.3,", {"default_racks": 8}),
        ("9,Lab - NYC,48.2,16.3,9", {"keep_stations": ("9",)}),
        ("8,Near,48.2,16.3,9\n9,Far,-48.2,16.3,9", {"keep_stations": ("Far",)}),
    ],
)
def test_a_station_that_is_left_out_is_a_warning_only_if_used(tmp_path, station, remedy):
    stations = STATIONS + station
    assert said(match(tmp_path, trips("1,2"), stations=stations)) == ""
    assert f"matching.{next(iter(remedy))}" in said(
        match(tmp_path, trips("1,9"), stations=stations)
    )
    cured = match(tmp_path, trips("1,9"), stations=stations, **remedy)
    assert (routes(cured), said(cured)) == ([("1", "9", None)], "")


def test_a_low_match_rate_stops_with_advice_but_stray_rows_do_not(tmp_path):
    assert len(match(tmp_path, trips(*["8,9"] * 5)).rows) == 5
    text = trips(*["1,9"] * 60)
    with pytest.raises(InputError, match=r"only 50%.*\(9\).*matching\.aliases"):
        match(tmp_path, text)
    assert len(match(tmp_path, text, min_match_rate=0.5).rows) == 60


@pytest.mark.parametrize(
    ("station", "setting"),
    [("9,New,48.2,16.3,", "default_racks"), ("9,Depot,48.2,16.3,9", "keep_stations")],
)
def test_no_plan_for_a_sliver_of_the_city(tmp_path, station, setting):
    with pytest.raises(InputError, match=setting):
        match(tmp_path, trips(*["9,9"] * 50, *["1,2"] * 10), stations=STATIONS + station)


def test_dockless_ends_do_not_lower_the_match_rate(tmp_path):
    assert "Match rate 100.0%" in said(match(tmp_path, trips("1,2", *["1,"] * 99)), "info")


def test_no_files_give_no_rows(tmp_path):
    assert match(tmp_path).rows.shape == (0, 9)


def rides(count, days=60):
    """Every fifth ride is that of two riders."""
    rng, found = random.Random(0), []
    for index in range(count):
        start = datetime(2024, 5, 1) + timedelta(seconds=rng.randrange(days * 86_400))
        ride = (start, start + timedelta(seconds=rng.randrange(120, 1_800)), *rng.sample("123", 2))
        found += [ride] * (1 + (index % 5 == 0))
    return [(*ride, number) for number, ride in enumerate(sorted(found))]


def written(rows, pattern="%F %T", shift_s=0, id_column=None):
    shift = timedelta(seconds=shift_s)
    lines = [
        f"{start + shift:{pattern}},{end + shift:{pattern}},{origin},{destination},"
        + (f"{id_column[0]}{number}" if id_column else "")
        for start, end, origin, destination, number in rows
    ]
    return "\n".join([f"{HEADER},{id_column or 'remark'}", *lines, ""])


styles = st.fixed_dictionaries(
    {
        "pattern": st.sampled_from(["%F %T", "%d %b %Y %H:%M"]),
        "id_column": st.sampled_from([None, "trip_id", "bike_id"]),
    }
)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 7), st.integers(1, 8), styles), min_size=2, max_size=4))
def test_overlapping_files_count_each_ride_once(tmp_path_factory, cuts):
    every = rides(200)
    parts = [(every[30 * first : 30 * (first + size)], style) for first, size, style in cuts]
    files = [written(rows, **style) for rows, style in parts]

    matched = match(tmp_path_factory.mktemp("overlap"), *files)
    assert len(matched.rows) == len({ride for rows, _ in parts for ride in rows})


def test_a_rounded_copy_yields_to_the_exact_one(tmp_path):
    every = rides(100)
    matched = match(tmp_path, written(every, "%F %H:%M", shift_s=30), written(every))
    assert matched.duplicates == {str(tmp_path / "0.csv"): len(every)}


@pytest.mark.parametrize(("pattern", "id_column"), [("%F %T", "trip_id"), ("%F %H:%M", None)])
def test_parts_of_one_month_are_no_copies_though_riders_coincide(tmp_path, pattern, id_column):
    every = rides(300, days=2)
    halves = (written(every[part::2], pattern, id_column=id_column) for part in (0, 1))
    assert match(tmp_path, *halves).duplicates == {}


def test_a_trip_over_midnight_in_both_months_counts_once(tmp_path):
    every = rides(100)
    assert len(match(tmp_path, written(every[:51]), written(every[50:])).rows) == len(every)


def test_rows_repeated_within_a_file_are_kept_and_reported(tmp_path):
    matched = match(tmp_path, written(rides(5) * 2, id_column="trip_id"))
    assert len(matched.rows) == 12
    assert "repeat 6 of its 12 rows" in said(matched)


def test_a_file_without_ids_that_holds_every_row_twice_is_reported(tmp_path):
    assert said(match(tmp_path, written(rides(50)))) == ""
    assert "repeat 70 of its 120 rows" in said(match(tmp_path, written(rides(50) * 2)))
