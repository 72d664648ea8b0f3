// The time series with its faults, and the histogram of fidelities.

const SERIES_NAMES = {
  qualified: "Qualified pairs",
  qualified_per_second: "Qualified pairs per second",
  served: "Requests served",
  swapped: "End-to-end pairs",
  messages: "Messages",
  missed: "Missed deadlines",
  slot_ms: "Emulated time (ms)",
  reporting: "Agents reporting",
  jobs_waiting: "Jobs waiting",
  kept_pairs: DATA.ranks ? "Link pairs and stretches kept" : "Link pairs kept",
};
const FAULT_KINDS = {
  messages: { name: "Message faults", colour: "#5c7a99" },
  crash: { name: "Crashes", colour: COLOUR.red },
  partition: { name: "Partitions", colour: COLOUR.orange },
  stale: { name: "Stale inputs", colour: COLOUR.violet },
  cut: { name: "Links cut", colour: "#8f1d5b" },
  changed: { name: "Links changed", colour: COLOUR.green },
  absent: { name: "Agents that sent no report", colour: "#8c564b" },
};
const LEVELS = ["reporting", "jobs_waiting", "qualified_per_second"]; // no amounts per slot
const MOST_LANES = 8;
const LANE_HEIGHT = 20;
const MOST_BARS = 60;

const scale = (low, high, from, to) => (value) =>
  from + ((value - low) / (high - low)) * (to - from);

function ticks(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, place) => (first + place) * step + 0);
}

/** A vertical axis from zero with its grid. */
function verticalAxis(box, highest, leastStep, title) {
  const step = Math.max(roundStep((highest || 1) / 5), leastStep);
  const top = Math.ceil((highest || 1) / step - 1e-9) * step;
  const y = scale(0, top, box.bottom, box.top);
  const turned = `translate(10 ${(box.top + box.bottom) / 2}) rotate(-90)`;
  const marks = [
    ticks(0, top, step).map((value) => [
      line([box.left, y(value)], [box.right, y(value)], {
        stroke: value ? "#e9edf2" : COLOUR.muted,
      }),
      text(box.left - 8, y(value), number(value, 6), { "text-anchor": "end" }),
    ]),
    text(0, 0, title, { transform: turned, "text-anchor": "middle", fill: COLOUR.ink }),
  ];
  return { y, marks };
}

function horizontalAxis(box, x, values, wording, title) {
  const middle = { "text-anchor": "middle" };
  return [
    values.map((value) => [
      line([x(value), box.bottom], [x(value), box.bottom + 5], { stroke: COLOUR.muted }),
      text(x(value), box.bottom + 16, wording(value), middle),
    ]),
    text((box.left + box.right) / 2, box.bottom + 35, title, { ...middle, fill: COLOUR.ink }),
  ];
}

const during = (marks, first, last) =>
  marks.filter((each) => each.first <= last && first <= each.last);

/** The first and last slot of a point of the series. */
const slotsOf = (point) => [
  DATA.first_slot + point * DATA.slots_per_point,
  Math.min(DATA.first_slot + (point + 1) * DATA.slots_per_point, DATA.slots) - 1,
];
const slotsInWords = (first, last) =>
  first === last ? `slot ${number(first)}` : `slots ${number(first)} to ${number(last)}`;

/** A lane for each fault, or for each kind of fault when there are many. */
function faultLanes() {
  const areMany = new Set(DATA.faults.map((fault) => fault.text)).size > MOST_LANES;
  const nameOf = (fault) => (areMany ? FAULT_KINDS[fault.kind].name : fault.text);
  const lanes = [...grouped(DATA.faults, nameOf)].map(([name, spans]) => ({
    name,
    spans,
    colour: FAULT_KINDS[spans[0].kind].colour,
  }));
  if (DATA.announcements.length) {
    const [spans, colour] = [DATA.announcements, BELIEF_COLOUR];
    lanes.push({ name: "Announcements", spans, colour, areMoments: true });
  }
  if (DATA.invalid_points.length) {
    const name = "Plans differed, or a pair was refuted";
    const spans = DATA.invalid_points
      .map(slotsOf)
      .map(([first, last]) => ({ first, last, text: name }));
    lanes.push({ name, spans, colour: COLOUR.ink });
  }
  return lanes;
}

