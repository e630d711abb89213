"""Colours. Clusters take hues from the colour-blind safe sets of Okabe and Ito, and of Paul Tol.

The page's style sheet gets the named colours from here.
"""

import itertools
from collections.abc import Iterable

INK = "#1c2733"
MUTED = "#5a6673"
GRID = "#e4e8ec"
ACCENT = "#0b5563"
SOFT = "#9cc3c9"
BASELINE = "#7c8894"
PALE = "#c9d0d7"
SERVICE = "#c8470a"

STOPS = {"Depot": INK, "Bikes picked up": "#f0b429", "Bikes dropped off": "#0072b2"}
"""The marks of a route."""

RACKS = {"Gains racks": "#0072b2", "Gives racks": "#f0b429", "No change": "#ffffff"}
SITES = {"Proposed site": ACCENT, "Loses rentals": "#f0b429", "Other station": "#ffffff"}

RAMP = ("#eff6ef", "#bfe0d3", "#6db7b4", "#2a7f93", "#123a5c")
"""From little to much, falling steadily in lightness."""

_PURPOSES = {
    "working": "#0072b2",
    "residential": "#e69f00",
    "leisure": "#cc79a7",
    "tourist": "#009e73",
    "mixed": "#cccccc",
}
_FURTHER = (
    *("#56b4e9", "#661100", "#ddcc77", "#332288", "#d55e00", "#444444"),
    *("#117733", "#aa4499", "#999933", "#000000", "#44aa99"),
)
"""For further clusters of a purpose, with those first that are easiest to tell from the rest."""


def cluster_colours(clusters: Iterable[str]) -> dict[str, str]:
    """Return each cluster's colour, in the order of display.

    The first cluster of a purpose has the same colour in every city.
    """

    def place(cluster: str) -> tuple[int, int]:
        purpose, _, number = cluster.partition(" ")
        return list(_PURPOSES).index(purpose), int(number or 1)

    further = itertools.cycle(_FURTHER)
    return {name: _PURPOSES.get(name) or next(further) for name in sorted(set(clusters), key=place)}
