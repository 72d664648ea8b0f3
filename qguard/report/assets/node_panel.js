// The panel for one agent: what it had heard, and why it chose as it did. All of it is from the
// agent's own events, so it may differ from what its neighbours believed.

const WAITED_FOR = {
  herald: () => "a herald",
  link_state: (step) => (DATA.central ? "link state" : `link state, round ${step},`),
  orders: () => "orders",
  purify: (step) =>
    DATA.ranks && step >= DATA.max_rounds // such a step names a stretch, not a round
      ? "a stretch's purification results"
      : `purification results, round ${step + 1},`,
  swap: () => "swap results",
  final: () => "final purification results",
};
const STRIP_PX = 104;

const targetInWords = (target) => (target > 0 ? target.toFixed(3) : "none");
const linkInWords = (near, far) => [nodeButton(near), "–", nodeButton(far)];
const pathName = (path) => `${path.isDetour ? "detour" : "path"} ${path.label}`;

function gaveUp(slot, node) {
  const waited = ({ kind, step, silent, at_ms }) => [
    `At ${milliseconds(at_ms)} it gave up on ${WAITED_FOR[kind]?.(step) ?? kind} from `,
    joined(silent.map(nodeButton), ", "),
    ".",
  ];
  return alerts(slot.events("deadline", node).map(waited));
}

const linkByLink = (rows) =>
  rows.length > 0 &&
  html(
    "details",
    {},
    html("summary", { class: "note" }, "Link by link"),
    table(["Link", "Hops away", "Pairs"], rows),
  );

function heardSection({ slot, node, horizon, linkState }) {
  const reach = `Its ${slot?.k ?? DATA.k}-hop horizon holds ${counted(horizon.size - 1, "other node")}.`;
  if (!linkState) return [html("h4", {}, "Horizon"), html("p", { id: "heard" }, reach)];
  const { pairs, due, missing, atMs } = linkState;
  let heard = `${counted(pairs.size, "link")} of its own plan`;
  if (!slot.otherPlan.has(node)) {
    const [within, beyond] = [due.length - missing.length, slot.reserved.size - due.length];
    heard = `${number(within)} of the ${counted(due.length, "reserved link")} with an end in the horizon`;
    if (beyond) heard += `, and ${pairs.size - within || "none"} of the ${number(beyond)} beyond`;
  }
  const away = (link) => Math.min(...LINKS[link].map((end) => horizon.get(end) ?? Infinity));
  const links = [...missing, ...pairs.keys()].sort((a, b) => away(a) - away(b));
  const row = (link) => [
    linkInWords(...LINKS[link]),
    away(link),
    pairs.get(link) ?? pill("not heard", "bad"),
  ];
  return [
    html("h4", {}, "What it had heard"),
    html(
      "p",
      { id: "heard" },
      `${reach} When it decided${atMs ? `, at ${milliseconds(atMs)},` : ","} it had heard of ${heard}.`,
    ),
    linkByLink(links.map(row)),
    gaveUp(slot, node),
  ];
}

/** Why EXG rules a detour out. */
function infeasibility(option, detour) {
  if (option.rounds.includes(null))
    return `a hop cannot reach its target in ${counted(DATA.max_rounds, "round")}`;
  const short = option.rounds.findIndex((rounds, hop) => option.pairs[hop] < 2 ** rounds);
  if (short >= 0)
    return `a hop needs ${2 ** option.rounds[short]} pairs and holds ${option.pairs[short]}`;
  return `its rounds need a width of ${2 ** Math.max(...option.rounds)}, and it has ${detour.width}`;
}

function choiceInWords(slot, repair) {
  if (repair.chosen === null) {
    if (!repair.options.length) return "No detour could cover it.";
    return DATA.detour_rule === "exg"
      ? "It found no feasible detour with an EXG above zero."
      : "It chose no detour.";
  }
  const rules = {
    exg: "the feasible one with the highest EXG",
    hops: "the one with the fewest hops",
  };
  const why =
    repair.options.length === 1
      ? "the only candidate"
      : (rules[DATA.detour_rule] ?? "by the algorithm's own rule");
  return `It chose ${pathName(slot.paths[repair.chosen])}, ${why}.`;
}

