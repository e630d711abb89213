"""Merging polls makes them cheap, and changes nothing that the history makes of them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from snd_pipeline.feeds.polls import compact_polls, merged_away, store_poll
from snd_pipeline.ingest.status.spells import held_rows, merged_spells
from snd_pipeline.ingest.status.tables import COLLECTED
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import Folder
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.sources.status import intake
from snd_pipeline.settings.reading import StatusLog
from snd_pipeline_tests.defs.projects import small_lake
from snd_pipeline_tests.feeds.server import polls_of

MIDNIGHT = datetime(2024, 5, 6, tzinfo=UTC)
NEXT_DAY = MIDNIGHT + timedelta(days=1)


def synthetic_polls(minutes, stations=3):
    """Each station changes about once in half an hour, and reports only then."""
    random, frames = np.random.default_rng(1), []
    times = pl.Series([MIDNIGHT + timedelta(minutes=int(minute)) for minute in minutes])
    for station in range(stations):
        changes = pl.Series(random.random(len(times)) < 1 / 30)
        bikes = (changes.cum_sum() % 7).cast(pl.Int32)
        reported = pl.when(changes).then(times - timedelta(seconds=20)).forward_fill()
        frames.append(
            pl.select(
                station_id=pl.lit(str(station)),
                at=reported,
                polled_at=times,
                bikes=bikes,
                free_racks=7 - bikes,
                disabled_bikes=pl.lit(None, pl.Int32),
                is_renting=True,
                is_returning=True,
            )
        )
    return pl.concat(frames)


def spells(polls):
    rows = polls.unique().select(
        pl.exclude("at", "polled_at"),
        station=pl.col("station_id").cast(pl.Int32),
        seen=pl.col("polled_at").dt.epoch("s"),
        at=pl.col("at").dt.epoch("s"),
        is_sound=True,
        is_poll=True,
    )
    return merged_spells(held_rows(rows.sort("station", "seen"), np.array([], int), StatusLog()))


@pytest.fixture
def lake(tmp_path):
    return Lake.open(tmp_path / "lake")


def store(lake, polls, every="20m"):
    with lake.storage.workspace("test") as scratch:
        for (at,), rows in polls.group_by(pl.col("polled_at").dt.truncate(every)):
            store_poll(lake, scratch, rows, at)


def kinds(lake):
    return [name.split("-")[3] for name in lake.storage.children("status")]


def test_hours_and_days_are_merged_once_they_are_over(lake):
    store(lake, polls := synthetic_polls(range(150)))
    before = lake.storage.children("status")
    compact_polls(lake, MIDNIGHT + timedelta(minutes=150))
    assert kinds(lake) == ["hour", "hour", "poll", "poll"]
    assert polls_of(lake).sort("station_id", "polled_at").equals(polls)
    assert merged_away(before, lake.storage.children("status")) == set(before[:6])
    compact_polls(lake, NEXT_DAY)
    assert kinds(lake) == ["day"]
    assert merged_away(before, lake.storage.children("status")) == set(before)
    assert merged_away(before, []) == set()


def test_a_day_keeps_few_rows_and_the_same_spells_and_gaps(lake):
    minutes = [*range(400), *range(417, 800), *range(900, 1300), *range(1300, 1440, 9)]
    store(lake, polls := synthetic_polls(minutes), "12h")
    compact_polls(lake, NEXT_DAY)
    assert len(polls_of(lake)) < len(polls) / 5
    assert spells(polls_of(lake)).equals(spells(polls))


def test_a_run_takes_merged_polls_once_even_if_they_merge_under_it(tmp_path, monkeypatch):
    lake = small_lake(tmp_path)

    def taken():
        notes = take_in(lake, lake.settings()).notes
        assert not [note for note in notes if "Skipped" in note.message]
        batches = Catalog.load(lake).status.batches
        assert {batch.name for batch in batches} <= {COLLECTED}
        return sum(piece.rows for batch in batches for piece in batch.pieces)

    store(lake, synthetic_polls(range(60)))
    assert taken() == 180
    store(lake, synthetic_polls(range(60, 120)))
    listing = intake.status_files_at

    def overtaken(root, lake):
        found = listing(root, lake)
        compact_polls(lake, NEXT_DAY)
        return found

    with monkeypatch.context() as patch:
        patch.setattr(intake, "status_files_at", overtaken)
        assert taken() == 180
    assert taken() == len(polls_of(lake)) < 180


def test_a_kill_while_merging_loses_nothing(lake, monkeypatch):
    store(lake, polls := synthetic_polls(range(120)))
    remove, removed = Folder.remove, []

    def dying(storage, name):
        if len(removed) == 2:
            raise KeyboardInterrupt
        removed.append(remove(storage, name))

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "remove", dying)
        with pytest.raises(KeyboardInterrupt):
            compact_polls(lake, NEXT_DAY)
    compact_polls(lake, NEXT_DAY)
    assert set(kinds(lake)) == {"day"}
    assert spells(polls_of(lake)).equals(spells(polls))


def test_damaged_files_and_those_of_others_stay(lake):
    store(lake, synthetic_polls(range(40)))
    folder = lake.storage.root / "status"
    (damaged := min(folder.iterdir())).write_bytes(b"PAR1")
    (theirs := folder / "2024-05-06.parquet").write_bytes(b"theirs")
    compact_polls(lake, NEXT_DAY)
    assert (damaged.read_bytes(), theirs.read_bytes()) == (b"PAR1", b"theirs")
    assert len(list(folder.glob("*-day-*"))) == 1
