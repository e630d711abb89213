import os
import re
import shutil

import pytest

from snd_pipeline import InputError
from snd_pipeline.lake.lake import FORMAT_VERSION
from snd_pipeline.pipeline.recorded import matched_rows, screened_stations
from snd_pipeline.pipeline.sources.history import forget_files
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.settings.reading import Matching
from snd_pipeline_tests.town import SUMMER, WINTER, drop_lines, redate


class Watch:
    """Takes a town's files in, and says which seasons that touched."""

    def __init__(self, town):
        self.town = town
        town.lake.remember(
            {
                "trips": [str(town.root / "trips")],
                "stations": str(town.root / "stations.csv"),
                "timezone": "Europe/Vienna",
            }
        )

    def look(self):
        before, lake = self.town.writes(), self.town.lake
        self.intake = take_in(lake, lake.settings())
        self.warnings = " ".join(
            f"{n.source}: {n.message}" for n in self.intake.notes if n.level == "warning"
        )
        return {season for _, season in self.town.rewritten_since(before)}

    def rows(self, season=SUMMER):
        return self.town.table("source_files", season).filter(kind="trips")["rows"].sum()


@pytest.fixture
def watch(new_town):
    watch = Watch(new_town)
    assert watch.look() == {WINTER, SUMMER}
    return watch


def lines(path):
    return len(path.read_text().splitlines()) - 1


def test_every_row_is_filed_under_its_season(watch, new_town):
    assert watch.intake.seasons == [WINTER, SUMMER]
    assert watch.rows() == lines(new_town.month(4)) + lines(new_town.month(5))
    assert watch.rows(WINTER) == lines(new_town.month(2)) + lines(new_town.month(3))


def test_touched_moved_and_stray_files_change_no_season(watch, new_town):
    new_town.month(3).touch()
    new_town.month(4).rename(new_town.root / "trips/april.csv")
    assert (watch.look(), watch.intake.parsed, watch.warnings) == (set(), [], "")
    (new_town.root / "trips/README.txt").write_text("Synthetic trips.\n")
    assert watch.look() == set()
    assert "README.txt" in {note.source for note in watch.intake.notes}


def test_one_new_file_is_one_file_parsed_and_may_bring_a_season(watch, new_town):
    redate(new_town.month(5), new_town.root / "trips/new.csv", days=364)
    assert (watch.look(), watch.intake.parsed) == ({"2010-summer"}, ["new.csv"])


def test_a_correction_touches_only_the_seasons_whose_rows_it_changes(watch, new_town):
    march, april = new_town.month(3), new_town.month(4)
    march.write_text(march.read_text() + april.read_text().partition("\n")[2])
    april.unlink()
    redate(new_town.month(5), new_town.root / "trips/autumn.csv", days=140)
    watch.look()
    forget_files(new_town.lake, [april.name])
    watch.look()
    before = watch.rows(WINTER)
    drop_lines(march, 100, 110)
    assert watch.look() == {WINTER}
    assert watch.rows(WINTER) == before - 10
    assert "Corrected" in watch.warnings


def test_a_correction_reaches_the_seasons_that_pool_it(watch, new_town):
    redate(new_town.month(5), new_town.root / "trips/next-year.csv", days=364)
    new_town.lake.remember({"selection": {"pool_years": 1}})
    watch.look()
    drop_lines(new_town.month(4), 100, 110)
    assert watch.look() == {SUMMER, "2010-summer"}


def test_a_changed_station_touches_every_season(watch, new_town):
    stations = new_town.root / "stations.csv"
    stations.write_text(stations.read_text().rstrip() + "0\n")
    assert watch.look() == {WINTER, SUMMER}


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: path.write_text("")])
def test_a_lost_file_keeps_its_history_until_it_is_forgotten(watch, new_town, lose):
    before, april = watch.rows(), lines(new_town.month(4))
    lose(new_town.month(4))
    assert (watch.look(), watch.rows()) == ({SUMMER}, before)
    assert watch.look() == set()
    assert f"keeps the {april:,} rows" in watch.warnings
    forget_files(new_town.lake, [str(new_town.month(4))])
    assert watch.look() == {SUMMER}
    assert watch.rows() == before - april


def test_the_lake_outlives_all_its_sources(watch, new_town):
    shutil.rmtree(new_town.root / "trips")
    (new_town.root / "stations.csv").unlink()
    before = watch.rows()
    assert (watch.look(), watch.rows()) == ({WINTER, SUMMER}, before)
    assert "stations.csv: The file is gone" in watch.warnings
    new_town.lake.remember({"timezone": "Europe/London"})
    with pytest.raises(InputError, match="read in Europe/Vienna"):
        watch.look()


def test_a_file_that_is_moved_and_corrected_at_once_counts_once(watch, new_town):
    before = watch.rows()
    drop_lines(new_town.month(4), 100, 110)
    new_town.lake.remember(
        {"trips": [str((new_town.root / "trips").rename(new_town.root / "moved"))]}
    )
    assert watch.look() == {SUMMER}
    assert watch.rows() == before - 10


@pytest.mark.parametrize("days", [28, 7, -28])
def test_a_file_overwritten_with_other_days_adds_to_history(watch, new_town, days):
    before, may = watch.rows(), new_town.month(5)
    redate(may, may, days)
    assert watch.look() == {SUMMER}
    assert watch.rows() == before + lines(may)


def test_a_path_that_never_existed_is_refused_and_changes_nothing(watch, new_town):
    before = new_town.writes()
    lake = new_town.lake
    with pytest.raises(InputError, match="typo"):
        take_in(lake, lake.settings({"trips": [str(new_town.root / "typo")]}))
    assert new_town.writes() == before


