// A set's picture in each group, drawn as diffnet.plot.groups draws it.

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

function pen(percent, top, nNodes) {
  const share = Math.abs(percent) / top;
  return {
    stroke: percent > 0 ? RISES : FALLS,
    "stroke-dasharray": percent > 0 ? "none" : "6 3",
    "stroke-width": (13 / Math.max(nNodes, 10)) * (0.4 + 2 * share ** 2),
    opacity: 0.9 * share ** 1.3,
  };
}

// `percents` has each pair's correlation, row by row above the diagonal.
function circle(names, percents, top) {
  const labels = names.map((name) => (name.length > 16 ? `${name.slice(0, 8)}…${name.slice(-7)}` : name));
  const radius = 170 - 7.5 * Math.max(...labels.map((label) => label.length), 4);
  const angles = names.map((_, k) => (2 * Math.PI * (k + 0.5)) / names.length - Math.PI / 2);
  const places = angles.map((angle) => [radius * Math.cos(angle), radius * Math.sin(angle)]);
  const lines = places
    .flatMap(([x1, y1], k) => places.slice(k + 1).map(([x2, y2]) => ({ x1, y1, x2, y2 })))
    .map((ends, k) => shape("line", { ...ends, ...pen(percents[k], top, names.length) }));
  const nodes = places.flatMap(([cx, cy], k) => {
    const side = cx >= 0 ? 1 : -1;
    const transform = `rotate(${(angles[k] * 180) / Math.PI + (side > 0 ? 0 : 180)})`;
    const place = { transform, x: side * (radius + 8), dy: 4, "text-anchor": side > 0 ? "start" : "end" };
    const label = shape("text", place, labels[k], shape("title", {}, names[k]));
    return [shape("circle", { cx, cy, r: 3 }), label];
  });
  return shape("svg", { viewBox: "-185 -185 370 370", fill: INK, "font-size": 11.5 }, ...lines, ...nodes);
}

function circles(names, groups, percents) {
  const top = Math.max(10 * Math.ceil(Math.max(...percents.flat().map(Math.abs)) / 10), 10);
  const panels = groups.map((group, k) =>
    element("figure", {}, element("figcaption", {}, group), circle(names, percents[k], top)),
  );
  const keys = [top, top / 2, -top / 2, -top].map((percent) => {
    const line = shape("line", { x2: 26, y1: 5, y2: 5, ...pen(percent, top, 0) });
    const value = `${percent > 0 ? "+" : "−"}${Math.abs(percent) / 100}`;
    return element("span", {}, shape("svg", { width: 32, height: 10 }, line), value);
  });
  return element(
    "div",
    { className: "circles" },
    ...panels,
    element("p", { className: "key" }, "Plain correlation", ...keys),
  );
}
