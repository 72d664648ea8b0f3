// Which part of the network the map shows, and the gestures that change it.

const MARGIN_PX = 46;
const DRAG_PX = 4;

const boundsOf = (points) =>
  [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  });

class Viewport {
  /** `onMove` redraws. `onClick` gets the element and the point of a press that did not drag. */
  constructor(drawing, onMove, onClick) {
    this.drawing = drawing;
    this.onMove = onMove;
    this.footer = 0; // the legend's height
    this.fit(POINTS);

    let press = null;
    drawing.addEventListener("pointerdown", (event) => {
      if (event.button === 0)
        press = { at: this.pointer(event), target: event.target, dragged: false };
    });
    window.addEventListener("pointermove", (event) => {
      const at = press && this.pointer(event);
      if (!press || (!press.dragged && distance(at, press.at) < DRAG_PX)) return;
      const centre = this.centre.map(
        (value, axis) => value - (at[axis] - press.at[axis]) / this.scale,
      );
      Object.assign(press, { at, dragged: true });
      this.move(centre, this.scale);
    });
    window.addEventListener("pointerup", () => {
      if (press && !press.dragged) onClick(press.target, press.at);
      press = null;
    });
    window.addEventListener("pointercancel", () => (press = null));
    drawing.addEventListener("dblclick", (event) => this.zoom(2, this.pointer(event)));
    const wheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // plain scrolling stays the page's
      event.preventDefault();
      this.zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 150), this.pointer(event));
    };
    drawing.addEventListener("wheel", wheel, { passive: false });
    byId("zoom-in").addEventListener("click", () => this.zoom(1.5));
    byId("zoom-out").addEventListener("click", () => this.zoom(1 / 1.5));
    byId("zoom-all").addEventListener("click", () => {
      this.fit(POINTS);
      onMove();
    });
  }

  get width() {
    return this.drawing.parentNode.clientWidth;
  }

  get height() {
    return this.drawing.parentNode.clientHeight - this.footer;
  }

  pointer(event) {
    const box = this.drawing.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  /** Keeps these points in view, through resizes too, until the user moves the map. */
  fit(points) {
    this.subject = points;
  }

  /** From the network's unit square to pixels. */
  projection() {
    const size = [this.width, this.height];
    if (this.subject) {
      const bounds = boundsOf(this.subject);
      const least = Math.min(4 * TYPICAL_SPAN, 1); // a short path keeps its surroundings
      const room = (axis) => Math.max(size[axis] - 2 * MARGIN_PX, MARGIN_PX);
      const scales = bounds.map(([low, high], axis) => room(axis) / Math.max(high - low, 1e-9));
      this.scale = Math.min(...scales, Math.max(room(0), room(1)) / least);
      // Near the network's edge, show more of the network in place of empty ground.
      this.centre = boundsOf(POINTS).map(([low, high], axis) => {
        const half = Math.min(room(axis) / this.scale, high - low) / 2;
        return clamp(sum(bounds[axis]) / 2, low + half, high - half);
      });
    }
    const { centre, scale } = this;
    return (point) => point.map((value, axis) => size[axis] / 2 + (value - centre[axis]) * scale);
  }

  zoom(factor, at = [this.width / 2, this.height / 2]) {
    const scale = clamp(this.scale * factor, 100, 1e6);
    const offset = [at[0] - this.width / 2, at[1] - this.height / 2];
    this.move(
      this.centre.map((value, axis) => value + offset[axis] * (1 / this.scale - 1 / scale)),
      scale,
    );
  }

  move(centre, scale) {
    Object.assign(this, { centre, scale, subject: null });
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(this.onMove);
  }
}
