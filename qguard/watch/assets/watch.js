// Asks the server for the run's state, shows it, and sends commands. Starts the page.

const ASK_MS = 500;
const RETRY_MS = 2000;
const PATIENCE_MS = 30_000;
const LEAST_SLOTS_ON_AXIS = 40;
const LEAST_SLOTS_IN_MEAN = 4;
const PHASES = {
  starting: "Waiting for the agents",
  running: "Running",
  pausing: "Pausing",
  paused: "Paused",
  stopping: "Stopping",
  ended: "Ended",
  lost: "No connection",
};
const TOKEN = new URLSearchParams(location.search).get("token");
const HEADERS = TOKEN ? { Authorization: `Bearer ${encodeURIComponent(TOKEN)}` } : {};
const PAGE_ID = Math.random().toString(36).slice(2);

class LivePage {
  constructor() {
    Object.assign(this, { version: -1, progress: null, asked: 0, answered: 0, isStale: false });
    const send = (command) => this.send(command);
    this.map = new LiveMap(send);
    this.levers = new Levers(send, (reason) => this.answer(reason, true));
    const on = (id, event, act) => byId(id).addEventListener(event, act);
    on("pause", "click", () => send({ action: this.isHeld ? "resume" : "pause" }));
    on("step", "click", () => send({ action: "step" }));
    on("stop", "click", () => send({ action: "stop" }));
    for (const id of ["series", "span"]) on(id, "change", () => this.drawChart());
    const chart = byId("timeline").parentNode;
    chart.addEventListener("pointerleave", () => (chart.querySelector(".tooltip").hidden = true));
    whenResized(chart, () => this.drawChart());
    document.addEventListener("visibilitychange", () => this.draw());
    this.follow();
  }

  get isHeld() {
    return this.phase === "paused" || this.phase === "pausing";
  }

  async follow() {
    await this.refresh();
    if (!this.isOver) setTimeout(() => this.follow(), this.phase === "lost" ? RETRY_MS : ASK_MS);
  }

  async refresh() {
    const turn = ++this.asked;
    let state = null;
    try {
      const signal = AbortSignal.timeout(PATIENCE_MS);
      const address = `state?page=${PAGE_ID}&have=${this.version}`;
      const reply = await fetch(address, { headers: HEADERS, signal });
      if (reply.ok) state = await reply.json();
    } catch {
      // shown below
    }
    if (this.isOver || turn < this.answered) return;
    this.answered = turn;
    if (state?.run === DATA.run) return this.take(state);
    this.isOver = state !== null;
    this.showPhase("lost", false);
    this.notice(
      this.isOver
        ? "Another run is at this address now. Open the address that it printed."
        : "The run does not answer. If it has ended, its folder has the slots that it finished.",
    );
  }

  take({ may_change: mayChange, controls, version, progress }) {
    this.isOver = controls.phase === "ended";
    this.showPhase(controls.phase, mayChange);
    const address = DATA.is_served ? "called “page” in its service.json" : "that it printed";
    const onlyShows = `This page only shows the run. To change it, open the address ${address}.`;
    this.notice(mayChange || this.isOver ? "" : onlyShows);
    this.map.takeControls(controls);
    this.levers.takeControls(controls);
    if (progress) Object.assign(this, { version, progress, isStale: true });
    this.draw();
  }

  async send(command) {
    try {
      const body = JSON.stringify(command);
      const reply = await fetch("change", { method: "POST", headers: HEADERS, body });
      const { error, from_slot: slot } = await reply.json();
      const isChange = !["pause", "resume", "step", "stop"].includes(command.action);
      this.answer(error ?? (isChange ? `The last change holds from slot ${number(slot)}.` : ""), error);
      if (reply.ok && command.action !== "stop") await this.refresh();
      return reply.ok;
    } catch {
      this.answer("The run did not answer.", true);
      return false;
    }
  }

  answer(words, isRefusal) {
    fill(byId("answer"), words).className = isRefusal ? "refused" : "";
  }

  notice(words) {
    setText("notice", words);
    byId("notice").hidden = !words;
  }

  showPhase(phase, mayChange) {
    this.phase = byId("phase").className = phase;
    setText("phase", PHASES[phase]);
    setText("pause", this.isHeld ? "Resume" : "Pause");
    for (const each of document.querySelectorAll(".needs-token"))
      each.disabled = !mayChange || phase === "ended" || phase === "stopping";
  }

