// The live page. serve/views.py describes the data. It asks every few seconds, and never shows old figures as new.
const ASK_EVERY_MS = 2000;
const PATIENCE_MS = 8000;
const MOST_LISTED = 200;
const STATES = {
  low_alarm: "▼ Low alarm",
  low: "▼ Low now",
  stopped: "✕ Forecasts have stopped",
  high_alarm: "▲ High alarm",
  live: "● No alarm",
  idle: "○ No forecast",
};
let token = localStorage.getItem("glucast-token");
let shown = null; // the last answer, and when it came
let round = 0;
let timer = null;

const percent = (chance) => (chance < 0.01 ? "under 1%" : chance > 0.99 ? "over 99%" : `${Math.round(100 * chance)}%`);
const chosenPatient = () => new URLSearchParams(location.hash.slice(1)).get("patient");
const showOnly = (id) => ["sign-in", "list", "view"].forEach((each) => (byId(each).hidden = each !== id));
const setText = (id, text) => byId(id).textContent !== text && (byId(id).textContent = text); // a screen reader hears it once

function age(minutes) {
  if (minutes === null) return "no readings";
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${Math.floor(minutes)} min ago`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} hours ago` : `${Math.floor(minutes / 1440)} days ago`;
}

// As a sensor's arrows: 1 and 2 mg/dL a minute.
const trend = ({ rise_15: rise }) => (rise === null ? "" : "↓↘→↗↑"[[-30, -15, 15, 30].filter((edge) => rise > edge).length]);

async function ask() {
  clearTimeout(timer);
  const [own, patient] = [++round, chosenPatient()];
  const path = patient === null ? "api/v1/patients" : `api/v1/patients/${encodeURIComponent(patient)}/view`;
  try {
    const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
    const headers = token ? { Authorization: `Bearer ${bytes}` } : {};
    const reply = await fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    const answer = await reply.json();
    if (own !== round) return;
    if (reply.status === 401) return signIn(token ? "That token was not accepted." : "It is the server's GLUCAST_TOKEN.");
    if (reply.status === 404) return void (location.hash = "");
    if (!reply.ok) throw new Error(reply.statusText);
    shown = { answer, when: Date.now() };
    show();
    setLost(false);
  } catch {
    if (own !== round) return;
    setLost(true);
  }
  timer = setTimeout(ask, ASK_EVERY_MS);
}

function setLost(lost) {
  document.body.classList.toggle("is-lost", lost);
  byId("lost").hidden = !lost;
  if (!lost) return;
  const since = shown ? ` since ${new Date(shown.when).toLocaleTimeString([], { timeStyle: "short" })}` : "";
  setText("lost", `✕ No connection to the server${since}. What is shown is out of date, and no alarm will appear here. Trying again.`);
  document.title = "✕ No connection · glucast";
}

function signIn(note) {
  [token, shown] = [null, null];
  localStorage.removeItem("glucast-token");
  for (const id of ["patients", "figures", "trace", "lanes", "points", "notes", "crumb"]) byId(id).replaceChildren();
  setLost(false);
  showOnly("sign-in");
  byId("sign-out").hidden = true;
  byId("sign-in-note").textContent = note;
  document.title = "Sign in · glucast";
}

function show() {
  if (!shown) return;
  byId("sign-out").hidden = !token;
  (Array.isArray(shown.answer) ? showList : showPatient)(shown.answer);
}

// Cards stay in place while they are brought up to date, so that focus and a finger's tap survive.
const cards = new Map();

function showList(patients) {
  showOnly("list");
  setText("crumb", "");
  const count = (...states) => patients.filter(({ state }) => states.includes(state)).length;
  const [urgent, stopped] = [count("low_alarm", "low", "high_alarm"), count("stopped", "idle")];
  const wanted = byId("find").value.trim().toLowerCase();
  const listed = patients.filter(({ patient }) => patient.toLowerCase().includes(wanted)).slice(0, MOST_LISTED);
  const some = listed.length < patients.length ? ` Showing ${listed.length}.` : "";
  const summary = `${patients.length} in all: ${urgent} low or with an alarm, ${stopped} without a forecast. Most at risk first.${some}`;
  setText("summary", patients.length ? summary : "There are no patients yet: add one with glucast add.");
  document.title = `${urgent ? `▼ ${urgent} at risk · ` : ""}glucast live`;
  byId("finder").hidden = patients.length <= 10;
  const list = byId("patients");
  listed.forEach((each, place) => {
    const card = fillCard(each);
    if (list.children[place] !== card) list.insertBefore(card, list.children[place] ?? null);
  });
  while (list.children.length > listed.length) list.lastChild.remove();
}

function fillCard(each) {
  if (!cards.has(each.patient)) {
    const link = add(document.createElement("li"), "a", { href: `#${new URLSearchParams({ patient: each.patient })}` });
    for (const part of ["who", "value", "state", "risk"]) add(link, "span", { class: part });
    cards.set(each.patient, link.parentNode);
  }
  const card = cards.get(each.patient);
  const [who, value, state, risk] = card.firstChild.children;
  card.className = each.state;
  who.textContent = each.patient + (each.simulated && !each.patient.startsWith("simulated") ? " (simulated)" : "");
  value.textContent = each.glucose === null ? "–" : `${level(each.glucose)} ${trend(each)}`;
  add(value, "small", {}, ` ${unit.name}`);
  state.textContent = STATES[each.state];
  risk.textContent = `${each.low_risk === null ? "" : `chance of a low ${percent(each.low_risk)}, `}${age(each.age_min)}`;
  return card;
}

