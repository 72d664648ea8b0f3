// The network and a sample slot, indexed for the map and its panel. Nothing here draws.

const { names: NAMES, points: POINTS, links: LINKS } = DATA.network;

const NEIGHBOURS = NAMES.map(() => []);
for (const [near, far] of LINKS) {
  NEIGHBOURS[near].push(far);
  NEIGHBOURS[far].push(near);
}

const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);
const LINK_SPANS = LINKS.map(([near, far]) => distance(POINTS[near], POINTS[far])).sort(
  (a, b) => a - b,
);
const TYPICAL_SPAN = Math.max(LINK_SPANS[LINK_SPANS.length >> 1] ?? 0.2, 0.002);

/** The hops to each node that lies within k of `centre`. */
function horizonOf(centre, k) {
  const hops = new Map([[centre, 0]]);
  for (const [node, away] of hops) {
    if (away === k) break;
    for (const near of NEIGHBOURS[node]) if (!hops.has(near)) hops.set(near, away + 1);
  }
  return hops;
}

class Slot {
  constructor(sample) {
    this.number = sample.slot;
    this.k = sample.k ?? DATA.k; // an algorithm may spread link state less far
    this.isOutline = Boolean(sample.is_outline); // without the agents' reasons
    this.violations = sample.violations;
    this.reporting = new Set(sample.reporting);
    this.otherPlan = new Set(sample.other_plan);
    this.faults = sample.faults;
    const nodesOf = (kind) =>
      this.faults.filter((each) => each.kind === kind).map((each) => new Set(each.nodes));
    this.crashed = new Set(nodesOf("crash").flatMap((nodes) => [...nodes]));
    this.sides = nodesOf("partition");
    // Samples of older runs do not list the links that a partition cut.
    const isParted = (link) =>
      this.sides.some((side) => side.has(LINKS[link][0]) !== side.has(LINKS[link][1]));
    this.reroutes = Boolean(sample.news);
    this.believedDown = new Set(sample.news?.nodes_down);
    this.links = {
      severed: new Set([...sample.cut, ...[...LINKS.keys()].filter(isParted)]),
      changed: new Set(sample.changed),
      believedDown: new Set(sample.news?.links_down),
      believedChanged: new Set(sample.news?.links_changed.map(([link]) => link)),
    };
    this.byNode = Object.fromEntries(
      Object.entries(sample.events).map(([kind, events]) => [
        kind,
        grouped(events, (each) => each.node),
      ]),
    );

    this.dissents = sample.events.dissent;
    this.kept = new Map(sample.kept);
    this.coordinator = sample.coordinator;
    this.parents = sample.parents;
    this.bound = sample.bound;
    [this.order] = sample.events.order;

    const [accounts, keeping] = [sample.events.hop, sample.events.keep].map((events) =>
      grouped(events, (each) => `${each.path} ${each.hop}`),
    );
    this.paths = sample.paths.map((path) => ({ ...path, isDetour: path.major !== path.path }));
    for (const path of this.paths) {
      path.hops = path.links.map((_, index) => {
        const key = `${path.path} ${index}`;
        return makeHop(path, index, accounts.get(key), keeping.get(key));
      });
    }
    for (const path of this.paths)
      path.stretches = sample.stretches.filter((each) => each.path === path.path);
    this.reserved = new Set(this.paths.flatMap((path) => path.links));

    const majors = grouped(
      this.paths.filter((path) => !path.isDetour),
      (path) => path.request,
    );
    const detours = grouped(
      this.paths.filter((path) => path.isDetour),
      (path) => path.major,
    );
    const delivered = grouped(sample.events.delivery, (each) => each.request);
    this.requests = sample.requests.map((request, index) => ({
      ...request,
      ...sample.outcomes[index],
      index,
      majors: majors.get(index) ?? [],
      delivered: delivered.get(index) ?? [],
    }));
    for (const request of this.requests) {
      request.majors.forEach((major, place) =>
        follow(major, place + 1, detours.get(major.path) ?? []),
      );
      request.paths = request.majors.flatMap((major) => [major, ...major.detours]);
      request.stretches = stretchesOn(request.majors);
      request.broken = request.majors.some((major) => major.hops.some((hop) => hop.broken));
      request.detoured = request.paths.some((path) => path.chosen);
    }
  }

