"""Real trips are censored, and the files that a system would publish go through the pipeline."""

import pytest

from benchmarks.hidden import POLL_S, REPORTED, by_side, errors, mixed, wanted_trips
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline.synthetic.docks import Conduct, let_happen, polled
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = [pytest.mark.cities, needs_shared]

PITTSBURGH, BAY_AREA, BOSTON = REPORTED
MISSED = pytest.mark.xfail(
    raises=AssertionError, strict=True, reason="docs/hidden-demand.md lists the misses"
)


def hidden_demand(trips, log, stations, folder):
    trips.write_parquet(folder / "trips.parquet")
    log.rename({"at": "time"}).write_parquet(folder / "status.parquet")
    stations.select("station_id", "name", "lat", "lon", "racks").write_csv(folder / "stations.csv")
    lake = Lake.open(folder / "lake")
    lake.create()
    lake.remember(
        {
            "trips": [str(folder / "trips.parquet")],
            "status": [str(folder / "status.parquet")],
            "stations": str(folder / "stations.csv"),
            "timezone": trips.schema["started_at"].time_zone,
            "seasons": {"year": list(range(1, 13))},
        }
    )
    season = take_in(lake, lake.settings()).seasons[0]
    for step in STEPS:
        run_step(step, lake, season, lake.settings())
        if "hidden_demand" in step.tables:
            return lake.read("hidden_demand", season)
    raise AssertionError("No step makes hidden_demand.")


CASES = {
    "Pittsburgh, polled": (PITTSBURGH, Conduct(0, walk_share=0.5), POLL_S, False),
    "Bay Area, trucks, polled": (BAY_AREA, Conduct(BAY_AREA.loads_per_day, 0), POLL_S, False),
    "Bay Area": (BAY_AREA, Conduct(0, walk_share=0.5), None, False),
    "Boston, reset": (BOSTON, Conduct(0, walk_share=0, nightly_reset=True), None, False),
    "Pittsburgh, trucks, mixed": (PITTSBURGH, Conduct(PITTSBURGH.loads_per_day), None, True),
    "Boston, trucks, mixed": (BOSTON, Conduct(BOSTON.loads_per_day), None, True),
}
MISSES = {
    "Pittsburgh, trucks": (PITTSBURGH, Conduct(PITTSBURGH.loads_per_day), None, False),
    "Boston, trucks": (BOSTON, Conduct(BOSTON.loads_per_day), None, False),
}


@pytest.mark.parametrize(
    ("weeks", "conduct", "poll_s", "mix"),
    [*CASES.values(), *(pytest.param(*case, marks=MISSED) for case in MISSES.values())],
    ids=[*CASES, *MISSES],
)
def test_the_total_is_within_a_tenth_and_the_stations_within_22_percent(
    weeks, conduct, poll_s, mix, tmp_path
):
    wanted, stations = wanted_trips(SHARED / "cities", weeks)
    wanted = mixed(wanted, weeks) if mix else wanted
    happened = let_happen(wanted, stations, conduct)
    log = polled(happened.changes, poll_s) if poll_s else happened.changes
    estimated = hidden_demand(happened.trips, log, stations, tmp_path)
    total, local = errors(by_side(estimated), happened.failures)
    assert abs(total) <= 0.10
    assert local <= 0.22
