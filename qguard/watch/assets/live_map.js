// The map of the latest slot, and the buttons that crash a node and cut a link or a partition.

const LINK_REACH_PX = 8;

function distanceToLine(point, from, to) {
  const along = sum([0, 1].map((axis) => (point[axis] - from[axis]) * (to[axis] - from[axis])));
  return distance(point, between(from, to, clamp(along / (distance(from, to) ** 2 || 1), 0, 1)));
}

class LiveMap {
  /** `send` takes a command for the run. */
  constructor(send) {
    this.selection = selectionOf(null, null, null);
    Object.assign(this, { crashed: new Set(), severed: new Set(), link: null });
    this.viewport = new Viewport(
      byId("map"),
      () => this.draw(),
      (target, point) => this.clicked(target, point),
    );
    this.lasso = new Lasso(byId("lasso"), this.viewport, () => this.showButtons());
    const on = (id, event, act) => byId(id).addEventListener(event, act);

    listNodes();
    on("node", "change", ({ target }) => {
      const node = indexIn(target.value);
      if (this.lasso.isOn && node !== null) this.lasso.toggle(node);
      this.pickNode(this.lasso.isOn ? null : node);
    });
    on("crash", "click", () => {
      const { node } = this.selection;
      send({ action: this.crashed.has(node) ? "revive" : "crash", node: NAMES[node] });
    });
    on("link", "change", ({ target }) => {
      this.link = indexIn(target.value);
      this.showButtons();
      this.draw();
    });
    on("sever", "click", () => send(onLink(this.severed.has(this.link) ? "mend" : "cut", this.link)));
    on("draw", "click", () => {
      this.lasso.choose(this.lasso.isOn ? null : new Set());
      this.pickNode(null);
    });
    on("cut", "click", async () => {
      const nodes = [...this.lasso.nodes].map((node) => NAMES[node]);
      if (await send({ action: "partition", nodes })) this.lasso.choose(null);
    });
    // A button that is replaced between the press and the release gets no click.
    on("panel", "pointerdown", () => (this.isPressed = true));
    for (const event of ["pointerup", "pointercancel"])
      window.addEventListener(event, () => (this.isPressed = false));
    on("panel", "click", (event) => {
      const { pickNode, pickRequest } = event.target.closest("button")?.dataset ?? {};
      const { slot } = this.selection;
      if (pickRequest !== undefined) this.show(slot, slot.requests[pickRequest] ?? null, null);
      if (pickNode !== undefined) this.pickNode(indexIn(pickNode));
    });
    window.addEventListener("keydown", (event) => {
      if (event.key !== "Escape") return;
      this.lasso.choose(null);
      this.listLinks([]);
      this.show(this.selection.slot, null, null);
    });
    this.listLinks([]);
    this.show(null, null, null);
    whenResized(byId("map").parentNode, () => this.draw());
  }

  /** Returns whether it took the slot. The node stays selected, as does a request that recurs. */
  take(sample) {
    if (this.isPressed) return false;
    if (sample.slot === this.selection.slot?.number) return true;
    const [slot, { request, node }] = [new Slot(sample), this.selection];
    const isOnlyOne = DATA.ranks && !this.selection.slot && slot.requests.length === 1;
    const wanted = isOnlyOne ? slot.requests[0] : request;
    this.show(slot, (wanted && sameRequest(slot, wanted)) ?? null, node);
    fill(byId("map-title"), `Slot ${number(slot.number)}`);
    fill(byId("beliefs"), beliefTable(slot) || note("Every node and link is up, and is believed to be up."));
    return true;
  }

  takeControls({ crashed, cut, phase }) {
    Object.assign(this, { crashed: new Set(crashed), severed: new Set(cut) });
    if (phase === "ended" && this.lasso.isOn) this.lasso.choose(null);
    this.showButtons();
  }

  clicked(target, point) {
    const node = indexIn(target.closest("[data-node]")?.dataset.node ?? "");
    this.pickNode(node);
    if (node !== null || !LINKS.length) return;
    const at = POINTS.map(this.viewport.projection());
    const away = (link) => distanceToLine(point, ...LINKS[link].map((end) => at[end]));
    const nearest = best([...LINKS.keys()], (link) => -away(link));
    if (away(nearest) > LINK_REACH_PX) return;
    this.listLinks([nearest], nearest);
    this.showButtons();
    this.draw();
  }

  /** Those on offer: a selected node's, or the one that was clicked. */
  listLinks(links, chosen = null) {
    const name = (link) => LINKS[link].map((end) => shortened(NAMES[end], 20)).join(" to ");
    const options = links.map((link) => html("option", { value: link }, name(link)));
    fill(byId("link"), html("option", { value: "" }, "No link"), options);
    Object.assign(byId("link"), { value: chosen ?? "", disabled: !links.length });
    this.link = chosen;
  }

  pickNode(node) {
    this.listLinks([...LINKS.keys()].filter((link) => LINKS[link].includes(node)));
    this.show(this.selection.slot, this.selection.request, node);
    byId("node").value = node ?? "";
  }

  show(slot, request, node) {
    if (node !== this.selection.node) byId("node").value = node ?? "";
    this.selection = selectionOf(slot, request, node);
    fill(byId("panel"), panelOf(this.selection));
    this.showButtons();
    this.draw();
  }

  showButtons() {
    const [{ node }, { isOn, nodes }] = [this.selection, this.lasso];
    Object.assign(byId("crash"), { disabled: node === null, hidden: isOn });
    setText("crash", this.crashed.has(node) ? "Revive" : "Crash");
    Object.assign(byId("sever"), { disabled: this.link === null, hidden: isOn });
    setText("sever", this.severed.has(this.link) ? "Mend link" : "Cut link");
    byId("link").hidden = isOn;
    setText("draw", isOn ? "Cancel" : "Draw a partition");
    Object.assign(byId("cut"), { disabled: !nodes?.size, hidden: !isOn });
    setText("cut", `Cut off ${counted(nodes?.size ?? 0, "node")}`);
    byId("hint").hidden = !isOn;
  }

  draw() {
    drawMap({ ...this.selection, link: this.link }, this.viewport);
    this.lasso.draw();
  }
}
