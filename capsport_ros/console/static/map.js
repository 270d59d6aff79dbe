// The map, and canvases that lie on it. Places are [longitude, latitude] everywhere but inside Leaflet.

import { $, el, remember, remembered, toast } from "./dom.js";
import { setup } from "./server.js";
import { placeOf } from "./words.js";

export const map = L.map("map", { preferCanvas: true, zoomAnimation: false, zoomSnap: 0.25, maxZoom: 21, minZoom: 2 });
map.attributionControl.setPrefix(false);
L.control.scale({ imperial: false, position: "bottomleft" }).addTo(map);

const saved = remembered("map"), [homeX, homeY] = setup.tiles?.centre ?? [0, 20];
map.setView(saved?.centre ?? [homeY, homeX], saved?.zoom ?? (setup.tiles?.centre ? setup.tiles.zooms[0] : 3));
let meridian = map.getCenter().lng; // longitudes are drawn within 180° of it, so nothing is torn at the date line
map.on("moveend", () => {
  follow(map.getCenter().lng);
  remember("map", { centre: map.getCenter(), zoom: map.getZoom() });
});
new ResizeObserver(() => map.invalidateSize()).observe($("map"));

if (setup.tiles) {
  const { url, zooms, attribution } = setup.tiles;
  const credit = el("span", {}, attribution).outerHTML; // Leaflet takes HTML, so it gets escaped text
  L.tileLayer(url, { minZoom: Math.max(0, zooms[0] - 2), minNativeZoom: zooms[0], maxNativeZoom: zooms[1], maxZoom: 21, opacity: 0.7, attribution: credit }).addTo(map);
}

const near = (longitude) => longitude - 360 * Math.round((longitude - meridian) / 360);
export const toLatLng = ([longitude, latitude]) => L.latLng(latitude, near(longitude));
export const toPlace = (latLng) => [latLng.wrap().lng, Math.max(-90, Math.min(90, latLng.lat))].map((value) => Number(value.toFixed(7)));

function follow(longitude) {
  if (Math.abs(longitude - meridian) <= 90) return;
  meridian = longitude;
  map.fire("meridian");
}

const boundsOf = (places) => L.latLngBounds(places.map(toLatLng));
export const inView = (places) => places.length > 0 && map.getBounds().intersects(boundsOf(places));

export function fit(places) {
  if (!places.length) return;
  follow(near(places[0][0]));
  map.fitBounds(boundsOf(places), { padding: [40, 56], maxZoom: 17, animate: false });
}

// Moves the map only if this ground is out of sight, or a speck.
export function reveal(places) {
  if (!inView(places) || map.getBoundsZoom(boundsOf(places)) > map.getZoom() + 4) fit(places);
}

// Closer than this, lines would hide the scanned ground between them.
export const lanesBlur = (spacing) => spacing / metresPerPixel() < 6;
export const outlines = (shapes) => shapes.flatMap((shape) => shape.rings[0]);
export const metresPerPixel = () => (40075016 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 2 ** (map.getZoom() + 8);

$("go").addEventListener("submit", (event) => {
  event.preventDefault();
  const text = $("go-place").value.trim(), parts = text.split(/,?\s+|;\s*/);
  const place = placeOf(...(parts.length === 2 ? parts : text.split(",").length === 2 ? text.split(",") : []));
  if (!place) return toast("Give a latitude and a longitude in degrees, such as 47.64, -3.46.", true);
  map.setView(toLatLng(place), Math.max(13, map.getZoom()), { animate: false });
  $("map").focus();
});

// A canvas the size of the map. paint(context, pixelOf) runs whenever the map has moved, and on redraw().
export class Sheet {
  constructor(name, zIndex, paint) {
    this.canvas = el("canvas", { id: `${name}-sheet`, style: { "position": "absolute", "pointer-events": "none" } });
    this.context = this.canvas.getContext("2d");
    this.paint = paint;
    const pane = map.createPane(name);
    pane.style.zIndex = zIndex;
    pane.append(this.canvas);
    map.on("moveend zoom resize", () => this.redraw());
    this.redraw();
  }

  redraw() {
    this.due ??= requestAnimationFrame(() => {
      this.due = null;
      const { canvas, context } = this, size = map.getSize(), ratio = Math.min(2, devicePixelRatio);
      const [width, height] = [size.x, size.y].map((side) => Math.round(side * ratio));
      if (canvas.width !== width || canvas.height !== height) {
        Object.assign(canvas, { width, height });
        Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
      }
      L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
      context.setTransform(ratio, 0, 0, ratio, 0, 0);
      context.clearRect(0, 0, size.x, size.y);
      const world = 2 ** (map.getZoom() + 8), corner = map.getPixelBounds().min;
      this.pixelOf = ([longitude, latitude]) => [
        world * (0.5 + near(longitude) / 360) - corner.x,
        world * (0.5 - Math.atanh(Math.sin((latitude * Math.PI) / 180)) / (2 * Math.PI)) - corner.y,
      ];
      this.paint(context, this.pixelOf);
    });
  }
}

// Writes labels in the order given, and leaves out any that would cover an earlier one.
export function labeller(context) {
  const taken = [], size = map.getSize();
  return (text, x, y, { colour = "#10161d", font = "600 13px Roboto, Arial, sans-serif", back = "#fffffff0", centred = false } = {}) => {
    if (x < 0 || y < 0 || x > size.x || y > size.y) return;
    const short = text.length > 26 ? `${text.slice(0, 25)}…` : text;
    context.font = font;
    const width = context.measureText(short).width + 6, left = Math.min(centred ? x - width / 2 : x, size.x - width);
    if (taken.some(([a, b, top]) => left < b && left + width > a && Math.abs(top - y) < 17)) return;
    taken.push([left, left + width, y]);
    context.fillStyle = back;
    context.fillRect(left, y - 8, width, 16);
    context.fillStyle = colour;
    context.fillText(short, left + 3, y + 4.5);
  };
}

// With no tiles, a grid of degrees says where the map is.
if (!setup.tiles) {
  new Sheet("grid", 150, (context) => {
    const bounds = map.getBounds(), size = map.getSize();
    const stepFor = (rough) => [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
    const lines = (low, high, pixels, draw) => {
      const step = stepFor(((high - low) * 130) / Math.max(pixels, 1) || 1), decimals = Math.max(0, -Math.floor(Math.log10(step)));
      for (let n = Math.ceil(low / step); n * step < high; n++) draw(n * step, decimals);
    };
    const named = (degrees, decimals, sides) => `${Math.abs(degrees).toFixed(decimals)}°${sides[Number(degrees < 0)]}`;
    const rule = (box, text, x, y) => {
      context.fillStyle = "#dfe2dc";
      context.fillRect(...box);
      context.fillStyle = "#59636e";
      context.fillText(text, x, y);
    };
    context.font = "11px Roboto, Arial, sans-serif";
    context.textAlign = "right";
    lines(bounds.getWest(), bounds.getEast(), size.x, (longitude, decimals) => {
      const x = Math.round(map.latLngToContainerPoint([0, longitude]).x);
      rule([x, 0, 1, size.y], x > 190 ? named(L.latLng(0, longitude).wrap().lng, decimals, "EW") : "", x - 3, size.y - 28);
    });
    lines(bounds.getSouth(), bounds.getNorth(), size.y, (latitude, decimals) => {
      const y = Math.round(map.latLngToContainerPoint([latitude, 0]).y);
      rule([0, y, size.x, 1], y > 64 && y < size.y - 44 ? named(latitude, decimals, "NS") : "", size.x - 8, y - 3);
    });
  });
}
