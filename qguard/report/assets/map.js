// The map: the network, its nodes and their names, what is selected, and the legend.

const LINK = { stroke: "#cbd2dc", "stroke-width": 1, fill: "none" };
const CUT = { stroke: COLOUR.muted, "stroke-width": 1.3 };
const SIDE = { fill: COLOUR.orange, "fill-opacity": 0.14 };
const PICKED_LINK = { class: "picked", stroke: COLOUR.ink, "stroke-width": 13, opacity: 0.2 };
const MOST_NODES_NAMED = 160;
const LEGEND_ROW_PX = 21;

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(content, size, weight = "normal") {
  ruler.font = `${weight} ${size}px ${FONT}`;
  return ruler.measureText(content).width;
}

const isClear = ([left, top, right, bottom], boxes) =>
  boxes.every((box) => right < box[0] || left > box[2] || bottom < box[1] || top > box[3]);

/** "down", "silent" or "dissenting"; null for an agent that did its part. */
function troubleOf(slot, node) {
  if (!slot) return null;
  if (slot.crashed.has(node)) return "down";
  if (!slot.reporting.has(node)) return "silent";
  return slot.otherPlan.has(node) ? "dissenting" : null;
}

function troubleMark([x, y], trouble) {
  const fills = { down: COLOUR.red, silent: "#fff", dissenting: "#ffc933" };
  const outline = { class: trouble, fill: fills[trouble], stroke: COLOUR.red, "stroke-width": 1.6 };
  const d =
    trouble === "dissenting" ? `M${x},${y - 8}l8,13h-16z` : `M${x - 5.5},${y - 5.5}h11v11h-11z`;
  return svg("path", { d, ...outline });
}

function endMark([cx, cy], letter, colour) {
  return [
    svg("circle", { cx, cy, r: 9, fill: colour, stroke: "#fff", "stroke-width": 1.5 }),
    text(cx, cy, letter, {
      fill: "#fff",
      "font-size": 11,
      "font-weight": "bold",
      "text-anchor": "middle",
    }),
  ];
}

const selectionRing = ([cx, cy], r) =>
  svg("circle", {
    class: "selected",
    cx,
    cy,
    r,
    fill: "none",
    stroke: COLOUR.violet,
    "stroke-width": 3,
  });

/** Two short bars across a link, as on a cut wire. */
function cutMark(from, to, part) {
  const [[x, y], [nx, ny]] = [between(from, to, part), normal(from, to)];
  const bar = (along) =>
    trace([-5, 5].map((aside) => [x + nx * aside + ny * along, y + ny * aside - nx * along]));
  return svg("path", { class: "cut", d: bar(-2) + bar(2), ...CUT });
}

/** How each node takes part in what is shown. */
function rolesOf({ slot, request }) {
  const [ends, onPath] = [new Map(), new Set()];
  for (const each of request ? [request] : (slot?.requests ?? [])) {
    const colour = request ? COLOUR.ink : requestColour(each);
    ends.set(each.source, ["S", colour]).set(each.destination, ["D", colour]);
  }
  for (const path of request?.paths ?? []) for (const node of path.nodes) onPath.add(node);
  // A node may have another rank on each path, so several requests' ranks would not be legible.
  const ranks = new Map();
  const alone = request ?? (slot?.requests.length === 1 ? slot.requests[0] : null);
  for (const path of alone?.paths.filter((each) => each.ranks) ?? []) {
    path.nodes.forEach((node, place) => {
      onPath.add(node);
      ranks.set(node, new Set(ranks.get(node)).add(path.ranks[place]));
    });
  }
  return { ends, onPath, ranks };
}

/** A repeater with its rank, or its ranks on several paths, inside. */
function rankMark(isRepeater, point, ranks) {
  const label = [...ranks].join("/");
  const type = { ...IN_A_MARK, class: "rank", "font-size": label.length > 1 ? 8 : 10 };
  const style = { fill: "#fff", stroke: COLOUR.blue, "stroke-width": 1.5 };
  return [
    nodeMark(isRepeater, point, Math.max(7, 2 + 2.2 * label.length), style),
    text(...point, label, { ...type, fill: COLOUR.blue }),
  ];
}

/** A circle, or a diamond for a node that only repeats. */
function nodeMark(isRepeater, [cx, cy], r, style) {
  if (!isRepeater) return svg("circle", { cx, cy, r, ...style });
  const d = 1.35 * r;
  const outline = `M${cx},${cy - d}l${d},${d}l${-d},${d}l${-d},${-d}z`;
  return svg("path", { class: "repeater", d: outline, ...style });
}

