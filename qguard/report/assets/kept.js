// Pairs that wait in memory, on the map: marks on their links, or with ranks, arcs between their ends.

const KEPT_COLOUR = "#0e7c8c";
const ROOM_FOR_COUNTS_PX = 56;
const IN_A_MARK = { "font-size": 10, "font-weight": "bold", "text-anchor": "middle" };
const ARC = { stroke: KEPT_COLOUR, "stroke-width": 1.8, fill: "none" };

/** A ring for pairs from the slot before, and a disc for those that go to the next. */
function keptMark(kind, [cx, cy], count = null) {
  const [inside, ink] = kind === "held" ? ["#fff", KEPT_COLOUR] : [KEPT_COLOUR, "#fff"];
  const style = { fill: inside, stroke: KEPT_COLOUR, "stroke-width": 1.5 };
  return [
    svg("circle", { cx, cy, r: count === null ? 3.5 : 7, ...style }),
    count !== null && text(cx, cy, number(count), { ...IN_A_MARK, fill: ink }),
  ];
}

/** A fidelity and an age. Emulated time is left out where slots take none. */
const pairInWords = ({ fidelity, age_slots: slots, age_ms: ms }) => [
  fidelity.toFixed(4),
  `${counted(slots, "slot")}${ms ? `, ${milliseconds(ms)}` : ""}`,
];

/** The points of an arch that rises steeply, so that arches which share an end stay apart. */
function arch(from, to, bow) {
  const [nx, ny] = normal(from, to);
  return Array.from({ length: 41 }, (_, step) => {
    const part = step / 40;
    const [x, y] = between(from, to, part * part * (3 - 2 * part));
    return [x + nx * 4 * bow * part * (1 - part), y + ny * 4 * bow * part * (1 - part)];
  });
}

/** An arc bows away from the nodes that it spans. Over a straight line it bows upwards. */
function sideOf(nodes, at) {
  const [from, to] = [at[nodes[0]], at[nodes.at(-1)]];
  const [nx, ny] = normal(from, to);
  const aside = sum(nodes.map((node) => (at[node][0] - from[0]) * nx + (at[node][1] - from[1]) * ny));
  return -Math.sign(Math.abs(aside) > 1 ? aside : ny || nx);
}

/** An arc for each two nodes that share pairs. Its label's box is added to `taken`. */
function drawStretches(requests, colourOf, at, visible, taken) {
  const stretches = requests.flatMap((request) =>
    request.stretches.map((stretch) => ({ ...stretch, colour: colourOf(request) })),
  );
  const nodeBoxes = at.map(([x, y]) => [x - 8, y - 8, x + 8, y + 8]);
  const sharing = grouped(stretches, ({ ends }) => `${[...ends].sort()}`);
  const drawn = [...sharing.values()].flatMap((alike) =>
    alike.map(({ nodes, ends, hops, pairs, path, colour }, lane) => {
      const [from, to] = ends.map((node) => at[node]);
      const length = distance(from, to);
      // The hops add to the height, which leaves room for labels where nodes lie close together.
      const bow = sideOf(nodes, at) * (0.18 * length + 18 * Math.log2(hops + 1) + 16 * lane);
      const arches = [1, 0.8, 0.6, -1].map((part) => arch(from, to, part * bow));
      const points = arches.find((each) => visible(each[20], -10)) ?? arches[0];
      const range = new Set([pairs.at(-1), pairs[0]].map((pair) => pair.fidelity.toFixed(3)));
      const inFull = `${pairs.length} × ${[...range].join("–")}`;
      const hasRoom = requests.length === 1 && textWidth(inFull, 10, "bold") + 8 < length;
      const label = hasRoom ? inFull : `${pairs.length}`;
      const half = 4 + textWidth(label, 10, "bold") / 2;
      const boxAt = ([x, y]) => [x - half, y - 7, x + half, y + 7];
      const place = [20, 17, 23, 14, 26, 11, 29]
        .map((step) => points[step])
        .find((point) => isClear(boxAt(point), taken) && isClear(boxAt(point), nodeBoxes));
      if (place) taken.push(boxAt(place));
      const title = [
        `${NAMES[ends[0]]} to ${NAMES[ends[1]]}, ${counted(hops, "hop")}: ${counted(pairs.length, "pair")}`,
        ...pairs.map((pair) => `fidelity ${pairInWords(pair).join(", age ")}`),
      ].join("\n");
      const group = (attributes, ...marks) =>
        svg("g", { "data-major": path, ...attributes }, svg("title", {}, title), marks);
      const [inside, ink] = hops > 1 ? [colour, "#fff"] : ["#fff", colour];
      const d = trace(points);
      return [
        group(
          { class: "stretch", "data-ends": ends, "data-pairs": pairs.length },
          svg("path", { class: "screen-only", d, ...ARC, stroke: "transparent", "stroke-width": 9 }),
          svg("path", { d, ...ARC, stroke: colour, "stroke-width": hops > 1 ? 2.2 : 1.2 }),
        ),
        place &&
          group(
            { class: "stretch-label" },
            svg("rect", {
              x: place[0] - half,
              y: place[1] - 7,
              width: 2 * half,
              height: 14,
              rx: 2,
              fill: inside,
              stroke: colour,
            }),
            text(...place, label, { ...IN_A_MARK, fill: ink }),
          ),
      ];
    }),
  );
  return [drawn.map(([arc]) => arc), drawn.map(([, label]) => label)];
}

/** On a request's paths, or else everywhere: also links on no path keep their pairs. */
function drawKept(slot, request, at, visible, taken) {
  const hops = DATA.ranks ? [] : (request ?? slot).paths.flatMap((path) => path.hops);
  const byLink = (kind) =>
    [...grouped(hops, (hop) => hop.link)].map(([link, sharing]) => [
      link,
      sum(sharing.map((hop) => hop[kind])),
    ]);
  const draw = (kind, counts, part, words) =>
    counts.map(([link, count]) => {
      const [from, to] = LINKS[link].map((node) => at[node]);
      const shown = distance(from, to) < ROOM_FOR_COUNTS_PX ? null : count;
      return (
        count > 0 &&
        svg(
          "g",
          { class: kind, "data-pairs": count },
          svg("title", {}, `${counted(count, "pair")} ${words}`),
          keptMark(kind, between(from, to, part), shown),
        )
      );
    });
  return [
    draw("held", byLink("held"), 0.34, "from the slot before"),
    draw("stored", request ? byLink("stored") : [...slot.kept], 0.66, "kept for the next slot"),
    request
      ? drawStretches([request], () => KEPT_COLOUR, at, visible, taken)
      : drawStretches(slot.requests, requestColour, at, visible, taken),
  ];
}
