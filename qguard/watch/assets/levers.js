// Latency, jitter and loss, and the list of what is crashed or cut.

const DELAY_STEPS = [0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100];
// The page's units for one of the scenario's, and the slider's stops in them.
const LEVERS = {
  latency_ms: { factor: 1, most: DATA.most_delay_ms, steps: DELAY_STEPS },
  jitter_ms: { factor: 1, most: DATA.most_delay_ms, steps: DELAY_STEPS },
  loss: { factor: 100, most: 100, steps: [0, 0.5, 1, 2, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100] },
};
const MOST_NAMED = 3;
const REROUTING = {
  on: "Rerouting is on: plans avoid what the controller has found to be down.",
  off: "Rerouting is off: no node learns of a failure.",
};

/** So that 7% is 0.07 in the scenario, and 0.07 is 7% here. */
const tidied = (value) => Number(value.toPrecision(12));

/** Text that has not changed is left alone: a screen reader would say it again. */
function setText(id, content) {
  if (byId(id).textContent !== content) fill(byId(id), content);
}

const onLink = (action, link) => ({ action, from: NAMES[LINKS[link][0]], to: NAMES[LINKS[link][1]] });

class Levers {
  /** `send` takes a command for the run, and `refuse` the reason why there is none. */
  constructor(send, refuse) {
    this.send = send;
    this.editing = new Set();
    for (const [key, { factor, most, steps }] of Object.entries(LEVERS)) {
      const [field, slider] = [byId(key), byId(`${key}-slider`)];
      [field.max, slider.max] = [most, steps.length - 1];
      const edit = () => this.editing.add(key);
      const commit = async () => {
        if (field.validity.valid) {
          await send({ action: "set", [key]: tidied(field.valueAsNumber / factor) });
        } else {
          refuse(`${field.labels[0].textContent} must be a number from 0 to ${number(most)}.`);
        }
        this.editing.delete(key);
      };
      field.addEventListener("input", edit);
      slider.addEventListener("input", () => edit() && (field.value = steps[slider.value]));
      for (const input of [field, slider]) input.addEventListener("change", commit);
      // An edit that ends where it began is no change, so nothing else would end it.
      field.addEventListener("blur", () => this.editing.delete(key));
      slider.addEventListener("blur", () => this.editing.delete(key));
    }
    byId("restore").addEventListener("click", () => send({ action: "restore" }));
    byId("reroute").addEventListener("click", () => send({ action: "reroute" }));
  }

  takeControls(controls) {
    for (const [key, { factor, steps }] of Object.entries(LEVERS)) {
      const [field, value] = [byId(key), tidied(factor * controls.values[key])];
      field.classList.toggle("by-hand", controls.by_hand.includes(key));
      if (this.editing.has(key)) continue;
      if (field.valueAsNumber !== value) field.value = value;
      byId(`${key}-slider`).value = steps.findLastIndex((step) => step <= value);
    }
    byId("restore").disabled = !controls.by_hand.length;
    const fibre = `Fibre adds ${number(controls.us_per_km, 6)} µs per km.`;
    setText("fibre", controls.us_per_km ? fibre : "");

    byId("reroute").hidden = controls.reroutes;
    setText("rerouting", controls.reroutes ? REROUTING.on : REROUTING.off);

    const broken = JSON.stringify([controls.crashed, controls.partitions, controls.cut]);
    if (broken !== this.broken) this.listBroken(controls);
    this.broken = broken;
  }

  listBroken({ crashed, partitions, cut }) {
    const entry = (kind, nodes, state, remedy, command) => {
      const names = nodes.map((node) => html("bdi", {}, shortened(NAMES[node], 24)));
      let who = [nodes.length > 1 ? "Nodes " : "Node ", joined(names, ", ")];
      if (nodes.length > MOST_NAMED) who = counted(nodes.length, "node");
      if (kind === "severed") who = ["Link ", joined(names, " to ")];
      return html(
        "span",
        { class: `fault ${kind}` },
        html("span", {}, who, ` ${state}`),
        html("button", { onclick: () => this.send(command) }, remedy),
      );
    };
    const crash = (node) =>
      entry("crash", [node], "down", "Revive", { action: "revive", node: NAMES[node] });
    const partition = (side) => {
      const nodes = side.map((node) => NAMES[node]);
      return entry("partition", side, "cut off", "Heal", { action: "heal", nodes });
    };
    const severed = (link) => entry("severed", LINKS[link], "cut", "Mend", onLink("mend", link));
    const entries = [...crashed.map(crash), ...partitions.map(partition), ...cut.map(severed)];
    const none = "Nothing is crashed or cut. Click a node or a link on the map, or draw a partition.";
    fill(byId("in-force"), entries.length ? entries : html("span", { class: "note" }, none));
  }
}
