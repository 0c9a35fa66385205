// The day browser. days.py describes the data.
const { horizons, events: alarmEvents } = browser;
const blocks = [...document.querySelectorAll("script[data-date]")];
const dates = blocks.map((block) => block.dataset.date);
const parsed = new Map();
let chosen = null;

const summed = (steps, sum = 0) => steps.map((step) => (sum += step));

function loadDay(index) {
  if (!parsed.has(index)) {
    const day = JSON.parse(blocks[index].textContent);
    const mgdl = summed(day.mgdl);
    day.readings = summed(day.times, day.start).map((at, row) => ({ at, mgdl: mgdl[row] }));
    for (const [flag, rows] of Object.entries(day.flags)) rows.forEach((row) => (day.readings[row].flag = flag));
    summed(day.origins).forEach((row, made) => {
      const [values, count] = [day.forecasts[made], horizons.length];
      day.readings[row].risks = values.slice(3 * count);
      day.readings[row].ahead = horizons.map((horizon, h) => {
        const forecast = mgdl[row] + values[h];
        const [lower, upper] = [forecast - values[count + h], forecast + values[2 * count + h]];
        return { at: day.readings[row].at + horizon, mgdl: forecast, lower, upper };
      });
    });
    day.events.forEach((event) => (event.at += day.start));
    parsed.set(index, day);
  }
  return parsed.get(index);
}

