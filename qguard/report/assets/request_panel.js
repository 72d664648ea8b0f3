// The panel for a whole slot and for one request. Its buttons say in data-pick-* what they select.

const MOST_ALERTS = 6;

const note = (...content) => html("p", { class: "note" }, content);
const named = (node) => html("bdi", {}, NAMES[node]);
const nodeButton = (node) => html("button", { class: "link", "data-pick-node": node }, named(node));
const endsOf = (request) => [named(request.source), " to ", named(request.destination)];
const milliseconds = (ms) => `${number(ms, 3)}\u00a0ms`;
const stacked = (values) => values.map((value) => html("div", {}, value));
const pill = (content, kind) => html("span", { class: `pill ${kind}` }, content);

/** The first `textColumns` columns are set to the left. A row is its cells, or {attributes, cells}. */
function table(heads, rows, textColumns = 1) {
  const cell = (tag) => (content, column) =>
    html(tag, { class: column < textColumns && "text" }, content);
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, heads.map(cell("th")))),
    html(
      "tbody",
      {},
      rows.map((row) => html("tr", row.attributes ?? {}, (row.cells ?? row).map(cell("td")))),
    ),
  );
}

function alerts(lines, kind = "") {
  if (!lines.length) return null;
  const more = lines.length - MOST_ALERTS;
  const shown = [...lines.slice(0, MOST_ALERTS), ...(more > 0 ? [`and ${number(more)} more`] : [])];
  return html(
    "div",
    { class: `alert ${kind}` },
    shown.map((each) => html("div", {}, each)),
  );
}

function slotAlerts(slot) {
  const violation = ({ node, kind, reason }) => [
    kind === "refuted" ? "Refuted: node " : "Node ",
    nodeButton(node),
    `${/^(extra|malformed)/.test(kind) ? " sent" : ":"} ${reason}.`,
  ];
  return [
    alerts(slot.faults.map((fault) => `Fault: ${fault.text}.`)),
    coordinatorAlert(slot),
    alerts(slot.violations.map(violation), "violation"),
    slot.reroutes && beliefTable(slot),
  ];
}

function keptLine(slot) {
  if (DATA.ranks) {
    const pairs = slot.paths.flatMap((path) => path.stretches);
    const longer = pairs.filter((each) => each.nodes.length > 2).length;
    const words = `Its paths kept ${counted(pairs.length, "pair")} for the next slot, ${number(longer)} of them over several hops.`;
    return html("p", { id: "kept" }, words);
  }
  const held = sum(slot.paths.flatMap((path) => path.hops.map((hop) => hop.held)));
  return html(
    "p",
    { id: "kept" },
    `Its paths had ${counted(held, "link pair")} from the slot before, and the network kept ${number(sum([...slot.kept.values()]))} for the next.`,
  );
}

/** How far a request has got, if it keeps a pair. */
function longestInWords(slot, { stretches: [longest] }) {
  return longest && `${longest.hops} of ${counted(slot.paths[longest.path].end, "hop")}`;
}

function stretchSection(stretches) {
  const row = ({ ends, hops, pairs }) => [
    linkInWords(...ends),
    hops,
    pairs.length,
    ...[0, 1].map((column) => stacked(pairs.map((pair) => pairInWords(pair)[column]))),
  ];
  return (
    stretches.length > 0 && [
      html("h4", {}, "In memory when the slot ended"),
      html(
        "div",
        { class: "stretches" },
        table(["Between", "Hops", "Pairs", "Fidelity", "Age"], stretches.map(row)),
      ),
      note("As the audit replayed them. A pair is as old as its oldest part."),
    ]
  );
}

function slotPanel(slot) {
  const served = slot.requests.filter((request) => request.qualified).length;
  const pairs = sum(slot.requests.map((request) => request.qualified));
  const spare = sum(slot.requests.map((request) => request.delivered.length)) - pairs;
  const progress = (request) =>
    DATA.ranks
      ? (longestInWords(slot, request) ?? "none")
      : `${request.majors.filter((major) => major.whole).length} of ${request.majors.length}`;
  const progressHead = DATA.ranks ? "Longest stretch kept" : "Unbroken routes";
  const row = (request) => [
    [
      html("i", { class: "swatch", style: `background:${requestColour(request)}` }),
      html("button", { class: "link", "data-pick-request": request.index }, endsOf(request)),
    ],
    request.shortest_hops ?? "–",
    request.majors.length ? progress(request) : "no path",
    ...(DATA.jobs ? [request.pairs ?? "–"] : []),
    pill(request.qualified, request.qualified ? "good" : ""),
  ];
  return [
    html("h3", {}, `Slot ${slot.number}`),
    html(
      "p",
      {},
      `${counted(pairs, "pair")} delivered, and ${served} of ${counted(slot.requests.length, "request")} served.`,
      spare > 0 && ` ${number(spare)} more came too late for a job, or were more than it needed.`,
    ),
    coordinatorLine(slot),
    DATA.keeps && (DATA.ranks || !slot.isOutline) && keptLine(slot),
    slotAlerts(slot),
    slot.requests.length > 0 && [
      table(
        ["Request", "Hops apart", progressHead, ...(DATA.jobs ? ["Owed"] : []), "Pairs"],
        slot.requests.map(row),
      ),
      note(`Pick a request to see its paths${DATA.central ? "" : DATA.ranks ? " and stretches" : " and detours"}.`),
    ],
  ];
}