function repairCard(slot, repair, earlier) {
  const major = slot.paths[repair.path];
  const hop = major.hops[repair.hop];
  const blind = DATA.detour_rule === "hops"; // to fidelity, so targets and EXG played no part
  const row = (option) => {
    const detour = slot.paths[option.path];
    const scores = [
      stacked(option.targets.map(targetInWords)),
      stacked(option.rounds.map((rounds) => rounds ?? `>${DATA.max_rounds}`)),
      option.exg === null ? "–" : html("b", { class: "exg" }, option.exg.toFixed(3)),
    ];
    return {
      attributes: { class: option.path === repair.chosen && "chosen" },
      cells: [
        detour.label,
        stacked(detour.hops.map(({ from, to }) => linkInWords(from, to))),
        stacked(option.pairs),
        ...(blind ? [] : scores),
      ],
    };
  };
  const sameMajor = earlier.filter((each) => each.path === repair.path && each.chosen !== null);
  const coveredTo = Math.max(0, ...sameMajor.map((each) => slot.paths[each.chosen].end));
  const passedOver = major.detours.filter(
    (detour) =>
      detour.start <= repair.hop &&
      repair.hop < detour.end &&
      !repair.options.some((each) => each.path === detour.path),
  );
  const infeasible = blind ? [] : repair.options.filter((option) => option.exg === null);
  return html(
    "div",
    { class: "repair" },
    html(
      "p",
      {},
      "It knew of no pair on hop ",
      linkInWords(hop.from, hop.to),
      ` of path\u00a0${major.label}. `,
      html("b", {}, choiceInWords(slot, repair)),
    ),
    repair.options.length > 0 &&
      table(
        ["Detour", "Hop", "Pairs", ...(blind ? [] : ["Target", "Rounds needed", "EXG"])],
        repair.options.map(row),
        2,
      ),
    infeasible.map((option) =>
      note(
        `Detour ${slot.paths[option.path].label} is infeasible: ${infeasibility(option, slot.paths[option.path])}.`,
      ),
    ),
    passedOver.map((detour) =>
      note(
        `Detour ${detour.label} was not a candidate: ${detour.start < coveredTo ? "it overlaps an earlier choice" : "one of its hops had no known pair"}.`,
      ),
    ),
  );
}

/** A hop's fidelities before and after purification, against its target. */
function strip({ fresh, kept, target }, x) {
  const dots = (fidelities, cy, style) =>
    fidelities.map((each) => svg("circle", { cx: x(each), cy, r: 2.3, ...style }));
  const listed = (fidelities) => fidelities.map((each) => each.toFixed(4)).join(", ") || "none";
  return svg(
    "svg",
    {
      width: STRIP_PX,
      height: 16,
      role: "img",
      style: "display:inline-block;vertical-align:middle",
    },
    svg("title", {}, `Before: ${listed(fresh)}\nAfter: ${listed(kept)}`),
    svg("rect", { width: STRIP_PX, height: 16, fill: "#f5f7fa" }),
    target > 0 &&
      line([x(target), 0], [x(target), 16], { stroke: COLOUR.red, "stroke-width": 1.3 }),
    dots(fresh, 4.5, { fill: "none", stroke: COLOUR.muted }),
    dots(kept, 11.5, { fill: COLOUR.green }),
  );
}

function hopTable(slot, node, accounts) {
  const values = accounts.flatMap(({ fresh, kept, target }) => [
    ...fresh,
    ...kept,
    ...(target > 0 ? [target] : []),
  ]);
  const [low, high] = [
    Math.floor(100 * Math.min(0.99, ...values)) / 100,
    Math.ceil(100 * Math.max(0, ...values) + 1e-9) / 100,
  ];
  const x = scale(low, high, 4, STRIP_PX - 4);
  const row = (account) => {
    const hop = slot.paths[account.path].hops[account.hop];
    return [
      hop.path.label,
      nodeButton(hop.from === node ? hop.to : hop.from),
      targetInWords(account.target),
      account.rounds,
      account.fresh.length
        ? `${account.fresh.length}›${account.kept.length}`
        : pill("none", DATA.ranks ? "" : "bad"),
      strip(account, x),
    ];
  };
  const range = values.length ? `${low.toFixed(2)} to ${Math.min(high, 1).toFixed(2)}` : "";
  const order = (a, b) =>
    collator.compare(slot.paths[a.path].label, slot.paths[b.path].label) || a.hop - b.hop;
  return [
    table(
      ["Path", "With", "Target", "Rounds run", "Pairs", `Fidelity ${range}`],
      accounts.sort(order).map(row),
      2,
    ),
    note("Rings: pairs before purification. Dots: after it. Line: the target."),
  ];
}

