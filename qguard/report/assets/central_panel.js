// The panel under central control, where no agent has a horizon and only the coordinator routes.

function coordinatorAlert(slot) {
  if (slot.order || slot.coordinator === null || !slot.bound.length) return null;
  if (slot.isOutline && slot.reporting.has(slot.coordinator)) return null;
  const why = slot.crashed.has(slot.coordinator) ? "was down" : "reported no orders";
  return alerts([["The coordinator, node ", nodeButton(slot.coordinator), `, ${why}.`]]);
}

function coordinatorLine(slot) {
  if (!slot.order) return null;
  const { pairs, due, missing } = slot.linkState(slot.coordinator);
  return html(
    "p",
    { id: "coordinator" },
    "The coordinator, node ",
    nodeButton(slot.coordinator),
    `, heard of ${counted(sum([...pairs.values()]), "pair")}, on ${number(due.length - missing.length)} of the ${counted(due.length, "bound link")}, and ordered ${counted(slot.paths.length, "path")}`,
    slot.order.at_ms ? ` at ${milliseconds(slot.order.at_ms)}.` : ".",
  );
}

function coordinatorSection({ slot, linkState }) {
  if (!linkState) return html("p", { id: "heard" }, "It is the coordinator, and gave no orders.");
  const { pairs, missing } = linkState;
  const away = (link) => Math.min(...LINKS[link].map((end) => slot.wayUp(end)?.length ?? Infinity));
  const row = (link) => [
    linkInWords(...LINKS[link]),
    away(link) < Infinity ? away(link) - 1 : "–",
    pairs.get(link) ?? pill("not heard", "bad"),
  ];
  const links = [...missing, ...pairs.keys()].sort((a, b) => away(a) - away(b) || 0);
  const order = (path) => [
    html(
      "button",
      { class: "link", "data-pick-request": path.request },
      endsOf(slot.requests[path.request]),
    ),
    joined(path.nodes.map(named), " › "),
    path.channels.join(", "),
  ];
  return [
    html("div", { id: "heard" }, coordinatorLine(slot)),
    linkByLink(links.map(row)),
    slot.paths.length > 0 && [
      html("h4", {}, "What it ordered"),
      html("div", { id: "orders" }, table(["Request", "Path", "Pairs per hop"], slot.paths.map(order), 2)),
    ],
  ];
}

function branchSection({ slot, node }) {
  const way = slot.wayUp(node);
  if (!way) return html("p", { id: "heard" }, "No route joins it to the coordinator.");
  let told = slot.order?.origins.includes(node)
    ? "The coordinator had its link state when it decided."
    : "The coordinator decided without its link state.";
  if (!slot.order) told = "";
  if (!slot.bound.some((link) => LINKS[link].includes(node))) told = "None of its links was bound.";
  return html(
    "p",
    { id: "heard" },
    `It is ${counted(way.length - 1, "hop")} down the tree from the coordinator, node `,
    nodeButton(slot.coordinator),
    way.length > 2 && [", by way of ", nodeButton(way[1])],
    `. It knows its own links, and follows orders. ${told}`,
  );
}

function centralSection(selection) {
  const { slot, node } = selection;
  if (!slot || slot.coordinator === null) return null;
  const leads = node === slot.coordinator;
  return [
    html("h4", {}, leads ? "What it had heard" : "Its place in the tree"),
    leads ? coordinatorSection(selection) : branchSection(selection),
    gaveUp(slot, node),
  ];
}
