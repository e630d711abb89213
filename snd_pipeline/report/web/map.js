// A map of the stations that needs no tiles: links, names and a scale bar give the bearings.

const RADIUS_PX = { least: 2.5, minor: 3.5, lettered: 8, stop: 9.5, most: 11.5 };
const LETTERED_AREA_PX = 2500;
const NEIGHBOURHOOD = 30;
// Leaves room round a focus, so that the buttons hide none of it.
const FOCUS_ZOOM = 0.8;
const REACH_PX = 16;
const CROWD_OF_SERVICES = 60;
const SCALE_BAR_PX = 110;
const LABEL = { letters: 26, heightPx: 14, areaPx: 14000, tries: 150, covering: 4 };

class StationMap {
  /**
   * `describe` gives a station's tooltip, and `onPick` hears of a click on one.
   * `stations` are the season's, which other places may follow. With a `focus`, the map fits those.
   */
  constructor(element, { describe, onPick = () => {}, stations = season.stations, focus }) {
    Object.assign(this, { element, stations, focus, marks: [], services: [], tour: [], selected: null });
    Object.assign(this, { points: [], stops: [], byActivity: busiestFirst(stations) });
    this.surface = element.querySelector("svg");
    this.ruler = document.createElement("canvas").getContext("2d");
    this.fontFamily = getComputedStyle(element).fontFamily;
    this.towns = byId(`${element.id}-towns`);
    this.viewport = new Viewport(this.surface, () => this.#draw());
    this.backdrop = season.streets && new Backdrop(element, season.streets);
    this.circles = this.stations.map(() => svg("circle", {}));
    this.#part(".stations").append(...this.byActivity.map((index) => this.circles[index]).reverse());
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

  /**
   * `marks` has a colour for each station, a short text to write on it, and perhaps a `least` radius.
   * A `minor` one stays small and has no name.
   * A `tour` is a round trip of marks that each name a `station`. They take the place of the stations' own texts.
   */
  show({ marks, services = [], tour = [], selected = null }) {
    Object.assign(this, { marks, services, tour, selected });
    this.#draw();
  }

  /** Bring a station into view, close enough to read its number. */
  reveal(index) {
    const station = this.stations[index];
    const legible = () =>
      this.viewport.shows(this.viewport.toPixel(station)) && this.#layOut().radius >= RADIUS_PX.lettered;
    if (legible()) return;
    this.towns.value = season.towns.findIndex((town) => town.members.includes(index));
    this.fit();
    if (legible()) return;
    const away = this.stations.map((other) =>
      Math.hypot(other.east - station.east, other.north - station.north),
    );
    this.frame([...this.byActivity].sort((a, b) => away[a] - away[b]).slice(0, NEIGHBOURHOOD));
  }

  /** Show just these stations. */
  frame(indexes) {
    this.viewport.fit(indexes.map((index) => this.stations[index]));
  }

  /** Show the tour, or else the focus within the town that the menu has, or else that town. */
  fit() {
    const toured = this.tour.map((stop) => stop.station);
    const town = season.towns[this.towns.value];
    const focus = this.focus?.filter((index) => !town || this.#liesIn(town, index));
    this.frame(toured.length > 1 ? toured : focus?.length ? focus : (town?.members ?? this.byActivity));
    if (this.focus) this.viewport.zoom(FOCUS_ZOOM);
  }

  /** A proposed site belongs to the town of its nearest station. */
  #liesIn(town, index) {
    return town.members.includes(this.stations[index].nearest ?? index);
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
    if (this.focus) towns.value = season.towns.findIndex((town) => this.#liesIn(town, this.byActivity[0]));
    towns.addEventListener("change", () => this.fit());
    this.#part(".reset").addEventListener("click", () => this.fit());
    for (const button of this.element.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.viewport.zoom(Number(button.dataset.zoom)));
    }
    this.fit();
    new ResizeObserver(() => this.fit()).observe(this.element);
  }

  #stationAt(event) {
    const pointer = this.viewport.pointAt(event);
    const nearestOf = (points) => {
      const distances = points.map((point) => pixelsBetween(point, pointer));
      const nearest = Math.min(...distances);
      return nearest <= REACH_PX ? distances.indexOf(nearest) : null;
    };
    return this.tour[nearestOf(this.stops)]?.station ?? nearestOf(this.points);
  }

  #draw() {
    const { points, inView, radius } = this.#layOut();
    this.points = points;
    const lettered = inView.filter((index) => this.#radiusOf(index, radius) >= RADIUS_PX.lettered);
    spreadApart(lettered.map((index) => this.points[index]), 2 * Math.max(radius, RADIUS_PX.lettered) + 1);
    const visible = new Set(inView);
    if (this.backdrop) this.backdrop.draw(this.viewport);
    else this.#drawRoutes(visible);
    this.#drawStations(visible, radius);
    this.#drawScale();
    if (this.tour.length) return this.#drawTour();
    const services = this.services.filter((service) => endsOf(service).some((end) => visible.has(end)));
    this.#drawServices(services, radius);
    this.#part(".letters").replaceChildren(...lettered.map((index) => letters(points[index], this.marks[index])));
    const wanted = new Set([this.selected, ...services.flatMap(endsOf), ...inView]);
    const named = [...wanted].filter((index) => visible.has(index) && !this.marks[index].minor);
    const dots = named.map((station) => ({ station, ...points[station], r: this.#radiusOf(station, radius) }));
    this.#drawLabels(dots, radius);
  }

  #radiusOf(index, usual) {
    const { minor, least = 0 } = this.marks[index];
    return minor ? Math.min(usual, RADIUS_PX.minor) : Math.max(usual, least);
  }

  /** Size stations by their usual spacing. Where they are few, crowd them a little to show text. */
  #layOut() {
    const { width, height, pxPerKm } = this.viewport;
    const points = this.stations.map((station) => this.viewport.toPixel(station));
    const inView = this.byActivity.filter((index) => this.viewport.shows(points[index]));
    if (this.tour.length) return { points, inView, radius: RADIUS_PX.least };
    const spacingKm = median(inView.map((index) => this.stations[index].spacing)) ?? Infinity;
    const room = 0.55 * spacingKm * pxPerKm;
    const few = inView.length * LETTERED_AREA_PX < width * height;
    const least = few && room > RADIUS_PX.lettered / 2 ? RADIUS_PX.lettered : RADIUS_PX.least;
    return { points, inView, radius: Math.min(Math.max(room, least), RADIUS_PX.most) };
  }

  /** Each visit has a mark of its own, so that those to one station gather round it. */
  #drawTour() {
    const { tour } = this;
    const r = RADIUS_PX.stop;
    const stops = tour.map(({ station }, turn) => ({ station, ...step(this.points[station], turn, 0.1) }));
    spreadApart(stops, 2 * r + 1);
    this.stops = stops;
    const legs = stops
      .map((stop, turn) => [stop, stops[(turn + 1) % stops.length]])
      .filter(([from, to]) => from.station !== to.station);
    this.#part(".services").replaceChildren(...legs.map(([from, to]) => arrow(from, to, 1, r)));
    this.#part(".letters").replaceChildren(
      ...stops.flatMap(({ x, y }, turn) => [
        svg("circle", { cx: x, cy: y, r, fill: tour[turn].colour }),
        letters({ x, y }, tour[turn]),
      ]),
    );
    this.#drawLabels(stops.filter((stop) => this.viewport.shows(stop)), r);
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
      circle.classList.toggle("selected", index === this.selected);
      if (!visible.has(index)) return;
      const { x, y } = this.points[index];
      setAttributes(circle, { cx: x, cy: y, r: this.#radiusOf(index, r), fill: this.marks[index].colour });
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

  /** Name the stations at the `wanted` points in turn, each once, where there is room. */
  #drawLabels(wanted, radius) {
    const { width, height } = this.viewport;
    const stations = wanted.map((point) => box(point, point.r ?? radius, point.r ?? radius));
    const named = new Set();
    const buttons = box({ x: width, y: 0 }, 46, 122);
    const scaleBar = box({ x: 0, y: height }, SCALE_BAR_PX + 10, 26);
    const taken = [buttons, scaleBar];
    const labels = [];
    for (const point of wanted.slice(0, LABEL.tries)) {
      const index = point.station;
      if (named.has(index)) continue;
      if (labels.length >= (width * height) / LABEL.areaPx) break;
      const name = shortened(this.stations[index].name, LABEL.letters);
      const length = this.#widthOf(name, index === this.selected);
      const places = placesBeside(point, point.r ?? radius, length, LABEL.heightPx).filter(
        (place) => place.left > 0 && place.right < width && place.top > 0 && place.bottom < height,
      );
      const clearOf = (boxes) => (place) => !boxes.some((other) => overlap(place, other));
      const free = places.filter(clearOf(taken));
      // Where stations are mere dots, the first few names are worth covering some.
      const mayCover = radius < RADIUS_PX.lettered && labels.length < LABEL.covering;
      const place = free.find(clearOf(stations)) ?? (mayCover ? free[0] : null);
      if (!place) continue;
      taken.push(place);
      named.add(index);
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

/** A mark's text has a rim of its colour, so that it stays legible under an arrow. */
function letters(point, { colour, text }) {
  return svg("text", { ...point, fill: isDark(colour) ? "white" : "currentColor", stroke: colour }, text);
}

const endsOf = (service) => [service.origin, service.destination];
const busiestFirst = (stations) => [...stations.keys()].sort((a, b) => stations[b].activity - stations[a].activity);
const byActivity = busiestFirst(season.stations);
