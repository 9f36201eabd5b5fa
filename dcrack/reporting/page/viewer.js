// Draws the cracked facets and pores of one particle on a canvas, far ones first. Drag or use the arrow keys.
(() => {
  const canvas = document.getElementById("viewer");
  const { outline, corners, offsets, normals, widths, poreCentres, poreRadii } = JSON.parse(
    document.getElementById("polygons").textContent,
  );
  const context = canvas.getContext("2d");
  const widest = widths.reduce((a, b) => Math.max(a, b), 1);
  let yaw = 0.7;
  let pitch = 0.5;

  // From rows of z, y, x to right, down and nearness.
  function turned(points) {
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    const result = [];
    for (let i = 0; i < points.length; i += 3) {
      const [z, y, x] = points.slice(i, i + 3);
      const ahead = y * sy + x * cy;
      result.push([y * cy - x * sy, ahead * sp - z * cp, ahead * cp + z * sp]);
    }
    return result;
  }

  function silhouette(points) {
    return Array.from({ length: 120 }, (_, step) => {
      const [c, s] = [Math.cos((step * Math.PI) / 60), Math.sin((step * Math.PI) / 60)];
      return points.reduce((a, b) => (a[0] * c + a[1] * s > b[0] * c + b[1] * s ? a : b));
    });
  }

  function circle(right, down, radius) {
    return Array.from({ length: 16 }, (_, step) => [
      right + radius * Math.cos((step * Math.PI) / 8),
      down + radius * Math.sin((step * Math.PI) / 8),
    ]);
  }

  function paint(polygon, fill, stroke) {
    context.beginPath();
    for (const [right, down] of polygon) context.lineTo(right, down);
    context.closePath();
    context.fillStyle = fill;
    context.strokeStyle = stroke;
    context.fill();
    context.stroke();
  }

  function draw() {
    const half = canvas.width / 2;
    context.setTransform(half / 1020, 0, 0, half / 1020, half, half);
    context.clearRect(-1020, -1020, 2040, 2040);
    context.lineWidth = 3;
    context.lineJoin = "round";
    paint(silhouette(turned(outline)), "#f1f3f6", "#c9ced6");
    const points = turned(corners);
    const facing = turned(normals);
    const facets = widths.map((width, i) => {
      const polygon = points.slice(offsets[i], offsets[i + 1]);
      const nearness = polygon.reduce((sum, point) => sum + point[2], 0) / polygon.length;
      return { polygon, nearness, width, light: Math.abs(facing[i][2]) / 100 };
    });
    const pores = turned(poreCentres).map(([right, down, nearness], i) => ({
      polygon: circle(right, down, poreRadii[i]),
      nearness,
    }));
    for (const facet of [...facets, ...pores].sort((a, b) => a.nearness - b.nearness)) {
      if (facet.width === undefined) {
        paint(facet.polygon, `hsl(210 55% ${62 - facet.nearness / 55}%)`, "hsl(210 55% 40%)");
        continue;
      }
      const hue = 48 - (50 * facet.width) / widest;
      const lightness = 50 + 14 * facet.light - facet.nearness / 55;
      paint(facet.polygon, `hsl(${hue} 82% ${lightness}%)`, `hsl(${hue} 70% ${lightness - 14}%)`);
    }
  }

  function turn(right, down) {
    yaw -= right;
    pitch = Math.max(-1.55, Math.min(1.55, pitch + down));
    draw();
  }

  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) turn(event.movementX / 120, event.movementY / 120);
  });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[
      event.key
    ];
    if (!step) return;
    event.preventDefault();
    turn(step[0] / 8, step[1] / 8);
  });
  draw();
})();