function drawLane(lane, y, x, box) {
  const extent = (span) => ({
    x: x(span.first - 0.5),
    width: Math.max(x(span.last + 0.5) - x(span.first - 0.5), 1.5),
  });
  const shade = { y: box.top, height: box.bottom - box.top };
  const [from, to] = [x(lane.spans[0].first - 0.5), x(lane.spans[0].last + 0.5)];
  const before = from - box.left > box.right - to;
  const wholeRun = (span) => span.first === DATA.first_slot && span.last === DATA.slots - 1;
  const isShaded = (span) => !lane.areMoments && !wholeRun(span);
  const mark = (span) =>
    lane.areMoments && span.first === span.last
      ? ["path", { class: "moment", d: `M${x(span.first - 0.5)},${y + 11}l4,4l-4,4l-4,-4z` }]
      : ["rect", { class: "span", ...extent(span), y: y + 13, height: 4 }];
  return svg(
    "g",
    { class: "lane", fill: lane.colour },
    svg(
      "g",
      { opacity: 0.09 },
      lane.spans.map((span) => isShaded(span) && svg("rect", { ...extent(span), ...shade })),
    ),
    lane.spans.map((span) =>
      svg(...mark(span), svg("title", {}, `${span.text}, in ${slotsInWords(span.first, span.last)}`)),
    ),
    text(before ? to : from, y + 5, shortened(lane.name, 110), {
      fill: lane.colour,
      "font-size": 11.5,
      "text-anchor": before ? "end" : "start",
    }),
  );
}

/** A page may fix the `height`, leave room on the axis up to the slot `end`, and draw `more`. */
function drawTimeline(drawing, name, onSample, { height, end = DATA.slots, more } = {}) {
  const [width, points, lanes] = [drawing.parentNode.clientWidth, DATA.series[name], faultLanes()];
  // A slot that takes no time has no rate, and leaves a gap.
  const highest = Math.max(0, ...points.map((values) => values?.[2] ?? 0));
  const left = Math.max(62, 34 + textWidth(number(2 * highest, 0), 12));
  const top = 14 + lanes.length * LANE_HEIGHT;
  const bottom = height ? Math.max(height - 46, top + 90) : top + 220;
  const [box, start] = [{ left, right: width - 16, top, bottom }, DATA.first_slot];
  const x = scale(start - 0.5, end - 0.5, box.left, box.right);
  const { y, marks } = verticalAxis(
    box,
    highest,
    name === "slot_ms" ? 0 : 1,
    SERIES_NAMES[name] + (LEVELS.includes(name) ? "" : " per slot"),
  );
  const xs = points.map((_, point) => x(sum(slotsOf(point)) / 2));
  let gaps = 0;
  const drawn = [...points.keys()].map((point) => ({ point, stretch: (gaps += !points[point]) }));
  const filled = drawn.filter(({ point }) => points[point]);
  const stretches = [...grouped(filled, (each) => each.stretch).values()];
  const curve = (column, stretch) =>
    stretch.map(({ point }) => [xs[point], y(points[point][column])]);
  const step = Math.max(roundStep((end - start) / Math.max(width / 110, 2)), 1);
  const cursor = line([0, box.top], [0, box.bottom], { class: "screen-only", stroke: "none" });
  const tooltip = drawing.parentNode.querySelector(".tooltip");

  function point(event) {
    const across = event.clientX - drawing.getBoundingClientRect().left;
    const slot = Math.round(scale(box.left, box.right, start - 0.5, end - 0.5)(across));
    const index = Math.floor((clamp(slot, start, DATA.slots - 1) - start) / DATA.slots_per_point);
    const [[first, last], [mean, low, high]] = [slotsOf(index), points[index] ?? []];
    const range = first === last ? "" : ` (${number(low)} to ${number(high)})`;
    const figure = points[index] ? number(mean, 3) + range : "none, as no time passed";
    const news = during(DATA.announcements, first, last);
    const faults = during(DATA.faults, first, last)
      .concat(news.map((each) => ({ text: `Announced: ${each.text}` })))
      .slice(0, MOST_LANES)
      .map((fault) => shortened(fault.text, 60));
    const value = `${SERIES_NAMES[name]} in ${slotsInWords(first, last)}: ${figure}`;
    fill(tooltip, [value, ...faults].join("\n")).hidden = false;
    const left = xs[index] > width / 2 ? xs[index] - tooltip.offsetWidth - 8 : xs[index] + 8;
    Object.assign(tooltip.style, { left: `${Math.max(left, 0)}px`, top: `${box.top}px` });
    build(cursor, { x1: xs[index], x2: xs[index], stroke: COLOUR.muted }, []);
  }

  paint(
    drawing,
    width,
    box.bottom + 46,
    marks,
    lanes.map((lane, place) => drawLane(lane, 4 + place * LANE_HEIGHT, x, box)),
    horizontalAxis(box, x, ticks(start, end - 1, step), number, "Slot"),
    DATA.slots_per_point > 1 &&
      svg("path", {
        d: stretches.map((each) => trace([...curve(1, each), ...curve(2, each).reverse()])).join(""),
        fill: COLOUR.blue,
        opacity: 0.15,
      }),
    svg("path", {
      d: stretches.map((each) => trace(curve(0, each))).join(""),
      fill: "none",
      stroke: COLOUR.blue,
      "stroke-width": 1.6,
      "stroke-linejoin": "round",
    }),
    points.length <= 120 &&
      curve(0, filled).map(([cx, cy]) => svg("circle", { cx, cy, r: 2.3, fill: COLOUR.blue })),
    !filled.length &&
      text(box.left + 12, box.top + 14, "These slots took no time, so they have no rate."),
    more?.(x, y),
    cursor,
    svg("rect", {
      class: "screen-only",
      x: box.left,
      y: box.top,
      width: Math.max(box.right - box.left, 0),
      height: box.bottom - box.top,
      fill: "transparent",
      onpointermove: point,
      onpointerleave: () => {
        tooltip.hidden = true;
        cursor.setAttribute("stroke", "none");
      },
    }),
    DATA.samples.map(({ slot }) =>
      svg(
        "path",
        {
          class: "sample screen-only",
          d: `M${x(slot)},${box.bottom}l6,-10h-12z`,
          fill: COLOUR.ink,
          cursor: "pointer",
          onclick: () => onSample(slot),
        },
        svg("title", {}, `See slot ${slot} on the map`),
      ),
    ),
  );
}

