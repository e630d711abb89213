"""The speed of the replay and of the search, and the recommended plan's held-out results.

python -m benchmarks.evaluation speed [--stations N...] [--trips-per-station N]
python -m benchmarks.evaluation held-out LAKE SEASON [--since DATE] [--rotate]
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from datetime import date
from typing import TypeVar

import polars as pl

from benchmarks.demand import RACKS_PER_STATION, SEASON, in_own_process, print_table
from benchmarks.plain_replay import replay_by_hand
from snd_pipeline.advice.spending.racks import advise_racks
from snd_pipeline.advice.stations import station_advice
from snd_pipeline.lake.lake import Lake
from snd_pipeline.recommend.recommendation import recommend, recommended_plan
from snd_pipeline.recommend.tables import CURVE_MEASURES
from snd_pipeline.replay.baselines import half_full
from snd_pipeline.replay.comparison import replay_plans
from snd_pipeline.replay.days import recorded_days, timeline
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.settings import Recommendation, Settings
from snd_pipeline.synthetic import CityShape, city_tables

Result = TypeVar("Result")
PLAIN_PYTHON_TRIPS = 100_000


def timed(function: Callable[[], Result]) -> tuple[Result, float]:
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def measure(size: int, trips_per_station: int) -> dict[str, str]:
    """Time each step on a synthetic summer, once the inner loops are compiled."""
    settings = Settings()
    clustering, model = settings.clustering, settings.model
    small_trips, small_stations = city_tables(CityShape(5, 100, 50, *SEASON))
    small_days = planning_days(small_trips, settings.replay)
    quick = Recommendation(effort=0.01)
    recommend(small_trips, small_stations, small_days, clustering, model, quick)

    shape = CityShape(size, RACKS_PER_STATION * size, trips_per_station * size, *SEASON)
    trips, stations = city_tables(shape)
    days = planning_days(trips, settings.replay)
    candidates, search_s = timed(
        lambda: recommend(trips, stations, days, clustering, model, Recommendation())
    )
    plan = recommended_plan(*candidates, stations, model)
    stored = (plan.fill_levels, plan.relocation_services)
    sizes, _ = advise_racks(trips.lazy(), stations, settings.selection, model, settings.spending)
    rules = {}, model, Recommendation(), settings.spending
    _, advice_s = timed(lambda: station_advice(trips, stations, days, *stored, sizes, *rules))

    network = Network.of(stations, model)
    policy = Policy.of(*stored, network.station_ids)
    events, ordering_s = timed(lambda: timeline(recorded_days(trips, network.station_ids, days)))
    _, replay_s = timed(lambda: replay_days(events, network, policy))
    few = trips.head(PLAIN_PYTHON_TRIPS)
    start = dict(zip(network.station_ids, half_full(network).start.tolist(), strict=True))
    _, plain_s = timed(lambda: replay_by_hand(few, stations, start, []))

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    millions = trips.height / 1e6
    return {
        "Stations": f"{size:,}",
        "Trips": f"{trips.height:,}",
        "Replay, million trips/s": f"{millions / replay_s:.1f}",
        "Times plain Python": f"{trips.height / replay_s / (few.height / plain_s):.0f}",
        "From the table, million trips/s": f"{millions / (ordering_s + replay_s):.1f}",
        "Recommended plan, s": f"{search_s:.1f}",
        "Advice, s": f"{advice_s:.1f}",
        "Peak memory, GB": f"{peak / (1e9 if sys.platform == 'darwin' else 1e6):.1f}",
    }


def speed(sizes: list[int], trips_per_station: int) -> None:
    """Time the replay, the search and the advice on synthetic cities."""
    rows = [in_own_process(measure, size, trips_per_station) for size in sizes]
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def compare(
    trips: pl.DataFrame, stations: pl.DataFrame, days: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Return the `replay_summary` for one split of the days."""
    model = settings.model
    candidates = recommend(
        trips, stations, days, settings.clustering, model, settings.recommendation
    )
    plan = recommended_plan(*candidates, stations, model)
    summary, _ = replay_plans(
        *(trips, stations, days, plan.fill_levels, plan.relocation_services, settings.clustering),
        *(settings.scenarios, settings.buffers, model, settings.solver, settings.replay),
    )
    return summary


def held_out(location: str, season: str, since: date, rotate: bool) -> None:
    """Fit and test the plans of a lake's season, under the lake's settings."""
    lake = Lake.open_existing(location)
    settings, stations = lake.settings(), lake.read("stations", season)
    trips = lake.read("trips", season).filter(pl.col("started_at").dt.date() >= since)
    days = planning_days(trips, settings.replay)
    summary = compare(trips, stations, days, settings).sort("failures")

    def interval(row: dict, name: str, digits: int) -> str:
        value, low, high = (row[name + end] for end in ("", "_low", "_high"))
        if value is None:
            return "none"
        return f"{value:.{digits}f}" + (
            "" if low is None else f" ({low:.{digits}f} to {high:.{digits}f})"
        )

    columns = {"failures": 1, "ratio_to_half_full": 2, "ratio_to_best_start_levels": 2}
    columns |= dict.fromkeys(CURVE_MEASURES, 0)
    print(summary["caveat"][0] or f"{summary['weeks'][0]} held-out weeks.", end="\n\n")
    print_table(
        ["plan", *columns],
        [
            [row["plan"], *(interval(row, *column) for column in columns.items())]
            for row in summary.iter_rows(named=True)
        ],
    )
    if rotate:
        every, week = settings.replay.held_out_every, pl.col("day").dt.week()
        splits = [days.with_columns(held_out=week % every == turn) for turn in range(1, every)]
        turns = pl.concat([summary, *(compare(trips, stations, each, settings) for each in splits)])
        means = (pl.col("failures", "bikes_moved", "cost") * pl.col("days")).sum() / pl.sum("days")
        pooled = turns.group_by("plan").agg(means.round(1)).sort("failures")
        print("Every week held out in turn.", end="\n\n")
        print_table(pooled.columns, pooled.rows())


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmarks of replay and recommendation.")
    commands = parser.add_subparsers(dest="command", required=True)
    timing = commands.add_parser("speed", help=speed.__doc__)
    timing.add_argument("--stations", type=int, nargs="+", default=[60, 870])
    timing.add_argument("--trips-per-station", type=int, default=30, help="on a working day")
    testing = commands.add_parser("held-out", help=held_out.__doc__)
    testing.add_argument("lake")
    testing.add_argument("season")
    testing.add_argument("--since", type=date.fromisoformat, default=date.min)
    testing.add_argument("--rotate", action="store_true", help="also hold out each week in turn")
    arguments = parser.parse_args()
    if arguments.command == "speed":
        speed(arguments.stations, arguments.trips_per_station)
    else:
        held_out(arguments.lake, arguments.season, arguments.since, arguments.rotate)


if __name__ == "__main__":
    main()
