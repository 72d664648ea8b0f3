// The map's controls and what they select: a slot, a request and a node. Starts the page.

const MOST_NODES_UNZOOMED = 20;
const SLOTS = DATA.samples.map((sample) => new Slot(sample));

/** The request with most to show: delivered pairs, over a detour, on paths of some length. */
function mostTelling(requests) {
  const interest = (request) =>
    4 * (request.delivered.length > 0) +
    3 * request.detoured +
    2 * request.broken +
    Math.min(request.stretches[0]?.hops ?? 0, 100) / 100 +
    Math.min(request.shortest_hops ?? 0, 5) / 5;
  return requests.length ? best(requests, interest) : null;
}

class Explorer {
  constructor() {
    this.selection = selectionOf(null, null, null);
    this.viewport = new Viewport(
      byId("map"),
      () => this.draw(),
      (target) => this.clicked(target),
    );
    const on = (id, event, act) => byId(id).addEventListener(event, act);

    listNodes();
    on("node", "change", (event) => this.pickNode(indexIn(event.target.value)));
    on("request", "change", (event) => this.pickRequest(indexIn(event.target.value)));
    on("previous-slot", "click", () => this.step(-1));
    on("next-slot", "click", () => this.step(1));
    on("map-frame", "click", (event) => {
      const { slot, pickNode, pickRequest } = event.target.closest("button")?.dataset ?? {};
      if (slot !== undefined) this.pickSlot(Number(slot));
      if (pickRequest !== undefined) this.pickRequest(indexIn(pickRequest));
      if (pickNode !== undefined) this.pickNode(indexIn(pickNode));
    });
    on("map-frame", "keydown", (event) => event.key === "Escape" && this.pickNode(null));

    const atFault = SLOTS.find((slot) =>
      slot.violations.some(({ kind }) => kind !== "extra_under_faults"),
    );
    // With ranks it opens where one can step back, to see how the stretches grew.
    const inARow = SLOTS.filter((slot, place) => !place || SLOTS[place - 1].number + 1 === slot.number);
    const requests = (DATA.ranks ? inARow : SLOTS).flatMap((slot) => slot.requests);
    const request = atFault ? null : mostTelling(requests);
    this.show(
      atFault ?? SLOTS.find((slot) => slot.requests.includes(request)) ?? SLOTS[0] ?? null,
      request,
      null,
    );
    whenResized(byId("map").parentNode, () => this.draw());
  }

  step(by) {
    this.pickSlot(SLOTS[SLOTS.indexOf(this.selection.slot) + by].number);
  }

  /** A request that the new slot has too stays selected, as does the node. */
  pickSlot(number) {
    const slot = SLOTS.find((each) => each.number === number);
    const { request, node } = this.selection;
    const same = request && sameRequest(slot, request);
    const staysZoomed = DATA.ranks && same !== undefined && !this.viewport.subject;
    this.show(slot, request && (same ?? mostTelling(slot.requests)), node, !staysZoomed);
  }

  pickRequest(index) {
    this.show(this.selection.slot, this.selection.slot.requests[index] ?? null, null);
  }

  pickNode(node) {
    this.show(this.selection.slot, this.selection.request, node);
  }

  /** A click on the map leaves it where it is. */
  clicked(target) {
    const mark = target.closest("[data-node]");
    if (mark)
      this.show(this.selection.slot, this.selection.request, Number(mark.dataset.node), false);
  }

  show(slot, request, node, refit = true) {
    if (slot !== this.selection.slot) this.listRequests(slot);
    this.selection = selectionOf(slot, request, node);
    const { horizon } = this.selection;

    for (const button of document.querySelectorAll("[data-slot]")) {
      button.setAttribute("aria-pressed", Number(button.dataset.slot) === slot.number);
    }
    byId("previous-slot").disabled = slot === SLOTS[0];
    byId("next-slot").disabled = slot === SLOTS.at(-1);
    byId("request").value = request?.index ?? "";
    byId("node").value = node ?? "";
    fill(byId("panel"), panelOf(this.selection)).scrollTop = 0;

    if (refit) {
      const nodes =
        request && NAMES.length > MOST_NODES_UNZOOMED
          ? [request.source, request.destination, ...request.paths.flatMap((path) => path.nodes)]
          : null;
      const isCentral = slot !== null && slot.coordinator !== null;
      const beside = isCentral ? (slot.wayUp(node ?? slot.coordinator) ?? [node]) : horizon?.keys();
      const whole = !nodes || (isCentral && node === slot.coordinator);
      this.viewport.fit(whole ? POINTS : [...nodes, ...(beside ?? [])].map((each) => POINTS[each]));
    }
    this.draw();
  }

  listRequests(slot) {
    const option = ({ index, source, destination, delivered, broken, detoured }) => {
      const [from, to] = [source, destination].map((node) => shortened(NAMES[node], 24));
      const mishap = detoured ? ", detour taken" : broken ? ", broken hop" : "";
      return html(
        "option",
        { value: index },
        `${from} to ${to}: ${counted(delivered.length, "pair")}${mishap}`,
      );
    };
    fill(byId("request"), html("option", { value: "" }, "All requests"), slot.requests.map(option));
  }

  draw() {
    drawMap(this.selection, this.viewport);
  }
}

const explorer = new Explorer();
if (byId("timeline")) {
  startTimelines((slot) => {
    explorer.pickSlot(slot);
    byId("explorer").scrollIntoView();
  });
}
if (byId("fidelities")) whenResized(byId("fidelities").parentNode, drawFidelities);
if (byId("time-to-serve")) whenResized(byId("time-to-serve").parentNode, drawTimeToServe);
document.querySelectorAll("table.sortable").forEach(startTable);
