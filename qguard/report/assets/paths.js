// Requests on the map: major paths, detours, broken hops, routes and delivered pairs.

const ROUND = { "stroke-linecap": "round" };
const MAJOR = { stroke: COLOUR.blue, "stroke-width": 3, ...ROUND };
const CHOSEN_DETOUR = { stroke: COLOUR.orange, "stroke-width": 3, ...ROUND };
const DETOUR = { stroke: COLOUR.orange, "stroke-width": 1.7, "stroke-dasharray": "6 4" };
const BROKEN = { "stroke-width": 2, "stroke-dasharray": "0.1 5", ...ROUND };
const ROUTE = { stroke: "#ffe27a", "stroke-width": 12, ...ROUND };
const ENTANGLED = { stroke: COLOUR.green, "stroke-width": 2, fill: "none" };
const OTHER_PLAN = { stroke: "#c2185b", "stroke-width": 2.2, "stroke-dasharray": "9 3 2 3", fill: "none" };
const LANE_PX = 6;
const REQUEST_COLOURS = [
  "#1f5fa8",
  "#e08214",
  "#1b9e77",
  "#8e44ad",
  "#8c564b",
  "#d6569b",
  "#17a5c4",
  "#8a9a1b",
  "#4d5766",
  "#c9a400",
];

const requestColour = (request) => REQUEST_COLOURS[request.index % REQUEST_COLOURS.length];
const between = ([x1, y1], [x2, y2], part) => [x1 + (x2 - x1) * part, y1 + (y2 - y1) * part];
const best = (items, score) => items.reduce((top, each) => (score(each) > score(top) ? each : top));

function normal(from, to) {
  const length = distance(from, to) || 1;
  return [(from[1] - to[1]) / length, (to[0] - from[0]) / length];
}

function distanceToSegment(point, from, to) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const along = ((point[0] - from[0]) * dx + (point[1] - from[1]) * dy) / (dx * dx + dy * dy || 1);
  return distance(point, between(from, to, clamp(along, 0, 1)));
}

/** Each hop's two ends in pixels. Hops that share a link run side by side. */
function sideBySide(hops, at, gap) {
  const ends = new Map();
  for (const [link, sharing] of grouped(hops, (hop) => hop.link)) {
    const [near, far] = LINKS[link].map((node) => at[node]);
    const [nx, ny] = normal(near, far);
    sharing.forEach((hop, lane) => {
      const shift = (lane - (sharing.length - 1) / 2) * gap;
      ends.set(
        hop,
        [near, far].map(([x, y]) => [x + nx * shift, y + ny * shift]),
      );
    });
  }
  return ends;
}

function cross([x, y], size, attributes = {}) {
  const d = `M${x - size},${y - size}l${2 * size},${2 * size}m0,${-2 * size}l${-2 * size},${2 * size}`;
  return svg(
    "g",
    { ...attributes, ...ROUND },
    svg("path", { d, stroke: "#fff", "stroke-width": size + 1 }),
    svg("path", { d, stroke: COLOUR.red, "stroke-width": 0.3 * size + 1 }),
  );
}

function hopInWords(hop) {
  const channels = counted(hop.path.channels[hop.index], "channel");
  if (hop.fresh === null) return `${channels}; neither end reported`;
  if (hop.broken) return `broken: no pair on ${channels}`;
  if (!hop.fresh) return `no link pair on ${channels}`;
  const held = hop.held ? `; ${hop.held} from the slot before` : "";
  const stored = hop.stored ? `; ${hop.stored} kept for the next` : "";
  return `${counted(hop.fresh, "pair")} on ${channels}, ${hop.kept} after purification${held}${stored}`;
}

function drawHop(hop, ends, style) {
  const { path } = hop;
  const kind = path.isDetour ? "detour" : "major";
  const title = `${path.isDetour ? "Detour" : "Path"} ${path.label}, ${NAMES[hop.from]} to ${NAMES[hop.to]}: ${hopInWords(hop)}`;
  const attributes = { class: kind, "data-major": path.major, ...style, ...(hop.broken && BROKEN) };
  return line(...ends.get(hop), attributes, svg("title", {}, title));
}

/** A cross on each broken hop, clear of other crosses and of the `avoided` hops. */
function drawBreaks(hops, ends, size, avoided = []) {
  const placed = [];
  return hops
    .filter((hop) => hop.broken)
    .map((hop) => {
      const others = avoided.filter((each) => each.link !== hop.link);
      const clearance = (point) =>
        Math.min(
          12,
          ...others.map((each) => distanceToSegment(point, ...ends.get(each))),
          ...placed.map((each) => distance(point, each)),
        );
      const place = best(
        [0.5, 0.62, 0.38, 0.72].map((part) => between(...ends.get(hop), part)),
        clearance,
      );
      placed.push(place);
      return cross(place, hop.path.isDetour ? 0.65 * size : size, {
        class: "broken",
        "data-major": hop.path.major,
      });
    });
}

