"""A lake and source files on S3, against a mock server on loopback."""

import io
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import boto3
import polars as pl
import pytest
import s3fs

from snd_pipeline import InputError, cli
from snd_pipeline.feeds.polls import compact_polls
from snd_pipeline.feeds.status import poll, status_feed
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.deliveries import take_delivery
from snd_pipeline.pipeline.sources.history import kept_files
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.shifts.folder import RECORD, replace_sheets
from snd_pipeline_tests.defs.projects import small_lake
from snd_pipeline_tests.feeds.server import Operator
from snd_pipeline_tests.mock_aws import use_mock_aws
from snd_pipeline_tests.operations.processes import HOST, free_port, running
from snd_pipeline_tests.town import SND, SUMMER, drop_lines

pytestmark = pytest.mark.operations


@pytest.fixture
def s3(tmp_path, monkeypatch):
    port = free_port()
    endpoint = use_mock_aws(monkeypatch, port, tmp_path)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "dagster_home"))
    with running(
        [sys.executable, "-m", "moto.server", "-H", HOST, "-p", port], tmp_path / "moto.log", port
    ):
        client = boto3.client("s3", endpoint_url=endpoint)
        client.create_bucket(Bucket="bikes")
        yield client


def snd_run(lake, *arguments):
    command = [*SND, "run", "--lake", lake, "--season", SUMMER, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def objects(s3):
    listed = s3.list_objects_v2(Bucket="bikes")["Contents"]
    return {entry["Key"]: (entry["ETag"], entry["LastModified"]) for entry in listed}


def test_a_lake_on_s3_holds_the_same_tables_as_one_on_a_disk(s3, planned_town):
    first = snd_run("s3://bikes/town", *planned_town.sources)
    assert first.returncode == 0, first.stderr
    assert f"s3://bikes/town/reports/{SUMMER}.html" in first.stdout
    for table in "trips", "od_flows_integer", "candidate_levels":
        stored = s3.get_object(Bucket="bikes", Key=f"town/{table}/season={SUMMER}/data.parquet")
        assert pl.read_parquet(io.BytesIO(stored["Body"].read())).equals(planned_town.table(table))
    before = objects(s3)
    assert {"town/snd.toml", "town/lake.json", f"town/reports/{SUMMER}.html"} <= before.keys()
    assert "nothing has changed" in snd_run("s3://bikes/town").stderr
    assert objects(s3) == before


def test_route_sheets_on_s3_replace_only_their_like(s3):
    folder = "s3://bikes/town/dispatch/day"
    replace_sheets(folder, {"a.html": b"1", "b.html": b"1"})
    s3.put_object(Bucket="bikes", Key="town/dispatch/day/mine.html", Body=b"1")
    assert replace_sheets(folder, {"a.html": b"2"}) == (folder, [])
    assert [key.rpartition("/")[2] for key in objects(s3)] == [RECORD, "a.html", "mine.html"]
    assert s3.get_object(Bucket="bikes", Key="town/dispatch/day/a.html")["Body"].read() == b"2"


def test_a_missing_bucket_is_bad_input(s3, planned_town):
    refused = snd_run("s3://absent/town", *planned_town.sources)
    assert refused.returncode == 2
    assert "the bucket cannot be listed" in refused.stderr


@pytest.fixture
def uploaded(s3, new_town):
    """Put a town's files in the bucket, and return a lake that has taken them in."""
    for file in [*(new_town.root / "trips").iterdir(), new_town.root / "stations.csv"]:
        s3.upload_file(str(file), "bikes", f"my trips/{file.name}")
    for stray in "my trips/", "my trips/.old/a.csv", "my trips/lake/snd.toml", "my trips 2/a.csv":
        s3.put_object(Bucket="bikes", Key=stray, Body=b"")
    sources = ["--trips", "s3://bikes/my trips", "--stations", "s3://bikes/my trips/stations.csv"]
    only_read = ["--timezone", "Europe/Vienna", "--season", "1999-summer"]
    assert cli.main(new_town.arguments(*sources, *only_read)) == 2
    return new_town.lake


def test_source_files_are_downloaded_once_and_may_change_or_go(s3, uploaded, new_town, tmp_path):
    def downloads():
        lines = (tmp_path / "moto.log").read_text().splitlines()
        return sum("GET /bikes/my" in line for line in lines)

    def rows():
        catalog = Catalog.load(uploaded)
        return {source.name: source.rows for source in catalog.trips + catalog.history}

    months = [new_town.month(month) for month in (2, 3, 4, 5)]
    assert rows() == {file.name: len(file.read_text().splitlines()) - 1 for file in months}
    assert downloads() == 5
    assert take_in(uploaded, uploaded.settings()).parsed == []
    assert downloads() == 5
    assert kept_files(Catalog.load(uploaded)) == []

    before, (february, _, april, _) = rows(), months
    drop_lines(april, 100, 200)
    s3.upload_file(str(april), "bikes", f"my trips/{april.name}")
    s3.delete_object(Bucket="bikes", Key=f"my trips/{february.name}")
    assert take_in(uploaded, uploaded.settings()).parsed == [april.name]
    assert downloads() == 6
    assert rows() == before | {april.name: before[april.name] - 100}
    assert [source.name for source in kept_files(Catalog.load(uploaded))] == [february.name]


def test_a_bucket_that_fails_is_an_error_and_its_files_are_not_gone(s3, uploaded, monkeypatch):
    before = Catalog.load(uploaded)

    def refused(words, **changes):
        with pytest.raises(InputError, match=words):
            take_in(uploaded, uploaded.settings(changes))
        assert Catalog.load(uploaded) == before

    refused("s3://bikes/typo: there is no such object or folder", trips=["s3://bikes/typo"])
    refused("s3://bikes/typo: there is no such object", stations="s3://bikes/typo")
    s3.put_object(Bucket="bikes", Key="bad.csv.gz", Body=b"\x1f\x8b\x08" + bytes(20))
    refused("^s3://bikes/bad.csv.gz", trips=["s3://bikes/bad.csv.gz"])
    for key in objects(s3):
        s3.delete_object(Bucket="bikes", Key=key)
    s3.delete_bucket(Bucket="bikes")
    refused("cannot be read .*bucket does not exist")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{HOST}:{free_port()}")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    s3fs.S3FileSystem.clear_instance_cache()
    refused("cannot be read .*Could not connect")


def test_a_public_bucket_needs_no_credentials(s3, new_town, monkeypatch):
    s3.upload_file(str(new_town.month(4)), "bikes", "a.csv", {"ACL": "public-read"})
    for name in "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY":
        monkeypatch.delenv(name)
    sources = {"trips": ["s3://bikes/a.csv"], "stations": str(new_town.root / "stations.csv")}
    settings = new_town.lake.settings(sources | {"timezone": "Europe/Vienna"})
    assert take_in(new_town.lake, settings).seasons == [SUMMER]


def test_a_lake_on_s3_takes_frames_and_urls_from_assets(s3, new_town):
    lake = Lake.open("s3://bikes/town")
    lake.remember({"stations": str(new_town.root / "stations.csv"), "timezone": "Europe/Vienna"})
    s3.upload_file(str(new_town.month(5)), "bikes", "may.csv")
    april = pl.read_csv(new_town.month(4).read_bytes())
    deliveries = {"frame": april, "url": "s3://bikes/may.csv"}
    assert take_delivery(lake, deliveries).parsed == ["stations.csv", "may.csv", "frame.parquet"]
    assert take_delivery(lake, deliveries).parsed == take_in(lake, lake.settings()).parsed == []


def test_a_feed_is_collected_and_taken_in(s3, tmp_path):
    local, lake = small_lake(tmp_path), Lake.open("s3://bikes/live")
    with Operator.serving() as operator:
        lake.create()
        lake.remember(local.written_settings().unwrap() | {"stations": operator.address})
        take_in(lake, lake.settings())
        for minutes in 2, 1:
            operator.updated = (datetime.now(UTC) - timedelta(minutes=minutes)).timestamp()
            assert poll(status_feed(lake, lake.settings()), 0).stations == 6
        compact_polls(lake, datetime.now(UTC) + timedelta(days=1))
        take_in(lake, lake.settings())
    catalog = Catalog.load(lake)
    assert catalog.stations.rows == 6
    assert sum(piece.rows for batch in catalog.status.batches for piece in batch.pieces) == 12
    assert not any("-poll-" in name for name in lake.storage.children("status"))
