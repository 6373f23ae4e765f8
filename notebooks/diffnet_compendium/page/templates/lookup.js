// The search for any feature or set. lookup.py describes what it knows.

async function unpacked(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length).map((_, k) => binary.charCodeAt(k));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// These letters are not a plain one with an accent, as far as Unicode is concerned.
const PLAIN = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", ħ: "h", ı: "i", ς: "σ" };
const folded = (text) =>
  text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\p{M}/gu, "")
    .replace(/[^ -~]/g, (letter) => PLAIN[letter] ?? letter)
    .trim();

const index = await unpacked(byId("explorer-index").textContent);
const { groups, setWord, lists } = index;
const features = index.features.names.map((name, id) => {
  const { z, q, significant } = index.features;
  return { kind: "feature", name, id, z: z[id], q: q[id], significant: significant[id] };
});
index.features.constant.forEach((id) => (features[id].constant = true));
const sets = [...index.sets, ...index.untestedSets.map((name) => ({ name, gaps: [] }))];
for (const set of sets) {
  let id = 0;
  Object.assign(set, { kind: "set", members: set.gaps.map((gap) => features[(id += gap)]) });
}
const entries = [...features, ...sets];
entries.forEach((entry) => (entry.folded = folded(entry.name)));

const paragraph = (...parts) => element("p", {}, ...parts);
const heading = (text, note = "") => element("h4", {}, text, " ", element("small", {}, note));
const linkTo = (entry) =>
  element("button", { className: "link", onclick: () => lookUp(entry) }, entry.name);
const verdict = ({ q, significant }) =>
  q ? `${significant ? "Significant" : "Not significant"}: q-value ${q}` : "Not tested";

// Long lists grow on request.
function growing(holder, items, make, first) {
  const more = element("button", { className: "more", onclick: () => grow(10 * first) });
  const rest = element("p", {});
  let shown = 0;
  function grow(step) {
    holder.append(...items.slice(shown, (shown += step)).map(make));
    more.textContent = `Show ${number(Math.min(10 * first, items.length - shown))} more`;
    rest.replaceChildren(`The first ${number(shown)} of ${number(items.length)}. `, more);
    rest.hidden = shown >= items.length;
  }
  grow(first);
  return rest;
}

function chips(items) {
  const holder = element("div", { className: "chips" });
  const chip = (entry) => {
    const note = element("small", {}, entry.q ? `q ${entry.q}` : "not tested");
    const className = entry.significant ? "significant" : "";
    return element("button", { className, onclick: () => lookUp(entry) }, entry.name, " ", note);
  };
  return [holder, growing(holder, items, chip, 30)];
}

// Why a feature's pairs are in no test of this list, if they are not.
function whyUntested(feature, list) {
  if (feature.constant) return "it is constant in a group";
  const standIn = list.standIns?.[feature.id];
  const named = features.find(({ name }) => name === standIn);
  if (named) return element("span", {}, "it nearly copies ", linkTo(named), ", which was tested in its place");
  return standIn && `it is the total of ${standIn}, which were tested in its place`;
}

function edgesOf(feature, list) {
  const reason = whyUntested(feature, list);
  if (reason) return [heading(list.title, "not tested"), paragraph("Its pairs were not tested: ", reason, ".")];
  const [sources, targets] = list.ends;
  const own = [...sources.keys()].filter((k) => sources[k] === feature.id || targets[k] === feature.id);
  const title = heading(list.title, partOf(own.length, list.degrees[feature.id], "edge"));
  if (!own.length) return [title];
  const name = (tag, content) => element(tag, { className: "name" }, content);
  const row = (k) =>
    element(
      "tr",
      {},
      name("td", linkTo(features[sources[k] + targets[k] - feature.id])),
      element("td", { className: list.rises[k] ? "rises" : "falls" }, list.rises[k] ? "higher" : "lower"),
      ...list.columns.map((column) => element("td", {}, column[k])),
    );
  const way = groups.length > 2 ? `Link, against “${groups[0]}”` : `Link in “${groups[1]}”`;
  const headings = [way, ...list.headings].map((text) => element("th", {}, text));
  const body = element("tbody", {});
  const head = element("thead", {}, element("tr", {}, name("th", "With"), ...headings));
  const table = element("div", { className: "scrolls" }, element("table", {}, head, body));
  return [title, table, growing(body, own, row, 5)];
}

