"""The geometry of a small map of consecutive stops, on which no number hides another."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from snd_pipeline.geo import EARTH_RADIUS_KM
from snd_pipeline.report.sheets.streets import SheetStreets
from snd_pipeline.settings.dispatch import Position

WIDTH, HEIGHT = 320, 270
LABEL_HEIGHT = 19

_MARGIN = 30
_SMALLEST_SPAN_KM = 0.6
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_LETTER_WIDTH = 7.6
_SHORTEST_ARROW = 44
_SCALES_KM = [step * 10.0**power for power in range(-1, 4) for step in (1, 2, 5)]

Point = tuple[float, float]


@dataclass(frozen=True)
class Label:
    """A box centred on (x, y), with a line to its site if it had to give way."""

    text: str
    is_stop: bool
    site: Point
    x: float
    y: float
    width: float

    def covers(self, x: float, y: float, width: float, height: float) -> bool:
        return (
            abs(self.x - x) < (self.width + width) / 2 + 1
            and abs(self.y - y) < (LABEL_HEIGHT + height) / 2 + 1
        )


@dataclass(frozen=True)
class RouteMap:
    line: list[Point]
    arrows: list[tuple[float, float, float]]
    """Where each stands, and its direction in degrees."""
    labels: list[Label]
    others: list[Point]
    scale_km: float
    scale_width: float
    backdrop: dict[str, str]
    """An SVG path for each layer of streets and water."""


def draw_map(
    path: Sequence[tuple[str, Position]],
    stations: Sequence[Position],
    streets: SheetStreets | None = None,
) -> RouteMap:
    """Lay out a path of named places. A stop's name is its number."""
    sites = [position for _, position in path]
    legs = [streets.course(*leg) if streets else leg for leg in pairwise(sites)]
    project, per_km = _projection([*sites, *(position for leg in legs for position in leg)])
    drives = [[project(position) for position in leg] for leg in legs]
    line = [project(sites[0]), *(point for drive in drives for point in drive[1:])]
    names: dict[Point, list[str]] = defaultdict(list)
    for (name, _), point in zip(path, map(project, sites), strict=True):
        names[point] += [name] if name not in names[point] else []
    scale_km = max((km for km in _SCALES_KM if km * per_km <= 70), default=_SCALES_KM[0])
    return RouteMap(
        line=_thinned(line) if streets else line,
        arrows=[arrow for drive in drives for arrow in _arrow(drive)],
        labels=_labels(names),
        others=[(x, y) for x, y in map(project, stations) if 0 < x < WIDTH and 0 < y < HEIGHT],
        scale_km=scale_km,
        scale_width=round(scale_km * per_km, 1),
        backdrop=streets.paths(sites[0], line[0], per_km, (WIDTH, HEIGHT)) if streets else {},
    )


def _projection(positions: Sequence[Position]) -> tuple[Callable[[Position], Point], float]:
    """Fit the positions into the frame, north up. Also return the units to a kilometre."""
    first_lat, first_lon = positions[0]

    def flat(position: Position) -> Point:
        east = ((position[1] - first_lon + 180) % 360 - 180) * math.cos(math.radians(first_lat))
        return east * _KM_PER_DEGREE, (first_lat - position[0]) * _KM_PER_DEGREE

    xs, ys = zip(*map(flat, positions), strict=True)
    per_km = min(
        (size - 2 * _MARGIN) / max(max(values) - min(values), _SMALLEST_SPAN_KM)
        for size, values in ((WIDTH, xs), (HEIGHT, ys))
    )
    left = WIDTH / 2 - per_km * (min(xs) + max(xs)) / 2
    top = HEIGHT / 2 - per_km * (min(ys) + max(ys)) / 2

    def project(position: Position) -> Point:
        x, y = flat(position)
        return round(left + per_km * x, 1), round(top + per_km * y, 1)

    return project, per_km


def _thinned(line: Sequence[Point]) -> list[Point]:
    """Drop the points that are too near the last one to be seen."""
    kept = [line[0]]
    for point in line:
        kept += [point] if math.dist(point, kept[-1]) >= 1 else []
    return kept


def _arrow(drive: Sequence[Point]) -> Iterator[tuple[float, float, float]]:
    """An arrow stands past the middle, so that those of a drive there and back are apart."""
    length = sum(math.dist(*step) for step in pairwise(drive))
    ahead = 0.6 * length
    for (x, y), (to_x, to_y) in pairwise(drive) if length >= _SHORTEST_ARROW else ():
        across, down = to_x - x, to_y - y
        if (step := math.hypot(across, down)) > ahead:
            degrees, share = math.degrees(math.atan2(down, across)), ahead / step
            yield round(x + share * across, 1), round(y + share * down, 1), round(degrees)
            return
        ahead -= step


def _labels(names: dict[Point, list[str]]) -> list[Label]:
    """Put each label on its site, or at the nearest spot where it hides no label and no site."""
    labels: list[Label] = []
    for site, texts in names.items():
        text = ", ".join(texts)
        width = round(max(LABEL_HEIGHT, 8 + _LETTER_WIDTH * (len(text) - text.count(" "))))
        is_stop = any(map(str.isdigit, texts))
        spots = (Label(text, is_stop, site, *at, width) for at in _around(site))
        free = (
            label
            for label in spots
            if width / 2 < label.x < WIDTH - width / 2
            and LABEL_HEIGHT / 2 < label.y < HEIGHT - 1.4 * LABEL_HEIGHT
            and not any(
                label.covers(other.x, other.y, other.width, LABEL_HEIGHT) for other in labels
            )
            and not any(label.covers(*other, 5, 5) for other in names if other != site)
            and ((label.x, label.y) == site or not label.covers(*site, 8, 8))
        )
        labels.append(next(free, Label(text, is_stop, site, *site, width)))
    return labels


def _around(site: Point) -> Iterator[Point]:
    yield site
    for radius in range(16, 140, 8):
        for step in range(16):
            angle = step * math.tau / 16
            x, y = site[0] + radius * math.sin(angle), site[1] - radius * math.cos(angle)
            yield round(x, 1), round(y, 1)