function keptTable(slot, node, keeping) {
  const listed = (fidelities) =>
    fidelities.length ? stacked(fidelities.map((each) => each.toFixed(4))) : "–";
  const row = ({ path, hop, held, kept }) => {
    const { from, to } = slot.paths[path].hops[hop];
    return [slot.paths[path].label, nodeButton(from === node ? to : from), listed(held), listed(kept)];
  };
  return [
    table(["Path", "With", "From the slot before", "For the next"], keeping.map(row), 2),
    note("Fidelities. A pair lasts only if the other end keeps it too."),
  ];
}

function growthTable(slot, grown) {
  const row = ({ path, far, hops, how, target, fidelities }) => [
    slot.paths[path].label,
    nodeButton(far),
    how,
    hops,
    targetInWords(target),
    fidelities.length ? stacked(fidelities.map((each) => each.toFixed(4))) : "none left",
  ];
  return table(["Path", "With", "Step", "Hops", "Target", "Pairs afterwards"], grown.map(row), 3);
}

/** A repeater's rank on each path, and the nearest nodes that rank at least as high. */
function ranksOf(request, node, swaps) {
  return request.majors.map(({ path, nodes, ranks, label }) => {
    const place = nodes.indexOf(node);
    if (place < 1 || place === nodes.length - 1) return null;
    const reach = (by, far = place + by) =>
      ranks[far] >= ranks[place] ? nodeButton(nodes[far]) : reach(by, far + by);
    return html(
      "p",
      { class: "reach" },
      `On path ${label} it has rank ${ranks[place]}. It swaps pairs that reach at least to node\u00a0`,
      [reach(-1), " and node\u00a0", reach(1), "."],
      !swaps.some((each) => each.path === path) && " It made no swap in this slot.",
    );
  });
}

function endPairs(request, judged) {
  const confirmed = new Set(request.delivered.map((each) => each.pair));
  const mark = ({ pair, fidelity, claimed }) => {
    const value = fidelityInWords(fidelity, request.threshold);
    if (!claimed) return pill(`${value} fell short`, "");
    return confirmed.has(pair)
      ? pill(`${value} confirmed`, "good")
      : pill(`${value} claimed, not confirmed`, "bad");
  };
  return html("div", {}, judged.sort((a, b) => b.fidelity - a.fidelity).map(mark));
}

function decisions({ slot, node, request: onMap }, request, open) {
  const kinds = ["repair", "hop", "swap", "qualify", "keep", "stretch"];
  const [repairs, accounts, swaps, judged, keeping, grown] = kinds.map((kind) =>
    slot.events(kind, node).filter((each) => each.request === request.index),
  );
  const covers = (hop) => (detour) => detour.start <= hop.index && hop.index < detour.end;
  const uncovered = accounts
    .filter((account) => !account.fresh.length)
    .map((account) => slot.paths[account.path].hops[account.hop])
    .filter((hop) => !hop.path.isDetour && !hop.path.detours.some(covers(hop)));
  const swapped = ({ path, joined: worked, failed }) =>
    `${pathName(slot.paths[path])}: ${worked + failed ? `${worked} of ${worked + failed} succeeded` : "nothing to swap"}`;
  return html(
    "details",
    { class: "request", open: open && "" },
    html("summary", {}, "Request from ", endsOf(request)),
    request !== onMap &&
      html(
        "button",
        { class: "link", "data-pick-request": request.index, "data-pick-node": node },
        "Show it on the map",
      ),
    DATA.central &&
      !accounts.length &&
      html("p", {}, "It had no orders that it could follow, so it did nothing in this slot."),
    DATA.ranks && ranksOf(request, node, swaps),
    !DATA.central && !DATA.ranks && repairs.length + uncovered.length > 0 && [
      html("h4", {}, "Detours"),
      repairs.map((repair, place) => repairCard(slot, repair, repairs.slice(0, place))),
      uncovered.map((hop) =>
        html(
          "p",
          {},
          "Hop ",
          linkInWords(hop.from, hop.to),
          ` of path ${hop.path.label} had no pair and no detour reserved.`,
        ),
      ),
    ],
    accounts.length > 0 && [
      html("h4", {}, "Purification on its links"),
      hopTable(slot, node, accounts),
    ],
    grown.length > 0 && [html("h4", {}, "Stretches that end here"), growthTable(slot, grown)],
    swaps.length > 0 && [
      html("h4", {}, "Swaps"),
      html("p", {}, "On ", swaps.map(swapped).join("; on "), "."),
    ],
    judged.length > 0 && [
      html("h4", {}, `End-to-end pairs, threshold ${request.threshold}`),
      endPairs(request, judged),
      DATA.ranks && DATA.keeps && note("A pair that fell short can wait in memory for a partner."),
    ],
    DATA.ranks
      ? stretchSection(request.stretches.filter(({ ends }) => ends.includes(node)))
      : keeping.length > 0 && [html("h4", {}, "Kept pairs"), keptTable(slot, node, keeping)],
  );
}