function chain(path) {
  const mark = (hop) => {
    const counts = hop.fresh === hop.kept ? (hop.fresh ?? "?") : `${hop.fresh}›${hop.kept}`;
    return html(
      "span",
      { class: hop.broken ? "hop broken" : "hop", title: hopInWords(hop) },
      hop.broken ? "✕" : counts,
    );
  };
  return html(
    "div",
    { class: "chain" },
    nodeButton(path.nodes[0]),
    path.hops.map((hop) => html("span", { class: "step" }, mark(hop), nodeButton(hop.to))),
  );
}

function pathCard(major) {
  const detourCard = (detour) =>
    html(
      "div",
      { class: `path detour${detour.chosen ? " chosen" : ""}` },
      `Detour ${detour.label}, width ${detour.width}${detour.chosen ? ": chosen" : ""}`,
      chain(detour),
    );
  const [chosen, spare] = [true, false].map((wanted) =>
    major.detours.filter((each) => each.chosen === wanted),
  );
  let state = chosen.length ? pill("repaired", "good") : pill("whole", "good");
  if (!major.whole)
    state = major.route.some((hop) => hop.broken) ? pill("broken", "bad") : pill("unknown", "");
  return html(
    "div",
    {
      class: "path major",
      onpointerenter: () => spotlight(major.path),
      onpointerleave: () => spotlight(null),
    },
    html("b", {}, `Path ${major.label}`),
    `, width ${major.width} `,
    !DATA.ranks && state,
    chain(major),
    major.ranks?.length > 2 && note(`Repeaters' ranks: ${major.ranks.slice(1, -1).join(", ")}.`),
    chosen.map(detourCard),
    spare.length > 0 &&
      html(
        "details",
        {},
        html("summary", { class: "note" }, `${counted(spare.length, "detour")} in reserve`),
        spare.map(detourCard),
      ),
  );
}

function outcomeInWords(slot, request) {
  const made = `${counted(request.swapped, "pair")} reached both ends`;
  if (request.delivered.length && DATA.ranks)
    return `${counted(request.delivered.length, "pair")} at or above the threshold.`;
  if (request.delivered.length)
    return `${made}, which gave ${number(request.delivered.length)} at or above the threshold.`;
  if (request.shortest_hops === null) return "Nothing: the network does not connect its ends.";
  if (!request.majors.length)
    return `Nothing: no path was ${DATA.central ? "ordered" : "reserved"} for it.`;
  const [longest] = request.stretches;
  if (longest && longest.hops === slot.paths[longest.path].end)
    return "Nothing yet: a pair spans the whole path, and waits for a partner to be purified with.";
  if (longest && !request.swapped)
    return `Nothing yet: its longest stretch spans ${longestInWords(slot, request)}.`;
  if (request.swapped) return `Nothing: ${made}, but none was confirmed at or above the threshold.`;
  if (DATA.ranks) return "Nothing: no pair reached both ends, and none is kept.";
  if (request.majors.some((major) => major.whole))
    return "Nothing: a route had pairs on every hop, but no pair came through it to both ends.";
  return "Nothing: no route had pairs on every hop.";
}

function jobLine({ job, pairs, waited_ms: waited = 0, left_ms: left, delivered, qualified }) {
  const due = left === undefined ? "" : `, with ${milliseconds(left)} left`;
  const spare = delivered.length - qualified;
  const why = qualified === pairs ? "after it had all that it needed" : "after its deadline";
  return html(
    "p",
    { id: "job" },
    `Job ${number(job)} was still owed ${counted(pairs, "pair")}, and had waited ${milliseconds(waited)}${due}.`,
    qualified === pairs && " This slot completed it.",
    spare > 0 && ` ${counted(spare, "pair")} came ${why}, and did not count.`,
  );
}

function requestPanel(slot, request) {
  const apart =
    request.shortest_hops === null ? "" : `, ends ${counted(request.shortest_hops, "hop")} apart`;
  const fidelities = request.delivered.map((pair) => pair.fidelity).sort((a, b) => b - a);
  return [
    html("button", { class: "link back", "data-pick-request": "" }, "All requests"),
    html("h3", {}, "Request from ", endsOf(request)),
    note(`Slot ${slot.number}, threshold ${request.threshold}${apart}`),
    slotAlerts(slot),
    request.job !== undefined && jobLine(request),
    coordinatorLine(slot),
    html("h4", {}, "Delivered"),
    html("p", {}, outcomeInWords(slot, request)),
    html(
      "div",
      { id: "delivered" },
      fidelities.map((each) => pill(fidelityInWords(each, request.threshold), "good")),
    ),
    stretchSection(request.stretches),
    request.majors.length > 0 && [
      html("h4", {}, DATA.central ? "Ordered paths" : DATA.ranks ? "Paths" : "Major paths"),
      note(
        `On each hop: its ${DATA.keeps ? "pairs, fresh or kept" : "fresh pairs"} › those left after purification.`,
        DATA.ranks && " These are link pairs, before any swap.",
        " Click a node for its reasons.",
      ),
      request.majors.map(pathCard),
    ],
  ];
}
