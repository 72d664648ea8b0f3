// Helpers for all scripts. Users' text only ever enters the page as text nodes and attributes.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);

// Drawings carry their style in attributes, so that a saved one looks the same anywhere.
const COLOUR = Object.fromEntries(
  ["ink", "muted", "rule", "blue", "green", "orange", "red", "violet"].map((name) => [
    name,
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim(),
  ]),
);
const FONT = getComputedStyle(document.body).fontFamily;

function fill(element, ...children) {
  if (element.firstChild) element.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child !== null && child !== undefined && child !== false) element.append(child);
  }
  return element;
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined && value !== false)
      element.setAttribute(name, value);
  }
  return fill(element, children);
}

const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function paint(drawing, width, height, ...children) {
  const frame = { width, height, viewBox: `0 0 ${width} ${height}` };
  const type = { "font-family": FONT, "font-size": 12 };
  build(drawing, { ...frame, ...type }, [svg("rect", { width, height, fill: "#fff" }), children]);
}

const text = (x, y, content, attributes = {}) =>
  svg("text", { x, y, dy: "0.35em", fill: COLOUR.muted, ...attributes }, content);
const line = ([x1, y1], [x2, y2], attributes, ...children) =>
  svg("line", { x1, y1, x2, y2, ...attributes }, children);
const trace = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`;

const formats = Array.from(
  { length: 7 },
  (_, digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }),
);
const number = (value, digits = 2) => formats[digits].format(value);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const joined = (items, between) => items.map((item, place) => [place ? between : null, item]);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sum = (values) => values.reduce((total, value) => total + value, 0);

function shortened(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/** The least of 1, 2, 5, 10, ... times a power of ten that is no less than `rough`. */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((step) => step * power >= rough * (1 - 1e-9));
}

/** Calls `draw` now, and again whenever the element's width changes. */
function whenResized(element, draw) {
  let width = element.clientWidth;
  draw();
  new ResizeObserver(() => {
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    requestAnimationFrame(draw);
  }).observe(element);
}

for (const button of document.querySelectorAll("[data-save]")) {
  button.addEventListener("click", () => {
    const copy = byId(button.dataset.save).cloneNode(true);
    copy.querySelectorAll(".screen-only").forEach((each) => each.remove());
    const source = new XMLSerializer().serializeToString(copy);
    const href = URL.createObjectURL(new Blob([source], { type: "image/svg+xml" }));
    html("a", { href, download: `${button.dataset.save}.svg` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}
