// The network of significant edges, and their table. Both follow the search.

const read = (id) => JSON.parse(byId(id).textContent);
const load = (source) => import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));

const libraries = read("explorer-libraries");
const [{ default: DataTable }] = await Promise.all([load(libraries.table), load(libraries.network)]);
const { nodes, links, kind, total } = read("explorer-data"); // The nodes come best connected first.
const FADED = "#d9dde2";
const MOST_LABELS = 150;
const MOST_LISTED = 100;
const QUICK_TO_DRAW = 500; // Edges.
const MOST_ON_A_PHONE = 30; // Edges; more would be a blot.

nodes.forEach((node, id) => Object.assign(node, { id, links: [] }));
links.forEach((link, id) => {
  Object.assign(link, {
    id,
    size: Math.abs(link.rise),
    rises: link.rise > 0,
    ends: [nodes[link.from], nodes[link.to]],
  });
  link.ends.forEach((node) => node.links.push(link));
});
const pair = (link) => link.ends.map((node) => node.name).join(" – ");
const nodeOf = new Map(nodes.map((node) => [node.name, node]));
const featureOf = new Map(features.map((feature) => [feature.name, feature]));
const [{ degrees }] = lists; // These count the edges that are past the cap, too.

// The table

const rows = [...byId("edges").tBodies[0].rows];
const headings = [...byId("edges").tHead.rows[0].cells].map((cell) => cell.textContent);
const table = new DataTable("#edges", {
  order: [],
  autoWidth: false,
  columnDefs: [
    { targets: "th.name", type: "string" },
    { targets: "_all", type: "num" },
  ],
  lengthMenu: [10, 50, { label: "all", value: -1 }],
  layout: { topStart: null, topEnd: null, bottomStart: ["info", "pageLength"], bottomEnd: "paging" },
  language: {
    info: "_START_ to _END_ of _TOTAL_ edges",
    infoEmpty: "",
    infoFiltered: "",
    lengthMenu: "Show _MENU_",
    zeroRecords: "No edge matches the search.",
  },
});
byId("edges").classList.add("paged");
let listedLinks = new Set(links);
table.search.fixed("chosen", (_text, _cells, id) => listedLinks.has(links[id]));

function tabulate(chosen, caption) {
  listedLinks = new Set(chosen);
  byId("edges").caption.textContent = caption;
  rows.forEach((row) => row.removeAttribute("aria-current"));
  table.draw();
}

// Turn to the page of the table that has this edge.
function markRow(link) {
  rows.forEach((row) => row.removeAttribute("aria-current"));
  rows[link.id].setAttribute("aria-current", "true");
  const place = table.rows({ search: "applied" }).indexes().indexOf(link.id);
  const page = table.page.len() > 0 ? Math.floor(place / table.page.len()) : 0;
  if (page !== table.page()) table.page(page).draw("page");
}

table.on("click keydown", "tbody tr", (event) => {
  const link = links[rows.indexOf(event.currentTarget)];
  if (!link || (event.type === "keydown" && !["Enter", " "].includes(event.key))) return;
  event.preventDefault();
  showLink(link, link.ends.flatMap(neighbours));
  if (event.type === "click") canvas.scrollIntoView({ behavior: "smooth", block: "nearest" });
});

// The network

const canvas = byId("network");
const isNarrow = () => canvas.clientWidth < 440;
const span = (axis) =>
  Math.max(...nodes.map((node) => node[axis])) - Math.min(...nodes.map((node) => node[axis]));
const unit = Math.min(760 / (span("x") + 1), 520 / (span("y") + 1), 130); // Pixels between neighbours.
const across = Math.min(760 / (span("x") + 1), 1.5 * unit); // Labels need more room that way.
const inkFor = (n) => Math.max(0.3, Math.min(1, Math.sqrt(70 / n))); // Marks shrink as they multiply.
const ink = inkFor(links.length);
const largest = Math.max(...links.map((link) => link.size));
const neighbours = (node) => node.links.flatMap((link) => link.ends);
const homes = () => nodes.map(({ id, x, y }) => ({ id, x: x * across, y: y * unit }));
const [dots, lines] = [new vis.DataSet(), new vis.DataSet()];
const network = new vis.Network(
  canvas,
  { nodes: dots, edges: lines },
  {
    physics: false,
    layout: { improvedLayout: false },
    nodes: { shape: "dot", borderWidth: ink, chosen: false },
    edges: { smooth: false, hoverWidth: 1.5 * ink, selectionWidth: 0 },
    interaction: { hover: true, selectConnectedEdges: false, zoomSpeed: 0.6 },
  },
);
let labelled = [];

