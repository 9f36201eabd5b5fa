// The page's controls and texts. Whatever comes from a user's files is only ever set as text.

const DRAG_PIXELS = 4;
const PAN_PIXELS = 160;
const ZOOM_STEP = 1.6;
const LONGEST_SCALE_BAR = 160;

const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en");
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

const review = JSON.parse(byId("review").textContent);
const { images } = review;
images.forEach((image, imageIndex) => {
  const { columns, data } = image.particles;
  image.index = imageIndex;
  image.particles = data.map((values, index) => ({
    ...Object.fromEntries(columns.map((column, at) => [column, values[at]])),
    image,
    index,
  }));
});
const particles = images.flatMap((image) => image.particles);
const usedSections = particles.filter((particle) => review.used.includes(particle.category));
const toLabel = images
  .flatMap((image) =>
    image.toLabel.map(([left, top, width, height, count]) => {
      return { image, left, top, width, height, count };
    }),
  )
  .sort((one, other) => other.count - one.count);
const placeKey = `dcrack-review-${review.key}-place`;
let selected, hovered, pointer, drag;

const exclusions = new Exclusions(
  `dcrack-review-${review.key}-excluded`,
  particles
    .filter((each) => each.reason === "excluded")
    .map((each) => each.duplicateOf || each.number),
  () => {
    viewer.restyle();
    showExclusions();
    showLegend();
  },
);
const categoryOf = (particle) => (exclusions.has(particle) ? "excluded" : particle.category);
const viewer = new Viewer(byId("view"), byId("map"), review, { categoryOf, onPainted: showView });
const { camera, canvas } = viewer;

// What the page says

function lengthText(micrometres) {
  const [factor, unit] = micrometres < 0.1 ? [1e3, "nm"] : [1, "µm"];
  return `${Number((micrometres * factor).toPrecision(3))} ${unit}`;
}

function statusText(particle) {
  if (particle.duplicateOf) {
    return `${exclusions.has(particle) ? "excluded" : "not used"}: duplicate of ${particle.duplicateOf}`;
  }
  if (exclusions.has(particle)) return "excluded";
  if (particle.reason === "excluded") return "restored";
  if (review.used.includes(particle.category))
    return `used: ${review.categories[particle.category].label}`;
  return `not used: ${particle.reason}`;
}

function showCard(card, particle, how) {
  card.hidden = !particle;
  if (!particle) return;
  const porosity =
    particle.porosity === null ? "not measured" : `${(100 * particle.porosity).toFixed(1)}%`;
  const lines = [
    `${particle.number} · ${review.kinds[particle.kind]}`,
    statusText(particle),
    `diameter ${lengthText(particle.diameter)} · porosity ${porosity}`,
    `${how} to ${exclusions.has(particle) ? "restore" : "exclude"}`,
  ];
  card.replaceChildren(...lines.map((line) => element("div", line)));
}

function showView() {
  const pixel = viewer.image.pixelSize / camera.view.scale;
  const decade = 10 ** Math.floor(Math.log10(LONGEST_SCALE_BAR * pixel));
  const length = decade * ([5, 2].find((step) => step * decade <= LONGEST_SCALE_BAR * pixel) ?? 1);
  const [text, bar] = byId("scale-bar").children;
  text.textContent = lengthText(length);
  bar.style.width = `${length / pixel}px`;
  byId("zoom").textContent = `${Number((100 * camera.view.scale).toPrecision(3))}%`;
  showCard(byId("selected"), selected, "Press X");
  showHovered();
}

function showHovered() {
  hovered = pointer && !drag?.hasMoved ? viewer.particleAt(pointer) : undefined;
  const card = byId("hovered");
  showCard(card, hovered, "Click");
  canvas.classList.toggle("over-particle", Boolean(hovered));
  if (hovered) {
    const [left, top] = [card.offsetWidth, card.offsetHeight].map((side, axis) => {
      const fits = pointer[axis] + 18 + side < camera.size[axis];
      return Math.max(0, fits ? pointer[axis] + 18 : pointer[axis] - 12 - side);
    });
    card.style.translate = `${left}px ${top}px`;
  }
  if (viewer.highlighted[0] !== hovered || viewer.highlighted[1] !== selected) {
    viewer.highlighted = [hovered, selected];
    viewer.repaint();
  }
}