function drawNode(node, view, { ends, onPath, ranks }, [cx, cy], radius) {
  const trouble = troubleOf(view.slot, node);
  const inSight = view.horizon?.has(node);
  const mark = (r, style) => nodeMark(DATA.network.repeaters[node], [cx, cy], r, style);
  let body = mark(radius, { fill: inSight ? COLOUR.violet : "#9aa4b2" });
  if (onPath.has(node)) body = mark(5, { fill: "#fff", stroke: COLOUR.ink, "stroke-width": 1.8 });
  if (ranks.has(node)) body = rankMark(DATA.network.repeaters[node], [cx, cy], ranks.get(node));
  if (ends.has(node)) body = endMark([cx, cy], ...ends.get(node));
  const beside = ends.has(node) ? [cx - 10, cy - 10] : [cx, cy];
  return svg(
    "g",
    { "data-node": node, class: inSight && "in-horizon" },
    svg("title", {}, NAMES[node]),
    svg("circle", { class: "screen-only", cx, cy, r: radius * 3.4, fill: "transparent" }),
    node === view.slot?.coordinator &&
      svg("g", { class: "coordinator" }, coordinatorMark([cx, cy], ends.has(node) ? 16 : 12)),
    body,
    trouble && troubleMark(beside, trouble),
    node === view.node && selectionRing([cx, cy], ends.has(node) ? 13 : 10),
  );
}

/** Names go, the most important first, where they hide no other name and the fewest lines. */
function drawNames(nodes, view, { ends, onPath, ranks }, at, taken) {
  const rank = (node) =>
    node === view.node || node === view.slot?.coordinator || ends.has(node)
      ? 0
      : onPath.has(node) || troubleOf(view.slot, node)
        ? 1
        : 2;
  const shown = nodes.filter((node) => rank(node) < 2 || nodes.length <= MOST_NODES_NAMED);
  const reach = (node) =>
    node === view.slot?.coordinator
      ? 17
      : node === view.node
        ? 14
        : [11, ranks.has(node) ? 11 : 8, 5][rank(node)];
  const boxOf = (node, r = reach(node) - 2) => [
    at[node][0] - r,
    at[node][1] - r,
    at[node][0] + r,
    at[node][1] + r,
  ];
  taken.push(...shown.filter((node) => rank(node) < 2).map((node) => boxOf(node)));
  const bystanders = shown.filter((node) => rank(node) === 2).map((node) => boxOf(node));
  const lines = grouped(
    (view.request?.paths ?? []).flatMap((path) =>
      path.hops.flatMap(({ from, to }) => [
        [from, to],
        [to, from],
      ]),
    ),
    ([node]) => node,
  );
  const isFree = (box, boxes) => box[0] > 0 && box[2] < view.width && isClear(box, boxes);

  return shown
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MOST_NODES_NAMED)
    .map((node) => {
      const [[x, y], name] = [at[node], shortened(NAMES[node], 22)];
      const [size, weight] = [
        [13, "bold"],
        [12, "normal"],
        [10, "normal"],
      ][rank(node)];
      const width = textWidth(name, size, weight);
      const others = lines.get(node)?.map(([, far]) => far) ?? NEIGHBOURS[node];
      const bearings = others.map((far) => Math.atan2(at[far][1] - y, at[far][0] - x));
      if (DATA.ranks && onPath.has(node)) bearings.push(-Math.PI / 2); // where the arcs are
      const places = [7, 1, 5, 3, 0, 4, 6, 2].map((eighth) => {
        const angle = (eighth * Math.PI) / 4;
        const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
        const [cx, cy] = [
          x + dx * reach(node) + (Math.round(dx) * width) / 2,
          y + dy * reach(node) + (Math.round(dy) * size) / 2,
        ];
        const crowding = Math.max(-1, ...bearings.map((bearing) => Math.cos(bearing - angle)));
        return {
          cx,
          cy,
          crowding,
          box: [cx - width / 2, cy - size / 2, cx + width / 2, cy + size / 2],
        };
      });
      places.sort((a, b) => a.crowding - b.crowding);
      const free = places.filter(({ box }) => isFree(box, taken));
      const place =
        free.find(({ box }) => isFree(box, bystanders)) ??
        [free[0] ?? places[0], free[0], null][rank(node)];
      if (!place) return null;
      taken.push(place.box);
      const style = {
        "font-size": size,
        "font-weight": weight,
        "text-anchor": "middle",
        "pointer-events": "none",
      };
      const halo = {
        fill: "#fff",
        stroke: "#fff",
        "stroke-width": 3,
        "stroke-linejoin": "round",
        opacity: 0.85,
      };
      return [
        rank(node) < 2 &&
          text(place.cx, place.cy, name, { ...style, ...halo, "aria-hidden": true }),
        text(place.cx, place.cy, name, {
          ...style,
          class: "name",
          fill: rank(node) < 2 ? COLOUR.ink : "#6f7a8a",
        }),
      ];
    });
}