function aboutFeature(feature) {
  if (feature.constant) return [paragraph("Not tested: it is constant in a group.")];
  const test = feature.q
    ? `${verdict(feature)}, z-score ${feature.z}, for a change in its plain correlations with all other features.`
    : `Not tested. ${index.whyNoTests}`;
  const own = sets.filter((set) => set.members.includes(feature));
  return [
    paragraph(test),
    ...(sets.length ? [heading(`In ${count(own.length, setWord).replace(/^0/, "no")}`), ...chips(own)] : []),
    ...lists.flatMap((list) => edgesOf(feature, list)),
  ];
}

function aboutSet(set) {
  if (!set.q) return [paragraph("Not tested: it has under two members in the data.")];
  const means = groups.map((group, k) => `${set.means[k]} in “${group}”`).join(", ");
  const odd = set.group === null ? "" : ` The group that differs most from the others is “${set.group}”.`;
  const drawn = set.drawn.map((id) => features[id].name);
  const which = drawn.length < set.members.length ? `the ${drawn.length} most changed members` : "";
  return [
    paragraph(`${verdict(set)}, for a change in the plain correlations among its members.${odd}`),
    paragraph(`Their mean is ${means}. ${index.scale}`),
    heading("Members", number(set.members.length)),
    ...chips(set.members),
    heading("In each group", which),
    circles(drawn, groups, set.percents),
  ];
}

function listed(matches) {
  return ["set", "feature"].flatMap((kind) => {
    const own = matches.filter((entry) => entry.kind === kind);
    const significant = `${number(own.filter((entry) => entry.significant).length)} significant, in bold`;
    const title = count(own.length, kind === "set" ? setWord : kind);
    return own.length ? [heading(title, significant), ...chips(own)] : [];
  });
}

// The network follows the search, once it has loaded.
let sought = { text: "", matches: [] };
let follow = () => {};
const NO_MATCH = `No feature or ${setWord} has that name`;

function show(text, matches, chosen) {
  sought = { text, matches, chosen };
  const others = matches.filter((entry) => entry !== chosen);
  const parts = [];
  if (chosen) {
    const kind = chosen.kind === "set" ? setWord : "feature";
    const about = chosen.kind === "set" ? aboutSet(chosen) : aboutFeature(chosen);
    parts.push(element("h3", { tabIndex: -1 }, chosen.name, " ", element("small", {}, kind)), ...about);
    if (others.length) parts.push(element("h3", {}, "Other matches"));
  } else if (text && !matches.length) {
    parts.push(paragraph(`${NO_MATCH}. Data health lists any columns that were left out.`));
  }
  byId("found").replaceChildren(...parts, ...listed(others));
  byId("to-network").hidden = !chosen || !byId("network");
  for (const box of boxes) if (box.value !== text) box.value = text;
  follow();
}

function search(text) {
  const wanted = folded(text);
  if (!wanted) return show(text, []);
  const matches = entries.filter((entry) => entry.folded.includes(wanted));
  const whole = matches.filter((entry) => entry.folded === wanted);
  const typed = whole.find((entry) => entry.name === text);
  show(text, matches, typed ?? whole[0] ?? (matches.length === 1 ? matches[0] : undefined));
}

function lookUp(entry) {
  show(entry.name, [entry], entry);
  byId("lookup").scrollIntoView({ block: "start" });
  byId("found").firstChild.focus({ preventScroll: true });
}

const boxes = [...document.querySelectorAll("#search, #network-search")];
byId("search").oninput = ({ target }) => search(target.value);
byId("list-all").onclick = () => show("", entries);
byId("to-network").onclick = () => byId("network").scrollIntoView({ block: "center" });

// On the page the search comes straight after the finding, and the names in the tables lead to it.
document.querySelector("main > header")?.after(byId("lookup"));
for (const table of document.querySelectorAll("table[data-names]")) {
  const own = table.dataset.names === "set" ? sets : features;
  [...table.tBodies[0].rows].forEach((row, k) => row.cells[0].replaceChildren(linkTo(own[k])));
}
search(byId("search").value);
