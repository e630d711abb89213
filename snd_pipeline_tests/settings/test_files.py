import pytest

from snd_pipeline import InputError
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
