from dataclasses import replace

import polars as pl

from benchmarks.made_up_season import HOSTILE_NAMES, made_up_season, words
from snd_pipeline.hidden.tables import HIDDEN_DEMAND
from snd_pipeline.report.hidden import hidden_facts
from snd_pipeline.settings import Replay

SEASON = made_up_season(names=HOSTILE_NAMES)


def test_without_status_there_is_no_section():
    assert hidden_facts(replace(SEASON, hidden_demand=HIDDEN_DEMAND.empty())) is None


def test_the_section_gives_daily_means_and_says_what_uses_them():
    rows = pl.DataFrame({"station_id": SEASON.stations["station_id"][0], "hour": [7, 8]})
    rows = rows.with_columns(
        rentals_hidden=pl.Series([10, 40]),
        returns_hidden=15,
        rentals_walked=5,
        rentals_seen=400,
        returns_seen=400,
        days=10,
    )
    season = replace(
        SEASON, hidden_demand=HIDDEN_DEMAND.conform(rows), replay=Replay(hidden_demand=True)
    )
    text = words(season)
    assert "5.0 riders a day found no bike" in text
    assert "1.0 took a bike nearby (largely a default" in text
    assert "4.0 trips a day were lost, and add 5.0% to demand" in text
    assert "5.0 3.0 08:00" in text
    assert "nightly reset include the hidden riders" in text
