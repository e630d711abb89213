// The page's scripts are joined into one module, in the order that page.py lists them.
// Text from the data reaches the page only as text nodes, so it can never become markup.

const season = JSON.parse(document.getElementById("season-data").textContent);
season.stations = rowsOf(season.stations);
for (const plan of season.plans) plan.services = rowsOf(plan.services);

function rowsOf(columns) {
  const entries = Object.entries(columns);
  const [first = []] = Object.values(columns);
  return first.map((_, row) => Object.fromEntries(entries.map(([name, values]) => [name, values[row]])));
}

const byId = (id) => document.getElementById(id);
const clock = (hour) => `${String(hour).padStart(2, "0")}:00`;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("").trimEnd()}…` : text;
}

/** Set those that differ, since the browser repaints even for a value that it already had. */
function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  return node;
}

function html(tag, attributes, ...children) {
  const node = setAttributes(document.createElement(tag), attributes);
  node.append(...children);
  return node;
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.append(...children);
  return setAttributes(node, attributes);
}

/** Show `lines`, an object of values by title, beside the pointer. With no lines, hide them. */
function showTooltip(event, lines) {
  const box = byId("tooltip");
  box.hidden = !lines;
  if (!lines) return;
  box.replaceChildren(
    ...Object.entries(lines).map(([title, value]) => html("div", {}, html("span", {}, title), value)),
  );
  const left = Math.min(event.clientX + 14, document.documentElement.clientWidth - box.offsetWidth - 4);
  const above = event.clientY - box.offsetHeight - 12;
  box.style.left = `${Math.max(left, 4)}px`;
  box.style.top = `${above < 4 ? event.clientY + 18 : above}px`;
}

addEventListener("scroll", () => showTooltip(), { passive: true });
