// A map of the stations that needs no tiles: links, names and a scale bar give the bearings.

const RADIUS_PX = { least: 2.5, lettered: 8, most: 11.5 };
const LETTERED_AREA_PX = 2500;
const NEIGHBOURHOOD = 30;
const REACH_PX = 16;
const CROWD_OF_SERVICES = 60;
const SCALE_BAR_PX = 110;
const LABEL = { letters: 26, heightPx: 14, areaPx: 14000, tries: 150, covering: 4 };

class StationMap {
  /** `describe` gives a station's tooltip, and `onPick` hears of a click on one. */
  constructor(element, { describe, onPick = () => {} }) {
    Object.assign(this, { element, marks: [], services: [], selected: null, points: [] });
    this.surface = element.querySelector("svg");
    this.ruler = document.createElement("canvas").getContext("2d");
    this.fontFamily = getComputedStyle(element).fontFamily;
    this.towns = byId(`${element.id}-towns`);
    this.viewport = new Viewport(this.surface, () => this.#draw());
    this.circles = season.stations.map(() => svg("circle", {}));
    this.#part(".stations").append(...byActivity.map((index) => this.circles[index]).reverse());
    this.#wireControls();
    this.surface.addEventListener("pointermove", (event) => {
      const index = event.buttons ? null : this.#stationAt(event);
      this.surface.classList.toggle("on-station", index !== null);
      showTooltip(event, index === null ? null : describe(index));
    });
    this.surface.addEventListener("pointerleave", () => showTooltip());
    this.surface.addEventListener("click", (event) => {
      const index = this.viewport.dragged ? null : this.#stationAt(event);
      if (index === null) return;
      onPick(index);
      showTooltip(event, describe(index));
    });
  }

  /** `marks` has a colour for each station, and a short text to write on it. */
  show({ marks, services = [], selected = null }) {
    Object.assign(this, { marks, services, selected });
    this.#draw();
  }

  /** Bring a station into view, close enough to read its number. */
  reveal(index) {
    const station = season.stations[index];
    const legible = () =>
      this.viewport.shows(this.viewport.toPixel(station)) && this.#layOut().radius >= RADIUS_PX.lettered;
    if (legible()) return;
    this.towns.value = season.towns.findIndex((town) => town.members.includes(index));
    this.#fit();
    if (legible()) return;
    const away = season.stations.map((other) =>
      Math.hypot(other.east - station.east, other.north - station.north),
    );
    this.frame([...byActivity].sort((a, b) => away[a] - away[b]).slice(0, NEIGHBOURHOOD));
  }

  /** Show just these stations. */
  frame(indexes) {
    this.viewport.fit(indexes.map((index) => season.stations[index]));
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #wireControls() {
    const { towns } = this;
    towns.hidden = !season.towns.length;
    towns.append(
      ...season.towns.map((town, index) => html("option", { value: index }, town.label)),
      html("option", { value: -1 }, `All ${counted(season.stations.length, "station")}`),
    );
    towns.addEventListener("change", () => this.#fit());
    this.#part(".reset").addEventListener("click", () => this.#fit());
    for (const button of this.element.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.viewport.zoom(Number(button.dataset.zoom)));
    }
    this.#fit();
    new ResizeObserver(() => this.#fit()).observe(this.element);
  }

  #fit() {
    this.frame(season.towns[this.towns.value]?.members ?? byActivity);
  }

  #stationAt(event) {
    const pointer = this.viewport.pointAt(event);
    const distances = this.points.map((point) => pixelsBetween(point, pointer));
    const nearest = Math.min(...distances);
    return nearest <= REACH_PX ? distances.indexOf(nearest) : null;
  }

