"""The solver's benchmark instances: the reference files, or synthetic ones of the same sizes."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design import Instance, read_instance
from snd_pipeline.design.model.instance import FREE
from snd_pipeline.design.scenario import _instances
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.settings.design import Model
from snd_pipeline.whole_numbers import apportion

REFERENCE_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "instances"


@dataclass(frozen=True)
class Case:
    """The gap to reach by each time limit, and the shape of the synthetic stand-in."""

    targets: dict[int, float]
    stations: int
    trips: int
    towns: int = 1
    is_naive: bool = False
    fleet_share: float | None = None
    """Bikes per rack, in place of the file's fleet."""


_FEW = "-few-bikes"
CASES = {
    "pittsburgh-basic": Case({10: 0.02, 60: 0.0025}, 60, 1569),
    "pittsburgh-basic-naive": Case({10: 0.02, 60: 0.0025}, 60, 1569, is_naive=True),
    "pittsburgh-high": Case({10: 0.02, 60: 0.006}, 60, 3138),
    "bayarea-basic": Case({15: 0.02}, 70, 1217, towns=5),
    "toronto-250": Case({20: 0.015}, 250, 9000),
    "toronto-869": Case({30: 0.02}, 869, 25_000),
    "metropolis-2200": Case({40: 0.02}, 2200, 110_000),
    f"pittsburgh-high{_FEW}": Case({60: 0.0065}, 60, 3138, fleet_share=0.15),
    f"toronto-250{_FEW}": Case({60: 0.00325}, 250, 9000, fleet_share=0.2),
}
SEASON_CASES = {
    f"season-{scenario}_{kind}": Case({70: 0.02}, 2200, trips)
    for scenario, trips in (("basic", 120_000), ("high", 240_000))
    for kind in ("naive", "optimal")
}
"""The pipeline's own plans for the season of `benchmarks.pipeline`, at their default limit."""


def load(name: str, is_synthetic: bool) -> Instance:
    """Return the named instance, or its stand-in."""
    case, file = CASES[name], REFERENCE_FOLDER / f"{name.removesuffix(_FEW)}.json"
    instance = synthetic(case) if is_synthetic else read_instance(file)
    if case.fleet_share is None:
        return instance
    return replace(instance, bikes=round(case.fleet_share * instance.racks.sum()))


def season_instances(lake: Path | None) -> dict[str, Instance]:
    """Return the instances of a lake's season, or else of four weeks of that season's city."""
    from benchmarks.pipeline import NEW_YORK, SEASON
    from snd_pipeline import read_table
    from snd_pipeline.demand.chain import scenario_flows
    from snd_pipeline.settings import Settings
    from snd_pipeline.synthetic import city_tables

    settings = Settings()
    scenarios = {name: settings.scenarios[name] for name in ("basic", "high")}
    if lake:
        stations, flows = (
            read_table(lake, name, season=SEASON) for name in ("stations", "od_flows_integer")
        )
    else:
        weeks = replace(NEW_YORK, first_day=date(2023, 6, 1), last_day=date(2023, 6, 28))
        trips, stations = city_tables(weeks)
        flows = scenario_flows(trips, stations, settings.clustering, scenarios)
    return {
        f"season-{plan}": instance
        for named in scenarios.items()
        for plan, instance in _instances(*named, stations, flows, flows.clear(), Model()).items()
    }


def synthetic(case: Case, seed: int = 0) -> Instance:
    """Return a commuter city: short trips, to work in the morning and home in the evening."""
    random, size, model = np.random.default_rng(seed), case.stations, Model()
    town = np.arange(size) % case.towns
    offset = random.normal(0, 0.0022 * np.sqrt(size / case.towns), (2, size))
    lat, lon = 45 + 0.15 * town + offset[0], 10 + 1.4 * offset[1]
    busy = random.lognormal(0, 0.6, size)
    racks = np.rint(10 + 10 * busy * random.uniform(0.7, 1.3, size)).clip(max=60)
    work = np.exp(-np.hypot(*offset) / np.hypot(*offset).mean()) * random.uniform(0.3, 1.3, size)
    work = work.clip(0.05, 0.95)
    nearness = np.exp(-distance_matrix_km(lat, lon) / 1.2)

    flows = []
    for leaving, arriving, peak, width, share in (
        (1 - work, work, 8.5, 1.2, 0.25),
        (work, 1 - work, 17.5, 1.5, 0.3),
        (1, 1, 14, 5, 0.45),
    ):
        weights = (np.outer(busy * leaving, busy * arriving) * nearness).ravel()
        pair = random.choice(weights.size, round(share * case.trips), p=weights / weights.sum())
        hour = np.floor(random.normal(peak, width, len(pair))) % HOURS
        flows.append(np.column_stack([*np.divmod(pair, size), hour, np.ones(len(pair))]))
    instance = Instance(
        *(tuple(map(str, range(size))), lat, lon, racks, np.vstack(flows)),
        bikes=model.fleet(int(racks.sum())),
        lot_size=model.lot_size,
        cost_per_km=model.cost_per_km,
        handling_cost=np.array(model.handling_costs()),
    )
    fixed_fill = np.full((size, HOURS), FREE)
    fixed_fill[:, model.naive_hour] = apportion(instance.bikes, racks)
    return replace(instance, fixed_fill=fixed_fill) if case.is_naive else instance
