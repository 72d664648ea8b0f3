// Works the report's controls from inside the page, and reads off what it then shows.

const all = (selector) => [...document.querySelectorAll(selector)];
const values = (id) => all(`#${id} option`).map((option) => option.value);
const texts = (selector) => all(selector).map((each) => each.textContent);

function pick(id, value) {
  document.getElementById(id).value = value;
  document.getElementById(id).dispatchEvent(new Event("change"));
}

/** Visits every other slot, with a request and these nodes, and each series. Returns any slips. */
function tour(nodes) {
  const slips = [];
  const look = (id) => {
    const source = document.getElementById(id)?.outerHTML ?? "";
    const slip = /NaN|undefined|Infinity|null|\[object/.exec(source);
    if (slip) slips.push(source.slice(Math.max(slip.index - 60, 0), slip.index + 20));
  };
  const pickEach = (id, choices, section) => {
    for (const choice of choices) {
      pick(id, choice);
      look(section);
    }
  };
  look("explorer");
  pickEach("node", nodes, "explorer");
  for (const button of all("[data-slot]").filter((_, place) => place % 2)) {
    button.click();
    look("explorer");
    pickEach("request", values("request").slice(0, 2), "explorer");
    pickEach("node", nodes, "explorer");
  }
  pickEach("series", values("series"), "throughput");
  look("pairs");
  return slips;
}

async function places() {
  await new Promise(requestAnimationFrame);
  return all("#map [data-node]").map(({ children: [title, circle] }) => [
    title.textContent,
    circle.cx.baseVal.value,
    circle.cy.baseVal.value,
  ]);
}

function marksOfEachRequest() {
  const marksOf = (request) => {
    pick("request", request);
    const counts = ["major", "detour", "broken", "route"].map(
      (kind) => all(`#map .${kind}`).length,
    );
    return [...counts, texts("#map .delivered"), texts("#delivered .pill")];
  };
  return all("[data-slot]").map((button) => {
    button.click();
    return values("request").slice(1).map(marksOf);
  });
}

function viewsOfNodes(count) {
  const found = (kind, key) => all(`#map .${kind}`).map((each) => Number(each.dataset[key]));
  pick("request", "");
  return Array.from({ length: count }, (_, node) => {
    pick("node", node);
    return [node, found("in-horizon", "node"), found("heard", "link"), found("not-heard", "link")];
  });
}
