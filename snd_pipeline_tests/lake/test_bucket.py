"""A lake's storage on a mock S3 server, under a policy that allows only the lake's prefix."""

import threading
from urllib.parse import parse_qs

import boto3
import pytest
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import open_storage, read_bytes, write_bytes
from snd_pipeline_tests.mock_aws import use_mock_aws

pytestmark = pytest.mark.operations

PREFIX = "teams/town/"
DENIED = Response("<Error><Code>AccessDenied</Code><Message>Denied</Message></Error>", 403)


@pytest.fixture
def forbidden(tmp_path, monkeypatch):
    """Serve the bucket `limited`, and list the requests that the policy refuses."""
    moto, refused = DomainDispatcherApplication(create_backend_app), []

    @Request.application
    def policy(request):
        key = request.path.removeprefix("/limited").lstrip("/")
        if not key and request.method == "PUT":
            return Response.from_app(moto, request.environ)
        listed = parse_qs(request.query_string.decode()).get("prefix", [""])[0]
        if not (key or listed).startswith(PREFIX):
            refused.append(request.full_path)
            return DENIED
        answer = Response.from_app(moto, request.environ)
        # Some stores will not say that a key is missing to one who may not list the whole bucket.
        return DENIED if key and answer.status_code == 404 else answer

    server = make_server("127.0.0.1", 0, policy, threaded=True)
    endpoint = use_mock_aws(monkeypatch, server.port, tmp_path)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    boto3.Session().client("s3", endpoint_url=endpoint).create_bucket(Bucket="limited")
    yield refused
    server.shutdown()


def test_a_lake_needs_no_right_beyond_its_prefix(forbidden, tmp_path):
    lake = Lake.open(f"s3://limited/{PREFIX}")
    storage = lake.storage
    assert (lake.exists(), storage.children(""), read_bytes(storage, "a")) == (False, [], None)
    lake.create(synthetic=False)
    for name in "t/season=1/data", "t/season=1/data2", "t/season=2/[x]*", "t/file":
        write_bytes(storage, tmp_path, name, name.encode())
    assert storage.children("t") == ["file", "season=1", "season=2"]
    assert read_bytes(storage, "t/season=2/[x]*") == b"t/season=2/[x]*"
    storage.fetch("t/file", tmp_path / "copy")
    assert (tmp_path / "copy").read_text() == "t/file"
    for name in "t/season=1/data", "t/season=2/[x]*", "absent":
        storage.remove(name)
    assert [storage.exists(f"t/season=1/{name}") for name in ("data", "data2")] == [False, True]
    assert storage.children("t") == ["file", "season=1"]
    assert forbidden == []

    with pytest.raises(InputError, match="s3:ListBucket"):
        open_storage("s3://limited/teams/other")
    assert forbidden