const seriesOptions = () =>
  Object.entries(SERIES_NAMES).map(
    ([value, name]) => value in DATA.series && html("option", { value }, name),
  );

function startTimelines(onSample) {
  const start = (drawing, nameOf) => {
    const draw = () => drawTimeline(drawing, nameOf(), onSample);
    drawing.parentNode.append(html("div", { class: "tooltip", hidden: "" }));
    whenResized(drawing.parentNode, draw);
    return draw;
  };
  const choice = fill(byId("series"), seriesOptions());
  choice.addEventListener(
    "change",
    start(byId("timeline"), () => choice.value),
  );
  if (byId("queue")) start(byId("queue"), () => "jobs_waiting");
}

function histogramBar([left, right], [top, bottom], title) {
  const shape = { x: left + 0.5, y: top, width: Math.max(right - left - 1, 0.5) };
  return svg(
    "rect",
    { class: "bar", ...shape, height: bottom - top, fill: COLOUR.green },
    svg("title", {}, title),
  );
}

/** With one threshold the axis is the fidelity; with several, the margin over a pair's own. */
function drawFidelities() {
  const drawing = byId("fidelities");
  const [width, origin] = [drawing.parentNode.clientWidth, DATA.threshold ?? 0];
  const merged = Math.max(roundStep((Math.max(DATA.margins.at(-1)[0], 0) + 1) / MOST_BARS), 1);
  const barWidth = merged * DATA.margin_step;
  const bars = [...grouped(DATA.margins, ([step]) => Math.floor(step / merged))].map(
    ([place, steps]) => ({
      from: origin + place * barWidth,
      pairs: sum(steps.map(([, pairs]) => pairs)),
    }),
  );
  const end = Math.max(bars.at(-1).from + barWidth, origin + 10 * barWidth);
  const start = Math.min(bars[0].from, origin - (end - origin) * 0.1);
  const box = { left: 62, right: width - 16, top: 26, bottom: 270 };
  const x = scale(start, end, box.left, box.right);
  const { y, marks } = verticalAxis(
    box,
    Math.max(...bars.map((bar) => bar.pairs)),
    1,
    "Delivered pairs",
  );
  const step = roundStep((end - start) / Math.max(width / 70, 2));
  const digits = Math.max(2, -Math.floor(Math.log10(step) + 1e-9));
  const title = DATA.threshold === null ? "Fidelity minus the request's threshold" : "Fidelity";
  paint(
    drawing,
    width,
    box.bottom + 46,
    svg("rect", {
      x: box.left,
      y: box.top,
      width: Math.abs(x(origin) - box.left),
      height: box.bottom - box.top,
      fill: COLOUR.red,
      opacity: 0.06,
    }),
    marks,
    bars.map(({ from, pairs }) =>
      histogramBar(
        [x(from), x(from + barWidth)],
        [y(pairs), box.bottom],
        `${counted(pairs, "pair")} from ${number(from, 6)} to ${number(from + barWidth, 6)}`,
      ),
    ),
    line([x(origin), box.top - 18], [x(origin), box.bottom], {
      stroke: COLOUR.red,
      "stroke-width": 1.5,
    }),
    text(x(origin) + 6, box.top - 12, `Threshold ${DATA.threshold ?? ""}`, { fill: COLOUR.red }),
    horizontalAxis(
      box,
      x,
      ticks(start, Math.min(end, 1), step),
      (value) => value.toFixed(digits),
      title,
    ),
  );
}
