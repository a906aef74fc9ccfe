// Draws the report's panels from the packed stacks, and reads values under the pointer.
"use strict";
const run = JSON.parse(document.getElementById("run").textContent);
const [slider, clock, play, view, readout] =
  ["time", "clock", "play", "view", "readout"].map(id => document.getElementById(id));
const panels = [...document.querySelectorAll("canvas")].map(canvas => ({ canvas, ...JSON.parse(canvas.dataset.panel) }));
const [FONT, BAR, LEAST_DOT] = ["12px system-ui, sans-serif", 50, 1.6];
const hint = readout.textContent;
let timer = null, pointer = null;

async function unpack(stack) {
  const packed = Uint8Array.from(atob(stack.data), letter => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = stack.shape[0] * stack.shape[1];
  stack.steps = new Uint16Array(bytes.length / 2);
  for (let first = 0; first < stack.steps.length; first += size) {
    for (let k = 0, step = 0; k < size; k++) {
      step += bytes[2 * first + k] + 256 * bytes[2 * first + size + k];
      stack.steps[first + k] = step &= 0xffff;
    }
  }
}

// A stack's values at the present time, by their index.
function present(number) {
  const { shape: [rows, columns], levels, ranges, steps } = run.stacks[number], frame = Number(slider.value);
  const [low, high] = ranges[frame], first = frame * rows * columns, step = (high - low) / levels;
  return { rows, columns, step, at: k => steps[first + k] ? low + (steps[first + k] - 1) * step : NaN };
}

function ticks([low, high], count) {
  const rough = (high - low) / count, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find(multiple => multiple * decade >= rough), found = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + 1e-9 * step; k++) found.push(k * step);
  return found;
}

function written(value, step = 0) {
  if (Number.isNaN(value)) return "none";
  const unit = step > 0 ? 10 ** Math.ceil(Math.log10(step)) : 0;
  const rounded = Number((unit ? Math.round(value / unit) * unit : value).toPrecision(8));
  const isExtreme = rounded !== 0 && Math.abs(rounded) < 1e-3;
  return (isExtreme ? rounded.toExponential() : String(rounded)).replace("-", "−");
}

// The panel's axes, and where they lie on its canvas.
function layout(panel) {
  const isOnFloor = run.axes.length === 2 && !panel.x && !panel.y, [low, high] = panel.scale;
  const values = { label: panel.label, range: [low - 0.04 * (high - low), high + 0.04 * (high - low)] };
  const x = panel.x ?? run.axes[0], y = panel.y ?? (isOnFloor ? run.axes[1] : values);
  const span = axis => axis.range[1] - axis.range[0], full = panel.canvas.clientWidth;
  const left = isOnFloor ? 46 : 60, room = full - left - 14, aspect = isOnFloor ? span(y) / span(x) : 0.6;
  const height = Math.max(Math.min(aspect, 1.4) * room, 24), width = Math.max(Math.min(room, height / aspect), 24);
  const top = 8, bottom = top + height;
  return {
    x, y, isOnFloor, full, left, top, width, height, bottom, depth: bottom + 38 + (panel.kind === "map" ? BAR : 0),
    across: value => left + (value - x.range[0]) / span(x) * width,
    down: value => bottom - (value - y.range[0]) / span(y) * height,
    // The size of a pixel of a field, along each axis.
    cell: ({ rows, columns }) => panel.x || panel.y ? [span(x) / columns, span(y) / rows] : run.pixel,
  };
}

function shade(panel, value) {
  const [low, high, name] = panel.scale, share = Math.min(Math.max((value - low) / (high - low), 0), 1);
  return run.maps[name][Math.round(255 * share ** (panel.power ?? 1))];
}