function showExclusions() {
  const { option, changes, isSaved } = exclusions;
  // A line may break after a comma, but never inside a number.
  const pieces = option.match(/[^,]+,?/g) ?? [];
  byId("exclude").replaceChildren(...pieces.flatMap((piece) => [piece, element("wbr", "")]));
  Object.assign(byId("copy"), { disabled: !option, textContent: "Copy" });
  byId("reset").disabled = !changes;
  const text = `${counted(changes)} change${changes > 1 ? "s" : ""}${isSaved ? "" : ", lost on reload"}`;
  byId("changes").textContent = changes ? text : "";
}

function showLegend() {
  const categories = viewer.image?.particles.map(categoryOf) ?? [];
  for (const entry of document.querySelectorAll(".entry")) {
    const { category } = entry.dataset;
    const count = categories.filter((each) => each === category).length;
    entry.querySelector(".count").textContent = counted(count);
    entry.hidden = !count && !["whole", "excluded"].includes(category);
  }
}

function showImage() {
  const { image, picture, cracks, unsure } = viewer;
  const reductions = Object.entries({ picture, cracks, "unsure pixels": unsure })
    .filter(([, layer]) => layer?.finest)
    .map(
      ([name, layer]) => `${name} at 1/${2 ** layer.finest} resolution, to keep this file small`,
    );
  const size = `${counted(image.width)} × ${counted(image.height)} pixels of ${image.pixelSizeText}`;
  byId("about").textContent = [size, ...reductions].join(" · ");
  byId("images").selectedIndex = image.index;
  byId("previous-image").disabled = image === images[0];
  byId("next-image").disabled = image === images.at(-1);
  showLegend();
}

function showProgress() {
  const [place, total] = [usedSections.indexOf(selected) + 1, counted(usedSections.length)];
  byId("progress").textContent = place
    ? `section ${counted(place)} of ${total}`
    : `sections: ${total}`;
}

// What the user does

async function goTo(image, particle) {
  if (!image) return;
  selected = particle;
  showProgress();
  remember(placeKey, [image.index, particle?.index ?? -1]);
  if (!(await viewer.open(image))) return;
  showImage();
  if (particle) viewer.closeIn(particle);
  else viewer.repaint();
}

const turnImage = (by) => goTo(images[viewer.wanted?.index + by]);

// From the selected particle, or else from the start of the image, and round at the ends.
function step(by) {
  const order = (image, index) =>
    image.index - viewer.wanted.index || index - (selected?.index ?? -0.5);
  const sections = by > 0 ? usedSections : [...usedSections].reverse();
  const next = sections.find(({ image, index }) => by * order(image, index) > 0) ?? sections[0];
  goTo(next?.image, next);
}

async function goToLabel() {
  const place = (toLabel.indexOf(viewer.framed) + 1) % toLabel.length;
  if (!toLabel[place]) return;
  const { image, left, top, width, height, count } = toLabel[place];
  await goTo(image);
  if (viewer.image !== image) return;
  viewer.frame(toLabel[place]);
  const across = `${lengthText(left * image.pixelSize)} from the left`;
  const down = `${lengthText(top * image.pixelSize)} from the top`;
  const share = `${((100 * count) / (width * height)).toFixed(1)}% unsure`;
  byId("to-label").textContent = `${place + 1} of ${toLabel.length}: ${across}, ${down}, ${share}`;
}

function goToNumber(input) {
  const particle = particles.find(({ number }) => number === Number(input.value));
  if (!particle) {
    input.setCustomValidity("No particle has this number.");
    input.reportValidity();
    return;
  }
  input.value = "";
  canvas.focus();
  goTo(particle.image, particle);
}

async function copyList() {
  try {
    await navigator.clipboard.writeText(exclusions.option);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(byId("exclude"));
    byId("copy").textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
  }
}

