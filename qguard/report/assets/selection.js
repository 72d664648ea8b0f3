// What the map and its panel show: a slot, a request and a node, each of which may be null.

const indexIn = (value) => (value === "" ? null : Number(value));

function selectionOf(slot, request, node) {
  const horizon = node === null || DATA.central ? null : horizonOf(node, slot?.k ?? DATA.k);
  const linkState = node === null ? null : slot?.linkState(node, horizon);
  return { slot, request, node, horizon, linkState };
}

/** Another slot's request, as this slot has it. */
function sameRequest(slot, request) {
  const isSame = (other) =>
    ["source", "destination", "threshold"].every((key) => other?.[key] === request[key]);
  return [slot.requests[request.index], ...slot.requests].find(isSame);
}

function panelOf(selection) {
  const { slot, request, node } = selection;
  if (node !== null) return nodePanel(selection);
  if (request) return requestPanel(slot, request);
  if (slot) return slotPanel(slot);
  return [
    html("h3", {}, "Network"),
    html("p", {}, `${counted(NAMES.length, "node")} and ${counted(LINKS.length, "link")}.`),
  ];
}

function listNodes() {
  const byName = [...NAMES.keys()].sort((a, b) => collator.compare(NAMES[a], NAMES[b]));
  const option = (node) => html("option", { value: node }, shortened(NAMES[node], 40));
  fill(byId("node"), html("option", { value: "" }, "None"), byName.map(option));
}
