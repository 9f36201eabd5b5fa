// The outlines of one image's particles, exact to the pixel, and thinned as they are drawn.

const CORNER_SPACING = 3; // In screen pixels.

async function unpack(base64) {
  const stream = blobOf(base64).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

class Outline {
  rings = []; // Each holds x and y in turn.
  left = Infinity;
  top = Infinity;
  right = -Infinity;
  bottom = -Infinity;

  constructor(particle) {
    this.particle = particle;
  }

  static async readAll(drawing, particles) {
    const rings = new Int32Array(await unpack(drawing.rings));
    const steps = new Int8Array(await unpack(drawing.steps));
    const corners = new Float32Array(steps.length);
    const outlines = particles.map((particle) => new Outline(particle));
    for (let ring = 0, start = 0; ring < rings.length; ring += 4) {
      let [index, count, x, y] = rings.subarray(ring, ring + 4);
      const end = start + 2 * count;
      for (let i = start; i < end; i += 2) {
        corners[i] = (x += steps[i]) / 2;
        corners[i + 1] = (y += steps[i + 1]) / 2;
      }
      outlines[index].add(corners.subarray(start, end));
      start = end;
    }
    return outlines;
  }

  get span() {
    return Math.max(this.right - this.left, this.bottom - this.top);
  }

  add(ring) {
    this.rings.push(ring);
    for (let i = 0; i < ring.length; i += 2) {
      this.left = Math.min(this.left, ring[i]);
      this.right = Math.max(this.right, ring[i]);
      this.top = Math.min(this.top, ring[i + 1]);
      this.bottom = Math.max(this.bottom, ring[i + 1]);
    }
  }

  meets(left, top, right, bottom) {
    return this.left <= right && left <= this.right && this.top <= bottom && top <= this.bottom;
  }

  contains(x, y) {
    let isInside = false;
    for (const ring of this.meets(x, y, x, y) ? this.rings : []) {
      for (let i = 0, j = ring.length - 2; i < ring.length; j = i, i += 2) {
        if (ring[i + 1] > y === ring[j + 1] > y) continue;
        const along = (y - ring[i + 1]) / (ring[j + 1] - ring[i + 1]);
        if (x < ring[i] + along * (ring[j] - ring[i])) isInside = !isInside;
      }
    }
    return isInside;
  }

  // Make this the context's path.
  trace(context, { left, top, scale }) {
    context.beginPath();
    for (const ring of this.rings) {
      const stride = 2 * Math.ceil(Math.min(CORNER_SPACING / scale, ring.length / 16));
      context.moveTo((ring[0] - left) * scale, (ring[1] - top) * scale);
      for (let i = stride; i < ring.length; i += stride) {
        context.lineTo((ring[i] - left) * scale, (ring[i + 1] - top) * scale);
      }
      context.closePath();
    }
  }

  draw(context, view, category) {
    const span = this.span * view.scale;
    if (span < 4) {
      const side = Math.max(1, 1.5 * this.particle.radius * view.scale);
      const [x, y] = view.toScreen(this.particle.x, this.particle.y);
      context.globalAlpha = 0.6;
      context.fillStyle = category.line;
      context.fillRect(x - side / 2, y - side / 2, side, side);
      return;
    }
    this.trace(context, view);
    context.globalAlpha = category.opacity;
    context.fillStyle = category.fill;
    context.fill();
    const width = clamp(span / 16, 0.5, category.width);
    context.globalAlpha = 1;
    context.strokeStyle = category.line;
    context.lineWidth = width;
    context.setLineDash(span < 16 ? [] : category.dashes.map((dash) => dash * width));
    context.stroke();
  }

  drawNumber(context, view) {
    const { number, x, y, radius } = this.particle;
    const text = String(number);
    if (radius * view.scale < 8 + 5 * text.length) return;
    // In the middle, the number would hide a cracked core.
    const row = [y - 0.55 * radius, y, y + 0.55 * radius].find((row) => this.contains(x, row));
    if (row === undefined) return;
    context.strokeText(text, ...view.toScreen(x, row));
    context.fillText(text, ...view.toScreen(x, row));
  }
}