/** Each entry is a label and a symbol drawn about the origin. */
function legendEntries({ slot, request, node, horizon, linkState }, { ranks }) {
  const hasTree = Boolean(slot?.parents.length);
  const stroke = (style) => line([-11, 0], [11, 0], style);
  const [hasDetours, hasArcs] = [!DATA.central && !DATA.ranks, slot && DATA.ranks && DATA.keeps];
  const arcStyle = { d: trace(arch([-10, 5], [10, 5], -10)), ...ARC, ...(!request && MAJOR) };
  const arc = (width) => svg("path", { ...arcStyle, "stroke-width": width });
  const faded = stroke({ ...MAJOR, opacity: 0.3 });
  const dissent = otherPlanOf({ slot, node });
  const troubles = new Set(NAMES.map((_, each) => troubleOf(slot, each)));
  const shades = () =>
    [0, 1, 2].map((step) =>
      svg("rect", {
        x: 8 * step - 12,
        y: -6,
        width: 8,
        height: 12,
        ...horizonShade((DATA.k * (step + 1)) / 3),
      }),
    );
  return [
    request && [DATA.central ? "Ordered path" : DATA.ranks ? "Path" : "Major path", stroke(MAJOR)],
    request && hasDetours && ["Detour in reserve", stroke(DETOUR)],
    request && hasDetours && ["Chosen detour", stroke(CHOSEN_DETOUR)],
    request && !DATA.ranks && ["Chosen route", line([-6, 0], [6, 0], ROUTE)],
    slot && !request && !DATA.ranks && ["Whole route, coloured by request", stroke(MAJOR)],
    slot && !request && [DATA.ranks ? "Path, coloured by request" : "Route left broken", faded],
    slot && !DATA.ranks && ["Broken hop", cross([0, 0], 4)],
    ranks.size > 0 && ["Rank: lower ranks swap first", rankMark(false, [0, 0], [1])],
    hasArcs && [`Stretch in memory: pairs${ranks.size ? " × fidelity" : ""}`, arc(2.2)],
    hasArcs && ["Link pairs in memory", arc(1.2)],
    request && [
      "Delivered pairs",
      svg("path", { d: trace(wave([-11, 0], [11, 0], 0)), ...ENTANGLED }),
    ],
    DATA.network.repeaters.includes(true) && [
      "Repeater only",
      nodeMark(true, [0, 0], 4, { fill: "#9aa4b2" }),
    ],
    slot && DATA.keeps && !hasArcs && !slot.isOutline && ["Pairs from the slot before", keptMark("held", [0, 0])],
    slot && DATA.keeps && !hasArcs && ["Pairs kept for the next", keptMark("stored", [0, 0])],
    hasArcs &&
      !request &&
      slot.kept.size > 0 && ["Link pairs on no path", keptMark("stored", [0, 0])],
    hasTree && ["Coordinator", coordinatorMark([0, 0], 7)],
    hasTree && ["Its tree", stroke(TREE)],
    hasTree &&
      node !== null &&
      node !== slot.coordinator && ["Route to the coordinator", line([-7, 0], [7, 0], WAY_UP)],
    horizon && [`${slot?.k ?? DATA.k}-hop horizon`, shades()],
    linkState && ["Link heard of", stroke(HEARD)],
    linkState?.missing.length && ["Expected, but not heard of", stroke(NOT_HEARD)],
    ...(slot ? beliefLegend(slot) : []),
    slot?.sides.length && ["Cut off", svg("circle", { r: 8, ...SIDE })],
    troubles.has("down") && ["Node down", troubleMark([0, 0], "down")],
    troubles.has("silent") && ["Sent no report", troubleMark([0, 0], "silent")],
    troubles.has("dissenting") && ["Had a different plan", troubleMark([0, 0], "dissenting")],
    dissent && [`Path only in node ${shortened(NAMES[dissent.node], 22)}'s plan`, stroke(OTHER_PLAN)],
  ].filter(Boolean);
}

