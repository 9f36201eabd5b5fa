// Paints one image with its cracks, outlines and numbers, and the small map of where one is.

const MOST_SPAN_PER_FRAME = 8000; // Of all outlines together, in screen pixels.
const REST_MILLISECONDS = 120;
const INK = "#10141a";
const MAP_SIZE = [280, 130];

class Viewer {
  shows = { cracks: true, outlines: true, numbers: true, unsure: true };
  hiddenCategories = new Set();
  highlighted = [];
  framed = null;
  // Many outlines take too long for each frame, so while the view moves their picture moves along.
  #marks = { canvas: document.createElement("canvas"), view: null };
  #frame = 0;
  #rest = 0;

  constructor(canvas, map, review, { categoryOf, onPainted }) {
    Object.assign(this, { canvas, map, review, categoryOf, onPainted });
    this.camera = new Camera(canvas, () => this.repaint());
    new ResizeObserver(() => this.#resize()).observe(canvas);
  }

  // Resolves to false if another image was asked for meanwhile.
  async open(image) {
    this.wanted = image;
    if (image === this.image) return true;
    const drawing = JSON.parse(document.getElementById(`drawing-${image.index}`).textContent);
    const layer = (levels) =>
      TileLayer.open(levels, image, this.review.tileSide, () => this.repaint());
    const [picture, cracks, unsure, outlines] = await Promise.all([
      layer(drawing.picture),
      layer(drawing.cracks),
      drawing.unsure && layer(drawing.unsure),
      Outline.readAll(drawing, image.particles),
    ]);
    if (image !== this.wanted) return false;
    this.picture?.close();
    this.cracks?.close();
    this.unsure?.close();
    Object.assign(this, { image, picture, cracks, unsure, outlines });
    this.camera.image = image;
    this.camera.fit({ glide: false });
    this.restyle();
    return true;
  }

  particleAt(point) {
    if (!this.image) return undefined;
    const [x, y] = this.camera.view.toImage(...point);
    const isHit = (outline) => outline.contains(x, y) && this.#isShown(outline);
    return this.outlines.find(isHit)?.particle;
  }

  closeIn(particle) {
    this.#zoomTo(this.outlines[particle.index]);
  }

  frame(square) {
    const { left, top, width, height } = (this.framed = square);
    const span = Math.max(width, height);
    this.#zoomTo({ left, top, right: left + width, bottom: top + height, span });
  }

  #zoomTo({ left, top, right, bottom, span }) {
    const scale = Math.min((0.6 * Math.min(...this.camera.size)) / span, 8);
    this.camera.centre(
      (left + right) / 2,
      (top + bottom) / 2,
      Math.max(scale, this.camera.fittingScale),
    );
  }

  restyle() {
    this.#marks.view = null;
    this.repaint();
  }

