// Geometry for the map, in pixels.

const at = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const pixelsBetween = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
const extent = (values) => [Math.min(...values), Math.max(...values)];
const median = (values) => values.sort((a, b) => a - b)[Math.floor(values.length / 2)];
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

function box({ x, y }, halfWidth, halfHeight) {
  return { left: x - halfWidth, right: x + halfWidth, top: y - halfHeight, bottom: y + halfHeight };
}

/** Return the boxes right of, left of, above and below a station in which its name could stand. */
function placesBeside({ x, y }, radius, width, height) {
  const gap = radius + 3;
  return [
    [x + gap, y, "start", width / 2],
    [x - gap, y, "end", -width / 2],
    [x, y - gap - height / 2, "middle", 0],
    [x, y + gap + height / 2, "middle", 0],
  ].map(([x, y, anchor, toCentre]) => ({
    ...box({ x: x + toCentre, y }, width / 2, height / 2),
    text: { x, y, "text-anchor": anchor },
  }));
}

function step(from, angle, pixels) {
  return { x: from.x + Math.cos(angle) * pixels, y: from.y + Math.sin(angle) * pixels };
}

/** Nudge `points` until they are about `least` apart, so that no station hides another's number. */
function spreadApart(points, least) {
  const ROUNDS = 12;
  const pairs = points.flatMap((a, index) =>
    points.slice(0, index).filter((b) => pixelsBetween(a, b) < 3 * least).map((b) => [a, b]),
  );
  for (let round = 0; round < ROUNDS; round++) {
    for (const [a, b] of pairs) {
      const push = (least - pixelsBetween(a, b)) / 2;
      if (push <= 0) continue;
      const heading = Math.atan2(b.y - a.y, b.x - a.x);
      Object.assign(a, step(a, heading, -push));
      Object.assign(b, step(b, heading, push));
    }
  }
}

/** Return a service's arrow. It bows, the more the shorter it is, to stay clear of its stations. */
function arrow(from, to, bikes, radius) {
  const length = pixelsBetween(from, to);
  const heading = Math.atan2(to.y - from.y, to.x - from.x);
  const bow = Math.min(0.2 + (2.2 * radius) / length, 1.25);
  const back = heading - bow + Math.PI;
  const start = step(from, heading + bow, radius);
  const bend = step(from, heading + bow, length / 2 / Math.cos(bow));
  const tip = step(to, back, radius + 1);
  const width = Math.min(0.9 + Math.sqrt(bikes) / 2, 4) * Math.min(0.25 + radius / 10, 1);
  const [left, right] = [-0.45, 0.45].map((turn) => step(tip, back + turn, 3 + 2.2 * width));
  const d = `M${at(start)}Q${at(bend)} ${at(tip)}M${at(left)}L${at(tip)}L${at(right)}`;
  const halo = svg("path", { d, class: "halo", "stroke-width": 1.8 * width });
  return svg("g", {}, halo, svg("path", { d, "stroke-width": width }));
}