// Above, below, right and left of a node, beginning with the side that is clearest of its edges.
function sides(node) {
  const others = neighbours(node).filter((other) => other !== node);
  const angles = others.map((other) => Math.atan2(other.y - node.y, other.x - node.x));
  const crowding = ([dx, dy]) =>
    Math.max(...angles.map((angle) => dx * Math.cos(angle) + dy * Math.sin(angle)));
  return [
    [0, -1],
    [0, 1],
    [1, 0],
    [-1, 0],
  ].sort((a, b) => Math.max(crowding(a), 0.4) - Math.max(crowding(b), 0.4));
}
nodes.forEach((node) => (node.sides = sides(node)));

// Labels keep one size at any zoom, and the best connected features get the room first.
network.on("afterDrawing", (context) => {
  const zoom = network.getScale();
  const { clientWidth: width, clientHeight: height } = canvas;
  const spots = labelled.map((node) => ({ ...network.canvasToDOM(network.getPosition(node.id)), node }));
  const dotsToSpare = spots.length <= MOST_LABELS ? spots : [];
  const taken = [];
  const coversDot = ({ x, y, half }) =>
    dotsToSpare.some((dot) => Math.abs(dot.x - x) < half + 2 && Math.abs(dot.y - y) < 9);
  const isFree = ({ x, y, half }) =>
    x > half &&
    x < width - half &&
    y > 6 &&
    y < height - 6 &&
    taken.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 15);
  // The smaller the marks are drawn, the fewer labels it takes to hide them.
  const most = isNarrow() ? MOST_LABELS : 15 + MOST_LABELS * Math.min(1, ink * zoom) ** 3;
  context.font = `${12.5 / zoom}px ${style.fontFamily}`;
  Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  Object.assign(context, { lineWidth: 4 / zoom, strokeStyle: "#ffffffe6", fillStyle: INK });
  for (const { x, y, node } of spots) {
    const half = (context.measureText(node.label).width * zoom) / 2 + 3;
    const gap = node.radius * zoom;
    const free = node.sides
      .map(([dx, dy]) => ({ x: x + dx * (gap + half), y: y + dy * (gap + 10), half }))
      .filter(isFree);
    const spot = free.find((box) => !coversDot(box)) ?? free[0];
    if (!spot) continue;
    const at = network.DOMtoCanvas(spot);
    context.strokeText(node.label, at.x, at.y);
    context.fillText(node.label, at.x, at.y);
    if (taken.push(spot) >= most) break;
  }
});

// A phone has room only for the chosen edges, whose marks keep their size however far apart they lie.
function highlight(chosenLinks, chosenNodes) {
  const narrow = isNarrow();
  const [lit, picked] = [new Set(chosenLinks), new Set(chosenNodes)];
  const ends = new Set(chosenLinks.flatMap((link) => link.ends));
  // A few marks among thousands must grow to be seen.
  const boost = narrow ? 0.65 / ink / network.getScale() : Math.sqrt(inkFor(lit.size) / ink);
  labelled = [...picked, ...nodes.filter((node) => ends.has(node) && !picked.has(node))];
  lines.update(
    links.map((link) => {
      const on = lit.has(link);
      const color = !on ? FADED : link.rises ? RISES : FALLS;
      const opacity = !on ? 0.4 * ink + 0.1 : 0.4 + 0.55 * inkFor(lit.size);
      const width = ink * (1.3 + (3.7 * link.size) / largest) * (on ? boost : 1);
      const dashes = on && !link.rises && [2 * width + 2, 2 * width + 2];
      const colors = { color, hover: color, highlight: color, opacity };
      return { id: link.id, width, dashes, color: colors, hidden: narrow && !on };
    }),
  );
  dots.update(
    nodes.map((node) => {
      const background = picked.has(node) ? "#f0c419" : ends.has(node) ? "#39424e" : `${FADED}80`;
      const border = picked.has(node) ? INK : ends.has(node) ? "#fff" : "transparent";
      node.radius = ink * (5 + (12 * (node.links.length - 1)) / Math.max(nodes[0].links.length, 10));
      node.radius = narrow ? 6 * ink * boost : node.radius * (ends.has(node) ? boost : 1);
      const hidden = narrow && !ends.has(node);
      return { id: node.id, size: node.radius, color: { background, border }, hidden };
    }),
  );
}

