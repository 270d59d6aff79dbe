// The Replay view: a finished run at any moment of it.

import { $, el, remember, remembered, setText, show } from "./dom.js";
import { colourOf, showScene, stamp } from "./flight_panels.js";
import { outlines, reveal, toLatLng } from "./map.js";
import { live, onFrame, planView, request } from "./server.js";
import { clock, coverage } from "./words.js";

const slider = $("time");
let active = false, run = null, plan = null, tracks = new Map(), now = 0, playing = null, alerts = [];

function rowsUntil(rows, time) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

// A row here has the two budgets' use after a live row's fields.
function droneOf(mission, { rows, count, colour }) {
  const airborne = count > 0 && count < rows.length, [a, b] = [rows[count - 1] ?? rows[0], rows[count] ?? rows.at(-1)];
  const share = airborne ? (now - a[0]) / (b[0] - a[0]) : 0, at = (column) => a[column] + share * (b[column] - a[column]);
  const [from, to] = [a, b].map((row) => toLatLng(row.slice(1)));
  const east = (to.lng - from.lng) * Math.cos((from.lat * Math.PI) / 180), north = to.lat - from.lat;
  const { working_m, non_working_m } = plan.budgets;
  return {
    id: mission.drone, mission: mission.id, airborne, colour,
    place: [from.lng + share * (to.lng - from.lng), at(2)],
    heading: Math.hypot(east, north) > 3e-5 ? Math.atan2(east, north) : null,
    status: airborne ? `${mission.id} ${a[4] ? "scanning" : "in transit"}, ${Math.round(at(3))} m` : count ? `${mission.id} ${mission.state}` : "on the ground",
    budget: count ? { working_m: at(5), non_working_m: at(6), working_budget_m: working_m, non_working_budget_m: non_working_m } : null,
  };
}

function render() {
  if (!active) return;
  $("timeline").inert = !run;
  stamp(run ? (run.simulated ? "REPLAY OF A SIMULATION" : "REPLAY OF A REAL FLIGHT") : "", run?.simulated);
  const drones = new Map(), missions = [];
  for (const mission of run?.missions ?? []) {
    const track = tracks.get(mission.id), count = (track.count = rowsUntil(track.rows, now));
    const over = now >= run.end_s || (count > 0 && count === track.rows.length);
    missions.push(over ? mission : { ...mission, state: count ? "underway" : "queued", detail: "" });
    if (track.rows.length && (count || !drones.has(mission.drone))) drones.set(mission.drone, droneOf(mission, track));
  }
  const due = run?.alerts.filter((alert) => alert.time_s <= now) ?? [];
  if (due.length !== alerts.length || due[0] !== alerts[0]) alerts = due;
  showScene({ plan, tracks, drones: [...drones.values()], alerts, missions, command: null });
  slider.value = now;
  slider.setAttribute("aria-valuetext", clock(now));
  setText($("time-text"), clock(now));
  setText($("play"), playing ? "Pause" : "Play");
}

function stop() {
  clearInterval(playing);
  playing = null;
}

function seek(time) {
  now = Math.min(time, Number(slider.max));
  if (now >= Number(slider.max)) stop();
  remember("replay", { id: run.id, now });
  render();
}

async function open(id) {
  stop();
  setText($("replay-state"), "Reading the run…");
  try {
    const next = { ...(await request(`runs/${id}`)), id }, view = await planView(next.plan_id);
    if ($("runs").value !== id) return;
    [run, plan] = [next, view];
  } catch (error) {
    [run, plan, tracks] = [null, null, new Map()];
    setText($("replay-state"), `✕ ${error.message}`);
    return render();
  }
  run.missions.sort((a, b) => (a.rows[0]?.[0] ?? 1e12) - (b.rows[0]?.[0] ?? 1e12));
  tracks = new Map(run.missions.map((mission) => [mission.id, { rows: mission.rows, colour: colourOf(plan, mission.id) }]));
  slider.min = Math.floor(Math.min(run.end_s, run.missions[0]?.rows[0]?.[0] ?? 0, ...run.alerts.slice(0, 1).map((alert) => alert.time_s)));
  slider.max = Math.ceil(run.end_s);
  const scanned = run.coverage == null ? "It has no report" : `It scanned ${coverage(run.coverage)} of the area`;
  setText($("replay-state"), `${run.simulated ? "A simulation" : "A real flight"}. ${scanned}. Its files are in ${run.folder}.`);
  seek(remembered("replay")?.id === id ? remembered("replay").now : Infinity);
  if (active) reveal(replaying.places());
}

async function listRuns() {
  const { runs } = await request("runs").catch(() => ({ runs: [] })), wanted = remembered("replay")?.id;
  $("runs").replaceChildren(...runs.map(({ id, name }) => el("option", { value: id }, name)));
  show($("runs-label"), runs.length);
  if (!runs.length) return setText($("replay-state"), "No run has finished yet.");
  if (runs.some(({ id }) => id === wanted)) $("runs").value = wanted;
  open($("runs").value);
}

$("runs").addEventListener("change", ({ target }) => open(target.value));
slider.addEventListener("input", () => seek(Number(slider.value)));
$("play").addEventListener("click", () => {
  if (playing) stop();
  else {
    if (now >= Number(slider.max)) now = Number(slider.min);
    let last = performance.now();
    playing = setInterval(() => {
      const elapsed = (performance.now() - last) / 1000;
      last = performance.now();
      seek(now + elapsed * Number($("pace").value));
    }, 100);
  }
  render();
});
$("replay-this").addEventListener("click", () => {
  remember("replay", null); // the newest run is the first
  location.hash = "replay";
});
onFrame((frame) => active && frame.run && live.run.finished && !run && listRuns());

export const replaying = {
  places: () => outlines(plan?.area ?? []),
  activate(on) {
    active = on;
    stop();
    showScene(null);
    stamp("");
    render();
    if (on) listRuns();
  },
};
