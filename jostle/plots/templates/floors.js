// What lies on a map: walls, places, storeys and their names.
const MOST_HIDDEN = 0.1;  // the share of a field that names may cover

// The top edge of each row of storeys, from the lowest.
function roofsOfStoreys() {
  const roofs = new Map();
  for (const { box: [, foot, , roof] } of run.storeys) roofs.set(foot, Math.max(roof, roofs.get(foot) ?? roof));
  return [...roofs.values()];
}

function storeyAt([x, y]) {
  return run.storeys.find(({ box: [left, foot, right, roof] }) => left <= x && x <= right && foot <= y && y <= roof);
}

function traced(box, lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(([x, y], k) => path[k ? "lineTo" : "moveTo"](box.across(x), box.down(y)));
  return path;
}

function paintFloor(pen, box, outlines) {
  const walls = traced(box, run.walls);
  Object.assign(pen, { fillStyle: "#b4b4b4", strokeStyle: "#404040", lineWidth: 0.6 }).fill(walls, "evenodd");
  pen.stroke(walls);
  for (const [line, strokeStyle] of outlines) Object.assign(pen, { strokeStyle, lineWidth: 1.5 }).stroke(traced(box, [line]));
}

function paintPlaces(pen, panel, box) {
  for (const [lines, colour, fill, width, isDashed] of panel.shapes) {
    const path = traced(box, lines);
    Object.assign(pen, { fillStyle: colour, globalAlpha: fill }).fill(path, "evenodd");
    Object.assign(pen, { strokeStyle: colour, globalAlpha: 1, lineWidth: 1.4 * width }).setLineDash(isDashed ? [5, 3] : []);
    pen.stroke(path);
  }
  pen.setLineDash([]);
}

// Each name goes in or beside its place, clear of other names and of small places. One with no room is left out.
// Over a field, a small place's name prefers a wall, where it hides nobody.
function paintNames(pen, box, places, isPlan) {
  const overlap = (a, b) => [0, 1].reduce((area, k) => area * Math.max(Math.min(a[k + 2], b[k + 2]) - Math.max(a[k], b[k]), 0), 1);
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const onCanvas = ([left, foot, right, roof]) => [box.across(left) - 2, box.down(roof) - 2, box.across(right) + 2, box.down(foot) + 2];
  Object.assign(pen, { font: `bold ${FONT}`, fillStyle: "#1c1c1c", textAlign: "center", textBaseline: "middle" });
  const taken = run.storeys.map(({ name, box: [left, , right, roof] }) => {
    const [from, to, y] = [box.across(left), box.across(right), box.down(roof) - STOREY_GAP / 2];
    const half = Math.min(pen.measureText(name).width, to - from) / 2;
    pen.fillText(name, (from + to) / 2, y + 1, to - from);
    return [(from + to) / 2 - half, y - 6, (from + to) / 2 + half, y + 6];
  });
  const size = isPlan && box.full > 500 ? 13 : 10, tall = size / 2 + 2;
  const small = places.map(place => onCanvas(place.box)).filter(([a, b, c, d]) => Math.min(c - a, d - b) < 30);
  const walls = traced(box, run.walls);
  const onFloor = (u, v, wide) => [-0.8, 0, 0.8].filter(k => !ruler.isPointInPath(walls, u + k * wide, v, "evenodd")).length / 3;
  let room = (isPlan ? 0.4 : MOST_HIDDEN) * box.width * box.height;
  pen.font = FONT.replace("12", size);
  for (const { name, at, box: bounds } of places) {
    const [x, y] = [box.across(at[0]), box.down(at[1])], own = onCanvas(bounds), wide = pen.measureText(name).width / 2 + 2;
    const isRoomy = own[2] - own[0] > 2 * wide && own[3] - own[1] > 4 * tall;
    const [least, most] = 2 * wide < box.width ? [box.left, box.left + box.width] : [0, box.full];
    const spots = [x, own[0] - wide, own[2] + wide].flatMap(u => [y, own[1] - tall, own[3] + tall, y - 2 * tall, y + 2 * tall].map(v => {
      [u, v] = [clamp(u, least + wide, most - wide), clamp(v, box.top + tall, box.bottom - tall)];
      const area = [u - wide, v - tall, u + wide, v + tall], away = [0, 1].map(k => Math.max(own[k] - area[k + 2], area[k] - own[k + 2], 0));
      const hidden = small.reduce((sum, other) => sum + overlap(area, other), isPlan || isRoomy ? 0 : 1.5 * wide * tall * onFloor(u, v, wide));
      const cost = hidden + 20 * Math.hypot(...away) + 0.2 * Math.hypot(u - x, v - y);
      return { u, v, area, cost };
    })).filter(({ area }) => taken.every(other => !overlap(area, other)));
    if (!spots.length || room < 0) continue;
    const { u, v, area } = spots.reduce((best, spot) => spot.cost < best.cost ? spot : best);
    taken.push(area);
    room -= 4 * wide * tall;
    Object.assign(pen, { fillStyle: "#ffffffd0" }).fillRect(u - wide, v - tall + 1, 2 * wide, 2 * tall - 2);
    Object.assign(pen, { fillStyle: "#1c1c1c" }).fillText(name, u, v + 0.5);
  }
}
