// One layer of an image: tiles at halving resolutions, decoded as they come into view.

const MOST_IDLE_TILES = 24;

function blobOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Blob([bytes]);
}

class TileLayer {
  // Decoded tiles by their key, from the least to the most recently drawn. Null while decoding.
  #bitmaps = new Map();

  constructor(levels, image, side, onDecoded) {
    Object.assign(this, { levels, image, side, onDecoded });
    this.finest = Math.min(...Object.keys(levels));
    this.coarsest = Math.max(...Object.keys(levels));
  }

  static async open(...parts) {
    const layer = new TileLayer(...parts);
    layer.overview = await createImageBitmap(blobOf(layer.levels[layer.coarsest][0]));
    return layer;
  }

  get isDecoding() {
    return [...this.#bitmaps.values()].includes(null);
  }

  // `view` is in the context's own pixels, to which tiles are aligned so that no seams show.
  draw(context, view) {
    const { width, height } = this.image;
    const level = clamp(Math.floor(0.25 - Math.log2(view.scale)), this.finest, this.coarsest);
    const span = this.side * 2 ** level;
    const [right, bottom] = view.toImage(context.canvas.width, context.canvas.height);
    const first = (edge) => Math.max(0, Math.floor(edge / span)) * span;
    context.imageSmoothingEnabled = view.scale * 2 ** level < 3;
    let drawn = 0;
    for (let y = first(view.top); y < Math.min(bottom, height); y += span) {
      for (let x = first(view.left); x < Math.min(right, width); x += span) {
        const [w, h] = [Math.min(span, width - x), Math.min(span, height - y)];
        const [bitmap, factor] = this.#sharpest(level, x, y);
        const [u, v] = [(x / factor) % this.side, (y / factor) % this.side];
        const [x0, y0] = view.toScreen(x, y).map(Math.round);
        const [x1, y1] = view.toScreen(x + w, y + h).map(Math.round);
        context.drawImage(bitmap, u, v, w / factor, h / factor, x0, y0, x1 - x0, y1 - y0);
        drawn++;
      }
    }
    this.#forget(2 * drawn + MOST_IDLE_TILES);
  }

  close() {
    this.#forget(0);
  }

  // The wanted tile at x, y, or a coarser one until that is decoded, and its pixels' width.
  #sharpest(wanted, x, y) {
    for (let level = wanted; level < this.coarsest; level++) {
      const span = this.side * 2 ** level;
      const index =
        Math.floor(y / span) * Math.ceil(this.image.width / span) + Math.floor(x / span);
      const key = `${level}/${index}`;
      const bitmap = this.#bitmaps.get(key);
      if (bitmap) {
        this.#bitmaps.delete(key);
        this.#bitmaps.set(key, bitmap);
        return [bitmap, 2 ** level];
      }
      if (level === wanted && bitmap === undefined) this.#decode(key, this.levels[level][index]);
    }
    return [this.overview, 2 ** this.coarsest];
  }

  async #decode(key, base64) {
    this.#bitmaps.set(key, null);
    this.#bitmaps.set(key, await createImageBitmap(blobOf(base64)));
    this.onDecoded();
  }

  #forget(kept) {
    for (const [key, bitmap] of this.#bitmaps) {
      if (this.#bitmaps.size <= kept) break;
      bitmap?.close();
      this.#bitmaps.delete(key);
    }
  }
}