function clock(at) {
  const { start, length, clock: changed } = view.day;
  const since = at - start;
  const shown = since >= length ? 1440 : changed ? changed[Math.floor(since / 30)] + (since % 30) : since;
  return [Math.floor(shown / 60), shown % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

function drawTrace(readings, forecasts) {
  const svg = byId("trace");
  drawFrame(svg, clock, view.from, 30);
  const backdrop = add(svg, "g", { id: "forecasts" });
  drawPath(backdrop, "band", "area", unbroken(forecasts).map(band).join(""));
  drawPath(backdrop, "forecast", "line", unbroken(forecasts).map(line).join(""));
  drawPath(svg, "reading", "line", unbroken(readings).map(line).join(""));
  const flagged = view.readings.filter(({ flag }) => flag);
  const every = Math.ceil((view.readings.length * 14) / view.width);
  flagged.forEach(({ at, mgdl }, i) => i % every || drawMark(svg, "flagged", "cross", at, `${y(mgdl)}%`));
  for (const { at, due } of view.events.filter(({ kind }) => kind === "alarm")) {
    drawAlarm(svg, at, due ? "alarm" : "alarm false");
  }
  add(svg, "g", { id: "cursor" });
}

function drawLanes() {
  const svg = byId("lanes");
  svg.replaceChildren();
  const most = Math.max(...view.day.basal, 0.01);
  view.day.basal.forEach((units, hour) => {
    const [at, height] = [view.day.start + 60 * hour, (14 * units) / most];
    const box = { class: "area", x: `${x(at)}%`, width: `${x(at + 60) - x(at)}%`, y: 72 - height, height };
    if (inView({ at })) add(add(svg, "g", { class: "basal" }), "rect", box);
  });
  drawTreatments(svg, view.events);
}

function describe({ kind, amount, unit: of, name, event, due, warned }) {
  if (kind === "meal") return `${name ?? "Meal"}${amount === null ? "" : `, ${amount} ${of === "g" ? "g carbs" : of}`}`;
  if (kind in DOSES) return `${DOSES[kind]}, ${amount} U`;
  const what = event === "low" ? "Low" : "High";
  if (kind === "alarm") return `${what} alarm${due ? "" : " (false)"}`;
  return `${what} began, ${warned === null ? "with no warning in time" : `${warned} min after an alarm`}`;
}

function listEvents() {
  const list = byId("events");
  list.replaceChildren();
  for (const event of view.events.filter(({ kind, amount }) => !(kind in DOSES && amount < SMALLEST_LISTED_U))) {
    const item = add(add(list, "li"), "button", { type: "button", class: event.event ? "warning" : "" });
    item.addEventListener("click", () => {
      choose(view.readings.find(({ at }) => at >= event.at && at - event.at <= GAP_MIN));
      byId("day-plot").scrollIntoView({ block: "nearest" });
    });
    add(item, "time", {}, clock(event.at));
    add(item, "span", {}, describe(event));
  }
}

// Shows one reading, and the whole forecast that was made at it.
function choose(reading) {
  chosen = reading ?? null;
  const cursor = byId("cursor");
  cursor.replaceChildren();
  byId("forecasts").classList.toggle("faded", Boolean(chosen?.ahead));
  if (!chosen) {
    byId("readout").textContent = view.readings.some(({ ahead }) => ahead)
      ? "Point at a reading, or choose an entry below, to see the three hours that were forecast then."
      : "There are no forecasts for these hours: only the backtest's days have them.";
    return;
  }
  const { at, mgdl, flag, ahead, risks } = chosen;
  let text = `${clock(at)}: ${level(mgdl)} ${unit.name}${flag ? ` (${flag})` : ""}.`;
  if (ahead) {
    const fan = [{ at, mgdl, lower: mgdl, upper: mgdl }, ...ahead];
    drawPath(cursor, "core", "area", band(fan));
    drawPath(cursor, "forecast", "line", line(fan));
    const then = ahead[view.horizon];
    const real = view.around.find((each) => Math.abs(each.at - then.at) <= 2.5 && !each.flag);
    text += ` Forecast for ${horizons[view.horizon]} min later: ${level(then.mgdl)} (${level(then.lower)} to ${level(then.upper)})`;
    text += real ? `; the reading was ${level(real.mgdl)}.` : ".";
    alarmEvents.forEach((event, i) => (text += ` Chance of a ${event} soon: ${risks[i]}%.`));
  }
  drawMark(cursor, "reading", "circle", at, `${y(mgdl)}%`);
  byId("readout").textContent = text;
}

function show() {
  const index = dates.indexOf(byId("day").value);
  const day = loadDay(index);
  // Forecasts for the first hours were made the day before, and lines run on past midnight.
  const around = [index - 1, index, index + 1].filter((i) => i in dates).flatMap((i) => loadDay(i).readings);
  const edges = [0, 480, 960].map((minute) => (day.clock && minute ? 30 * day.clock.indexOf(minute) : minute));
  const [from, to] = byId("hours").value.split(",").map((third) => day.start + [...edges, day.length][third]);
  const horizon = horizons.indexOf(Number(byId("horizon").value));
  view = { day, around, from, to, horizon, width: byId("day-plot").clientWidth };
  view.readings = day.readings.filter(inView);
  view.events = day.events.filter(inView);
  const near = ({ at }) => at >= from - GAP_MIN && at <= to + GAP_MIN;
  const readings = around.filter(near);
  const forecasts = around.filter(({ ahead }) => ahead).map(({ ahead }) => ahead[horizon]).filter(near);
  view.top = Math.max(270, ...readings.map(({ mgdl }) => mgdl), ...forecasts.map(({ upper }) => upper)) + 30;
  const made = forecasts.length ? `, forecast ${horizons[horizon]} min ahead` : "";
  byId("day-title").textContent = `Glucose (${unit.name}) on ${byId("day").selectedOptions[0].text.split(":")[0]}${made}`;
  byId("earlier").disabled = index === 0;
  byId("later").disabled = index === dates.length - 1;
  drawTrace(readings, forecasts);
  drawLanes();
  listEvents();
  choose(view.readings.includes(chosen) ? chosen : null);
}

function step(days) {
  byId("day").value = dates[dates.indexOf(byId("day").value) + days];
  show();
}

function point(event) {
  const box = byId("day-plot").getBoundingClientRect();
  const at = view.from + ((event.clientX - box.left) / box.width) * (view.to - view.from);
  const near = view.readings.filter((reading) => Math.abs(reading.at - at) <= GAP_MIN);
  near.sort((a, b) => !a.ahead - !b.ahead || Math.abs(a.at - at) - Math.abs(b.at - at));
  choose(near[0]);
}

for (const id of ["day", "hours", "horizon"]) byId(id).addEventListener("change", show);
byId("earlier").addEventListener("click", () => step(-1));
byId("later").addEventListener("click", () => step(1));
for (const type of ["pointermove", "pointerdown"]) byId("day-plot").addEventListener(type, point);
byId("day-plot").addEventListener("pointerleave", (event) => event.pointerType === "mouse" && choose(null));
byId("day-plot").addEventListener("keydown", (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (event.key === "Escape") choose(null);
  if (!by) return;
  event.preventDefault();
  choose(view.readings[Math.max(0, view.readings.indexOf(chosen) + by)] ?? chosen);
});
addEventListener("resize", show);

// The newest day is often a stub, so start at the newest one whose readings reach the evening.
const reachesEvening = (index) => index in dates && loadDay(index).readings.at(-1).at - loadDay(index).start > 1080;
const newest = dates.length - 1;
byId("day").value = dates[!reachesEvening(newest) && reachesEvening(newest - 1) ? newest - 1 : newest];
show();
