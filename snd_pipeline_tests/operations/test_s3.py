"""A lake on S3, against a mock server on loopback."""

import io
import subprocess
import sys

import boto3
import polars as pl
import pytest

from snd_pipeline.shifts.folder import RECORD, replace_sheets
from snd_pipeline_tests.operations.processes import HOST, free_port, running
from snd_pipeline_tests.town import SND, SUMMER

pytestmark = pytest.mark.operations


@pytest.fixture
def s3(tmp_path, monkeypatch):
    port = free_port()
    environment = {
        "AWS_ENDPOINT_URL": f"http://{HOST}:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "DAGSTER_HOME": str(tmp_path / "dagster_home"),
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with running(
        [sys.executable, "-m", "moto.server", "-H", HOST, "-p", port], tmp_path / "moto.log", port
    ):
        client = boto3.client("s3", endpoint_url=environment["AWS_ENDPOINT_URL"])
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
