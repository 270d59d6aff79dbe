// The way to the server: requests, and the socket that keeps `live` up to date.

import { toast } from "./dom.js";
import { inPageWords } from "./words.js";

const SILENT_S = 4;

export async function request(path, body, method = body === undefined ? "GET" : "POST") {
  let response;
  try {
    response = await fetch(`api/${path}`, { method, body: body instanceof Blob ? body : JSON.stringify(body) });
  } catch {
    throw new Error("The console's server does not answer. Check that it runs.");
  }
  if (!response.ok) throw new Error(await response.text());
  const answer = await response.json();
  if (answer.refusal) throw new Error(inPageWords(answer.refusal));
  return answer;
}

// For buttons: a failure is shown, and never thrown.
export const attempt = (path, body = {}) => request(path, body).catch((error) => toast(error.message, true));

export const setup = await request("setup");

const views = new Map();

export function planView(id) {
  if (!views.has(id)) {
    if (views.size > 4) views.delete(views.keys().next().value);
    views.set(id, request(`plans/${id}`).then((view) => ({ ...view, id })));
    views.get(id).catch(() => views.delete(id));
  }
  return views.get(id);
}

export const live = { desk: null, flight: {}, run: null, clock: {}, drones: [], airports: [], missions: [], checks: [], alerts: [] };
const listeners = [];
let socket, frameAt = performance.now(), open = false;

// The listener gets the sections that have changed; once a second it gets none, so that ages move on.
export const onFrame = (listener) => listeners.push(listener);
export const silence = () => (performance.now() - frameAt) / 1000;
export const connected = () => open && silence() < SILENT_S;
export const age = (heard) => live.now - heard + silence();

function tell(frame) {
  for (const listener of listeners) listener(frame);
}

function dial() {
  const own = new WebSocket(new URL("api/live", location.href).href.replace(/^http/, "ws"));
  socket = own;
  own.onmessage = ({ data }) => {
    const frame = JSON.parse(data);
    frameAt = performance.now();
    open = true;
    Object.assign(live, frame);
    own.send(""); // the next frame waits for this, so a slow page never shows a backlog as news
    tell(frame);
  };
  own.onclose = () => (open = false);
}

export function connect() {
  let dialledAt = performance.now();
  dial();
  setInterval(() => {
    const hung = silence() > 2 * SILENT_S && performance.now() - dialledAt > 2000 * SILENT_S;
    if (socket.readyState === WebSocket.CLOSED || hung) {
      socket.onmessage = socket.onclose = null;
      socket.close();
      dialledAt = performance.now();
      dial();
    }
    if (silence() > 0.5) tell({});
  }, 1000);
}
