const byId = (id) => document.getElementById(id);
const number = (n) => n.toLocaleString("en");
const count = (n, thing) => `${number(n)} ${thing}${n === 1 ? "" : "s"}`;
const partOf = (shown, total, thing) =>
  shown < total ? `${number(shown)} of ${count(total, thing)} shown` : count(total, thing);

// Names enter the page only as text nodes, so they can never become markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const style = getComputedStyle(byId("explorer"));
const [RISES, FALLS, INK] = ["--rises", "--falls", "--ink"].map((name) => style.getPropertyValue(name));

if (window.frameElement) {
  const fit = () => (window.frameElement.style.height = `${byId("explorer").offsetHeight + 24}px`);
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(byId("explorer"));
}
