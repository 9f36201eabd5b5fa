// Which part of the image is on the screen, and the glide from one part to another.

const MOST_ZOOM = 24;
const GLIDE_MILLISECONDS = 160;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The image's point at the screen's top left corner, and screen pixels for each of its pixels.
class View {
  constructor(left, top, scale) {
    Object.assign(this, { left, top, scale });
  }

  toScreen(x, y) {
    return [(x - this.left) * this.scale, (y - this.top) * this.scale];
  }

  toImage(x, y) {
    return [this.left + x / this.scale, this.top + y / this.scale];
  }
}

class Camera {
  view = new View(0, 0, 1);
  #from = this.view;
  #goal = this.view;
  #departure = 0;

  constructor(element, onMove) {
    Object.assign(this, { element, onMove });
  }

  get size() {
    return [this.element.clientWidth, this.element.clientHeight];
  }

  get fittingScale() {
    const [width, height] = this.size;
    return Math.min(
      0.98 * Math.min(width / this.image.width, height / this.image.height),
      MOST_ZOOM,
    );
  }

  get isMoving() {
    return this.view !== this.#goal;
  }

  get showsAll() {
    return this.#goal.scale <= this.fittingScale * 1.001;
  }

  fit({ glide = true } = {}) {
    this.centre(this.image.width / 2, this.image.height / 2, this.fittingScale, { glide });
  }

  centre(x, y, scale = this.#goal.scale, { glide = true } = {}) {
    const [width, height] = this.size;
    this.#pin([x, y], [width / 2, height / 2], scale, glide);
  }

  zoom(factor, point = this.size.map((side) => side / 2)) {
    this.#pin(this.#goal.toImage(...point), point, this.#goal.scale * factor, true);
  }

  pan(right, down, { glide = true } = {}) {
    this.#pin(this.#goal.toImage(right, down), [0, 0], this.#goal.scale, glide);
  }

  advance() {
    const time = Math.min(1, (performance.now() - this.#departure) / GLIDE_MILLISECONDS);
    const [from, goal, share] = [this.#from, this.#goal, 1 - (1 - time) ** 2];
    // With the corner and the pixel's width both linear, the point under the cursor stays put.
    const mix = (a, b) => a + share * (b - a);
    const scale = 1 / mix(1 / from.scale, 1 / goal.scale);
    this.view =
      time < 1 ? new View(mix(from.left, goal.left), mix(from.top, goal.top), scale) : goal;
  }

  // Put an image's point at a screen's point, as far as the image still covers the middle.
  #pin(point, onScreen, wantedScale, glide) {
    const scale = clamp(wantedScale, this.fittingScale, MOST_ZOOM);
    const [left, top] = [this.image.width, this.image.height].map((side, axis) => {
      const half = this.size[axis] / 2 / scale;
      const isZoomedOut = wantedScale < this.fittingScale;
      return isZoomedOut
        ? side / 2 - half
        : clamp(point[axis] - onScreen[axis] / scale, -half, side - half);
    });
    this.#goal = new View(left, top, scale);
    const jumps = !glide || matchMedia("(prefers-reduced-motion)").matches;
    this.#from = this.view = jumps ? this.#goal : this.view;
    this.#departure = jumps ? -Infinity : performance.now();
    this.onMove();
  }
}
