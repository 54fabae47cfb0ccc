// Which part of the network the map shows, and the pointer and keys that move it.

const MARGINS_PX = [66, 36];
const LARGEST_FIT_PX = 170;
const MOST_STRETCH = 2;
const MOST_ZOOM = 40;
const KEY_STEP_PX = 60;
const DRAG_PX = 4;

export class Camera {
  #zoom = 1;
  #shift = [0, 0];

  constructor(element, onMove) {
    Object.assign(this, { element, onMove });
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("pointerdown", (event) => this.#drag(event));
    element.addEventListener("keydown", (event) => this.#key(event));
  }

  /** `project` takes a layout's point to pixels, of which about `unit` lie between close switches. */
  view(points) {
    const { width, height } = this.element.getBoundingClientRect();
    const axes = [width, height].map((pixels, k) => {
      const values = points.map((point) => point[k]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const scale = Math.min(LARGEST_FIT_PX, Math.max(1, pixels - 2 * MARGINS_PX[k]) / (high - low));
      return { pixels, middle: (low + high) / 2, scale };
    });
    const least = Math.min(...axes.map((axis) => axis.scale));
    const scales = axes.map((axis) => this.#zoom * Math.min(axis.scale, MOST_STRETCH * least));
    return {
      unit: Math.sqrt(scales[0] * scales[1]),
      frame: { width, height },
      project: (point) =>
        axes.map((axis, k) => axis.pixels / 2 + this.#shift[k] + (point[k] - axis.middle) * scales[k]),
    };
  }

  /** `around` is in pixels from the middle. */
  zoom(factor, around = [0, 0]) {
    const zoom = Math.min(MOST_ZOOM, Math.max(0.5, this.#zoom * factor));
    this.#shift = this.#shift.map((shift, k) => around[k] + ((shift - around[k]) * zoom) / this.#zoom);
    this.#zoom = zoom;
    this.onMove();
  }

  fit() {
    [this.#zoom, this.#shift] = [1, [0, 0]];
    this.onMove();
  }

  #pan(right, down) {
    this.#shift = [this.#shift[0] + right, this.#shift[1] + down];
    this.onMove();
  }

  #wheel(event) {
    event.preventDefault();
    const box = this.element.getBoundingClientRect();
    const around = [event.clientX - box.x - box.width / 2, event.clientY - box.y - box.height / 2];
    this.zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 400), around);
  }

  #drag(start) {
    if (start.button) return;
    const released = new AbortController();
    let last = start;
    const move = (event) => {
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (last === start && Math.hypot(right, down) < DRAG_PX) return;
      // Captured, the click that ends a drag selects nothing.
      this.element.setPointerCapture(event.pointerId);
      last = event;
      this.#pan(right, down);
    };
    addEventListener("pointermove", move, { signal: released.signal });
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, () => released.abort(), { signal: released.signal });
    }
  }

  #key(event) {
    const action = {
      ArrowLeft: () => this.#pan(KEY_STEP_PX, 0),
      ArrowRight: () => this.#pan(-KEY_STEP_PX, 0),
      ArrowUp: () => this.#pan(0, KEY_STEP_PX),
      ArrowDown: () => this.#pan(0, -KEY_STEP_PX),
      "+": () => this.zoom(1.4),
      "=": () => this.zoom(1.4),
      "-": () => this.zoom(1 / 1.4),
      0: () => this.fit(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}
