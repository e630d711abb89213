import tomllib

import pytest

from snd_pipeline import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import merge, read_config, validate


def refusal(values):
    with pytest.raises(InputError) as caught:
        validate(values, "snd.toml")
    assert caught.value.source == "snd.toml"
    return str(caught.value)


@pytest.mark.parametrize(
    ("values", "nearest"),
    [
        ({"model": {"lot_sise": 5}}, "model.lot_size"),
        ({"modle": {"lot_size": 5}}, "model"),
        ({"lot_size": 5}, "model.lot_size"),
        ({"solver": {"cost_per_km": 1}}, "model.cost_per_km"),
        ({"solver": {"time_limit": 1}}, "solver.time_limit_s"),
        ({"time_zone": "UTC"}, "timezone"),
        ({"scenarios": {"low": {"demand_facter": 0.5}}}, "scenarios.low.demand_factor"),
    ],
)
def test_a_mistyped_setting_names_the_nearest(values, nearest):
    assert refusal(values).endswith(f"The nearest is {nearest}.")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"model": {"lot_size": 0}}, "model.lot_size = 0 is not valid"),
        ({"model": {"cost_per_km": float("nan")}}, "model.cost_per_km = nan"),
        ({"clustering": {"clusters": "many"}}, "'auto'"),
        ({"timezone": "vienna"}, "Europe/Vienna"),
        ({"timezone": "America/New York"}, "America/New_York"),
        ({"selection": {"country": "Atlantis"}}, "ISO 3166"),
        ({"selection": {"subdivision": "PA"}}, "needs a country"),
        ({"seasons": {"a": [1, 3]}}, "not consecutive"),
        ({"seasons": {"a": [1, 2], "b": [2]}}, "each month at most once"),
        ({"seasons": {"../up": [1]}}, "letters, digits"),
        ({"scenarios": {"basic": False, "high": False, "calibrated": False}}, "at least one"),
    ],
)
def test_a_bad_value_is_named_with_its_cause(values, words):
    assert words in refusal(values)


def test_defaults_are_the_papers():
    settings = Settings()
    assert (settings.model.lot_size, settings.model.cost_per_km) == (20, 0.5)
    assert settings.model.handling_costs() == [7] * 8 + [4] * 10 + [7] * 6
    assert settings.model.fleet(1253) == 627
    assert settings.clustering.clusters == 5
    assert {name: s.plans for name, s in settings.scenarios.items()} == {
        "basic": ("naive", "optimal"),
        "high": ("naive", "optimal"),
        "calibrated": (),
    }


def test_scenarios_extend_the_defaults():
    given = {"high": {"safety_buffers": True}, "calibrated": False, "low": {"demand_factor": 0.5}}
    scenarios = validate({"scenarios": given}, "").scenarios
    assert {name: s.demand_factor for name, s in scenarios.items()} == {
        "basic": 1,
        "high": 2,
        "low": 0.5,
    }
    assert scenarios["high"].safety_buffers


def test_a_seasons_months_may_be_given_in_any_order():
    assert validate({"seasons": {"cold": [1, 2, 12]}}, "").seasons == {"cold": (12, 1, 2)}


def test_merging_keeps_other_keys_but_replaces_seasons():
    values = {"model": {"lot_size": 5, "bikes": 9}, "seasons": {"a": [1]}}
    merge(values, {"model": {"bikes": 3}, "seasons": {"b": [1]}})
    assert values == {"model": {"lot_size": 5, "bikes": 3}, "seasons": {"b": [1]}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_files_paths_count_from_its_folder(tmp_path, encoding):
    (path := tmp_path / "city.toml").write_text('trips = "zähler"\nstations = "s.csv"', encoding)
    assert read_config(path) == {"trips": [f"{tmp_path}/zähler"], "stations": f"{tmp_path}/s.csv"}


def test_broken_toml_is_refused_with_its_line(tmp_path):
    (path := tmp_path / "city.toml").write_text("[model]\nlot_size = = 3\n")
    with pytest.raises(InputError, match=r"city\.toml: it is not valid TOML .*line 2"):
        read_config(path)


def test_travel_times_count_from_the_config_files_folder(tmp_path):
    (path := tmp_path / "city.toml").write_text('[roads]\ndetour = 2\ntravel_times = "t.csv"')
    assert read_config(path) == {"roads": {"detour": 2, "travel_times": f"{tmp_path}/t.csv"}}


EARLY, LATE = {"name": "early", "starts": "06:00"}, {"name": "late", "starts": "14:00"}


@pytest.mark.parametrize(
    ("crews", "words"),
    [
        ([EARLY, LATE | {"capacity": 0}], "crews[2].capacity = 0 is not valid"),
        ([EARLY, LATE | {"capacity": 0}], "(in the crew 'late')"),
        ([EARLY, LATE | {"capcity": 9}], "The nearest is crews[2].capacity."),
        ([{"name": "early", "start": "06:00"}], "The nearest is crews[1].starts."),
        ([EARLY, {"name": "late"}], "crews[2].starts is missing"),
        ([EARLY | {"weekdays": ["mo"]}], "crews[1].weekdays = 'mo' is not valid"),
        ([EARLY | {"depot": [91, 0]}], "crews[1].depot"),
        ([EARLY | {"break_at": "10:00"}], "crews[1] is not valid: the break of early needs"),
        ([EARLY | {"speed_kmh": 9}], "The nearest is roads.speed_kmh."),
        ([EARLY, EARLY], "crews is not valid: two crews are named 'early'"),
        (EARLY, "double brackets"),
    ],
)
def test_a_mistake_in_a_crew_is_named_by_its_place(crews, words):
    assert words in refusal({"crews": crews})


@pytest.mark.parametrize(
    "written",
    [
        '[model]\nbikes = 9\n[[crews]]\nname = "a"\nstarts = "01:00"\nhours = 3\n[roads]',
        'crews = [{name = "a", starts = "01:00", hours = 3}]\nstations = "s"\n[model]\nbikes = 9',
        '[[crews]]\nname = "a"\nstarts = "01:00"\n[model]\nbikes = 9\n'
        '[[crews]]\nname = "b"\nstarts = "02:00"',
        "[model]\nbikes = 9",
    ],
)
def test_crews_are_remembered_and_replaced_as_a_whole(tmp_path, written):
    (tmp_path / "snd.toml").write_text(written)
    lake, config = Lake.open(tmp_path), tmp_path / "city.toml"
    late = '[[crews]]\nname = "late"\nstarts = 14:00:00\ndepot = [48.2, 16.4]\n'
    for text in (
        late + '[[crews]]\nname = "x"\nstarts = "6:00"\nhours = 2',
        late,
        "crews = []",
        late,
    ):
        config.write_text(text)
        lake.remember(read_config(config))
        wanted = validate(tomllib.loads(written) | tomllib.loads(text), "")
        assert validate(lake.written_settings().unwrap(), "") == wanted