function paintMap(pen, panel, box) {
  const field = present(panel.stacks[0]), { rows, columns } = field, image = new ImageData(columns, rows);
  for (let k = 0; k < rows * columns; k++) {
    const value = field.at(k), place = 4 * ((rows - 1 - Math.floor(k / columns)) * columns + k % columns);
    image.data.set(Number.isNaN(value) ? [208, 208, 208] : shade(panel, value), place);
    image.data[place + 3] = 255;
  }
  const sheet = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  sheet.getContext("2d").putImageData(image, 0, 0);
  const [dx, dy] = box.cell(field), top = box.down(box.y.range[0] + rows * dy);
  const width = box.across(box.x.range[0] + columns * dx) - box.left;
  pen.imageSmoothingEnabled = width * devicePixelRatio < columns;
  pen.drawImage(sheet, box.left, top, width, box.bottom - top);
}

function paintGraph(pen, panel, box) {
  panel.stacks.forEach((number, index) => {
    const field = present(number), [dx] = box.cell(field);
    pen.beginPath();
    for (let k = 0, isDown = false; k < field.columns; k++) {
      const value = field.at(k), x = box.across(box.x.range[0] + (k + 0.5) * dx);
      if (!Number.isNaN(value)) pen[isDown ? "lineTo" : "moveTo"](x, box.down(value));
      isDown = !Number.isNaN(value);
    }
    Object.assign(pen, { strokeStyle: run.colours[index], lineWidth: 1.6 }).setLineDash(index ? [5, 3] : []);
    pen.stroke();
  });
  pen.setLineDash([]);
}

function paintDots(pen, panel, box) {
  const [x, y] = panel.stacks.map(present);
  const size = Math.min(Math.max(100 / Math.sqrt(x.columns), LEAST_DOT), 4);
  panel.phases.forEach((phase, k) => {
    pen.fillStyle = run.colours[phase % run.colours.length];
    pen.fillRect(box.across(x.at(k)) - size / 2, box.down(y.at(k)) - size / 2, size, size);
  });
}

function paintFloor(pen, box) {
  const traced = lines => {
    const path = new Path2D();
    for (const line of lines) line.forEach(([x, y], k) => path[k ? "lineTo" : "moveTo"](box.across(x), box.down(y)));
    return path;
  };
  const walls = traced(run.walls);
  Object.assign(pen, { fillStyle: "#9a9a9a", strokeStyle: "#404040", lineWidth: 0.6 }).fill(walls, "evenodd");
  pen.stroke(walls);
  for (const [line, strokeStyle] of run.outlines) Object.assign(pen, { strokeStyle, lineWidth: 1.5 }).stroke(traced([line]));
  Object.assign(pen, { font: FONT, fillStyle: "#fff", strokeStyle: "#404040", lineWidth: 2.5, textAlign: "center", textBaseline: "top" });
  for (const [name, left, , right, top] of run.storeys) {
    const place = [box.across((left + right) / 2), Math.max(box.down(top) - 12, box.top + 2)];
    pen.strokeText(name, ...place);
    pen.fillText(name, ...place);
  }
}

function paintAxes(pen, panel, box) {
  const middle = box.left + box.width / 2;
  const ruler = (values, place, y) => values.forEach(value => {
    pen.fillRect(place(value) - 0.5, y, 1, 3);
    pen.fillText(written(value), Math.min(place(value), box.full - pen.measureText(written(value)).width / 2), y + 11);
  });
  Object.assign(pen, { font: FONT, fillStyle: "#333", strokeStyle: "#333", lineWidth: 1, textBaseline: "middle" });
  pen.strokeRect(box.left, box.top, box.width, box.height);
  pen.textAlign = "right";
  for (const value of ticks(box.y.range, Math.max(box.height / 32, 2))) {
    pen.fillRect(box.left - 3, box.down(value) - 0.5, 3, 1);
    pen.fillText(written(value), box.left - 5, box.down(value));
  }
  pen.textAlign = "center";
  ruler(ticks(box.x.range, Math.max(box.width / 50, 1)), box.across, box.bottom);
  pen.fillText(box.x.label, middle, box.bottom + 26);
  if (panel.kind === "map") {
    const [low, high] = panel.scale, power = panel.power ?? 1, top = box.bottom + 38, length = box.full - box.left - 14;
    const values = power === 1 ? ticks([low, high], 5) : [0, ...[1 / 16, 1 / 3.5, 0.9].map(s => Number((s * high).toPrecision(1)))];
    ruler(values.filter(value => value <= high), value => box.left + length * ((value - low) / (high - low)) ** power, top + 9);
    pen.fillText(panel.label, box.left + length / 2, top + 36);
    for (let k = 0; k < length; k++) {
      pen.fillStyle = `rgb(${shade(panel, low + (high - low) * (k / length) ** (1 / power))})`;
      pen.fillRect(box.left + k, top, 1.5, 9);
    }
  }
  pen.fillStyle = "#333";
  pen.rotate(-Math.PI / 2);
  pen.fillText(box.y.label, -(box.top + box.height / 2), 7, box.height + 16);
}

