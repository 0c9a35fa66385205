"use strict";
// Draws a glucose trace, for the day browser and the live page. Users' text reaches a page only as text nodes.
const byId = (id) => document.getElementById(id);
const browser = JSON.parse(byId("browser").textContent);
const { unit, limits } = browser;
const GAP_MIN = 21;
const FLOOR_MGDL = 20;
const SMALLEST_LISTED_U = 0.5; // a closed loop gives hundreds of smaller doses a day
const LABEL_PX = 42;
const DOSES = { bolus: "Bolus", long_acting: "Long-acting insulin", unknown: "Insulin" };
let view = null; // from and to in minutes, top in mg/dL, and the width in pixels

const level = (mgdl) => (mgdl / unit.mgdl).toFixed(unit.digits);

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const x = (at) => (100 * (at - view.from)) / (view.to - view.from);
const y = (mgdl) => 100 - (100 * (mgdl - FLOOR_MGDL)) / (view.top - FLOOR_MGDL);
const inView = ({ at }) => at >= view.from && at < view.to;
const corners = (points, key) => points.map((point) => `${x(point.at).toFixed(2)} ${y(point[key]).toFixed(2)}`);
const line = (points) => `M${corners(points, "mgdl").join("L")}h0`;
const band = (points) => `M${[...corners(points, "lower"), ...corners(points, "upper").reverse()].join("L")}z`;

function unbroken(points) {
  const runs = [];
  points.forEach((point, i) => (i && point.at - points[i - 1].at <= GAP_MIN ? runs.at(-1).push(point) : runs.push([point])));
  return runs;
}

function drawPath(parent, look, kind, d) {
  const frame = add(add(parent, "g", { class: look }), "svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" });
  add(frame, "path", { class: kind, d });
}

function drawMark(parent, look, shape, at, height) {
  add(add(parent, "g", { class: look }), "use", { href: `#${shape}`, x: `${x(at)}%`, y: height });
}

// The target range and the grid. Whole hours are looked for every `step` minutes from `first`.
function drawFrame(svg, clock, first, step) {
  svg.replaceChildren();
  drawPath(svg, "target", "area", band([view.from, view.to].map((at) => ({ at, lower: limits[0], upper: limits[1] }))));
  for (const mgdl of [...limits, 350, 450].filter((each) => each < view.top)) {
    add(svg, "line", { class: "grid", x2: "100%", y1: `${y(mgdl)}%`, y2: `${y(mgdl)}%` });
    add(svg, "text", { class: "y-tick", x: -8, y: `${y(mgdl)}%` }, level(mgdl));
  }
  const everyHours = [1, 2, 3, 6].find((hours) => (view.width * hours * 60) / (view.to - view.from) > 60) ?? 6;
  for (let at = first; at <= view.to; at += step) {
    const [hour, minute] = clock(at).split(":").map(Number);
    if (minute || hour % everyHours) continue;
    add(svg, "line", { class: "grid", x1: `${x(at)}%`, x2: `${x(at)}%`, y2: "100%" });
    add(svg, "text", { class: "x-tick", x: `${x(at)}%`, y: "100%", dy: 18 }, clock(at));
  }
  add(svg, "line", { class: "axis", x2: "100%", y1: "100%", y2: "100%" });
}

function drawAlarm(svg, at, look) {
  add(svg, "line", { class: "alarm-line", x1: `${x(at)}%`, x2: `${x(at)}%`, y1: 20, y2: "100%" });
  drawMark(svg, look, "bell", at, 10);
}

function drawTreatments(svg, events) {
  drawLane(svg, events.filter(({ kind }) => kind === "meal"), 7);
  drawLane(svg, events.filter(({ kind }) => kind in DOSES), 37);
}

// The largest amounts get a label, as far as there is room.
function drawLane(svg, events, height) {
  const labelled = [];
  for (const event of [...events].sort((a, b) => b.amount - a.amount)) {
    const small = event.kind in DOSES && event.amount < SMALLEST_LISTED_U;
    const shape = small ? "speck" : { meal: "up", long_acting: "square" }[event.kind] ?? "down";
    drawMark(svg, event.kind === "unknown" ? "bolus" : event.kind, shape, event.at, height);
    const px = (x(event.at) * view.width) / 100;
    if (small || event.amount === null || labelled.some((other) => Math.abs(other - px) < LABEL_PX)) continue;
    labelled.push(px);
    add(svg, "text", { class: "x-tick", x: `${x(event.at)}%`, y: height + 18 }, `${event.amount} ${event.unit ?? "U"}`);
  }
}

