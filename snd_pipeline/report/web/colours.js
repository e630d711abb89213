// Colours are written #rrggbb.

const channelsOf = (colour) => [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));

function isDark(colour) {
  const [red, green, blue] = channelsOf(colour);
  return 0.3 * red + 0.59 * green + 0.11 * blue < 128;
}

/** Return the colour that lies `share` of the way along the ramp. */
function shadeOf(share) {
  const place = Math.min(share, 1) * (season.ramp.length - 1);
  const [from, to] = [Math.floor, Math.ceil].map((round) => channelsOf(season.ramp[round(place)]));
  const mixed = from.map((value, channel) => Math.round(value + (to[channel] - value) * (place % 1)));
  return `#${mixed.map((value) => value.toString(16).padStart(2, "0")).join("")}`;
}
