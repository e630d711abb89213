"""Dagster's UI in Chromium, with a real daemon behind it."""

import os
import sys
from itertools import pairwise
from pathlib import Path

import dagster as dg
import pytest
from playwright.sync_api import expect

from snd_pipeline.defs.instance import open_instance
from snd_pipeline_tests.browser import browser, visit  # noqa: F401
from snd_pipeline_tests.operations.processes import HOST, Ui, free_port, running, snd_ui, wait_for
from snd_pipeline_tests.town import SUMMER, WINTER, redate

pytestmark = pytest.mark.browser

CHECKOUT = Path(__file__).parents[2]
PATIENCE = {"timeout": 120_000}


def test_lineage_checks_and_charts_and_then_a_backfill(town, visit):  # noqa: F811
    redate(town.month(5), short := town.root / "trips/short.csv", days=364)
    short.write_text("".join(short.read_text().splitlines(keepends=True)[:100]))
    assert town.run("--season", SUMMER) == 0
    town.lake.remember({"model": {"lot_size": 3}})

    with snd_ui(town) as ui, open_instance(town.lake) as instance:
        page = visit(f"{ui.url}/assets/weekly_pattern?view=lineage").page
        expect(page.get_by_text("2 / 2 Passed")).to_be_visible(**PATIENCE)

        page.goto(f"{ui.url}/assets/cluster_profiles")
        page.get_by_text("[Show Markdown]").first.click(**PATIENCE)
        expect(chart := page.get_by_alt_text("Chart", exact=True)).to_be_visible()
        assert chart.evaluate("image => image.naturalWidth") > 300

        page.goto(f"{ui.url}/locations/snd_pipeline/jobs/plan_season")
        page.get_by_role("button", name="Materialize all").click(**PATIENCE)
        page.get_by_role("dialog").get_by_role("button", name="All", exact=True).click(**PATIENCE)
        page.get_by_role("button", name="Launch backfill").click(**PATIENCE)

        def ended():
            return [each for each in instance.get_backfills() if each.status.value != "REQUESTED"]

        (backfill,) = wait_for(ended, "the backfill to end", seconds=900, pause=2)
        runs = instance.get_runs(dg.RunsFilter.for_backfill(backfill.backfill_id))
        assert backfill.status.value == "COMPLETED_SUCCESS", backfill.error
        assert sorted(run.tags["dagster/partition"] for run in runs) == [
            WINTER,
            SUMMER,
            "2010-summer",
        ]
        records = sorted(
            instance.get_run_records(dg.RunsFilter.for_backfill(backfill.backfill_id)),
            key=lambda r: r.start_time,
        )
        assert all(one.end_time <= next_one.start_time for one, next_one in pairwise(records))
    for season in WINTER, SUMMER:
        assert town.table("relocation_services", season)["bikes"].max() == 3


def test_dagster_dev_opens_the_workspace_and_finds_the_seasons(town):
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "-w",
        "workspace.yaml",
        "-h",
        HOST,
        "-p",
        port,
    ]
    environment = os.environ | {"SND_LAKE": town.lake.location, "DAGSTER_HOME": str(town.root)}
    (town.root / "dagster.yaml").write_text((CHECKOUT / "dagster.yaml").read_text())
    with running(command, town.root / "dev.log", port, cwd=CHECKOUT, env=environment):

        def seasons():
            query = '{ assetNodes(assetKeys: [{path: ["trips"]}]) { partitionKeys } }'
            return [
                key for node in Ui(port).ask(query)["assetNodes"] for key in node["partitionKeys"]
            ]

        assert wait_for(seasons, "the seasons", pause=2) == [WINTER, SUMMER]