  repaint() {
    this.canvas.ariaBusy = true;
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.image && this.canvas.width && this.canvas.height) this.#paint();
    });
  }

  #isShown(outline) {
    return !this.hiddenCategories.has(this.categoryOf(outline.particle));
  }

  #resize() {
    const [width, height] = this.camera.size.map((side) => Math.round(side * devicePixelRatio));
    for (const canvas of [this.canvas, this.#marks.canvas])
      Object.assign(canvas, { width, height });
    if (this.image && this.map.hidden) this.camera.fit({ glide: false });
    this.restyle();
  }

  #paint() {
    this.camera.advance();
    const { view } = this.camera;
    const ratio = this.canvas.width / this.canvas.clientWidth;
    const context = this.canvas.getContext("2d");
    context.reset();
    const tints = ["cracks", "unsure"].filter((name) => this.shows[name] && this[name]);
    const layers = [this.picture, ...tints.map((name) => this[name])];
    for (const layer of layers)
      layer.draw(context, new View(view.left, view.top, view.scale * ratio));
    context.scale(ratio, ratio);
    this.#paintMarks(context, view, ratio);
    this.#paintHighlights(context, view);
    this.#paintFrame(context, view);
    this.#paintMap(view);
    this.onPainted();
    const isStale = this.#marks.view !== view || layers.some((layer) => layer.isDecoding);
    this.canvas.ariaBusy = isStale;
    if (this.camera.isMoving) this.repaint();
  }

  #paintMarks(context, view, ratio) {
    const marks = this.#marks;
    clearTimeout(this.#rest);
    if (marks.view !== view) {
      const outlines = this.#outlinesIn(view);
      const work = outlines.reduce((sum, each) => sum + 1 + each.span * view.scale, 0);
      if (marks.view && work > MOST_SPAN_PER_FRAME) {
        this.#rest = setTimeout(() => this.restyle(), REST_MILLISECONDS);
      } else {
        this.#renewMarks(outlines, view, ratio);
      }
    }
    const size = this.camera.size.map((side) => (side * view.scale) / marks.view.scale);
    context.imageSmoothingEnabled = true;
    context.drawImage(marks.canvas, ...view.toScreen(marks.view.left, marks.view.top), ...size);
  }

  #outlinesIn(view) {
    const [right, bottom] = view.toImage(...this.camera.size);
    return this.outlines.filter((each) => each.meets(view.left, view.top, right, bottom));
  }

  #renewMarks(outlines, view, ratio) {
    const context = this.#marks.canvas.getContext("2d");
    context.reset();
    context.scale(ratio, ratio);
    context.lineJoin = "round";
    // The most important category comes last, and so lies on top.
    const groups = Object.entries(this.review.categories)
      .filter(([key]) => !this.hiddenCategories.has(key))
      .map(([key, look]) => [
        key,
        look,
        outlines.filter((each) => this.categoryOf(each.particle) === key),
      ])
      .reverse();
    for (const [, look, members] of this.shows.outlines ? groups : []) {
      for (const outline of members) outline.draw(context, view, look);
    }
    context.setLineDash([]);
    Object.assign(context, { globalAlpha: 1, lineWidth: 3, font: "600 12px system-ui" });
    Object.assign(context, { textAlign: "center", textBaseline: "middle" });
    for (const [key, , members] of this.shows.numbers ? groups : []) {
      const isUsed = this.review.used.includes(key);
      [context.fillStyle, context.strokeStyle] = isUsed ? [INK, "#fff"] : ["#fff", INK];
      for (const outline of members) outline.drawNumber(context, view);
    }
    this.#marks.view = view;
  }

  #paintHighlights(context, view) {
    for (const particle of this.shows.outlines ? this.highlighted : []) {
      if (particle?.image !== this.image) continue;
      this.outlines[particle.index].trace(context, view);
      this.#strokeBoldly(context);
    }
  }

  #paintFrame(context, view) {
    if (this.framed?.image !== this.image || !this.shows.unsure) return;
    const { left, top, width, height } = this.framed;
    context.beginPath();
    context.rect(...view.toScreen(left, top), width * view.scale, height * view.scale);
    this.#strokeBoldly(context);
  }

  #strokeBoldly(context) {
    for (const [strokeStyle, lineWidth] of [
      [INK, 5],
      ["#fff", 2.5],
    ]) {
      Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round" }).stroke();
    }
  }

  #paintMap(view) {
    const { map, image } = this;
    map.hidden = this.camera.showsAll;
    const scale = Math.min(MAP_SIZE[0] / image.width, MAP_SIZE[1] / image.height);
    map.width = Math.ceil(image.width * scale);
    map.height = Math.ceil(image.height * scale);
    const context = map.getContext("2d");
    context.imageSmoothingQuality = "medium";
    context.drawImage(this.picture.overview, 0, 0, map.width, map.height);
    const size = this.camera.size.map((side) => (side / view.scale) * scale);
    Object.assign(context, { strokeStyle: "#0050c8", fillStyle: "#1e9bff66", lineWidth: 2 });
    context.rect(view.left * scale, view.top * scale, ...size);
    context.fill();
    context.stroke();
  }
}
