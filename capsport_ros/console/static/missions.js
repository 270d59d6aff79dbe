// A plan's missions by airport, each with its place in the schedule, its budgets and its heights.

import { $, bar, el, svg } from "./dom.js";
import { clock, counted, duration, km, number } from "./words.js";

const WIDTH = 300, HEIGHT = 112, LEFT = 44, TOP = 20, BOTTOM = 18;
let rows = new Map();

function profile({ heights, ground }) {
  const length = Math.max(1, heights.at(-1)[0]), levels = [0, ...heights.map((row) => row[1]), ...ground.map((row) => row[1])];
  const [low, high] = [Math.min, Math.max].map((pick) => levels.reduce((a, b) => pick(a, b)));
  const y = (height) => TOP + 6 + ((high - height) / (high - low || 1)) * (HEIGHT - TOP - BOTTOM - 10);
  const at = ([along, height]) => `${(LEFT + (along / length) * (WIDTH - LEFT - 6)).toFixed(1)} ${y(height).toFixed(1)}`;
  const whole = [[0, 0, 0], ...heights, [length, 0, 0]], floor = HEIGHT - BOTTOM;
  const path = (on) => whole.slice(0, -1).map((row, n) =>
    (row[2] === on ? `${whole[n - 1]?.[2] === on ? "" : `M${at(row)}`}L${at(whole[n + 1])}` : "")).join("");
  const text = (words, x, level, anchor = "end") => svg("text", { x, "y": level + 4, "text-anchor": anchor }, words);
  const label = `Height above the airport: from ${low} to ${high} m over ${km(length)} km`;
  return svg("svg", { "class": "profile", "viewBox": `0 0 ${WIDTH} ${HEIGHT}`, "role": "img", "aria-label": label },
    svg("path", { class: "ground", d: `M${LEFT} ${floor}L${ground.map(at).join("L")}V${floor}Z` }),
    svg("path", { class: "path", d: path(1) }),
    svg("path", { class: "path off", d: path(0) }),
    text("Height above the airport", LEFT, 9, "start"),
    text(`${high} m`, LEFT - 4, y(high)), text(`${low} m`, LEFT - 4, y(low)),
    text("0", LEFT, floor + 9, "start"), text(`${km(length)} km`, WIDTH - 6, floor + 9));
}

function detail(plan, mission) {
  const spent = (name, key) =>
    bar(name).update({ words: `${km(mission[key])} of ${km(plan.budgets[key])} km`, share: mission[key] / plan.budgets[key] });
  const facts = `Drone ${mission.slot + 1}, wave ${mission.wave}: ${duration(mission.flight_s)}, ${number(mission.photos)} photos`;
  return el("div", {}, el("p", { class: "hint" }, facts), spent("Working", "working_m"), spent("Non-working", "non_working_m"), profile(mission));
}

export function listMissions(plan, onChoose) {
  const share = (seconds) => `${(100 * seconds) / plan.figures.finish_s}%`;
  rows = new Map();
  const row = (mission) => {
    const when = el("span", { class: "when" }, el("i", { style: { left: share(mission.start_s), width: share(mission.flight_s) } }));
    const times = el("small", {}, [mission.start_s, mission.end_s].map((seconds) => clock(seconds).slice(0, -3)).join("–"));
    const summary = el("summary", {}, el("span", { class: "name" }, mission.id), when, times);
    const node = el("details", { style: { "--colour": mission.colour } }, summary);
    summary.addEventListener("click", (event) => {
      event.preventDefault();
      onChoose(node.open ? null : mission);
    });
    rows.set(mission, node);
    return node;
  };
  $("missions").replaceChildren(...plan.airports.map(({ id }) => {
    const own = plan.missions.filter((mission) => mission.airport === id).sort((a, b) => a.start_s - b.start_s);
    const drones = counted(new Set(own.map((mission) => mission.slot)).size, "drone");
    return el("div", { class: "group" }, el("h3", {}, id, " ", el("small", {}, drones)), ...own.map(row));
  }));
}

export function openMission(plan, chosen) {
  for (const [mission, node] of rows) if (node.open !== (mission === chosen)) node.open = mission === chosen;
  const node = rows.get(chosen);
  if (node?.children.length === 1) node.append(detail(plan, chosen));
  node?.scrollIntoView({ block: "nearest" });
}