function showPatient(patient) {
  showOnly("view");
  const { forecast, tonight, state } = patient;
  const format = new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone: patient.timezone });
  const clock = (at) => format.format(Date.parse(patient.now) + Math.round(60000 * at));
  setText("crumb", "› patient");
  setText("name", patient.patient + (patient.simulated && !patient.patient.startsWith("simulated") ? " (simulated)" : ""));
  setText("state", STATES[state] + (forecast ? "" : `. ${patient.message.split(": ")[0].replace(/\.$/, "")}.`));
  byId("view").className = `live ${state}`;
  document.title = `${forecast ? `${level(patient.glucose)} ${trend(patient)} ` : ""}${state === "live" ? "" : STATES[state]} · ${patient.patient}`;

  byId("figures").replaceChildren();
  const figure = (value, small, words, look = "") => {
    const item = add(byId("figures"), "li", { class: look });
    add(add(item, "b", {}, value), "small", {}, ` ${small}`);
    item.append(words);
  };
  if (patient.glucose !== null) figure(`${level(patient.glucose)} ${trend(patient)}`, unit.name, `newest reading, ${age(patient.age_min)}`, "value");
  if (forecast) {
    const { forecast: mgdl, lower, upper } = forecast.points[1];
    figure(level(mgdl), `${level(lower)} to ${level(upper)}`, "30 minutes after it");
    figure(percent(forecast.low_risk), "", "chance of a low within 45 minutes");
  }
  if (tonight) {
    const usual = tonight.usual_risk === null ? "" : `usually ${Math.round(100 * tonight.usual_risk)}%`;
    figure(percent(tonight.risk), usual, "chance of a low tonight, within 7 hours");
  }
  drawPatient(patient, clock);

  byId("points").replaceChildren();
  const rows = { [`${unit.name}, minutes ahead`]: "horizon_min", "Band, top": "upper", Forecast: "forecast", "Band, bottom": "lower" };
  for (const [name, key] of forecast ? Object.entries(rows) : []) {
    const [row, isHead] = [add(byId("points"), "tr", { class: key === "forecast" ? "best" : "" }), key === "horizon_min"];
    add(row, "th", { scope: isHead ? "col" : "row" }, name);
    forecast.points.forEach((point) => (isHead ? add(row, "th", { scope: "col" }, point[key]) : add(row, "td", {}, level(point[key]))));
  }
  byId("notes").replaceChildren();
  const notes = forecast ? [...forecast.notes, ...(forecast.version ? [`Model version ${forecast.version}.`] : [])] : [patient.message];
  notes.forEach((note) => add(byId("notes"), "li", {}, note.replaceAll("`", "")));
}

function drawPatient(patient, clock) {
  const width = byId("day-plot").clientWidth;
  const origin = { at: -patient.age_min, mgdl: patient.glucose, lower: patient.glucose, upper: patient.glucose };
  const ahead = (patient.forecast?.points ?? []).map((point) => ({ ...point, at: origin.at + point.horizon_min, mgdl: point.forecast }));
  view = { from: width < 500 ? -180 : -360, to: 181, width };
  const [readings, earlier, events] = [patient.readings, patient.earlier, patient.events].map((each) => each.filter(inView));
  view.top = Math.max(230, ...[...readings, ...earlier].map(({ mgdl }) => mgdl), ...ahead.map(({ upper }) => upper)) + 30;
  setText("day-title", `Glucose (${unit.name}), in ${patient.timezone} time`);
  const svg = byId("trace");
  const sinceQuarter = (Date.parse(patient.now) / 60000) % 15;
  drawFrame(svg, clock, view.from + 15 - sinceQuarter, 15);
  add(svg, "line", { class: "axis", x1: `${x(0)}%`, x2: `${x(0)}%`, y2: "100%" });
  add(svg, "text", { x: `${x(0)}%`, dx: 4, y: 10 }, "now");
  if (ahead.length) {
    drawPath(svg, "band", "area", band([origin, ...ahead]));
    drawPath(svg, "forecast", "line", line([origin, ...ahead]));
  }
  const every = Math.ceil((earlier.length * 18) / width);
  earlier.forEach(({ at, mgdl }, i) => (earlier.length - 1 - i) % every || drawMark(svg, "third", "ring", at, `${y(mgdl)}%`));
  drawPath(svg, "reading", "line", unbroken(readings).map(line).join(""));
  if (readings.length) drawMark(svg, "reading", "circle", readings.at(-1).at, `${y(readings.at(-1).mgdl)}%`);
  events.filter(({ kind }) => kind.endsWith("alarm")).forEach(({ at }) => drawAlarm(svg, at, "alarm"));
  byId("lanes").replaceChildren();
  drawTreatments(byId("lanes"), events);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  byId("token").value = "";
  localStorage.setItem("glucast-token", token);
  ask();
});
byId("sign-out").addEventListener("click", () => {
  round += 1;
  clearTimeout(timer);
  signIn("You are signed out.");
});
byId("find").addEventListener("input", show);
addEventListener("resize", () => document.body.classList.contains("is-lost") || show());
addEventListener("hashchange", ask);
// A phone stops a hidden page's timers. On waking, what it shows is old until the server has answered.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || !byId("sign-in").hidden) return;
  if (shown && Date.now() - shown.when > 2 * PATIENCE_MS) setLost(true);
  ask();
});
ask();