/** A wave along an arch, as entanglement is usually drawn. `bow` is the arch's height in pixels. */
function wave(from, to, bow) {
  const [length, [nx, ny]] = [distance(from, to), normal(from, to)];
  const periods = clamp(Math.round(length / 11), 2, 300);
  return Array.from({ length: 8 * periods + 1 }, (_, step) => {
    const part = step / (8 * periods);
    const aside = 4 * bow * part * (1 - part) + 2.6 * Math.sin((step * Math.PI) / 4);
    const [x, y] = between(from, to, part);
    return [x + nx * aside, y + ny * aside];
  });
}

/** The delivered pairs, as an arch whose label keeps clear of the request's paths. */
function drawDelivered(request, at, visible) {
  const [from, to] = [at[request.source], at[request.destination]];
  const [[x, y], [nx, ny], length] = [between(from, to, 0.5), normal(from, to), distance(from, to)];
  const apex = (bow) => [x + nx * bow, y + ny * bow];
  const hops = request.paths.flatMap((path) => path.hops);
  const gaps = (point) => hops.map((hop) => distanceToSegment(point, at[hop.from], at[hop.to]));
  const clearance = (bow) => (visible(apex(bow), -30) ? Math.min(40, ...gaps(apex(bow))) : 0);
  const bows = [0.1, 0.16, 0.22, 0.28, 0.34]
    .flatMap((share) => [share, -share])
    .map((share) => share * Math.max(length, 200));
  const bow = best(bows, clearance);
  const [[cx, cy], label] = [apex(bow), counted(request.delivered.length, "pair")];
  const half = 9 + 3.3 * label.length;
  const marks = svg(
    "g",
    { class: "delivered", "pointer-events": "none" },
    svg("path", { d: trace(wave(from, to, bow)), ...ENTANGLED }),
    svg("rect", {
      x: cx - half,
      y: cy - 11,
      width: 2 * half,
      height: 22,
      rx: 11,
      fill: COLOUR.green,
    }),
    text(cx, cy, label, { fill: "#fff", "font-weight": "bold", "text-anchor": "middle" }),
  );
  return { marks, box: [cx - half, cy - 11, cx + half, cy + 11] };
}

function drawRequest(request, at) {
  const hops = request.paths.flatMap((path) => path.hops);
  const ends = sideBySide(hops, at, LANE_PX);
  const styleOf = ({ path }) => (path.isDetour ? (path.chosen ? CHOSEN_DETOUR : DETOUR) : MAJOR);
  return [
    request.majors
      .filter((major) => major.whole && !DATA.ranks)
      .map((major) =>
        svg("path", {
          class: "route",
          "data-major": major.path,
          d: major.route.map((hop) => trace(ends.get(hop))).join(""),
          ...ROUTE,
        }),
      ),
    hops.map((hop) => drawHop(hop, ends, styleOf(hop))),
    drawBreaks(hops, ends, 5, hops),
  ];
}

/** Every request's routes, each request in its own colour. */
function drawAllRequests(slot, at) {
  const hops = slot.requests.flatMap((request) => request.majors.flatMap((major) => major.route));
  const ends = sideBySide(hops, at, 3.4);
  const styleOf = ({ path }) => ({
    stroke: requestColour(slot.requests[path.request]),
    "stroke-width": 2.6,
    "stroke-opacity": slot.paths[path.major].whole && !DATA.ranks ? 1 : 0.3,
    ...ROUND,
  });
  return [hops.map((hop) => drawHop(hop, ends, styleOf(hop))), drawBreaks(hops, ends, 3)];
}

/** The selected node's own plan, or else the first that differed. Null if no agent told its plan. */
function otherPlanOf({ slot, node }) {
  const told = slot?.dissents.filter((each) => each.paths.length) ?? [];
  return told.find((each) => each.nodes.includes(node)) ?? told[0] ?? null;
}

/** A dissenter's paths that the true plan lacks, a little aside so that both can be seen. */
function drawOtherPlan(view, at) {
  const dissent = otherPlanOf(view);
  const name = (path) => `${path.nodes}/${path.width}`;
  const shared = new Set(view.slot.paths.map(name));
  return dissent?.paths
    .filter((path) => !shared.has(name(path)))
    .map((path) => {
      const points = path.nodes.filter((node) => node in at).map((node) => at[node]);
      const route = path.nodes.map((node) => NAMES[node]).join(" > ");
      const title = `Node ${NAMES[dissent.node]} planned ${route}, with width ${path.width}`;
      const style = { ...OTHER_PLAN, opacity: path.is_detour ? 0.35 : 0.9 };
      const d = trace(points.map(([x, y]) => [x + 4, y + 4]));
      return svg("path", { class: "other-plan", d, ...style }, svg("title", {}, title));
    });
}
