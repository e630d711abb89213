"""A chart with its words and rows, drawn either on the page or as a PNG."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import altair as alt
import polars as pl
import vl_convert

from snd_pipeline.clock import HOURS
from snd_pipeline.report.charts.png import recompressed
from snd_pipeline.report.palette import GRID, INK, MUTED, PALE, cluster_colours

PANEL = "panel"
"""Rows with this column are drawn as small multiples, in the order in which its values appear."""

_ROWS = "rows"
_FONT = "-apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"
_THEME = {
    "font": _FONT,
    "view": {"stroke": None},
    "text": {"color": INK, "fontSize": 12},
    "axis": {
        "domainColor": PALE,
        "tickColor": PALE,
        "gridColor": GRID,
        "labelColor": MUTED,
        "labelFontSize": 11,
        "labelSeparation": 5,
        "titleColor": MUTED,
        "titleFontSize": 11.5,
        "titleFontWeight": "normal",
        "titlePadding": 8,
    },
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
    "header": {"labelFontSize": 12, "labelFontWeight": "bold", "labelAnchor": "start"},
    "legend": {"orient": "bottom", "title": None, "columns": 6, "labelFontSize": 12},
    "title": {"anchor": "start", "fontSize": 16, "offset": 14, "subtitleColor": MUTED},
}
_PNG_WIDTH = 720
_PNG_COLUMNS = 3
_PNG_CAPTION_LETTERS = 120


@dataclass(frozen=True)
class Figure:
    """Layers over one set of rows.

    Users' text belongs in the rows alone, never in a field's name or an expression.
    """

    title: str
    caption: str
    rows: pl.DataFrame
    layers: Sequence[alt.Chart]
    height: int = 240
    key: Mapping[str, str] = field(default_factory=dict)
    """Colours by label. The page sets them in HTML, which wraps on a narrow screen."""

    @property
    def panels(self) -> list[str]:
        """The titles of the small multiples, if any."""
        return self.rows[PANEL].unique(maintain_order=True).to_list() if PANEL in self.rows else []

    def spec(self) -> dict[str, Any]:
        """Return one panel in Vega-Lite, to which the page gives rows and a width."""
        return self._layered(_PNG_WIDTH).to_dict(validate=False) | {
            "autosize": {"type": "fit-x", "contains": "padding"},
            "background": "transparent",
            "padding": {"left": 1, "right": 6, "top": 6, "bottom": 2},
            "config": _THEME | {"legend": {"disable": True}},
        }

    def png(self) -> bytes:
        """Draw the whole figure, with its title and caption."""
        chart: alt.LayerChart | alt.FacetChart
        if panels := self.panels:
            columns = 2 if len(panels) in (2, 4) else min(len(panels), _PNG_COLUMNS)
            facet = alt.Facet(f"{PANEL}:N", sort=panels, title=None)
            chart = self._layered(_PNG_WIDTH // columns).facet(facet, columns=columns)
            chart = chart.resolve_axis(x="independent")
        else:
            chart = self._layered(_PNG_WIDTH)
        caption = textwrap.wrap(self.caption, _PNG_CAPTION_LETTERS)
        whole = chart.to_dict(validate=False) | {
            "title": {"text": self.title, "subtitle": caption},
            "datasets": {_ROWS: self.rounded_rows.to_dicts()},
            "padding": 16,
            "config": _THEME | {"font": "sans-serif"},
        }
        return recompressed(vl_convert.vegalite_to_png(whole, allowed_base_urls=[]))

    @property
    def rounded_rows(self) -> pl.DataFrame:
        """The rows to draw. Rounding halves their size and hides the order of summation."""
        return self.rows.with_columns(pl.col(pl.Float64).round(4))

    def _layered(self, width: int) -> alt.LayerChart:
        data = alt.NamedData(_ROWS)
        return alt.LayerChart(data=data, layer=list(self.layers), width=width, height=self.height)


def hour_axis(column: str = "hour", last: int = HOURS - 1, step: int = 6) -> alt.X:
    """Return the x axis of a day."""
    return alt.X(
        f"{column}:Q",
        title="Hour of the day",
        scale={"domain": [0, last], "nice": False},
        axis={"values": list(range(0, last + 1, step)), "tickCount": last, "grid": False},
    )


def whole_numbers(span: str) -> dict[str, Any]:
    """Return an axis of counts, given the expression for its span.

    Vega would put ticks between the whole numbers of a short axis, and label them 0, 1, 1.
    """
    return {"tickCount": {"expr": f"min({span}, 5)"}, "format": ",d"}


def cluster_colour(column: str, clusters: pl.Series) -> alt.Color:
    """Colour marks by the cluster in `column`."""
    return colour_by(column, cluster_colours(clusters))


def colour_by(column: str, key: Mapping[str, str]) -> alt.Color:
    """Colour marks by the label in `column`."""
    return alt.Color(f"{column}:N", scale={"domain": list(key), "range": list(key.values())})


def tooltip(**columns: str | tuple[str, str]) -> list[alt.Tooltip]:
    """Return a tooltip from each column's title, or for a number its title and format."""
    return [
        alt.Tooltip(f"{column}:N", title=words)
        if isinstance(words, str)
        else alt.Tooltip(f"{column}:Q", title=words[0], format=words[1])
        for column, words in columns.items()
    ]


def rank(column: str, order: Sequence[str] | Mapping[str, str]) -> pl.Expr:
    """Return the place of a column's values in `order`, to sort by."""
    return pl.col(column).replace_strict({value: place for place, value in enumerate(order)})


def top_of(*columns: pl.Series) -> float:
    """Return the end of an axis that all panels share."""
    return round(max(max(column, default=0) for column in columns), 4) or 1