const VIOLATION_WORDS = {
  refuted: "Refuted",
  split: "Split",
  extra_message: "Extra message",
  extra_under_faults: "Extra message",
  malformed: "Malformed frame",
};
const NO_REASONS = "Its reasons were not kept for this slot. Repeat the run with --trace for them.";

function partInSlot(selection) {
  const { slot, request, node } = selection;
  const trouble = troubleOf(slot, node);
  const excuses = {
    down: "It was down in this slot: it heard nothing and did nothing.",
    silent: "It sent no report in this slot, so its decisions are unknown.",
    dissenting:
      "Its plan differed from the controller's, so its decisions do not refer to the paths drawn solid.",
  };
  if (trouble) return alerts([excuses[trouble]]);
  if (slot.isOutline)
    return note(DATA.run ? "Step through a slot to see what it heard and why it chose." : NO_REASONS);
  const involved = slot.requests.filter((each) =>
    each.paths.some((path) => path.nodes.includes(node)),
  );
  if (!involved.length && DATA.central) return html("p", {}, "No ordered path runs through it.");
  if (!involved.length)
    return html("p", {}, "No reserved path runs through it, so it had nothing to decide.");
  const first = involved.includes(request) ? request : involved[0];
  return [
    request && first !== request && html("p", {}, "It has no part in the request on the map."),
    [first, ...involved.filter((each) => each !== first)].map((each) =>
      decisions(selection, each, each === first),
    ),
  ];
}

/** Only for a run whose hardware is not the paper's, with perfect gates and alike nodes. */
function hardwareSection(node) {
  const { gate_fidelity: gates, measurement_fidelity: measurements } = DATA.hardware;
  const alike = Object.values(DATA.hardware).every((values) => new Set(values).size === 1);
  if (alike && gates[0] === 1 && measurements[0] === 1) return null;
  const own = (key) => DATA.hardware[key][node];
  const memory = own("coherence_ms") === null ? "no decay" : `${own("coherence_ms")}\u00a0ms`;
  const values = [own("swap_success"), own("gate_fidelity"), own("measurement_fidelity"), memory];
  const heads = ["Swap success", "Gate fidelity", "Measurement fidelity", "Coherence"];
  return [html("h4", {}, "Hardware"), html("div", { id: "hardware" }, table(heads, [values], 0))];
}

function nodePanel(selection) {
  const { slot, node } = selection;
  const facts = [
    counted(DATA.network.qubits[node], "qubit"),
    counted(NEIGHBOURS[node].length, "neighbour"),
    ...(DATA.network.repeaters[node] ? ["a repeater only"] : []),
    ...(node === slot?.coordinator ? ["the coordinator"] : []),
  ];
  const violations = (slot?.violations ?? []).filter((each) => each.node === node);
  return [
    html("button", { class: "link back", "data-pick-node": "" }, "Close"),
    html("h3", {}, "Agent ", named(node)),
    note([...(slot ? [`Slot ${slot.number}`] : []), ...facts].join(", ")),
    alerts(
      violations.map(({ kind, reason }) => `${VIOLATION_WORDS[kind] ?? "Dissent"}: ${reason}.`),
      "violation",
    ),
    hardwareSection(node),
    !slot?.isOutline && (DATA.central ? centralSection(selection) : heardSection(selection)),
    slot && partInSlot(selection),
  ];
}
