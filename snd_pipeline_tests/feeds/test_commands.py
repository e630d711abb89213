"""The commands, with addresses for files."""

import time
from pathlib import Path

import pytest

from snd_pipeline import InputError, cli
from snd_pipeline.commands.options import with_other_status
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline_tests.defs.projects import small_lake
from snd_pipeline_tests.feeds.server import INFORMATION, STATUS, answer, polls_of


def snd(*arguments):
    return cli.main(list(map(str, arguments)))


def test_read_shows_both_files_of_a_feed(operator, capfd):
    operator.updated = 1_700_000_000
    assert snd("read", "--stations", operator.address) == 0
    assert capfd.readouterr().out.splitlines()[1] == "1,Lane 1,48.21,16.37,10"
    assert snd("read", "--status", operator.root + STATUS, "--timezone", "Europe/Vienna") == 0
    out, err = capfd.readouterr()
    assert out.splitlines()[1] == "1,2023-11-14T23:13:20+01:00,3,7"
    assert "snd-feed-" not in err
    operator.answers[STATUS] = answer(code=404)
    assert snd("read", "--status", operator.address) == 2
    assert f"{operator.address}: for station_status, it answers 404" in capfd.readouterr().err


@pytest.mark.parametrize(
    "spelling",
    [
        "http://me:s3cret@{}/a",
        "http://me:s3/cret@{}/a",
        "HTTP://{}/a?k=s3cret",
        "http://{}/a#s3cret",
    ],
)
@pytest.mark.parametrize(
    "flags",
    ["run --stations", "run --status", "run --trips", "collect --status", "dispatch --status"],
)
def test_a_credential_in_an_address_is_refused_unseen(lake, operator, capfd, spelling, flags):
    address = spelling.format(operator.root.removeprefix("http://"))
    assert snd(*flags.split(), address, "--lake", lake.location) == 2
    assert snd("read", "--stations", address) == snd("ui", address) == 2
    said = "".join(capfd.readouterr())
    assert said.count("in the environment") == 2
    assert "cret" not in said + Path(lake.where("snd.toml")).read_text()
    assert not operator.requests


def test_nor_is_one_in_the_settings_repeated(lake):
    Path(lake.where("snd.toml")).write_text('statuss = "http://127.0.0.1/a?key=s3cret"')
    with pytest.raises(InputError, match=r"snd\.toml: .*SND_FEED_QUERY") as caught:
        lake.settings()
    assert "s3cret" not in f"{caught.value} {caught.value.__cause__} {caught.value.__context__}"


def test_an_address_and_files_of_status_do_not_replace_each_other(lake, operator):
    assert with_other_status(lake, {"status": ["/a"]}) == {"status": ["/a", operator.address]}
    lake.remember({"status": ["logs", operator.address]})
    other = operator.root + STATUS
    assert with_other_status(lake, {"status": [other]}) == {"status": [other, "logs"]}
    with pytest.raises(InputError, match="one address"):
        lake.settings({"status": [other, operator.address]})


def test_collect_starts_a_lake_and_remembers_only_a_feed_that_answers(tmp_path, operator, capfd):
    lake, once = Lake.open(tmp_path / "new"), ["collect", "--once", "--lake", tmp_path / "new"]
    assert snd(*once) == snd(*once, "--status", operator.root + "/absent.json") == 2
    assert not lake.has_system()
    operator.ttl = 600
    assert snd(*once, "--status", operator.address) == snd(*once) == 0
    assert "The last poll still holds" in capfd.readouterr().out
    assert (lake.settings().status, len(polls_of(lake))) == ((operator.address,), 6)


def test_collect_once_fails_for_cron_to_see(lake, operator, capfd):
    operator.answers[STATUS] = answer(code=503)
    assert snd("collect", "--once", "--lake", lake.location) == 1
    assert "503 Service Unavailable" in capfd.readouterr().err


def test_collect_goes_on_through_faults_until_it_is_stopped(
    lake, operator, skip_ahead, monkeypatch, capfd
):
    settings = Path(lake.where("snd.toml"))
    sound = settings.read_text()
    mishaps = [
        lambda: operator.answers.update({STATUS: answer(b"<html>")}),
        lambda: settings.write_text("status = "),
        lambda: (settings.write_text(sound), operator.answers.clear(), operator.bikes.pop("1")),
    ]

    def sleep(seconds):
        if not mishaps:
            raise KeyboardInterrupt
        mishaps.pop(0)()
        skip_ahead(61)

    monkeypatch.setattr(time, "sleep", sleep)
    assert snd("collect", "--lake", lake.location) == 0
    assert len(polls_of(lake)) == 11
    warnings = capfd.readouterr().err
    assert "a web page" in warnings
    assert "not valid TOML" in warnings


def test_a_feed_changes_a_seasons_sources_only_with_its_stations(tmp_path, operator, skip_ahead):
    lake = small_lake(tmp_path)
    take_in(lake, lake.settings())
    operator.list_stations(lake.read_file(Catalog.load(lake).stations.pieces[0].file))
    lake.remember({"stations": operator.address})

    def night():
        skip_ahead(86400)
        intake = take_in(lake, lake.settings())
        warnings = [note.message for note in intake.notes if note.source == operator.address]
        return lake.stamp("source_files", intake.seasons[0]).write_id, warnings

    first, _ = night()
    assert night() == (first, [])
    operator.answers[INFORMATION] = answer(code=500)
    write, (warning,) = night()
    assert (write, "last good station file is used" in warning) == (first, True)
    operator.answers.clear()
    operator.stations[0]["capacity"] += 1
    assert night()[0] != first
    assert operator.asked(INFORMATION) == 4


def test_dispatch_alone_uses_the_feed_and_then_its_last_good_status(town, operator, capfd):
    operator.list_stations(town.table("stations"))
    dispatch = ["dispatch", "--lake", town.lake.location]
    assert snd(*dispatch) == 2
    assert snd(*dispatch, "--status", operator.address) == 0
    assert not town.lake.storage.children("status")
    operator.answers[STATUS] = answer(code=503)
    assert snd(*dispatch, "--status", operator.address) == 2
    town.lake.remember({"status": operator.address})
    capfd.readouterr()
    assert snd(*dispatch) == 0
    assert "warning: The feed fails, so its last good status is used" in capfd.readouterr().out
