// Geometry for the map, in pixels.

const at = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const pixelsBetween = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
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

/** Return a service's arrow. It bows, so that the two directions between a pair stay apart. */
function arrow(from, to, bikes, radius) {
  const BOW = 0.3;
  const length = pixelsBetween(from, to);
  const heading = Math.atan2(to.y - from.y, to.x - from.x);
  const clearance = Math.min(radius + 2, length / 3);
  const start = step(from, heading + BOW, clearance);
  const bend = step(from, heading + BOW, length / 2 / Math.cos(BOW));
  const back = heading - BOW + Math.PI;
  const tip = step(to, back, clearance);
  const width = Math.min(0.9 + Math.sqrt(bikes) / 2, 4) * Math.min(0.25 + radius / 10, 1);
  const [left, right] = [-0.45, 0.45].map((turn) => step(tip, back + turn, 3 + 2.2 * width));
  const path = `M${at(start)}Q${at(bend)} ${at(tip)}M${at(left)}L${at(tip)}L${at(right)}`;
  return svg("path", { d: path, "stroke-width": width });
}
