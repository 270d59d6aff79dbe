// A flight on the map, live or replayed: scanned ground, tracks and drones.
// A track is { colour, rows }, and a row is [time_s, longitude, latitude, height, camera on from here].

import { Sheet, labeller, lanesBlur, map, metresPerPixel } from "./map.js";
import { setup } from "./server.js";

const SCANNED = "#a5d6b0", MOST_NAMED = 30;
const EMPTY = { tracks: new Map(), drones: [], spacing_m: 0 };
let scene = EMPTY;
const drawn = new Map(); // how many rows of each track are on the sheets

// Sheets only grow between moves of the map, so a long run costs no more for each frame than a short one.
function extend(sheet, paint) {
  const done = drawn.get(sheet);
  for (const track of scene.tracks.values()) {
    const count = track.count ?? track.rows.length, before = done.get(track) ?? 0;
    if (count > before) paint(sheet.context, sheet.pixelOf, track.rows.slice(joint(track, before), count), track.colour);
    done.set(track, count);
  }
}

// Where to go on from after `count` rows. A row earlier fills the corner; in dashes that would only double them.
const joint = (track, count) => Math.max(0, track.rows[count - 2]?.[4] ? count - 2 : count - 1);

function trace(context, pixelOf, rows, working) {
  context.beginPath();
  for (let n = 1; n < rows.length; n++) {
    if (Boolean(rows[n - 1][4]) !== working) continue;
    if (n === 1 || rows[n - 2][4] !== rows[n - 1][4]) context.moveTo(...pixelOf(rows[n - 1].slice(1)));
    context.lineTo(...pixelOf(rows[n].slice(1)));
  }
}

function paintScanned(context, pixelOf, rows) {
  Object.assign(context, { strokeStyle: SCANNED, lineWidth: scene.spacing_m / metresPerPixel() + 0.7, lineJoin: "miter", miterLimit: 1.5 });
  trace(context, pixelOf, rows, true);
  context.stroke();
}

function paintTrack(context, pixelOf, rows, colour) {
  if (lanesBlur(scene.spacing_m)) return;
  const width = Math.max(1, Math.min(2.5, scene.spacing_m / metresPerPixel() / 4));
  for (const working of [false, true]) {
    Object.assign(context, { strokeStyle: colour, lineWidth: working ? width : Math.min(width, 1.5), lineJoin: "round" });
    context.setLineDash(working ? [] : [6, 5]);
    trace(context, pixelOf, rows, working);
    context.stroke();
  }
}

function growing(name, zIndex, paint) {
  const sheet = new Sheet(name, zIndex, () => {
    drawn.set(sheet, new Map());
    extend(sheet, paint);
  });
  return { sheet, grow: () => sheet.due || extend(sheet, paint) };
}

// The stretch from a track's last row to its drone changes with every frame.
function tails(paint) {
  return (context, pixelOf) => {
    for (const drone of scene.drones) {
      const track = scene.tracks.get(drone.mission), count = track?.count ?? track?.rows.length;
      if (!count || !drone.airborne || !drone.place) continue;
      paint(context, pixelOf, [...track.rows.slice(joint(track, count), count), [0, ...drone.place]], track.colour);
    }
  };
}

function paintDrone(context, [x, y], drone, size) {
  context.save();
  context.translate(x, y);
  context.scale(size, size);
  Object.assign(context, { lineWidth: 2, lineJoin: "round", strokeStyle: "#10161d", fillStyle: drone.stale ? "#fff" : drone.colour });
  context.setLineDash(drone.stale ? [3, 2] : []);
  if (drone.chosen) context.stroke(new Path2D("M-18 0a18 18 0 1 0 36 0a18 18 0 1 0 -36 0"));
  context.rotate(drone.heading ?? 0);
  const shape = new Path2D(drone.heading == null ? "M0 -10L10 0L0 10L-10 0Z" : "M0 -13L10 10L0 5L-10 10Z");
  context.fill(shape);
  context.stroke(shape);
  context.restore();
}

const scanned = growing("scanned", 300, paintScanned);
const tracks = growing("tracks", 390, paintTrack);
const scanning = new Sheet("scanning", 301, tails(paintScanned));
const drones = new Sheet("drones", 620, (context, pixelOf) => {
  tails(paintTrack)(context, pixelOf);
  const label = labeller(context), size = map.getSize();
  const seen = scene.drones.filter((drone) => drone.place && (drone.airborne || drone.chosen || drone.level))
    .map((drone) => [drone, pixelOf(drone.place)]).filter(([, [x, y]]) => x > -20 && y > -20 && x < size.x + 20 && y < size.y + 20);
  for (const [drone, pixel] of seen) paintDrone(context, pixel, drone, seen.length > MOST_NAMED ? 0.65 : 1);
  const urgent = (drone) => Boolean(drone.chosen || drone.level || drone.stale);
  for (const [drone, [x, y]] of seen.sort(([a], [b]) => urgent(b) - urgent(a))) {
    if (seen.length > MOST_NAMED && !urgent(drone)) break;
    const warned = drone.stale || drone.level;
    label(`${drone.stale ? "? " : drone.level ? "▲ " : ""}${drone.id}`, x + 13, y - 12, warned ? { back: "#ffd84d" } : {});
  }
});
// The tiles show through scanned ground, and where the two sheets overlap it gets no darker.
if (setup.tiles) for (const name of ["scanned", "scanning"]) map.getPane(name).style.mixBlendMode = "darken";

// A track's `count`, where it has one, says how many of its rows have been flown.
export function showFlight(next = EMPTY) {
  const shrunk = ({ sheet }) => [...(drawn.get(sheet) ?? [])].some(([track, count]) => track.count < count);
  const afresh = next.tracks !== scene.tracks || next.spacing_m !== scene.spacing_m || shrunk(tracks);
  scene = next;
  for (const { sheet, grow } of [scanned, tracks]) afresh ? sheet.redraw() : grow();
  scanning.redraw();
  drones.redraw();
}

export function droneAt(point) {
  const away = (drone) => L.point(drones.pixelOf(drone.place)).distanceTo(point);
  return scene.drones.filter((drone) => drone.place && away(drone) < 20).sort((a, b) => away(a) - away(b))[0];
}
