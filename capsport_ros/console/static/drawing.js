// The tools that add to the drawing. Each works by pointer, or by keyboard at the map's crosshair.

import { $, setText, show, toast } from "./dom.js";
import { change, draft } from "./draft.js";
import { map, toPlace } from "./map.js";

const CORNERS = "Click each corner. By keyboard: arrows move the map, Enter adds a corner, Backspace takes one back, F finishes.";
const HINTS = { area: CORNERS, no_fly: CORNERS, sites: "Click each site. By keyboard: arrows move the map, Enter adds a site, F finishes." };
const buttons = document.querySelectorAll("[data-tool]");
const outline = L.polygon([], { color: "#0b4fa8", dashArray: "6 4", interactive: false }), dots = L.layerGroup().addTo(map);
let tool = null, corners = [];

export const isDrawing = () => tool !== null;

export function useTool(name) {
  tool = name;
  sketch([]);
  for (const button of buttons) button.setAttribute("aria-pressed", button.dataset.tool === tool);
  $("map").classList.toggle("drawing", isDrawing());
  show($("toolbar"), tool);
  show($("crosshair"), tool);
  show($("tool-cancel"), tool !== "sites");
  map.doubleClickZoom[tool ? "disable" : "enable"]();
  if (tool) {
    setText($("tool-hint"), HINTS[tool]);
    $("map").focus();
  }
  map.fire("tool");
}

function sketch(points) {
  corners = points;
  dots.clearLayers();
  if (corners.length) dots.addLayer(outline.setLatLngs(corners));
  for (const corner of corners) dots.addLayer(L.circleMarker(corner, { radius: 4, color: "#0b4fa8", interactive: false }));
}

function unusedName(stem, things) {
  const taken = new Set(things.map((thing) => thing.name));
  let count = things.length + 1;
  while (taken.has(stem + count)) count++;
  return stem + count;
}

function add(latLng) {
  const isAt = (corner) => corner && map.latLngToContainerPoint(corner).distanceTo(map.latLngToContainerPoint(latLng)) < 8;
  if (tool === "sites") {
    const site = { name: unusedName("site-", draft.sites), place: toPlace(latLng), built: false, capacity: null };
    change({ sites: [...draft.sites, site] });
  } else if (corners.length > 2 && (isAt(corners[0]) || isAt(corners.at(-1)))) finish();
  else if (!isAt(corners.at(-1))) sketch([...corners, latLng]);
}

function finish() {
  const part = tool, ring = corners.map(toPlace);
  if (ring.length === 1 || ring.length === 2) return toast("A shape needs three corners.", true);
  useTool(null);
  const name = unusedName(part === "area" ? "Area " : "Zone ", draft[part]);
  if (ring.length) change({ [part]: [...draft[part], { name, rings: [ring] }] });
}

for (const button of buttons) {
  button.addEventListener("click", () => {
    const wanted = button.dataset.tool === tool ? null : button.dataset.tool;
    if (corners.length > 2) finish();
    useTool(wanted);
  });
}
$("tool-finish").addEventListener("click", finish);
$("tool-cancel").addEventListener("click", () => useTool(null));
map.on("click", (event) => tool && queueMicrotask(() => add(event.latlng))); // after those who ask isDrawing()

const KEYS = {
  Enter: () => add(map.getCenter()),
  Backspace: () => sketch(corners.slice(0, -1)),
  Escape: () => useTool(null),
  f: finish,
  F: finish,
};
$("map").addEventListener("keydown", (event) => {
  if (tool && event.target === $("map") && KEYS[event.key] && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    KEYS[event.key]();
  }
});
