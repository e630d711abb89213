"""Reading a region's roads and water from an OpenStreetMap extract."""

from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import polars as pl
from osmium.filter import IdFilter, KeyFilter, TagFilter

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.files.unpacking import source_of
from snd_pipeline.ingest.notes import Note, Notes, counted
from snd_pipeline.streets import CREDIT, rules
from snd_pipeline.streets.region import Region, box_around, cells_in
from snd_pipeline.streets.shapes import Line, Waters, map_shapes
from snd_pipeline.streets.tables import ROAD_POINTS

_PER_DEGREE = 10_000_000
_NOWHERE = 2**31 - 1
"""The coordinate of a node that the extract lacks."""
_IN_MEMORY_BYTES = 300_000_000
"""A larger file keeps its nodes' positions on disk, at 16 bytes each."""
_WATER = (("natural", "water"), ("waterway", "riverbank"), ("landuse", "reservoir"))
_RIVERS = (("waterway", "river"), ("waterway", "canal"))
_COAST = ("natural", "coastline")
_FORMATS = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2", b"<": "osm", b"\xef\xbb\xbf<": "osm"}
_REMEDY = "Give --streets an OpenStreetMap extract of the city, as .osm.pbf or .osm."


@dataclass
class _Roads:
    """Usable ways, cut where the extract lacks a node."""

    region: Region
    numbers: array = field(default_factory=lambda: array("q"))
    """Each node's id, north and east in turn."""
    ways: list[tuple[Any, ...]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.cells = set(self.region.cells)

    def add(self, way: Any) -> None:
        # Three nodes stand for the way, as a country has too many to look at them all.
        probes = [way.nodes[at].location for at in (0, len(way.nodes) // 2, -1)]
        positions = [(at.lat, at.lon) for at in probes if at.valid()]
        is_placed = len(positions) == len(probes)
        box = box_around(positions) if is_placed else None
        if box and not self.region.meets(box):
            return
        tags = dict(way.tags)
        if not (found := rules.passage(tags)):
            self.counts["closed"] += 1
            return
        if box and rules.is_side_street(tags, found) and self.cells.isdisjoint(cells_in(box)):
            return
        nodes = _nodes(way)
        runs = [run for run in _known_runs(nodes) if is_placed or _touches(run, self.region)]
        self.counts["usable"] += bool(runs)
        self.counts["cut"] += bool(runs) and len(runs[0]) < len(nodes)
        is_drawn = found.kind != rules.FERRY and not rules.is_underground(tags)
        for run in runs:
            if found.kind == rules.FERRY:
                lon, lat = _line(run).T
                kmh = rules.ferry_kmh(tags, distance_km(lat[1:], lon[1:], lat[:-1], lon[:-1]).sum())
                found = found._replace(
                    limit_on=found.limit_on and kmh, limit_back=found.limit_back and kmh
                )
            self.ways.append((len(run), *found, is_drawn))
            for node in run:
                self.numbers.extend(node)

    def points(self, barriers: list[int]) -> pl.DataFrame:
        """Return ROAD_POINTS, and whether each is drawn."""
        columns = ["nodes", *rules.Passage._fields, "is_drawn"]
        ways = pl.DataFrame(self.ways, columns, orient="row", infer_schema_length=None)
        node, north, east = np.frombuffer(self.numbers, np.int64).reshape(-1, 3).T
        way = np.repeat(np.arange(ways.height), ways["nodes"])
        points = ways[way].with_columns(
            way=way,
            node=node,
            lat=north / _PER_DEGREE,
            lon=east / _PER_DEGREE,
            blocked=np.isin(node, barriers),
        )
        return points.select(*(pl.col(x).cast(to) for x, to in ROAD_POINTS.items()), "is_drawn")


def read_extract(
    path: Path, region: Region, scratch: Path
) -> tuple[pl.DataFrame, pl.DataFrame, list[Note]]:
    """Return the region's ROAD_POINTS and its `street_map`."""
    index = scratch / "nodes.index"
    # osmium would cut the index's path at a comma.
    is_large = path.stat().st_size > _IN_MEMORY_BYTES and "," not in str(index)
    try:
        file = osmium.io.File(path, _format(path))
        store = osmium.index.create_map(f"sparse_file_array,{index}" if is_large else "flex_mem")
        roads, barriers, waters = _read(file, osmium.NodeLocationsForWays(store), region)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(path, f"it cannot be read as an extract ({error})", _REMEDY) from error
    finally:
        with suppress(OSError):
            index.unlink()
    if not roads.ways:
        lat, lon = (region.south + region.north) / 2, (region.west + region.east) / 2
        cause = f"it has no road near the stations, which are around {lat:.2f}, {lon:.2f}"
        raise InputError(path, cause, _REMEDY)
    points, notes = roads.points(barriers), Notes(source_of(path))
    shapes, open_shores = map_shapes(points.filter("is_drawn"), waters, region)
    notes.info(
        f"Read {counted(roads.counts['usable'], 'road')} around the stations, of which the extract "
        f"cuts {roads.counts['cut']:,} short. Left out as closed to trucks or no thoroughfare: "
        f"{roads.counts['closed']:,}. The data is {CREDIT} (ODbL)."
    )
    if open_shores:
        notes.info(
            f"Not on the maps, as part of the shore is missing: {open_shores:,} of the waters."
        )
    return points.drop("is_drawn"), shapes, notes


def _format(path: Path) -> str:
    """Go by the content, since a download is often named `map` or `interpreter`."""
    with path.open("rb") as file:
        start = file.read(64)
    if b"OSMHeader" in start:
        return "pbf"
    for mark, name in _FORMATS.items():
        if start.lstrip().startswith(mark):
            return name
    raise InputError(path, "it is no OpenStreetMap extract", _REMEDY)


def _read(file: Any, locations: Any, region: Region) -> tuple[_Roads, list[int], Waters]:
    """Nodes have a pass of their own, as Overpass may list them last. Filters run in C++."""

    def objects(kinds: Any, *handlers: Any) -> Iterator[Any]:
        processor = osmium.FileProcessor(file, kinds)
        for handler in handlers:
            processor.with_filter(handler)
        return iter(processor)

    locations.ignore_errors()
    only_barriers, only_water = KeyFilter("barrier"), TagFilter(*_WATER)
    only_barriers.enable_for(osmium.osm.NODE)
    only_water.enable_for(osmium.osm.RELATION)
    barriers, lakes = [], []
    for each in objects(
        osmium.osm.NODE | osmium.osm.RELATION, locations, only_barriers, only_water
    ):
        if each.is_relation():
            if not rules.is_underground(dict(each.tags)):
                lakes.append({member.ref for member in each.members if member.type == "w"})
        elif each.location.valid() and region.holds(each.lat, each.lon):
            barriers += [each.id] if rules.is_barrier(dict(each.tags)) else []

    box = osmium.FileProcessor(file).header.box()
    corners = (box.bottom_left, box.top_right) if box.valid() else ()
    roads, waters = _Roads(region), Waters([(at.lon, at.lat) for at in corners])
    drivable = [("highway", each) for each in (*rules.HIGHWAYS, *rules.BY_PERMISSION)]
    wanted = TagFilter(*drivable, ("route", rules.FERRY), *_WATER, *_RIVERS, _COAST)
    for way in objects(osmium.osm.WAY, wanted, locations):
        if len(way.nodes) < 2:
            continue
        if "highway" in way.tags or "route" in way.tags:
            roads.add(way)
        else:
            _add_water(way, waters, region)

    if members := {member for lake in lakes for member in lake if member > 0}:
        shores = {
            way.id: [_line(run) for run in _known_runs(_nodes(way))]
            for way in objects(osmium.osm.WAY, IdFilter(members), locations)
        }
        for lake in lakes:
            lines = [line for member in sorted(lake) for line in shores.get(member, [])]
            waters.lakes += [lines] if lines and _overlaps(np.concatenate(lines), region) else []
    return roads, barriers, waters


def _add_water(way: Any, waters: Waters, region: Region) -> None:
    nodes, tags = _nodes(way), dict(way.tags)
    known = [node for node in nodes if node[1] != _NOWHERE]
    if not known[1:] or not _overlaps(_line(known), region) or rules.is_underground(tags):
        return
    if _COAST in tags.items():
        waters.coasts += map(_line, _known_runs(nodes))
    elif any(tag in tags.items() for tag in _RIVERS):
        waters.rivers += map(_line, _known_runs(nodes))
    elif nodes[0][0] == nodes[-1][0] and known[2:]:
        # Where the extract cuts a pond, a straight line stands in for the missing shore.
        waters.lakes.append([_line([*known, known[0]])])


_Node = tuple[int, int, int]


def _nodes(way: Any) -> list[_Node]:
    return [(node.ref, (at := node.location).y, at.x) for node in way.nodes]


def _known_runs(nodes: list[_Node]) -> list[list[_Node]]:
    gaps = [-1, *(at for at, node in enumerate(nodes) if node[1] == _NOWHERE), len(nodes)]
    return [nodes[a + 1 : b] for a, b in pairwise(gaps) if b - a > 2]


def _line(nodes: list[_Node]) -> Line:
    return np.array(nodes)[:, :0:-1] / _PER_DEGREE


def _touches(nodes: list[_Node], region: Region) -> bool:
    return _overlaps(_line(nodes), region)


def _overlaps(line: Line, region: Region) -> bool:
    (west, south), (east, north) = line.min(axis=0), line.max(axis=0)
    return region.meets((south, west, north, east))
