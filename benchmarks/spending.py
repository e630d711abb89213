"""What the advised racks save in real cities, on weeks that the advice did not see.

python -m benchmarks.spending FOLDER

FOLDER holds the cities' files, as `CITIES` in benchmarks/dispatch.py names them.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.dispatch import CITIES, DAYS, DEFAULTS, City, crews_at, read_city, trial_at_cut
from snd_pipeline.advice.spending.racks import advise_racks
from snd_pipeline.advice.spending.trials import Variants
from snd_pipeline.driven.trial import Trial

CUTS = {"Pittsburgh": (-21, 0, 14), "Bay Area": (-28, 0, 28), "Boston": (0,)}
"""Days from each city's usual cut."""


def cells(city: City, trial: Trial) -> Iterator[str]:
    """Drive the city's first row of shifts with today's racks, and with 5% of them moved."""
    weeks, road_map = trial.weeks, trial.course.road_map
    settings = DEFAULTS.selection, DEFAULTS.model, DEFAULTS.spending
    advice, _ = advise_racks(weeks.earlier_trips.lazy(), weeks.stations, *settings)
    advised = advice.filter(budget=0.05)
    changes = np.zeros_like(trial.course.racks)
    changes[[road_map.row[station] for station in advised["station_id"]]] = advised["change"]
    crews = crews_at(city.rows[0][0], city.depot)
    trial = replace(trial, operation=replace(trial.operation, crews=crews))
    variants = Variants(trial, DAYS, is_large=False, policy=trial.dispatcher(crews))
    today = variants.with_fleet(variants.fleet)
    found = variants.measured(variants.with_racks(changes), today)
    yield from (city.name, str(city.cut), str(changes.clip(0).sum()), str((changes != 0).sum()))
    yield from (f"{today['failures'].mean():.1f}", f"{found['failures']:.1f}")
    ratio = (found[f"ratio_to_current{end}"] for end in ("", "_low", "_high"))
    yield "{:.2f} ({:.2f} to {:.2f})".format(*ratio)


def cities(folder: Path) -> None:
    print("| City | Cut | Racks moved | Stations changed | Today | Advised | Ratio (95%) |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for city in (city for city in CITIES if city.name in CUTS):
        read = read_city(folder / city.trips, folder / city.stations, city.timezone)
        for days in CUTS[city.name]:
            shifted = replace(city, cut=city.cut + timedelta(days))
            print(f"| {' | '.join(cells(shifted, trial_at_cut(shifted, *read)))} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    cities(parser.parse_args().folder)