  /** A hidden page draws nothing, so that it takes no processor time from the run. */
  draw() {
    if (!this.isStale || (document.hidden && !this.isOver)) return;
    this.isStale = false;
    const { slots, slots_planned: planned, headlines, warnings, ending, latest } = this.progress;
    const total = planned && `${number(slots)} of ${counted(planned, "slot")}`;
    setText("slots", total ?? counted(slots, "slot"));
    fill(byId("warnings"), warnings.map((each) => html("li", {}, each))).hidden = !warnings.length;
    if (ending) showEnding(ending);
    fill(byId("headlines"), headlines.map(headline));
    if (!slots) return;
    this.drawChart();
    if (latest) this.isStale = !this.map.take(latest);
  }

  drawChart() {
    if (!this.progress?.timelines) return;
    const { timelines, slots, slots_planned: planned } = this.progress;
    const view = timelines[byId("span").value] ?? timelines.recent;
    const asPoint = (each) => (each === null || Array.isArray(each) ? each : [each, each, each]);
    const series = Object.entries(view.series).map(([name, points]) => [name, points.map(asPoint)]);
    Object.assign(DATA, view, { slots, series: Object.fromEntries(series) });
    for (const key of ["faults", "announcements"]) {
      DATA[key] = this.progress[key]
        .filter((each) => each.last >= DATA.first_slot)
        .map((each) => ({ ...each, first: Math.max(each.first, DATA.first_slot) }));
    }
    if (!byId("series").value) fill(byId("series"), seriesOptions());
    const [drawing, name] = [byId("timeline"), byId("series").value];
    drawTimeline(drawing, name, null, {
      height: Math.floor(parseFloat(getComputedStyle(drawing.parentNode).minHeight)),
      end: this.isOver ? slots : Math.max(slots, Math.min(LEAST_SLOTS_ON_AXIS, planned ?? Infinity)),
      more: (x, y) => DATA.slots_per_point === 1 && drawMeans(name, x, y),
    });
  }
}

/** Single slots scatter, so the slots between two changes or announcements get their mean. */
function drawMeans(name, x, y) {
  const edges = DATA.faults.flatMap((fault) => [fault.first, fault.last + 1]);
  edges.push(...DATA.announcements.map((each) => each.first));
  // A rate over several slots is all their pairs in all their time.
  const weighed = DATA.series[name].map((values, point) => {
    const weight = name === "qualified_per_second" ? DATA.series.slot_ms[point][0] : 1;
    return values && { value: values[0], weight };
  });
  const turns = [...new Set([DATA.first_slot, ...edges, DATA.slots])].sort((a, b) => a - b);
  return turns.slice(1).map((end, place) => {
    const start = turns[place];
    if (end - start < LEAST_SLOTS_IN_MEAN) return null;
    const slots = weighed.slice(start - DATA.first_slot, end - DATA.first_slot);
    if (slots.includes(null)) return null;
    const mean =
      sum(slots.map(({ value, weight }) => value * weight)) / sum(slots.map((each) => each.weight));
    const [left, right, level] = [x(start - 0.5), x(end - 0.5), y(mean)];
    const label = number(mean, DATA.ranks && mean < 0.1 ? 4 : mean < 1 ? 2 : mean < 100 ? 1 : 0);
    const [middle, half] = [(left + right) / 2, textWidth(label, 12, "bold") / 2 + 6];
    const plate = { x: middle - half, y: level - 9, width: 2 * half, height: 18, rx: 9 };
    const type = { fill: "#fff", "font-weight": "bold", "text-anchor": "middle" };
    return svg(
      "g",
      { class: "mean", "data-first": start, "data-last": end - 1, "data-mean": mean },
      svg("title", {}, `The mean of ${slotsInWords(start, end - 1)}`),
      line([left, level], [right, level], { stroke: COLOUR.ink, "stroke-width": 2 }),
      right - left > 2 * half && [
        svg("rect", { ...plate, fill: COLOUR.ink }),
        text(middle, level, label, type),
      ],
    );
  });
}

const headline = ({ id, label, figure, unit, note: remark, is_bad: isBad }) =>
  html(
    "div",
    { id, class: isBad ? "headline bad" : "headline" },
    html("span", { class: "label" }, label),
    html("span", { class: "figure" }, html("b", {}, figure), ` ${unit}`),
    html("span", { class: "note", title: remark }, remark),
  );

function showEnding({ verdict, words, digest, replay, report }) {
  const code = (content) => html("code", {}, content);
  const box = fill(
    byId("verdict"),
    html("b", {}, `The run has ended. ${words}`),
    report && html("p", {}, "Its report is ", code(report)),
    replay && html("p", {}, "To replay it: ", code(replay)),
    replay && html("p", {}, "Deliveries digest: ", code(digest)),
  );
  Object.assign(box, { className: verdict, hidden: false });
  document.title = `Ended, ${verdict}: ${document.title}`;
}

new LivePage();
