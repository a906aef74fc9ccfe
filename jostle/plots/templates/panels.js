// Draws one panel on a canvas: a map, a graph, dots or a plan, with its axes and its key.
const [FONT, BAR, KEY_ROW, LEAST_DOT, LEAST_HEIGHT, STOREY_GAP] = ["12px system-ui, sans-serif", 50, 17, 1.6, 90, 16];
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
const widthOf = text => ruler.measureText(text).width;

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

// A building's axis has a stretch for each column or row of storeys, in their own coordinates.
function ticksAlong(axis, place, gap) {
  return (axis.stretches ?? [[...axis.range, 0]]).flatMap(([low, high, offset], k, all) => {
    const at = value => place(value + offset), pixels = Math.abs(at(high) - at(low));
    const isClear = value => all.every(([start, , shift]) => shift <= offset || Math.abs(place(start + shift) - at(value)) > gap / 2);
    return ticks([low, high], Math.max(pixels / gap, all.length > 1 ? 1 : 2)).filter(isClear).map(value => [at(value), written(value)]);
  });
}

// The entries of a legend, in rows that fit the width.
function keyRows(keys, width) {
  const rows = [];
  for (let k = 0, x = Infinity; k < keys.length; k++) {
    const size = widthOf(keys[k][0]) + 28;
    if (x + size > width) [x] = [0, rows.push([])];
    rows.at(-1).push([x, ...keys[k]]);
    x += size;
  }
  return rows;
}