function drawLegend(view, roles) {
  let [x, row] = [12, 0];
  const marks = legendEntries(view, roles).map(([label, symbol]) => {
    const width = 30 + textWidth(label, 12);
    if (x > 12 && x + width > view.width - 8) [x, row] = [12, row + 1];
    const transform = `translate(${x + 12} ${16 + row * LEGEND_ROW_PX})`;
    x += width + 14;
    return svg("g", { transform }, symbol, text(17, 0, label, { fill: COLOUR.ink }));
  });
  return { marks, height: marks.length ? 32 + row * LEGEND_ROW_PX : 0 };
}

function drawScaleBar(viewport) {
  if (DATA.network.extent_km === null) return null;
  const kmPerPixel = DATA.network.extent_km / viewport.scale;
  const km = roundStep(50 * kmPerPixel);
  const [pixels, y] = [km / kmPerPixel, viewport.height - 12];
  return svg(
    "g",
    { class: "scale" },
    svg("rect", { x: 6, y: y - 18, width: pixels + 16, height: 24, fill: "#fff", opacity: 0.85 }),
    svg("path", { d: `M14,${y - 4}v4h${pixels}v-4`, fill: "none", stroke: COLOUR.ink }),
    text(14 + pixels / 2, y - 9, `${number(km, 6)} km`, {
      fill: COLOUR.ink,
      "font-size": 11,
      "text-anchor": "middle",
    }),
  );
}

function drawMap(selection, viewport) {
  const view = { link: null, ...selection, width: viewport.width };
  const { slot, request, horizon, linkState, width } = view;
  const roles = rolesOf(view);
  const legend = drawLegend(view, roles);
  viewport.footer = legend.height;
  const [project, height] = [viewport.projection(), viewport.height];
  const at = POINTS.map(project);
  const visible = ([x, y], slack = 12) =>
    x > -slack && x < width + slack && y > -slack && y < height + slack;
  const nodes = [...NAMES.keys()].filter((node) => visible(at[node]));
  const prominence = (node) => roles.ends.has(node) + roles.onPath.has(node) + (node === view.node);
  const radius = clamp((TYPICAL_SPAN * viewport.scale) / 22, 1.3, 3.2);
  const delivered = request?.delivered.length ? drawDelivered(request, at, visible) : null;
  const taken = delivered ? [delivered.box] : []; // by labels

  paint(
    viewport.drawing,
    width,
    height + legend.height,
    slot?.sides.map((side) => drawGround(side, project, { class: "side", ...SIDE })),
    horizon && drawHorizon(horizon, project),
    svg("path", { d: LINKS.map(([near, far]) => trace([at[near], at[far]])).join(""), ...LINK }),
    view.link !== null && line(...LINKS[view.link].map((end) => at[end]), PICKED_LINK),
    slot?.parents.length > 0 && drawTree(view, at),
    linkState && drawLinkState(linkState, at),
    request ? drawRequest(request, at) : slot && drawAllRequests(slot, at),
    slot && drawOtherPlan(view, at),
    slot && drawLinkStates(slot, at),
    [...(slot?.links.severed ?? [])].map((link) => cutMark(...LINKS[link].map((n) => at[n]), 0.27)),
    slot && drawKept(slot, request, at, visible, taken),
    delivered?.marks,
    nodes
      .sort((a, b) => prominence(a) - prominence(b))
      .map((node) => drawNode(node, view, roles, at[node], radius)),
    drawNames(nodes, view, roles, at, taken),
    drawScaleBar(viewport),
    svg(
      "g",
      { class: "legend", transform: `translate(0 ${height})` },
      svg("rect", { width, height: legend.height, fill: "#fff" }),
      line([0, 0.5], [width, 0.5], { stroke: COLOUR.rule }),
      legend.marks,
    ),
  );
}

/** Fades all but one major path and its detours; with null, fades nothing. */
function spotlight(major) {
  for (const mark of byId("map").querySelectorAll("[data-major]")) {
    mark.classList.toggle("dimmed", major !== null && Number(mark.dataset.major) !== major);
  }
}
