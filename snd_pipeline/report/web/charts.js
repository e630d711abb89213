// Draws the Vega-Lite charts, and keeps each as wide as its element.

// Past this many rows, a canvas is much quicker than one SVG element per mark.
const MOST_SVG_ROWS = 600;

/** Draw the chart that `element` names, with the rows of its panel, and return the view. */
async function drawChart(element) {
  const { spec, rows } = season.charts[element.dataset.chart];
  const own = rowsOf(rows).filter((row) => row.panel === element.dataset.panel);
  let width = element.clientWidth;
  const { view } = await vegaEmbed(element, { ...spec, width, datasets: { rows: own } }, {
    actions: false,
    defaultStyle: false,
    renderer: own.length > MOST_SVG_ROWS ? "canvas" : "svg",
    tooltip: (_handler, event, _item, lines) => showTooltip(event, lines),
  });
  element.setAttribute("aria-label", element.closest("figure").querySelector("h3").textContent);
  new ResizeObserver(() => {
    if (!element.clientWidth || element.clientWidth === width) return;
    width = element.clientWidth;
    view.width(width).resize().runAsync();
  }).observe(element);
  return view;
}

/** Give new rows to a chart of the explorer, whose y axis then ends at `top`. */
function refill(view, rows, top) {
  view.data("rows", rows).signal("top", top).resize().runAsync();
}

/** Draw the charts not yet drawn in `part`, pausing after each so that the page responds. */
async function drawCharts(part) {
  for (const element of part.querySelectorAll(".chart:empty")) {
    await drawChart(element);
    await new Promise((resume) => setTimeout(resume));
  }
}
