"""The package as a newcomer gets it: from a clone, as a wheel, and by a git URL."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv"]


def run(*command, cwd):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_demo(output, folder):
    assert "2009-summer of the synthetic city: 59 stations, 1,253 racks, 627 bikes" in output
    trips = dict(re.findall(r"^  (basic_optimal|high_optimal) +([\d,]+) ", output, re.MULTILINE))
    assert int(trips["basic_optimal"].replace(",", "")) == pytest.approx(1569, rel=0.02)
    assert int(trips["high_optimal"].replace(",", "")) == pytest.approx(3138, rel=0.02)
    assert "synthetic" in (folder / "data_lake/demo/reports/2009-summer.html").read_text()
    clusters = pl.read_parquet(folder / "data_lake/demo/cluster_assignments")["cluster"]
    assert set(clusters) == {"working", "residential", "leisure", "tourist", "mixed"}


def test_make_demo_in_a_fresh_clone(tmp_path):
    run("git", "clone", "--quiet", CHECKOUT, "clone", cwd=tmp_path)
    assert_demo(run("make", "demo", cwd=tmp_path / "clone"), tmp_path / "clone")
    assert run("git", "status", "--porcelain", cwd=tmp_path / "clone") == ""


@pytest.mark.parametrize("form", ["wheel", "git"])
def test_the_demo_runs_outside_the_checkout_without_gurobi(tmp_path, form):
    package = f"git+{CHECKOUT.as_uri()}"
    if form == "wheel":
        run(*UV, "build", "--quiet", "--wheel", "--out-dir", tmp_path, cwd=CHECKOUT)
        (package,) = tmp_path.glob("*.whl")
    run(*UV, "venv", "--quiet", "--python", sys.executable, "venv", cwd=tmp_path)
    install = ["pip", "install", "--quiet", "--compile-bytecode", "--python", "venv", package]
    run(*UV, *install, cwd=tmp_path)
    assert not list(tmp_path.glob("venv/lib/*/site-packages/gurobipy"))
    assert_demo(run(tmp_path / "venv/bin/snd", "demo", cwd=tmp_path), tmp_path)
    shutil.rmtree(tmp_path / "venv")
