// What was truly wrong with the network in a slot, and what the controller believed.

const BELIEF_COLOUR = "#d6339a";
const BAND = { stroke: BELIEF_COLOUR, "stroke-width": 12, opacity: 0.3 };
const LINK_STATES = {
  severed: ["Link cut", { stroke: COLOUR.red, "stroke-width": 1.6 }],
  changed: ["Link changed", { stroke: "#8c564b", "stroke-width": 4, "stroke-dasharray": "2 3" }],
  believedDown: ["Link believed down", BAND],
  believedChanged: ["Link believed changed", { ...BAND, "stroke-dasharray": "7 4" }],
};
const MOST_BELIEFS = 12;

const beliefRing = ([cx, cy], r = 12) =>
  svg("circle", { class: "believed", cx, cy, r, fill: "none", ...BAND, "stroke-width": 5 });

/** Goes over the paths, which would hide it. The truth lies on top of the belief. */
function drawLinkStates(slot, at) {
  const marks = Object.entries(LINK_STATES).map(([state, [, style]]) =>
    [...slot.links[state]].map((link) =>
      line(...LINKS[link].map((end) => at[end]), { class: state, "data-link": link, ...style }),
    ),
  );
  return [marks.reverse(), [...slot.believedDown].map((node) => beliefRing(at[node]))];
}

function beliefLegend(slot) {
  const sample = (state, style) => [
    line([-11, 0], [11, 0], style),
    state === "severed" && cutMark([-11, 0], [11, 0], 0.5),
  ];
  return [
    ...Object.entries(LINK_STATES).map(
      ([state, [label, style]]) => slot.links[state].size && [label, sample(state, style)],
    ),
    slot.believedDown.size && ["Node believed down", beliefRing([0, 0], 6)],
  ];
}

/** A row for each node and link that is amiss, or is believed to be. Mistakes come first. */
function beliefRows(slot) {
  const { severed, changed, believedDown, believedChanged } = slot.links;
  const ofNode = (node) => {
    const truth = { down: "down", silent: "silent" }[troubleOf(slot, node)] ?? "up";
    return [["Node ", named(node)], truth, slot.believedDown.has(node) ? "down" : "up"];
  };
  const ofLink = (link) => [
    ["Link ", named(LINKS[link][0]), " to ", named(LINKS[link][1])],
    severed.has(link) ? "down" : changed.has(link) ? "changed" : "up",
    believedDown.has(link) ? "down" : believedChanged.has(link) ? "changed" : "up",
  ];
  const links = new Set([...severed, ...changed, ...believedDown, ...believedChanged]);
  return [...[...NAMES.keys()].map(ofNode), ...[...links].sort((a, b) => a - b).map(ofLink)]
    .filter(([, truth, belief]) => truth !== "up" || belief !== "up")
    .map(([what, truth, belief]) => {
      const isRight = belief === (truth === "silent" ? "down" : truth);
      return { isRight, cells: [what, truth, pill(belief, isRight ? "good" : "bad")] };
    })
    .sort((a, b) => a.isRight - b.isRight);
}

function beliefTable(slot) {
  const rows = beliefRows(slot);
  const more = rows.length - MOST_BELIEFS;
  return (
    rows.length > 0 &&
    html(
      "div",
      { class: "beliefs" },
      table([`In slot ${number(slot.number)}`, "Actual", "Believed"], rows.slice(0, MOST_BELIEFS)),
      more > 0 && note(`and ${number(more)} more`),
    )
  );
}