// The panel's axes, and where they lie on a canvas that is `full` pixels wide.
function layout(panel, full) {
  const isOnFloor = run.axes.length === 2 && !panel.x && !panel.y, [low, high] = panel.scale ?? [];
  const values = { label: panel.label, range: [low - 0.04 * (high - low), high + 0.04 * (high - low)] };
  const x = panel.x ?? run.axes[0], y = panel.y ?? (isOnFloor ? run.axes[1] : values);
  const span = ([from, to]) => to - from, [xs, ys] = [x, y].map(axis => axis.frame ?? axis.range);
  const margin = isOnFloor ? 46 : 60, room = full - margin - 14, aspect = isOnFloor ? span(ys) / span(xs) : 0.6;
  const tallest = Math.min(1.4 * room, run.storeys.length ? 560 : 400), plain = Math.max(Math.min(aspect * room, tallest), run.storeys.length ? 24 : LEAST_HEIGHT);
  const width = Math.max(Math.min(room, plain / aspect), 24), left = margin + (room - width) / 2;
  // Rows of storeys are moved apart until there is room for their names.
  const roofs = isOnFloor ? roofsOfStoreys() : [], perUnit = plain / span(ys);
  const extra = roofs.length ? Math.max(STOREY_GAP - (ys[1] - roofs.at(-1)) * perUnit, 0) : 0;
  const height = plain + extra * roofs.length, top = 8, bottom = top + height, keys = keyRows(panel.keys ?? [], room);
  return {
    x, y, isOnFloor, full, margin, left, top, width, height, bottom, keys, roofs, extra,
    depth: bottom + 38 + (panel.kind === "map" ? BAR : KEY_ROW * keys.length),
    stretch: isOnFloor ? plain / width / aspect : 1,
    across: value => left + (value - xs[0]) / span(xs) * width,
    down: (value, row = roofs.filter(roof => value > roof + 1e-6).length) => bottom - (value - ys[0]) * perUnit - extra * row,
    // The size of a pixel of a field, along each axis.
    cell: ({ rows, columns }) => panel.x || panel.y ? [span(x.range) / columns, span(y.range) / rows] : run.pixel,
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
  const [dx, dy] = box.cell(field), [x, y] = [box.x.range[0], box.y.range[0]];
  const left = box.across(x), width = box.across(x + columns * dx) - left;
  pen.imageSmoothingEnabled = width * pen.getTransform().a < columns;
  // Each row of storeys shows its own part of the image.
  for (let row = 0; row < Math.max(box.roofs.length, 1); row++) {
    const top = box.down(y + rows * dy, row), foot = row ? box.down(box.roofs[row - 1]) - 1 : box.bottom;
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width, foot - box.top);
    pen.clip();
    pen.drawImage(sheet, left, top, width, box.down(y, row) - top);
    pen.restore();
  }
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

function paintTicks(pen, box, marks, y) {
  for (const [x, text] of marks) {
    pen.fillRect(x - 0.5, y, 1, 3);
    pen.fillText(text, Math.min(x, box.full - widthOf(text) / 2), y + 11);
  }
}

function paintAxes(pen, box) {
  Object.assign(pen, { font: FONT, fillStyle: "#333", strokeStyle: "#333", lineWidth: 1, textBaseline: "middle", textAlign: "right" });
  pen.strokeRect(box.left, box.top, box.width, box.height);
  for (const [y, text] of ticksAlong(box.y, box.down, 32)) {
    pen.fillRect(box.left - 3, y - 0.5, 3, 1);
    pen.fillText(text, box.left - 5, y);
  }
  pen.textAlign = "center";
  paintTicks(pen, box, ticksAlong(box.x, box.across, 50), box.bottom);
  const note = box.stretch > 1.05 ? `; y is stretched ${Number(box.stretch.toPrecision(2))} times` : "";
  pen.fillText(box.x.label + note, box.left + box.width / 2, box.bottom + 26);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(box.y.label, -(box.top + box.height / 2), box.left - box.margin + 7, box.height + 16);
  pen.restore();
}

function paintColourBar(pen, panel, box) {
  const [low, high] = panel.scale, power = panel.power ?? 1, top = box.bottom + 38;
  const length = Math.min(box.full - box.margin - 14, 400), left = box.left + (box.width - length) / 2;
  const values = power === 1 ? ticks([low, high], 5) : [0, ...[1 / 16, 1 / 3.5, 0.9].map(s => Number((s * high).toPrecision(1)))];
  const shown = values.filter(value => value <= high && (!panel.is_count || Number.isInteger(value)));
  paintTicks(pen, box, shown.map(value => [left + length * ((value - low) / (high - low)) ** power, written(value)]), top + 9);
  pen.fillText(panel.label, left + length / 2, top + 36);
  for (let k = 0; k < length; k++) {
    pen.fillStyle = `rgb(${shade(panel, low + (high - low) * (k / length) ** (1 / power))})`;
    pen.fillRect(left + k, top, 1.5, 9);
  }
}

function paintKeys(pen, box) {
  pen.textAlign = "left";
  box.keys.forEach((row, k) => {
    const [last, text] = row.at(-1), y = box.bottom + 46 + KEY_ROW * k;
    const left = box.margin + (box.full - box.margin - 14 - (last + 14 + widthOf(text))) / 2;
    for (const [x, name, colour, fill] of row) {
      Object.assign(pen, { fillStyle: colour, globalAlpha: fill }).fillRect(left + x, y - 5, 9, 9);
      Object.assign(pen, { strokeStyle: colour, globalAlpha: 1 }).strokeRect(left + x, y - 5, 9, 9);
      Object.assign(pen, { fillStyle: "#333" }).fillText(name, left + x + 14, y);
    }
  });
}

// The panel is laid out `full` pixels wide, and the canvas has `ratio` of its own to each.
function draw(panel, canvas, full, ratio, hasNames) {
  const box = layout(panel, full), pen = canvas.getContext("2d");
  Object.assign(canvas, { width: full * ratio, height: box.depth * ratio });
  pen.scale(ratio, ratio);
  pen.save();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  ({ map: paintMap, graph: paintGraph, plan: paintPlaces })[panel.kind]?.(pen, panel, box);
  if (box.isOnFloor) paintFloor(pen, box, panel.kind === "plan" ? [] : run.outlines);
  if (panel.kind === "dots") paintDots(pen, panel, box);
  pen.restore();
  paintAxes(pen, box);
  if (panel.kind === "map") paintColourBar(pen, panel, box);
  paintKeys(pen, box);
  if (box.isOnFloor) paintNames(pen, box, panel.places ?? (hasNames ? run.names : []), panel.kind === "plan");
}
