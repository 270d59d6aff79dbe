// The frame round the three views: which one shows, what kind of flight is live, and Return all.

import { $, say, setText, show } from "./dom.js";
import { flying, returnAll, runIsSilent } from "./fly_view.js";
import { fit, reveal } from "./map.js";
import { planning } from "./plan_view.js";
import { replaying } from "./replay_view.js";
import { age, connect, connected, live, onFrame, silence } from "./server.js";
import { ago, counted } from "./words.js";

const VIEWS = { plan: planning, fly: flying, replay: replaying };
let view = null, seenAlert = 0;

function switchView() {
  const name = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "plan";
  if (VIEWS[name] === view) return;
  view?.activate(false);
  $(name === "plan" ? "approval" : "import").close();
  document.body.dataset.view = name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  for (const panel of document.querySelectorAll(".panel, #panels")) panel.scrollTop = 0;
  (view = VIEWS[name]).activate(true);
  reveal(view.places());
}

function showHeader() {
  const { run, flight, alerts } = live, simulated = flight.rehearsal || run?.simulated;
  const state = !run ? "starting" : run.finished ? "finished" : run.paused ? "paused" : flight.flying ? "flying" : "not launched";
  const mode = simulated ? "simulation" : run ? "real" : "none";
  const words = { simulation: `SIMULATION · ${state}`, real: `REAL AIRCRAFT · ${state}`, none: "" }[mode];
  if (document.body.dataset.mode !== mode) document.body.dataset.mode = mode;
  setText($("mode"), words);
  const title = `${words ? `${words} · ` : ""}Capsport console`;
  if (document.title !== title) document.title = title;

  const lost = !connected() && silence() > 2;
  say($("offline"), lost ? `No contact with the console's server for ${ago(silence())}. What you see is old. If it was restarted, open the address that it printed.`
    : !connected() || !runIsSilent() ? "" : `The dispatcher has been silent for ${ago(age(live.clock.run))}. What you see is old.`);

  const newest = alerts.at(-1)?.number ?? 0;
  if (view === flying || newest < seenAlert) seenAlert = newest;
  const unseen = flight.flying ? alerts.filter((alert) => alert.level > 0 && alert.number > seenAlert).length : 0;
  setText($("alarm"), `▲ ${counted(unseen, "alert")}`);
  show($("alarm"), unseen);
}

$("return-all").addEventListener("click", returnAll);
$("alarm").addEventListener("click", () => (location.hash = "fly"));
$("fit").addEventListener("click", () => fit(view.places()));
// No dialog is modal, since that would shut out Return all. Only the page below the header waits for it.
for (const dialog of document.querySelectorAll("dialog")) {
  let opener;
  dialog.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && dialog.close());
  dialog.addEventListener("focusin", ({ relatedTarget }) => (opener = relatedTarget?.closest("main") ? relatedTarget : opener));
  new MutationObserver(() => {
    document.querySelector("main").inert = Boolean(document.querySelector("dialog[open]"));
    if (!dialog.open) opener?.focus();
  }).observe(dialog, { attributeFilter: ["open"] });
}
addEventListener("keydown", (event) => event.altKey && event.shiftKey && event.code === "KeyR" && returnAll());
addEventListener("hashchange", switchView);
onFrame(showHeader);
switchView();
connect();
