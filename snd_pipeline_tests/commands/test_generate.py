import shutil

import polars as pl
import pytest

from snd_pipeline import cli
from snd_pipeline.commands import generate as command
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.generating import require_apart
from snd_pipeline.settings import Settings
from snd_pipeline_tests.town import SUMMER, WINTER


def generate(town, out, *more):
    arguments = ["--lake", town.root / "lake", "--out", out, "--days", 6, *more]
    return cli.main(["generate", *map(str, arguments)])


def test_a_seed_gives_one_file_which_is_read_with_no_mapping(planned_town, tmp_path, capfd):
    out, contents = tmp_path / "trips.csv", []
    for seed in 2, 1, 1:
        options = "--scenario", "high", "--seed", seed, "--from", "2024-05-04"
        assert generate(planned_town, out, *options) == 0
        contents.append(out.read_bytes())
    assert contents[0] != contents[1] == contents[2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["trips-stations.csv", "trips.csv"]
    said = capfd.readouterr().out
    assert "synthetic trips" in said
    assert f"high of {SUMMER}" in said
    assert "6 working days from 2024-05-06 to 2024-05-13. Weekends have no trips" in said

    stations = ["--stations", str(tmp_path / "trips-stations.csv")]
    assert cli.main(["read", str(out), *stations, "--timezone", "Europe/Vienna"]) == 0
    read = capfd.readouterr()
    assert pl.read_csv(read.out.encode()).rows() == pl.read_csv(out).drop("synthetic").rows()
    (warning,) = (line for line in read.err.splitlines() if line.startswith("warning"))
    assert "These trips are synthetic" in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scenario", "huge"], "Choose one of basic, calibrated, high"),
        (["--season", "2030-summer"], f"Choose one of {WINTER}, {SUMMER}"),
        (["--days", 0], "Give 1 to 1,000"),
        (["--seed", -1], "negative"),
        (["--from", "6 May"], "Write it as 2024-05-06"),
        (["--from", "9999-12-31"], "no date from 1990 to 2080"),
        (["--proposed"], "snd run --proposed FILE"),
    ],
)
def test_a_mistake_is_explained(planned_town, tmp_path, capsys, options, message):
    assert generate(planned_town, tmp_path / "trips.csv", *options) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_synthetic_trips_go_neither_among_real_ones_nor_over_them(planned_town, tmp_path, capsys):
    (tmp_path / "link").symlink_to(planned_town.root / "trips")
    (tmp_path / "mine.csv").write_text("a,b\n1,2\n")
    (tmp_path / "other-stations.csv").write_text("station_id,name,lat,lon,racks,note\n1,A,0,0,5,\n")
    for out, message in {
        planned_town.root / "trips/new.csv": "would plan on these synthetic trips",
        tmp_path / "link/new.csv": "would plan on these synthetic trips",
        planned_town.root / "lake/new.csv": "inside the lake",
        tmp_path / "mine.csv": "did not write it",
        tmp_path / "other.csv": "did not write it",
        tmp_path / "absent/new.csv": "cannot be written",
        tmp_path / "new.xlsx": "written as CSV",
    }.items():
        assert generate(planned_town, out) == 2
        assert message in capsys.readouterr().err
        assert out.name == "mine.csv" or not out.exists()
    assert (tmp_path / "mine.csv").read_text() == "a,b\n1,2\n"


def test_a_generated_station_file_that_the_lake_reads_is_kept(tmp_path):
    lake = Lake.open(tmp_path / "lake")
    settings = Settings(stations=str(tmp_path / "trips-stations.csv"))
    require_apart(lake, settings, tmp_path / "other.csv")
    with pytest.raises(InputError, match="the lake reads this file"):
        require_apart(lake, settings, tmp_path / "trips.csv")


def test_tables_of_different_runs_are_refused(town, tmp_path, capsys):
    folder = town.root / "lake/hourly_activity"
    shutil.copy(folder / f"season={WINTER}/data.parquet", folder / f"season={SUMMER}")
    assert generate(town, tmp_path / "trips.csv") == 2
    assert "Use `snd run` to bring it up to date" in capsys.readouterr().err


def test_an_interruption_leaves_the_earlier_files(planned_town, tmp_path, monkeypatch):
    assert generate(planned_town, tmp_path / "trips.csv") == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    whole = command.dated_trips

    def interrupted(*arguments):
        yield next(whole(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "dated_trips", interrupted)
    assert generate(planned_town, tmp_path / "trips.csv", "--seed", 5) == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