  #draw() {
    const { points, inView, radius } = this.#layOut();
    this.points = points;
    const lettered = radius >= RADIUS_PX.lettered ? inView : [];
    spreadApart(lettered.map((index) => this.points[index]), 2 * radius + 1);
    const visible = new Set(inView);
    const services = this.services.filter((service) => endsOf(service).some((end) => visible.has(end)));
    this.#drawRoutes(visible);
    this.#drawStations(visible, radius);
    this.#drawServices(services, radius);
    this.#part(".letters").replaceChildren(...lettered.map((index) => this.#letters(index)));
    const wanted = new Set([this.selected, ...services.flatMap(endsOf), ...inView]);
    this.#drawLabels([...wanted].filter((index) => visible.has(index)), radius);
    this.#drawScale();
  }

  /** Size stations by their usual spacing. Where they are few, crowd them a little to show text. */
  #layOut() {
    const { width, height, pxPerKm } = this.viewport;
    const points = season.stations.map((station) => this.viewport.toPixel(station));
    const inView = byActivity.filter((index) => this.viewport.shows(points[index]));
    const spacingKm = median(inView.map((index) => season.stations[index].spacing)) ?? Infinity;
    const room = 0.55 * spacingKm * pxPerKm;
    const few = inView.length * LETTERED_AREA_PX < width * height;
    const least = few && room > RADIUS_PX.lettered / 2 ? RADIUS_PX.lettered : RADIUS_PX.least;
    return { points, inView, radius: Math.min(Math.max(room, least), RADIUS_PX.most) };
  }

  #drawRoutes(visible) {
    const links = season.routes
      .filter((ends) => ends.some((end) => visible.has(end)))
      .map(([a, b]) => `M${at(this.points[a])}L${at(this.points[b])}`);
    setAttributes(this.#part(".routes"), { d: links.join("") });
  }

  #drawStations(visible, r) {
    this.circles.forEach((circle, index) => {
      circle.style.display = visible.has(index) ? "" : "none";
      if (!visible.has(index)) return;
      const { x, y } = this.points[index];
      circle.classList.toggle("selected", index === this.selected);
      setAttributes(circle, { cx: x, cy: y, r, fill: this.marks[index].colour });
    });
  }

  #drawServices(services, radius) {
    this.#part(".services").classList.toggle("crowded", services.length > CROWD_OF_SERVICES);
    this.#part(".services").replaceChildren(
      ...services.map(({ origin, destination, bikes }) =>
        arrow(this.points[origin], this.points[destination], bikes, radius),
      ),
    );
  }

  /** A station's text has a rim of its colour, so that it stays legible under an arrow. */
  #letters(index) {
    const { colour, text } = this.marks[index];
    const fill = isDark(colour) ? "white" : "currentColor";
    return svg("text", { ...this.points[index], fill, stroke: colour }, text);
  }

  /** Name the selected station, those with a service and then the busiest, where there is room. */
  #drawLabels(wanted, radius) {
    const { width, height } = this.viewport;
    const stations = wanted.map((index) => box(this.points[index], radius, radius));
    const buttons = box({ x: width, y: 0 }, 46, 122);
    const taken = [buttons];
    const labels = [];
    for (const index of wanted.slice(0, LABEL.tries)) {
      if (labels.length >= (width * height) / LABEL.areaPx) break;
      const name = shortened(season.stations[index].name, LABEL.letters);
      const length = this.#widthOf(name, index === this.selected);
      const places = placesBeside(this.points[index], radius, length, LABEL.heightPx).filter(
        (place) => place.left > 0 && place.right < width && place.top > 0 && place.bottom < height,
      );
      const clearOf = (boxes) => (place) => !boxes.some((other) => overlap(place, other));
      const free = places.filter(clearOf(taken));
      // Where stations are mere dots, the first few names are worth covering some.
      const mayCover = radius < RADIUS_PX.lettered && labels.length < LABEL.covering;
      const place = free.find(clearOf(stations)) ?? (mayCover ? free[0] : null);
      if (!place) continue;
      taken.push(place);
      const kind = index === this.selected ? "selected" : "";
      labels.push(svg("text", { ...place.text, class: kind }, name));
    }
    this.#part(".labels").replaceChildren(...labels);
  }

  /** Letters differ in width, most of all between scripts, so a name has to be measured. */
  #widthOf(name, bold) {
    this.ruler.font = `${bold ? "bold " : ""}11px ${this.fontFamily}`;
    return this.ruler.measureText(name).width;
  }

  #drawScale() {
    const mostKm = SCALE_BAR_PX / this.viewport.pxPerKm;
    const power = 10 ** Math.floor(Math.log10(mostKm));
    const km = power * [5, 2, 1].find((step) => step * power <= mostKm);
    const bar = this.#part(".scale");
    bar.style.width = `${km * this.viewport.pxPerKm}px`;
    bar.textContent = km < 1 ? `${Math.round(km * 1000)} m` : `${km} km`;
  }
}

const endsOf = (service) => [service.origin, service.destination];
const byActivity = [...season.stations.keys()].sort(
  (a, b) => season.stations[b].activity - season.stations[a].activity,
);