// The strongest edges bunch in the middle. Spacing their nodes evenly, in the same order, fills a phone.
function spread(chosen) {
  const ranked = (axis) => [...new Set(chosen)].sort((a, b) => a[axis] - b[axis]);
  const [columns, tiers] = [ranked("x"), ranked("y")];
  const step = 400 / Math.max(columns.length, 4);
  dots.update(columns.map((node, k) => ({ id: node.id, x: k * step, y: 1.15 * tiers.indexOf(node) * step })));
}

function frame(framed) {
  if (isNarrow() && framed !== nodes) spread(framed);
  const points = framed.map((node) => network.getPosition(node.id));
  const [[left, right], [top, bottom]] = ["x", "y"].map((axis) =>
    [Math.min, Math.max].map((extreme) =>
      points.reduce((so, point) => extreme(so, point[axis]), points[0][axis]),
    ),
  );
  const scale = Math.min(
    (canvas.clientWidth - (isNarrow() ? 70 : 150)) / (right - left),
    (canvas.clientHeight - 70) / (bottom - top),
    1.2 / Math.sqrt(ink),
  );
  network.moveTo({
    position: { x: (left + right) / 2, y: (top + bottom) / 2 },
    scale: Math.max(scale, 0.05),
  });
}

// Drawing thousands of edges would hold up the page's opening, and each keystroke in its search.
let onScreen = false;
let pending = null;
function draw(chosenLinks, chosenNodes, framed) {
  pending = [chosenLinks, chosenNodes, framed ?? pending?.[2]];
  if (!onScreen && links.length > QUICK_TO_DRAW) return;
  if (!lines.length) {
    dots.update(homes());
    lines.update(links.map(({ id, from, to }) => ({ id, from, to })));
  }
  if (pending[2]) frame(pending[2]);
  highlight(chosenLinks, chosenNodes);
  pending = null;
}
new IntersectionObserver((changes) => {
  onScreen = changes.at(-1).isIntersecting;
  if (pending) draw(...pending);
}).observe(canvas);

// The panel beside it

function list(title, items, entry, ...intro) {
  const rest = items.length > MOST_LISTED ? [paragraph(`and ${number(items.length - MOST_LISTED)} more`)] : [];
  byId("details").replaceChildren(
    element("h4", {}, title),
    ...intro,
    ...items.slice(0, MOST_LISTED).map(entry),
    ...rest,
  );
}

const button = (onclick, name, note, className = "") =>
  element(
    "button",
    { onclick, title: name },
    element("span", {}, nodeOf.get(name)?.label ?? name),
    element("b", { className }, note),
  );

function entryButton(entry) {
  const note =
    entry.kind === "set"
      ? setWord
      : whyUntested(entry, lists[0])
        ? "not tested"
        : count(degrees[entry.id], "edge");
  return button(() => inPlace(() => show(entry.name, [entry], entry)), entry.name, note);
}

const linkButton = (node) => (link) =>
  button(
    () => showLink(link),
    link.ends.find((end) => end !== node).name,
    rows[link.id].querySelector(".change").textContent,
    link.rises ? "rises" : "falls",
  );

function describe(link) {
  const cells = [...rows[link.id].cells].slice(2).map((cell) => cell.textContent);
  const line = (name, value) => element("div", {}, element("span", {}, name), element("b", {}, value));
  return [
    element("h4", {}, pair(link)),
    element("p", {}, `${kind} in`),
    ...groups.map((group, k) => line(group, cells[k])),
    element("hr", {}),
    ...headings.slice(2 + groups.length).map((name, k) => line(name, cells[groups.length + k])),
  ];
}

function showLink(link, framed) {
  if (!listedLinks.has(link)) inPlace(() => search(""), false);
  draw([link], link.ends, framed);
  markRow(link);
  byId("details").replaceChildren(...describe(link));
}

// Say how many of the sought edges are here, without passing off the cap as their number.
function tally(shown) {
  const { text, matches, chosen } = sought;
  if (!folded(text)) return partOf(shown, total, "edge");
  if (!matches.length) return NO_MATCH;
  if (chosen?.kind !== "feature") return `${number(shown)} of the ${count(links.length, "edge")} drawn`;
  return whyUntested(chosen, lists[0]) ? "not tested" : partOf(shown, degrees[chosen.id], "edge");
}

