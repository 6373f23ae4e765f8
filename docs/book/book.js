// What the stylesheet cannot do, since it needs elements that the notebooks' outputs do not have.
document.addEventListener("DOMContentLoaded", () => {
  // A browser would break 1.5e-18 at its minus sign, and would not break partial_correlation_1 at all.
  for (const cell of document.querySelectorAll(".cell_output :is(td, th)")) {
    if (/\de-\d/.test(cell.textContent)) cell.style.whiteSpace = "nowrap";
  }
  for (const heading of document.querySelectorAll(".cell_output thead th:not(:has(*))")) {
    const words = heading.textContent.split(/(?<=_)(?=\D)/);
    heading.replaceChildren(...words.flatMap((word) => [word, document.createElement("wbr")]));
  }

  // A figure opens by itself, where it can be enlarged.
  for (const figure of document.querySelectorAll("article img:not(a img)")) {
    const link = Object.assign(document.createElement("a"), { href: figure.src, title: "Enlarge" });
    figure.replaceWith(link);
    link.append(figure);
  }
});
