"""From roads' points to the links between junctions, with each place a junction of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snd_pipeline.geo import distance_km
from snd_pipeline.streets.region import on_plane
from snd_pipeline.streets.rules import FERRY, PACES

REACH_KM = 0.4
"""How far from a road a place may be."""
OUTSIDE, CUT_OFF = "outside", "cut off"

_FURTHER_KM = 0.15
"""A place beside roads that lead nowhere joins the main network up to this much further."""
_PROBE_KM = 0.04
_SHARE_OF_LIMIT = 0.8
_FAST_LIMIT_KMH, _FAST_PACE = 70, 2.5
_BAND_DEGREES = 0.005

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Nearest:
    """For each place, the nearest spot on a segment."""

    segment: NDArray[np.int64]
    along: _Floats
    km: _Floats
    """Infinite if none is within reach."""


def street_network(
    points: pl.DataFrame, places: pl.DataFrame, speed_kmh: float
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the links, and `places` with a `junction` and a `gap_km` to it, or else a `fault`.

    A link has a `start` and an `end`, `km`, minutes `on` and `back` (infinite where it is one-way),
    and its course as lists `lat` and `lon`. Every junction can be reached from every other.
    """
    segments = _segments(points, speed_kmh)
    part = _strong_parts(segments)
    start_part, end_part = part[segments["start"]], part[segments["end"]]
    may_stop = segments["may_stop"].to_numpy()
    anywhere = _nearest(segments, may_stop, places)
    # The largest part may be the next town's, so the main one is that with the most places.
    sizes = np.bincount(part)
    beside = anywhere.segment[np.isfinite(anywhere.km)]
    votes = np.bincount(start_part[beside], minlength=len(sizes)) * (sizes > 1)
    main = np.lexsort([sizes, votes * (sizes >= sizes[votes > 0].max(initial=0) / 20)])[-1]
    segments = segments.filter((start_part == main) & (end_part == main))
    spots = _nearest(segments, segments["may_stop"].to_numpy(), places)
    joined = np.isfinite(spots.km) & (spots.km <= anywhere.km + _FURTHER_KM)
    segments, nodes = _split(segments, spots.segment[joined], spots.along[joined], len(part))
    links, numbers = _contracted(segments, nodes)
    junction = np.full(places.height, -1)
    junction[joined] = numbers
    fault = np.where(np.isfinite(anywhere.km), CUT_OFF, OUTSIDE)
    return links, places.with_columns(
        junction=pl.when(pl.Series(joined)).then(pl.Series(junction)),
        gap_km=pl.when(pl.Series(joined)).then(pl.Series(spots.km)),
        fault=pl.when(pl.Series(~joined)).then(pl.Series(fault)),
    )


def _segments(points: pl.DataFrame, speed_kmh: float) -> pl.DataFrame:
    """Ways meet only where they share a node, so a bridge does not join the road below it."""
    node = pl.col("node").rank("dense").cast(pl.Int64) - 1
    following = pl.col("way", "node", "lat", "lon", "blocked").shift(-1).name.prefix("to_")
    pairs = points.with_columns(node).with_columns(following).filter(way=pl.col("to_way"))
    km = distance_km(*pairs["lat", "lon", "to_lat", "to_lon"].to_numpy().T)

    def end(node: str, blocked: str, side: int) -> pl.Expr:
        """Each road ends at a barrier in a node of its own."""
        own = points.height + 2 * pl.col(blocked).cum_sum().cast(pl.Int64) + side
        return pl.when(blocked).then(own).otherwise(node)

    def minutes(column: str) -> pl.Expr:
        limit = pl.col(column).cast(pl.Float64)
        pace = pl.col("kind").replace_strict(PACES, return_dtype=pl.Float64)
        is_fast = limit.is_finite() & (limit >= _FAST_LIMIT_KMH) & (pace >= 1)
        pace = pl.when(is_fast).then(pace.clip(_FAST_PACE)).otherwise(pace)
        most = pl.when(kind=FERRY).then(limit).otherwise(_SHARE_OF_LIMIT * limit)
        kmh = pl.min_horizontal(pace * speed_kmh, most)
        return pl.when(limit > 0).then(pl.col("km") / kmh * 60).otherwise(np.inf)

    return pairs.with_columns(km=km).select(
        *("lat", "lon", "to_lat", "to_lon", "km", "may_stop"),
        start=end("node", "blocked", 0),
        end=end("to_node", "to_blocked", 1),
        on=minutes("limit_on"),
        back=minutes("limit_back"),
    )


def _strong_parts(segments: pl.DataFrame) -> NDArray[np.int32]:
    on, back = (segments.filter(pl.col(way).is_finite()) for way in ("on", "back"))
    tails, heads = np.r_[on["start"], back["end"]], np.r_[on["end"], back["start"]]
    size = segments["start", "end"].to_numpy().max() + 1
    arcs = coo_array((np.ones(len(tails), np.bool_), (tails, heads)), (size, size))
    return connected_components(arcs.tocsr(), connection="strong")[1]


