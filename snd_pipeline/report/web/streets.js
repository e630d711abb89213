// Streets and water under a map. A canvas, unlike SVG, is not painted again when the marks change.

/** A layer shows from `from` pixels a kilometre. Its lines are `metres` wide, within `px`. */
const STREET_STYLES = {
  water: { colour: "#cfe3ee", from: 0 },
  river: { colour: "#bcd8e8", from: 0, metres: 12, px: [0.8, 5] },
  lane: { colour: "#e6e9ea", from: 120, metres: 4, px: [0.5, 4] },
  street: { colour: "#d9dde0", from: 35, metres: 6, px: [0.5, 8] },
  main: { colour: "#cbd1d5", from: 0, metres: 12, px: [0.9, 12] },
};
const PRINTABLE_PIXEL_RATIO = 2;

class Backdrop {
  static #layers;

  constructor(element, { layers, unitKm, credit }) {
    Backdrop.#layers ??= Object.entries(STREET_STYLES).map(([name, style]) => ({
      ...style,
      lines: streetLines(layers[name], unitKm),
    }));
    this.canvas = html("canvas", { "aria-hidden": true });
    element.prepend(this.canvas);
    element.append(html("div", { class: "credit" }, credit));
  }

  draw({ width, height, east, north, pxPerKm }) {
    const view = [width, height, east, north, pxPerKm].join();
    if (view === this.view || !width) return;
    this.view = view;
    const ratio = Math.max(devicePixelRatio, PRINTABLE_PIXEL_RATIO);
    Object.assign(this.canvas, { width: width * ratio, height: height * ratio });
    const pen = this.canvas.getContext("2d");
    const scale = ratio * pxPerKm;
    pen.setTransform(scale, 0, 0, -scale, (ratio * width) / 2 - east * scale, (ratio * height) / 2 + north * scale);
    const [across, up] = [width / 2 / pxPerKm, height / 2 / pxPerKm];
    const shows = (line) =>
      line.west < east + across && line.east > east - across && line.south < north + up && line.north > north - up;
    for (const { colour, from, metres, px, lines } of Backdrop.#layers) {
      if (pxPerKm < from) continue;
      pen.fillStyle = pen.strokeStyle = colour;
      if (px) pen.lineWidth = Math.min(Math.max(metres / 1000, px[0] / pxPerKm), px[1] / pxPerKm);
      pen.lineJoin = "bevel";
      pen.beginPath();
      for (const { points } of lines.filter(shows)) {
        pen.moveTo(points[0], points[1]);
        for (let at = 2; at < points.length; at += 2) pen.lineTo(points[at], points[at + 1]);
        // Many small strokes are far quicker than a single one that crosses itself.
        if (px) {
          pen.stroke();
          pen.beginPath();
        }
      }
      if (!px) pen.fill("evenodd");
    }
  }
}

/** Return each line's points in km, east and north in turn, and the box around them. */
function streetLines({ sizes, steps }, unitKm) {
  const all = new Float64Array(steps.length);
  steps.forEach((step, at) => (all[at] = (all[at - 2] ?? 0) + step * unitKm));
  let end = 0;
  return sizes.map((size) => {
    const points = all.subarray(end, (end += 2 * size));
    let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
    for (let at = 0; at < points.length; at += 2) {
      [west, east] = [Math.min(west, points[at]), Math.max(east, points[at])];
      [south, north] = [Math.min(south, points[at + 1]), Math.max(north, points[at + 1])];
    }
    return { points, west, south, east, north };
  });
}
