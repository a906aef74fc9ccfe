// The controls: the slider, the readout under the pointer, saving a picture, and printing.
const [clock, play, view, named, readout, figureOptions] =
  ["clock", "play", "view", "named", "readout", "figure-options"].map(id => document.getElementById(id));
const panels = [...document.querySelectorAll("canvas")].map(canvas => ({ canvas, ...JSON.parse(canvas.dataset.panel) }));
// On paper and in a saved picture, a panel's layout does not depend on the window's width.
const [PRINTED, PRINTED_ALONE, SHARP] = [290, 760, 3];
const hint = readout.textContent;
let timer = null, pointer = null, isPrinting = false;

// The point of the axes under the pointer, or nothing outside them.
function pointAt(box, { offsetX, offsetY }) {
  if (offsetX < box.left || offsetX >= box.left + box.width || offsetY <= box.top || offsetY > box.bottom) return null;
  const row = box.roofs.filter(roof => offsetY < box.down(roof) - box.extra / 2).length;
  const inverse = (place, pixel) => (pixel - place(0)) / (place(1) - place(0));
  return [inverse(box.across, offsetX), inverse(value => box.down(value, row), offsetY)];
}

// The values at the pointer, in every panel of its row that has the same axes.
function read() {
  readout.textContent = hint;
  if (!pointer) return;
  const { panel } = pointer, box = layout(panel, panel.canvas.clientWidth), point = pointAt(box, pointer);
  const storey = point && box.isOnFloor && storeyAt(point);
  if (!point || (box.isOnFloor && run.storeys.length && !storey)) return;
  const axes = [box.x, box.y].slice(0, box.isOnFloor || panel.y ? 2 : 1);
  if (axes.some(({ range }, k) => point[k] < range[0] || point[k] >= range[1])) return;
  const place = axes.map(({ label, range, stretches }, k) => {
    const offset = storey?.offset?.[k] ?? stretches?.findLast(([low, , shift]) => point[k] >= low + shift)?.[2] ?? 0;
    return `${label} = ${written(point[k] - offset, (range[1] - range[0]) / 2000)}`;
  });
  const isAlike = other => other.canvas.closest(".row") === panel.canvas.closest(".row") && !other.x === !panel.x;
  const values = panels.filter(other => other.kind !== "dots" && isAlike(other)).flatMap(other => other.stacks.map((number, k) => {
    const field = present(number), [column, row = 0] = axes.map(({ range }, axis) => Math.floor((point[axis] - range[0]) / box.cell(field)[axis]));
    return `${other.names?.[k] ?? other.title} ${written(field.at(row * field.columns + column), field.step)}`;
  }));
  readout.textContent = `${[...storey ? [storey.name] : [], ...place].join(", ")}: ${values.join("; ")}`;
}

function titleOf(figure) {
  return [...figure.querySelectorAll("figcaption, .when")].map(part => part.textContent).join("");
}

const isAlone = canvas => canvas.closest(".row").classList.contains("stacked");

function show() {
  clock.textContent = `t = ${run.times[slider.value]}`;
  slider.setAttribute("aria-valuetext", clock.textContent);
  for (const when of document.querySelectorAll(".when.moving")) when.textContent = `, ${clock.textContent}`;
  figureOptions.textContent = `--field ${view.selectedOptions[0].dataset.field} --time ${run.instants[slider.value]}`;
  document.querySelectorAll(".view").forEach((rows, index) => { rows.hidden = index !== view.selectedIndex; });
  for (const panel of panels.filter(({ canvas }) => canvas.clientWidth)) {
    const { canvas } = panel, printed = isAlone(canvas) ? PRINTED_ALONE : PRINTED;
    draw(panel, canvas, isPrinting ? printed : canvas.clientWidth, isPrinting ? SHARP : devicePixelRatio, named.checked);
    canvas.setAttribute("aria-label", [panel.label, titleOf(canvas.closest("figure"))].filter(Boolean).join(", "));
  }
  read();
}

// Downloads a figure as a PNG, under the scenario's name, its own title and its time.
function save(figure) {
  const panel = panels.find(({ canvas }) => figure.contains(canvas)), title = `${run.name}: ${titleOf(figure)}`;
  const picture = panel ? document.createElement("canvas") : figure.querySelector("img");
  if (panel) draw(panel, picture, isAlone(panel.canvas) ? PRINTED_ALONE : 480, SHARP, named.checked);
  const [width, height] = panel ? [picture.width, picture.height] : [picture.naturalWidth, picture.naturalHeight];
  const size = panel ? 14 * SHARP : 22, sheet = Object.assign(document.createElement("canvas"), { width, height: height + 2 * size });
  const pen = Object.assign(sheet.getContext("2d"), { fillStyle: "#fff" });
  pen.fillRect(0, 0, sheet.width, sheet.height);
  pen.drawImage(picture, 0, 2 * size);
  Object.assign(pen, { font: FONT.replace("12", size), fillStyle: "#1c1c1c", textAlign: "center", textBaseline: "middle" });
  pen.fillText(title, width / 2, size, width - size);
  const name = title.replaceAll("−", "minus").replace(/[^\p{L}\p{N}.]+/gu, "-").replace(/^[-.]+|-$/g, "");
  Object.assign(document.createElement("a"), { href: sheet.toDataURL(), download: `${name}.png` }).click();
}

function stop() {
  clearInterval(timer);
  timer = null;
  play.textContent = "Play";
}

function advance() {
  slider.value = (Number(slider.value) + 1) % run.times.length;
  show();
}

Promise.all(run.stacks.map(unpack)).then(() => {
  slider.addEventListener("input", () => { stop(); show(); });
  view.addEventListener("change", show);
  named.addEventListener("change", show);
  addEventListener("resize", show);
  addEventListener("beforeprint", () => { isPrinting = true; stop(); show(); });
  addEventListener("afterprint", () => { isPrinting = false; show(); });
  play.addEventListener("click", () => {
    if (timer) return stop();
    play.textContent = "Pause";
    advance();
    timer = setInterval(advance, Math.max(5000 / run.times.length, 120));
  });
  for (const button of document.querySelectorAll(".save")) {
    button.addEventListener("click", () => save(button.closest("figure")));
    button.hidden = false;
  }
  for (const panel of panels.filter(({ kind }) => kind !== "plan")) {
    const follow = ({ offsetX, offsetY }) => { pointer = { panel, offsetX, offsetY }; read(); };
    panel.canvas.addEventListener("pointermove", follow);
    panel.canvas.addEventListener("pointerdown", follow);
    panel.canvas.addEventListener("mouseleave", () => { pointer = null; read(); });
  }
  show();
  document.body.dataset.ready = "";
}).catch(() => { readout.textContent = "This browser cannot unpack the pictures. Open the report in one from 2023 or later."; });