def _nearest(segments: pl.DataFrame, usable: NDArray[np.bool_], places: pl.DataFrame) -> _Nearest:
    """Probes along each segment find the candidates, so a long one is not judged by its ends."""
    true_at = float(np.median(places["lat"].to_numpy()))
    rows, count = np.flatnonzero(usable), places.height
    found = _Nearest(np.zeros(count, np.int64), np.zeros(count), np.full(count, np.inf))
    if not rows.size:
        return found
    starts = on_plane(segments["lat"], segments["lon"], true_at)[rows]
    steps = on_plane(segments["to_lat"], segments["to_lon"], true_at)[rows] - starts
    probes = (np.hypot(*steps.T) // _PROBE_KM).astype(np.int64) + 1
    owner = np.repeat(np.arange(len(rows)), probes)
    share = (np.arange(len(owner)) - (probes.cumsum() - probes)[owner] + 0.5) / probes[owner]
    spots = starts[owner] + steps[owner] * share[:, None]
    tree = KDTree(spots, balanced_tree=False, compact_nodes=False)
    sites = on_plane(places["lat"], places["lon"], true_at)
    closest, _ = tree.query(sites, distance_upper_bound=REACH_KM + _PROBE_KM)
    for place in np.flatnonzero(np.isfinite(closest)):
        near = np.unique(owner[tree.query_ball_point(sites[place], closest[place] + _PROBE_KM)])
        offset, step = sites[place] - starts[near], steps[near]
        along = ((offset * step).sum(axis=1) / (step**2).sum(axis=1).clip(1e-18)).clip(0, 1)
        km = np.hypot(*(offset - step * along[:, None]).T)
        if km[best := km.argmin()] <= REACH_KM:
            found.segment[place], found.along[place] = rows[near[best]], along[best]
            found.km[place] = km[best]
    return found


def _split(
    segments: pl.DataFrame, segment: NDArray[np.int64], along: _Floats, first_free: int
) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """Put a node at each spot, and return those nodes. Places at one spot share it."""
    along = along.round(4)
    spots, which = np.unique(np.column_stack([segment, along]), axis=0, return_inverse=True)
    row, share = spots[:, 0].astype(np.int64), spots[:, 1]
    ends = [segments[end].to_numpy()[row] for end in ("start", "end")]
    nodes = np.select([share == 0, share == 1], ends, first_free + np.arange(len(spots)))
    numbered = segments.with_columns(row=pl.int_range(pl.len()), since=0.0)
    cuts = numbered[row].with_columns(since=share, start=nodes).filter(nodes >= first_free)
    goes_on = pl.col("row") == pl.col("row").shift(-1)
    since, until = pl.col("since"), pl.when(goes_on).then(pl.col("since").shift(-1)).otherwise(1)

    def at(axis: str, share: pl.Expr) -> pl.Expr:
        return pl.col(axis) + (pl.col(f"to_{axis}") - pl.col(axis)) * share

    pieces = pl.concat([numbered, cuts]).sort("row", "since")
    return pieces.select(
        "start",
        pl.col("km", "on", "back") * (until - since),
        end=pl.when(goes_on).then(pl.col("start").shift(-1)).otherwise("end"),
        lat=at("lat", since),
        lon=at("lon", since),
        to_lat=at("lat", until),
        to_lon=at("lon", until),
    ), nodes[which.ravel()]


def _contracted(segments: pl.DataFrame, kept: NDArray[np.int64]) -> tuple[pl.DataFrame, Any]:
    """Join each run of segments that nothing else meets. Also return the numbers of `kept`."""
    start, end = segments["start"].to_numpy(), segments["end"].to_numpy()
    is_junction = np.bincount(np.r_[start, end]) != 2
    is_junction[kept] = True
    begins = is_junction[start] | (start != np.r_[-1, end[:-1]][: len(start)])
    links = segments.group_by(pl.Series("link", begins.cumsum()), maintain_order=True).agg(
        pl.first("start"),
        pl.last("end", "to_lat", "to_lon"),
        pl.sum("km", "on", "back"),
        "lat",
        "lon",
    )
    links = links.select(
        *("start", "end", "km", "on", "back"),
        *(pl.concat_list(axis, f"to_{axis}") for axis in ("lat", "lon")),
    )
    # Neighbours get near numbers, which keeps a search within the processor's cache.
    ends = pl.concat(
        links.select(pl.col("lat", "lon").list.get(at), node=side)
        for side, at in (("start", 0), ("end", -1))
    )
    ordered = ends.sort(pl.col("lat") // _BAND_DEGREES, "lon", "node")["node"]
    ordered = ordered.unique(maintain_order=True)
    number = np.zeros(len(is_junction), np.int32)
    number[ordered.to_numpy()] = np.arange(len(ordered))
    renumbered = {side: number[links[side].to_numpy()] for side in ("start", "end")}
    return links.with_columns(**renumbered), number[kept]
