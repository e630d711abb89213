// Which part of the plane a map shows. One scale serves both axes, so that shapes stay true.

const FIT_SHARE = 0.87;
const NARROWEST_FIT_KM = 1;
const MOST_PX_PER_KM = 4000;
const LEAST_PX_PER_KM = 0.01;
const DRAG_START_PX = 4;

class Viewport {
  /** Follow the pointer on `surface`, and call `onChange` at most once a frame. */
  constructor(surface, onChange) {
    Object.assign(this, { surface, onChange, east: 0, north: 0, pxPerKm: 1, dragged: false });
    this.pointers = new Map();
    surface.addEventListener("pointerdown", (event) => this.#press(event));
    surface.addEventListener("pointermove", (event) => this.#drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      surface.addEventListener(type, (event) => this.pointers.delete(event.pointerId));
    }
    surface.addEventListener("dblclick", (event) => this.zoom(2, this.pointAt(event)));
    surface.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    // One finger may scroll the page, but two belong to the map.
    surface.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault());
  }

  /** Show all of `places`, each with `east` and `north` in km. */
  fit(places) {
    this.width = this.surface.clientWidth;
    this.height = this.surface.clientHeight;
    const [west, east] = extent(places.map((place) => place.east));
    const [south, north] = extent(places.map((place) => place.north));
    const fitting = Math.min(
      this.width / Math.max(east - west, NARROWEST_FIT_KM),
      this.height / Math.max(north - south, NARROWEST_FIT_KM),
    );
    this.pxPerKm = Math.max(FIT_SHARE * fitting, LEAST_PX_PER_KM);
    this.centreOn({ east: (west + east) / 2, north: (south + north) / 2 });
  }

  centreOn({ east, north }) {
    Object.assign(this, { east, north });
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.onChange();
    });
  }

  /** Zoom by `factor`, keeping the pixel `at` where it is. */
  zoom(factor, at = { x: this.width / 2, y: this.height / 2 }) {
    const before = this.pxPerKm;
    this.pxPerKm = Math.min(Math.max(before * factor, LEAST_PX_PER_KM), MOST_PX_PER_KM);
    const shift = 1 / before - 1 / this.pxPerKm;
    this.centreOn({
      east: this.east + (at.x - this.width / 2) * shift,
      north: this.north - (at.y - this.height / 2) * shift,
    });
  }

  toPixel({ east, north }) {
    return {
      x: this.width / 2 + (east - this.east) * this.pxPerKm,
      y: this.height / 2 - (north - this.north) * this.pxPerKm,
    };
  }

  shows({ x, y }) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  pointAt(event) {
    const { left, top } = this.surface.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  #press(event) {
    this.surface.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.pointAt(event));
    this.dragged = false;
  }

  #drag(event) {
    const from = this.pointers.get(event.pointerId);
    const to = this.pointAt(event);
    if (!from || (!this.dragged && pixelsBetween(from, to) < DRAG_START_PX)) return;
    this.dragged = true;
    this.pointers.set(event.pointerId, to);
    const other = [...this.pointers.values()].find((point) => point !== to);
    if (other) {
      const middle = { x: (from.x + other.x) / 2, y: (from.y + other.y) / 2 };
      this.zoom(pixelsBetween(to, other) / (pixelsBetween(from, other) || 1), middle);
    }
    const kmPerPx = 1 / this.pxPerKm / this.pointers.size;
    this.centreOn({
      east: this.east - (to.x - from.x) * kmPerPx,
      north: this.north + (to.y - from.y) * kmPerPx,
    });
  }

  /** The plain wheel scrolls the page. A touchpad's pinch arrives as a wheel with Ctrl. */
  #wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    this.zoom(Math.exp(-Math.max(-40, Math.min(event.deltaY, 40)) / 100), this.pointAt(event));
  }
}