function draw(panel) {
  const { canvas } = panel, box = layout(panel), pen = canvas.getContext("2d");
  canvas.style.height = `${box.depth}px`;
  Object.assign(canvas, { width: box.full * devicePixelRatio, height: box.depth * devicePixelRatio });
  canvas.setAttribute("aria-label", `${panel.label}, ${panel.title}, at ${clock.textContent}`);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.save();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  if (panel.kind !== "dots") (panel.kind === "map" ? paintMap : paintGraph)(pen, panel, box);
  if (box.isOnFloor) paintFloor(pen, box);
  if (panel.kind === "dots") paintDots(pen, panel, box);
  pen.restore();
  paintAxes(pen, panel, box);
}

// The values at the pointer, in every panel of its row that has the same axes.
function read() {
  readout.textContent = hint;
  if (!pointer) return;
  const { panel, offsetX, offsetY } = pointer, box = layout(panel);
  const shares = [(offsetX - box.left) / box.width, (box.bottom - offsetY) / box.height];
  if (!shares.every(share => share >= 0 && share < 1)) return;
  const axes = [box.x, box.y].slice(0, box.isOnFloor || panel.y ? 2 : 1), spans = axes.map(({ range }) => range[1] - range[0]);
  const place = axes.map(({ label, range }, k) => `${label} = ${written(range[0] + shares[k] * spans[k], spans[k] / 2000)}`);
  const isAlike = other => other.canvas.closest(".row") === panel.canvas.closest(".row") && !other.x === !panel.x;
  const values = panels.filter(other => other.kind !== "dots" && isAlike(other)).flatMap(other => other.stacks.map((number, k) => {
    const field = present(number), [column, row = 0] = spans.map((span, axis) => Math.floor(shares[axis] * span / box.cell(field)[axis]));
    return `${other.names?.[k] ?? other.title} ${written(field.at(row * field.columns + column), field.step)}`;
  }));
  readout.textContent = `${place.join(", ")}: ${values.join("; ")}`;
}

function show() {
  clock.textContent = `t = ${run.times[slider.value]}`;
  document.querySelectorAll(".view").forEach((rows, index) => { rows.hidden = index !== view.selectedIndex; });
  panels.filter(({ canvas }) => canvas.clientWidth).forEach(draw);
  read();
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
  addEventListener("resize", show);
  play.addEventListener("click", () => {
    if (timer) return stop();
    play.textContent = "Pause";
    advance();
    timer = setInterval(advance, Math.max(5000 / run.times.length, 120));
  });
  for (const panel of panels) {
    const follow = ({ offsetX, offsetY }) => { pointer = { panel, offsetX, offsetY }; read(); };
    panel.canvas.addEventListener("pointermove", follow);
    panel.canvas.addEventListener("pointerdown", follow);
    panel.canvas.addEventListener("mouseleave", () => { pointer = null; read(); });
  }
  show();
  document.body.dataset.ready = "";
}).catch(() => { readout.textContent = "This browser cannot unpack the pictures. Open the report in one from 2023 or later."; });
