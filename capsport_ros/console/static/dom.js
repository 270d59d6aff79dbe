// Building the page. Text only ever goes in as text: nothing here parses HTML.

export const $ = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (key === "style") for (const [name, each] of Object.entries(value)) node.style.setProperty(name, each);
    else node.setAttribute(key, value);
  }
  node.append(...children);
  return node;
}

export const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Unchanged values are left alone, which spares the layout and the screen reader.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function show(node, shown) {
  if (node.hidden === Boolean(shown)) node.hidden = !shown;
}

export function say(node, text) {
  setText(node, text || "");
  show(node, text);
}

export function setItems(list, texts) {
  list.replaceChildren(...texts.map((text) => el("li", {}, text)));
}

// Keeps each key's node, and so the focus and any press in progress. make(item) gives { node, update(item) }.
export function keyedList(list, keyOf, make) {
  let known = new Map();
  return (items) => {
    const next = new Map(items.map((item) => [keyOf(item), known.get(keyOf(item)) ?? make(item)]));
    for (const [key, row] of known) if (!next.has(key)) row.node.remove();
    let place = list.firstChild;
    for (const { node } of next.values()) {
      if (node === place) place = place.nextSibling;
      else list.insertBefore(node, place);
    }
    for (const item of items) next.get(keyOf(item)).update(item);
    return (known = next);
  };
}

// A list of { key, title, text, level, stale }.
export function rowList(list) {
  return keyedList(list, (row) => row.key, () => {
    const title = el("b"), text = el("span"), node = el("li", {}, title, " ", text);
    const update = (row) => {
      setText(title, row.title);
      setText(text, row.text);
      if (row.level && node.dataset.level !== row.level) node.dataset.level = row.level;
      node.classList.toggle("stale", Boolean(row.stale));
    };
    return { node, update };
  });
}

// The solid part is `share`; the hatched part reaches on to `reach`.
export function bar(name) {
  const text = el("span"), hatched = el("i"), solid = el("i");
  const node = el("div", { class: "bar" }, el("span", {}, name), text, el("div", { "aria-hidden": true }, hatched, solid));
  const stretch = (part, share) => (part.style.width = `${(100 * Math.min(1, Math.max(0, share || 0))).toFixed(1)}%`);
  const update = ({ words, share, reach = 0, over = false, stale = false }) => {
    setText(text, over ? `▲ ${words}` : words);
    stretch(solid, share);
    stretch(hatched, reach);
    node.classList.toggle("over", over);
    node.classList.toggle("stale", stale);
    return node;
  };
  return { node, update };
}

let toastTimer;

export function toast(text, failed = false) {
  say($("toast"), failed ? `✕ ${text}` : text);
  $("toast").classList.toggle("failed", failed);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show($("toast"), false), failed ? 15000 : 5000);
}

// What the viewer has chosen survives a reload of this tab.
export const remembered = (key) => JSON.parse(sessionStorage.getItem(key));
export const remember = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));
