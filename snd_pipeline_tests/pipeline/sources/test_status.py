"""Status files in the lake: parsed once, kept, corrected and forgotten."""

import gzip
import json
import shutil
from datetime import UTC, datetime

import pytest

from snd_pipeline import InputError, cli
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import run_step
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.checkpoint import Checkpoint
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.sources.status.step import status_version
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.shared_data import SHARED, needs_shared
from snd_pipeline_tests.town import SUMMER, WINTER

MARCH, APRIL = (int(datetime(2009, month, 10, tzinfo=UTC).timestamp()) for month in (3, 4))


class Collector:
    """Writes status beside a town's trips, and says which seasons that touched."""

    def __init__(self, town):
        self.town, self.lake, self.folder = town, town.lake, town.root / "status"
        self.folder.mkdir()
        self.ids = [
            x.split(",")[0] for x in (town.root / "stations.csv").read_text().splitlines()[1:3]
        ]
        self.lake.remember(
            {
                "trips": [str(town.root / "trips")],
                "stations": str(town.root / "stations.csv"),
                "timezone": "Europe/Vienna",
            }
        )

    def snapshot(self, at, name=None):
        stations = [
            {"station_id": id_, "num_bikes_available": 3, "last_reported": at} for id_ in self.ids
        ]
        path = self.folder / (name or f"{at}.json")
        path.write_text(json.dumps({"last_updated": at, "data": {"stations": stations}}))
        return path

    def log(self, start, polls, bikes=3):
        rows = (f"{id_},{bikes},{start + 600 * poll}\n" for poll in polls for id_ in self.ids)
        (path := self.folder / "log.csv").write_text("station,bikes,time\n" + "".join(rows))
        return path

    def look(self, **changes):
        changes = {"status": [str(self.folder)]} | changes
        before = self._versions()
        self.intake = take_in(self.lake, self.lake.settings(changes))
        self.lake.remember(changes)
        return {season for season, version in self._versions().items() if version != before[season]}

    def _versions(self):
        return {x: status_version(self.lake, x, self.lake.settings()) for x in (WINTER, SUMMER)}

    def bikes(self):
        pieces = (x for batch in Catalog.load(self.lake).status.batches for x in batch.pieces)
        return sorted(n for piece in pieces for n in self.lake.read_file(piece.file)["bikes"])

    def forget(self, *names):
        return cli.main(["forget", "--lake", self.lake.location, *map(str, names)])


@pytest.fixture
def collector(new_town):
    return Collector(new_town)


def test_small_files_are_one_batch_and_each_is_parsed_once(collector):
    files = [collector.snapshot(start + 60 * n) for start in (MARCH, APRIL) for n in range(20)]
    assert collector.look() == {WINTER, SUMMER}
    (batch,) = Catalog.load(collector.lake).status.batches
    assert [piece.rows for piece in batch.pieces] == [40, 40]
    writes = collector.town.writes()
    files[0].touch()
    files[1].rename(collector.folder / "moved.json")
    assert (collector.look(), collector.intake.parsed) == (set(), [])
    new = collector.snapshot(APRIL + 9000)
    assert (collector.look(), collector.intake.parsed) == ({SUMMER}, [f"status/{new.name}"])
    assert not collector.town.rewritten_since(writes)


def test_deleted_files_count_until_they_are_forgotten(collector, capsys):
    first, *_ = [collector.snapshot(APRIL + 60 * n) for n in range(3)]
    collector.look()
    shutil.rmtree(collector.folder)
    collector.look()
    assert (collector.forget(), len(collector.bikes())) == (0, 6)
    assert "(3 files): 6 rows of status" in capsys.readouterr().out
    assert (collector.forget(first.name), len(collector.bikes())) == (0, 4)
    assert (collector.forget(collector.folder), collector.bikes()) == (0, [])
    assert (collector.forget(collector.folder), collector.look()) == (2, set())


def test_a_log_may_grow_be_corrected_and_roll_on(collector):
    collector.log(APRIL, range(4))
    collector.look()
    collector.log(APRIL, range(6), bikes=4)
    collector.look()
    assert collector.bikes() == [4] * 12
    assert not any(batch.has_kept for batch in Catalog.load(collector.lake).status.batches)
    collector.log(APRIL, range(4, 9), bikes=5)
    collector.look()
    assert collector.bikes() == [4] * 8 + [5] * 10
    collector.look(status_log={"shift_minutes": {"*": 600}})
    assert collector.bikes() == [4] * 8 + [5] * 10


def test_a_snapshot_that_is_overwritten_leaves_its_rows(collector):
    for minute in range(3):
        collector.snapshot(APRIL + 60 * minute, "station_status.json")
        collector.look()
    assert len(collector.bikes()) == 6


def test_a_damaged_snapshot_is_a_gap_and_a_lost_piece_is_parsed_again(collector):
    whole = gzip.compress(collector.snapshot(APRIL).read_bytes())
    (collector.folder / "cut.json.gz").write_bytes(whole[:-20])
    collector.look()
    assert any("cut.json.gz" in x.source and x.level == "warning" for x in collector.intake.notes)
    shutil.rmtree(collector.town.root / "lake/sources/status")
    assert (collector.look(), len(collector.bikes())) == (set(), 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "there is no such file"),
        ("colour,size\nred,3\n", "holds no station status"),
        ("station,bikes\nZ1,3\n", "no row of the status has a time"),
        (f"station,bikes,time\nZ1,3,{APRIL}\n", r"none of its stations \(Z1\)"),
    ],
    ids=range(4),
)
def test_a_path_that_is_not_this_citys_status_changes_nothing(collector, content, message):
    if content:
        (collector.folder / "x.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        collector.look(status=[str(collector.folder / "x.csv")])
    assert Catalog.load(collector.lake) == Catalog()


def test_status_is_taken_back_with_the_settings(collector):
    collector.look(status=[])
    checkpoint = Checkpoint.take(collector.lake)
    collector.snapshot(APRIL)
    collector.look()
    checkpoint.restore()
    assert (collector.bikes(), collector.lake.settings().status) == ([], ())


def test_the_lakes_own_polls_are_taken_in_and_status_among_the_trips_is_no_trips(collector):
    root = collector.town.root
    collector.snapshot(APRIL)
    shutil.copytree(collector.folder, root / "lake/status")
    collector.snapshot(MARCH, f"{APRIL}.json")
    inside = collector.folder.rename(root / "trips/status")
    assert collector.look(status=[str(inside)]) == {WINTER, SUMMER}
    assert not any("status" in source.name for source in Catalog.load(collector.lake).trips)


@needs_shared
@pytest.mark.cities
def test_bostons_clock_is_right_until_it_is_shifted(tmp_path):
    city, lake = SHARED / "cities/boston-2021", Lake.open(tmp_path)
    files = {"trips": "trips.csv.gz", "stations": "stations.csv", "status": "status.csv.gz"}
    lake.remember({key: str(city / name) for key, name in files.items()})

    def warnings(shift):
        lake.remember(
            {"timezone": "America/New_York", "status_log": {"shift_minutes": {"*": shift}}}
        )
        take_in(lake, settings := lake.settings())
        for step in STEPS[:2]:
            run_step(step, lake, "2020-winter", settings)
        return lake.read("status_notes", "2020-winter").filter(level="warning")["message"].to_list()

    assert warnings(0) == []
    assert lake.read("status_counts", "2020-winter")["outcome"].to_list() == ["used"]
    (warning,) = warnings(60)
    assert "1 hour ahead of the trips'" in warning
