"""Instance and plan files, through the command that uses them."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from snd_pipeline.commands.solve import solve
from snd_pipeline.design import read_instance
from snd_pipeline.design.solver import search
from snd_pipeline.errors import InputError
from snd_pipeline_tests.shared_data import SHARED, needs_shared

A = {"id": "007", "lat": 48.2, "lon": 16.37, "racks": 5}
B = {"id": "Töpferei", "lat": 48.21, "lon": 16.37, "racks": 5}
INSTANCE = {
    "name": "two stations",
    "stations": [A, B],
    "flows": [["007", "Töpferei", 8, 4], ["007", "Töpferei", 8, 3]],
    "bikes": 5,
    "lot_size": 20,
    "cost_per_km": 0.5,
    "handling_cost": [4] * 24,
}


@pytest.fixture
def saved(tmp_path):
    def save(encoding="utf-8", **changes):
        path = tmp_path / "instance.json"
        content = {key: value for key, value in (INSTANCE | changes).items() if value is not None}
        path.write_text(json.dumps(content, ensure_ascii=False), encoding=encoding)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_plan_file(saved, tmp_path, encoding):
    solve(saved(encoding), tmp_path / "plan.json", None, "highs", None)
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert plan["unserved"] == [["007", "Töpferei", 8, 2]]
    assert [[a, b, bikes] for a, b, _, bikes in plan["services"]] == [["Töpferei", "007", 5]]
    assert plan["fill_levels"]["007"][8:10] == [5, 0]
    assert plan["cost"] == pytest.approx(20.556, abs=1e-3)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["instance.json", "plan.json"]


def test_optional_keys(saved):
    fixed_fill = {"hour": 5, "bikes": {"007": 2.0}}
    instance = read_instance(saved(bike_buffer={"007": [0.5] * 24}, fixed_fill=fixed_fill))
    assert instance.bike_buffer[:, 0].tolist() == [1, 0]
    assert instance.fixed_fill[:, 5].tolist() == [2, -1]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bikes": None}, "bikes: Field required"),
        ({"bikes": "5"}, "bikes: Input should be a valid number"),
        ({"bikes": True}, "bikes: Input should be a valid number"),
        ({"bikes": 11}, "11 bikes do not fit in 10 racks"),
        ({"lot_size": 0}, "lot_size must be from 1"),
        ({"cost_per_km": float("nan")}, "cost_per_km: Input should be a finite number"),
        ({"handling_cost": [4] * 23}, "handling_cost: List should have at least 24"),
        ({"stations": [], "flows": []}, "there are no stations"),
        ({"stations": [A, B, A]}, "station '007' is listed twice"),
        ({"stations": [A, B | {"lat": 91}]}, r"stations\[1\].lat"),
        ({"stations": [A, B | {"racks": 2.5}]}, r"stations\[1\].racks"),
        ({"flows": [["007", "7", 8, 1]]}, "flows names station '7'"),
        ({"flows": [["007", "007", 24, 1]]}, r"flows\[0\]\[2\]"),
        ({"flows": [["007", "007", 8, -1]]}, r"flows\[0\]\[3\]"),
        ({"flows": [["007", "007", 8]]}, r"flows\[0\]\[3\]"),
        ({"bike_buffer": {"007": [6] * 24}}, "6 racks in hour 0 at station '007'"),
        ({"bike_buffer": {"007": [3] * 24, "Töpferei": [3] * 24}}, "needs 6 bikes"),
        ({"bike_buffers": {}}, "'bike_buffers' is not a key of the format, but 'bike_buffer'"),
        ({"fixed_fill": {"hour": 5, "bikes": {"007": 1, "Töpferei": 1}}}, "cannot add up"),
        ({"truck_speed_kmh": 0}, "truck_speed_kmh must be above 0"),
    ],
)
def test_a_malformed_instance(saved, tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"instance.json: .*{cause}"):
        solve(saved(**changes), tmp_path / "plan.json", 1, "highs", None)
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize("content", [b"", b'{"stations": [', b"[]", b"\x80\x81", b"[" * 10**5])
def test_a_file_that_is_no_instance(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=r"bad\.json"):
        read_instance(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("out", "seconds", "gap", "message"),
    [
        ("no/plan.json", 1, None, "cannot be written"),
        (".", 1, None, "is a folder"),
        ("instance.json", 1, None, "is the instance itself"),
        ("plan.json", 0, None, "--time-limit"),
        ("plan.json", float("nan"), None, "--time-limit"),
        ("plan.json", 1, 2, "--gap"),
    ],
)
def test_bad_usage(saved, tmp_path, out, seconds, gap, message):
    with pytest.raises(InputError, match=message):
        solve(saved(), tmp_path / out, seconds, "highs", gap)


@needs_shared
@pytest.mark.parametrize("name", ["bayarea-basic", "pittsburgh-basic-naive"])
def test_an_outside_check_accepts_the_plan(tmp_path, name):
    instance, out = SHARED / "instances" / f"{name}.json", tmp_path / "plan.json"
    solve(instance, out, 60, "auto", 0.2)
    check = [sys.executable, SHARED / "check_plan.py", instance, out]
    figures = json.loads(subprocess.run(check, capture_output=True, check=True).stdout)
    assert figures["unserved"] == (20 if name == "bayarea-basic" else 0)


@pytest.mark.parametrize(("gap", "is_hinted"), [(0.4, True), (0.01, False)])
def test_the_command_says_when_more_time_would_help(
    saved, tmp_path, caplog, monkeypatch, gap, is_hinted
):
    def out_of_time(*arguments):
        plan = search.solve(*arguments)
        return replace(plan, lower_bound=(1 - gap) * plan.cost, stop_reason="time limit")

    monkeypatch.setattr("snd_pipeline.design.solve", out_of_time)
    solve(saved(), tmp_path / "plan.json", 5, "highs", None)
    assert ("try --time-limit 20." in caplog.text) == is_hinted
