"""From an OpenStreetMap file to travel times and maps, on a generated city.

python -m benchmarks.streets [--edges 1000000] [--stations 2200] [--bends 2]

The city is a grid of 100 m blocks with one-way streets, avenues, and a river with few bridges.
An edge joins two nodes of a way, and each side of a block has `--bends` nodes within it. With
`--bends 0` nothing can be contracted, which is the worst case. Stations are spread over it all.
"""

import argparse
import json
import math
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import osmium
import polars as pl

from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.dispatching import load_streets
from snd_pipeline.pipeline.sources import streets
from snd_pipeline.pipeline.sources.archive import Catalog, Parser
from snd_pipeline.report.maps.streets import street_data
from snd_pipeline.report.sheets.map import draw_map
from snd_pipeline.settings import Settings
from snd_pipeline.streets.region import KM_PER_DEGREE

SOUTH, WEST = 40.6, -74.1
BLOCK = 0.1 / KM_PER_DEGREE / np.array([1, math.cos(math.radians(SOUTH))])
BLOCKS_IN_A_WAY, AVENUE_EVERY, BRIDGE_EVERY = 4, 10, 40
MAPS, STOPS = 160, 10


def write_city(path: Path, size: int, bends: int) -> int:
    """Write a grid of `size` by `size` junctions, and return its number of edges."""
    draw = np.random.default_rng(0)
    grid = np.indices((size, size)).reshape(2, -1).T
    spots = list(grid + draw.normal(0, 0.04, grid.shape))
    numbers, river, ways = np.arange(size**2).reshape(size, size), size // 2, []
    for is_across, lines in enumerate((numbers.T, numbers)):
        for number, line in enumerate(lines):
            tags = f"highway=residential,oneway={('no', 'yes', '-1')[number % 3]}"
            if number % AVENUE_EVERY == 0:
                tags = "highway=primary,maxspeed=25%20%mph"
            is_cut = is_across and number % BRIDGE_EVERY
            for bank in (line[:river], line[river:]) if is_cut else (line,):
                for first in range(0, len(bank) - 1, BLOCKS_IN_A_WAY):
                    nodes = [bank[first]]
                    for junction in bank[first + 1 : first + BLOCKS_IN_A_WAY + 1]:
                        between = np.linspace(spots[nodes[-1]], spots[junction], bends + 2)[1:-1]
                        nodes += [*range(len(spots), len(spots) + bends), junction]
                        spots += list(between + draw.normal(0, 0.01, between.shape))
                    ways.append((tags, nodes))
    edges = sum(len(nodes) - 1 for _, nodes in ways)
    ways.append(("natural=water", [len(spots) + corner for corner in (0, 1, 2, 3, 0)]))
    spots += [(0, river - 0.8), (size, river - 0.8), (size, river - 0.2), (0, river - 0.2)]
    with (text := path.with_name("city.opl")).open("w") as file:
        for number, (lat, lon) in enumerate(np.array(spots) * BLOCK + (SOUTH, WEST), 1):
            file.write(f"n{number} x{lon:.7f} y{lat:.7f}\n")
        for number, (tags, nodes) in enumerate(ways, 1):
            file.write(f"w{number} T{tags} N{','.join(f'n{node + 1}' for node in nodes)}\n")
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(text, writer)
    return edges


@contextmanager
def measured(part: str) -> Iterator[list[str]]:
    started, remarks = time.perf_counter(), []
    yield remarks
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    seconds = time.perf_counter() - started
    print(f"| {part} | {seconds:.1f} | {peak:.1f} | {', '.join(remarks)} |", flush=True)


def run(folder: Path, edges: int, stations: int, bends: int) -> None:
    size, path = math.ceil(math.sqrt(edges / 2 / (bends + 1))) + 1, folder / "city.osm.pbf"
    with ProcessPoolExecutor(1) as apart:  # Its memory is not the product's.
        edges = apart.submit(write_city, path, size, bends).result()
    lat, lon = (np.random.default_rng(1).uniform(0, size - 1, (stations, 2)) * BLOCK).T
    ids = [str(number) for number in range(stations)]
    places = pl.DataFrame({"station_id": ids, "name": ids, "lat": lat + SOUTH, "lon": lon + WEST})
    (lake := Lake.open(folder / "lake")).create()
    settings = Settings()
    parser = Parser(lake, folder, settings, "America/New_York")
    print("| Part | Seconds | Peak GB so far | Size |\n|---|--:|--:|---|")
    with measured("File to the lake's copy") as remarks:
        extract = streets.extract_source(path, [], parser, places)
        remarks += [f"{edges:,} edges"]
    with measured("Copy to all drives") as remarks:
        drives = streets.drives_source(extract, None, parser, places, settings.roads.speed_kmh)
        times, links, _ = drives.pieces
        remarks += [f"{links.rows:,} links", f"{times.rows:,} drives"]
    Catalog(streets=extract, drives=drives).store(lake, folder)
    with measured("The report's streets") as remarks:
        data = street_data(lake.read_file(extract.pieces[streets.MAP_PIECE].file), places)
        remarks += [f"{len(json.dumps(data, separators=(',', ':'))) / 1e6:.1f} MB"]
    with measured("Dispatch: loading times and streets"):
        road_map = RoadMap.of(places, settings.roads, lake.read_file(times.file))
        sheet_streets = load_streets(lake)
    positions = places["lat", "lon"].rows()
    with measured(f"Dispatch: {MAPS} maps of {STOPS} legs") as remarks:
        sizes = []
        for first in range(MAPS):
            stops = road_map.nearest[first % stations, : 3 * STOPS + 1 : 3]
            drawn = draw_map([(str(n), positions[n]) for n in stops], [], sheet_streets)
            sizes.append(sum(map(len, drawn.backdrop.values())))
        remarks += [f"at most {max(sizes) / 1e3:.0f} kB of streets each"]


if __name__ == "__main__":
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--edges", type=int, default=1_000_000)
    flags.add_argument("--stations", type=int, default=2200)
    flags.add_argument("--bends", type=int, default=2)
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch), **vars(flags.parse_args()))