function showPanel() {
  const { text, matches, chosen } = sought;
  if (!folded(text)) {
    const linked = features.filter(({ id }) => degrees[id]);
    return list("Best connected", linked.sort((a, b) => degrees[b.id] - degrees[a.id]), entryButton);
  }
  if (!chosen) return list("Matches", matches, entryButton);
  const more = element("button", { className: "link", onclick: () => lookUp(chosen) }, "All its results");
  const intro = [paragraph(`${verdict(chosen)}. `, more)];
  if (chosen.kind === "set") return list(chosen.name, chosen.members, entryButton, ...intro);
  const [reason, node] = [whyUntested(chosen, lists[0]), nodeOf.get(chosen.name)];
  if (reason) intro.push(paragraph("Its pairs were not tested: ", reason, "."));
  list(chosen.name, node?.links ?? [], linkButton(node), ...intro);
}

let moving = true;
follow = () => {
  const { text, matches, chosen } = sought;
  const named = chosen?.members ?? (chosen ? [chosen] : matches.filter(({ kind }) => kind === "feature"));
  const picked = folded(text) ? named.flatMap(({ name }) => nodeOf.get(name) ?? []) : [];
  const own = new Set(picked.flatMap((node) => node.links));
  const found = folded(text) ? links.filter((link) => own.has(link)) : links;
  const drawn = isNarrow() ? found.slice(0, MOST_ON_A_PHONE) : found;
  const ends = new Set(drawn.flatMap((link) => link.ends));
  draw(drawn, picked.filter((node) => ends.has(node)), !moving ? null : ends.size ? [...ends] : nodes);
  const subject = folded(text) ? `“${chosen?.name ?? text}”` : "All features";
  tabulate(found, `${subject}: ${tally(found.length)}`);
  byId("status").textContent = tally(drawn.length);
  showPanel();
};

// The search's results lie above the network, which must not jump when their length changes.
function inPlace(change, move = true) {
  const before = canvas.getBoundingClientRect().top;
  moving = move;
  change();
  moving = true;
  scrollBy(0, canvas.getBoundingClientRect().top - before);
}

function pick(node, link) {
  if (node === undefined && link !== undefined) return showLink(links[link]);
  const feature = featureOf.get(nodes[node]?.name);
  inPlace(() => (feature ? show(feature.name, [feature], feature) : search("")), isNarrow());
}

byId("network-search").oninput = ({ target }) => inPlace(() => search(target.value));
byId("reset").onclick = () => inPlace(() => search(""));
byId("zoom-in").onclick = () => network.moveTo({ scale: network.getScale() * 1.4 });
byId("zoom-out").onclick = () => network.moveTo({ scale: network.getScale() / 1.4 });
network.on("click", (hit) => pick(hit.nodes[0], hit.edges[0]));

// Under a finger the network lets the page scroll, and takes only taps, until "Move" is pressed.
byId("move").onclick = ({ target }) => target.setAttribute("aria-pressed", canvas.classList.toggle("moves"));
canvas.onclick = ({ target, offsetX: x, offsetY: y }) => {
  if (target === canvas) pick(network.getNodeAt({ x, y }), network.getEdgeAt({ x, y }));
};

const tip = canvas.appendChild(element("div", { id: "tip", hidden: true }));
network.on(
  "hoverEdge",
  ({
    edge,
    pointer: {
      DOM: { x, y },
    },
  }) => {
    tip.replaceChildren(...describe(links[edge]));
    tip.hidden = false;
    tip.style.left = `${x < canvas.clientWidth / 2 ? x + 14 : x - 14 - tip.offsetWidth}px`;
    tip.style.top = `${y < canvas.clientHeight / 2 ? y + 14 : y - 14 - tip.offsetHeight}px`;
  },
);
for (const event of ["blurEdge", "dragStart", "zoom", "click"]) network.on(event, () => (tip.hidden = true));
canvas.addEventListener("mouseleave", () => (tip.hidden = true));

// A reader who is scrolling down the page should pass over the network, not be caught in a zoom.
let scrolled = -Infinity;
addEventListener("scroll", (event) => (scrolled = event.timeStamp));
canvas.addEventListener(
  "wheel",
  (event) => event.timeStamp - scrolled < 300 && event.stopPropagation(),
  true,
);

// Printing hides the network, and must not undo what the reader has chosen.
let width = canvas.clientWidth;
network.on("resize", () =>
  setTimeout(() => {
    if (!canvas.clientWidth || canvas.clientWidth === width) return;
    width = canvas.clientWidth;
    dots.update(homes());
    follow();
  }),
);
follow();
byId("explorer").network = network; // For the console, and for tests.