const buttons = {
  "previous-image": () => turnImage(-1),
  "next-image": () => turnImage(1),
  previous: () => step(-1),
  next: () => step(1),
  "zoom-in": () => camera.zoom(ZOOM_STEP),
  "zoom-out": () => camera.zoom(1 / ZOOM_STEP),
  fit: () => camera.fit(),
  "label-next": goToLabel,
  copy: copyList,
  reset: () => confirm("Undo all changes made on this page?") && exclusions.reset(),
};
const keys = {
  pageup: buttons["previous-image"],
  pagedown: buttons["next-image"],
  p: buttons.previous,
  n: buttons.next,
  "+": buttons["zoom-in"],
  "=": buttons["zoom-in"],
  "-": buttons["zoom-out"],
  f: buttons.fit,
  arrowleft: () => camera.pan(-PAN_PIXELS, 0),
  arrowright: () => camera.pan(PAN_PIXELS, 0),
  arrowup: () => camera.pan(0, -PAN_PIXELS),
  arrowdown: () => camera.pan(0, PAN_PIXELS),
  x: () => (selected ?? hovered) && exclusions.toggle(selected ?? hovered),
  g: () => byId("number").focus(),
  c: () => byId("show-cracks").click(),
  o: () => byId("show-outlines").click(),
  u: () => byId("show-unsure").click(),
  l: goToLabel,
  escape: () => goTo(viewer.image),
};

function listenToControls() {
  for (const [id, action] of Object.entries(buttons)) byId(id).onclick = action;
  document.onkeydown = (event) => {
    const action = keys[event.key.toLowerCase()];
    const isTaken =
      event.ctrlKey || event.metaKey || event.altKey || event.target.matches("#number, select");
    if (!action || isTaken) return;
    event.preventDefault();
    action();
  };
  byId("images").onchange = ({ target }) => {
    goTo(images[target.selectedIndex]);
    canvas.focus();
  };
  byId("number").oninput = ({ target }) => target.setCustomValidity("");
  byId("number").onkeydown = ({ key, target }) => {
    if (key === "Enter") goToNumber(target);
    if (key === "Escape") canvas.focus();
  };
  for (const what of Object.keys(viewer.shows)) {
    byId(`show-${what}`).onchange = ({ target }) => {
      viewer.shows[what] = target.checked;
      viewer.restyle();
    };
  }
  for (const entry of document.querySelectorAll(".entry")) {
    entry.onchange = ({ target }) => {
      viewer.hiddenCategories[target.checked ? "delete" : "add"](entry.dataset.category);
      viewer.restyle();
    };
  }
}

function listenToPointer() {
  const pointOf = (event) => [event.offsetX, event.offsetY];
  canvas.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { from: pointOf(event), hasMoved: false };
  };
  canvas.onpointermove = (event) => {
    if (!event.isPrimary) return;
    pointer = pointOf(event);
    const shift = drag?.from.map((start, axis) => start - pointer[axis]);
    if (drag && (drag.hasMoved || Math.hypot(...shift) > DRAG_PIXELS)) {
      drag = { from: pointer, hasMoved: true };
      canvas.classList.add("dragging");
      camera.pan(...shift, { glide: false });
    }
    showHovered();
  };
  canvas.onpointerup = (event) => {
    const particle = drag && !drag.hasMoved && viewer.particleAt(pointOf(event));
    if (particle) exclusions.toggle(particle);
  };
  canvas.onlostpointercapture = () => {
    drag = undefined;
    canvas.classList.remove("dragging");
  };
  canvas.onpointerleave = () => {
    pointer = undefined;
    showHovered();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    // A wheel may count in lines, and a pinch on a touchpad comes as small steps with Ctrl.
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    camera.zoom(Math.exp(-clamp(pixels, -300, 300) / 300), pointOf(event));
  };
  viewer.map.onpointerdown = viewer.map.onpointermove = (event) => {
    const scale = viewer.image.width / viewer.map.width;
    if (event.buttons === 1) camera.centre(event.offsetX * scale, event.offsetY * scale);
  };
}

for (const { name, index } of images) {
  byId("images").append(
    element("option", images.length > 1 ? `${index + 1}/${images.length} · ${name}` : name),
  );
}
showExclusions();
byId("label-next").disabled = !toLabel.length;
const [imageIndex, particleIndex] = recall(placeKey) ?? [0, -1];
await goTo(images[imageIndex], images[imageIndex]?.particles[particleIndex]);
if (viewer.image) {
  listenToControls();
  listenToPointer();
}