  /** One kind of event, as one node logged it. */
  events(kind, node) {
    return this.byNode[kind].get(node) ?? [];
  }

  /** What a node had heard by Phase 4, and the reserved links that it should have heard of. */
  linkState(node, horizon) {
    const [event] = this.events("heard", node);
    if (!event) return null;
    const pairs = new Map(event.links.map((link, place) => [link, event.pairs[place]]));
    const inHorizon = (link) => LINKS[link].some((end) => horizon.has(end));
    const due = DATA.central ? this.bound : [...this.reserved].filter(inHorizon);
    // A node with another plan listened for other links.
    const missing = this.otherPlan.has(node) ? [] : due.filter((link) => !pairs.has(link));
    return { atMs: event.at_ms, pairs, due, missing };
  }

  /** The nodes from this one up to the coordinator, or null if no route joins them. */
  wayUp(node) {
    const way = [node];
    while (this.parents[way.at(-1)] !== null && way.length <= NAMES.length)
      way.push(this.parents[way.at(-1)]);
    return way.at(-1) === this.coordinator ? way : null;
  }
}

/** A hop has a pair only if both ends do. Its counts are null if neither end gave an account. */
function makeHop(path, index, accounts = [], keeping = []) {
  // An outline has counts in place of the pairs' fidelities.
  const least = (key) =>
    accounts.length ? Math.min(...accounts.map((each) => each[key].length ?? each[key])) : null;
  const [from, to] = path.nodes.slice(index);
  const fresh = least("fresh");
  return {
    path,
    index,
    from,
    to,
    link: path.links[index],
    fresh,
    kept: least("kept"),
    held: Math.max(0, ...keeping.map((each) => each.held.length)),
    stored: keeping.length === 2 ? Math.min(...keeping.map((each) => each.kept.length)) : 0,
    broken: fresh === 0 && !DATA.ranks, // with ranks, a stretch may span it or hold its qubits
  };
}

/** The pairs that these paths keep, grouped by the nodes that they span. The longest come first. */
function stretchesOn(paths) {
  const pairs = paths.flatMap((path) =>
    path.stretches.map((pair) => {
      const [first, last] = [pair.nodes[0], pair.nodes.at(-1)].map((n) => path.nodes.indexOf(n));
      const nodes = first < last ? pair.nodes : [...pair.nodes].reverse();
      return { ...pair, nodes, start: Math.min(first, last) };
    }),
  );
  return [...grouped(pairs, (pair) => `${pair.nodes}`).values()]
    .map((alike) => ({
      ...alike[0],
      ends: [alike[0].nodes[0], alike[0].nodes.at(-1)],
      hops: alike[0].nodes.length - 1,
      pairs: alike.sort((a, b) => b.fidelity - a.fidelity),
    }))
    .sort((a, b) => b.hops - a.hops || a.start - b.start);
}

/** Names a major path and its detours, and finds the route: the path with its chosen detours. */
function follow(major, label, detours) {
  detours.forEach((detour, place) => (detour.label = `${label}.${place + 1}`));
  const route = [];
  for (let position = 0; position < major.end; ) {
    const detour = detours.find((each) => each.chosen && each.start === position);
    route.push(...(detour ? detour.hops : [major.hops[position]]));
    position = detour ? detour.end : position + 1;
  }
  Object.assign(major, {
    label: `${label}`,
    detours,
    route,
    whole: route.every((hop) => hop.fresh > 0),
  });
}

/** Four decimals, or as many more as it takes not to look equal to the threshold. */
function fidelityInWords(fidelity, threshold) {
  let digits = 4;
  while (digits < 12 && fidelity < threshold !== Number(fidelity.toFixed(digits)) < threshold)
    digits += 1;
  return fidelity.toFixed(digits);
}