def test_a_folder_without_trips_is_refused_with_the_reason(new_town):
    for path in (new_town.root / "trips").iterdir():
        path.write_text("")
    with pytest.raises(
        InputError, match=r"no trips were found \(synthetic-trips-2009-02.csv: .*empty"
    ):
        Watch(new_town).look()


def test_only_history_can_be_forgotten(watch, new_town):
    with pytest.raises(InputError, match="keeps no such file as history"):
        forget_files(new_town.lake, [new_town.month(4).name])


def test_a_name_that_several_kept_files_share_forgets_none(watch, new_town):
    for month in 4, 5:
        (folder := new_town.root / f"trips/{month}").mkdir()
        new_town.month(month).rename(folder / "trips.csv")
    watch.look()
    for month in 4, 5:
        shutil.rmtree(new_town.root / f"trips/{month}")
    with pytest.raises(InputError, match=r"Name one of: '4/trips.csv', '5/trips.csv'"):
        forget_files(new_town.lake, ["trips.csv"])
    assert list(forget_files(new_town.lake, ["5/trips.csv"])) == ["5/trips.csv"]


def test_a_stray_date_does_not_make_other_days_a_correction(watch, new_town):
    before, may = watch.rows(), new_town.month(5)
    redate(may, may, 28)
    may.write_text(may.read_text() + new_town.month(4).read_text().splitlines()[1] + "\n")
    watch.look()
    assert watch.rows() == before + lines(may)


def test_a_rolling_export_keeps_each_row_once(watch, new_town):
    before, april = watch.rows(), new_town.month(4)
    header, *rows = april.read_text().splitlines(keepends=True)
    size = len(rows) - 900
    april.write_text("".join([header, *rows[:size]]))
    watch.look()
    for start in 300, 600, 900:
        april.write_text("".join([header, *rows[start : start + size]]))
        watch.look()
        assert watch.rows() == before - 900 + start
    assert watch.look() == set()
    assert "keeps the 900 rows" in watch.warnings


def test_a_file_that_is_cut_short_loses_nothing(watch, new_town):
    before, april = watch.rows(), new_town.month(4)
    whole = april.read_text()
    drop_lines(april, 20, 10**6)
    watch.look()
    assert watch.rows() == before
    april.write_text(whole)
    watch.look()
    assert watch.rows() == before
    assert "No longer" not in watch.warnings


def test_an_unlisted_file_is_kept_if_only_pooling_uses_it(town):
    watch = Watch(town)
    redate(town.month(4), earlier := town.root / "earlier.csv", days=-357)
    trips = [str(town.root / "trips")]
    town.lake.remember({"trips": [*trips, str(earlier)], "selection": {"pool_years": 1}})
    watch.look()
    town.lake.remember({"trips": trips})
    assert watch.look() == {"2008-summer"}
    assert "earlier.csv: No longer in the trip paths" in watch.warnings


def test_a_corrected_time_zone_reaches_stamps_that_carry_an_offset(watch, new_town):
    for path in (new_town.root / "trips").iterdir():
        path.write_text(re.sub(r"(\d\d:\d\d:\d\d)", r"\1Z", path.read_text()))
    watch.look()
    new_town.lake.remember({"timezone": "Europe/Berlin"})
    assert watch.look() == {WINTER, SUMMER}
    for piece in new_town.table("source_files").filter(kind="trips")["piece"]:
        assert new_town.lake.read_file(piece)["started_at"].dtype.time_zone == "Europe/Berlin"


def test_a_lost_piece_is_parsed_again_and_a_damaged_catalog_is_named(watch, new_town):
    piece = new_town.root / "lake" / new_town.table("source_files")["piece"][-1]
    piece.unlink()
    watch.look()
    assert (piece.is_file(), watch.intake.parsed) == (True, [new_town.month(5).name])
    (new_town.root / "lake/sources/catalog.json").write_text("{")
    with pytest.raises(InputError, match=r"catalog.json: it is damaged"):
        watch.look()


def test_file_names_that_are_not_utf_8_are_read(watch, new_town):
    folder = new_town.root / "trips"
    (folder / os.fsdecode(b"lisez-m\xf6i.pdf")).write_bytes(b"%PDF-1.4")
    redate(new_town.month(5), new_town.root / "new.csv", days=364)
    (new_town.root / "new.csv").rename(folder / os.fsdecode(b"a\xf1o.csv"))
    assert watch.look() == {"2010-summer"}
    assert new_town.table("source_files", "2010-summer")["source"][-1] == r"a\xf1o.csv"
    assert (watch.look(), watch.intake.parsed) == (set(), [])


def test_archived_rows_have_the_columns_of_this_format_version(watch, new_town):
    """Other columns need a migration, since the files behind old rows may be gone."""
    rows = new_town.lake.read_file(new_town.table("source_files")["piece"][-1])
    assert FORMAT_VERSION == 1
    assert " ".join(rows.columns) == (
        "line started_at ended_at origin_id origin_name destination_id destination_name "
        "origin_lat origin_lon destination_lat destination_lon identity longest_s fault bike_id"
    )


def test_rows_archived_without_bike_ids_still_count(watch, new_town):
    lake, before = new_town.lake, watch.rows()
    files = new_town.table("source_files")
    for piece in files.filter(kind="trips")["piece"]:
        lake.read_file(piece).drop("bike_id").write_parquet(new_town.root / "lake" / piece)
    listed = screened_stations(files, lake, Matching()).stations
    rows = matched_rows(files.filter(kind="trips"), listed, lake, Matching()).rows
    assert rows["bike_id"].null_count() == rows.height == before
    drop_lines(new_town.month(4), 20, 10**6)
    watch.look()
    assert watch.rows() == before
