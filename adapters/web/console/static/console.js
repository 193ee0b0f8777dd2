// Conveniences only: every page works without this.
"use strict";

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// Reads out the figures of the period under the pointer, or of the one reached by the arrow keys.
function readOut(figure) {
  const { x, periods, lines, marks } = JSON.parse(figure.dataset.figures);
  const [plot, cursor, readout] = [".plot", ".cursor", ".readout"].map((part) => figure.querySelector(part));
  let shown = x.length - 1;

  function show(at) {
    shown = Math.max(0, Math.min(x.length - 1, at));
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, `${x[shown]}%`);
    readout.replaceChildren(
      element("b", periods[shown]),
      ...lines.map(([name, levels], n) => element("span", `${name}: ${levels[shown] || "none"}`, `key line-${n + 1}`)),
      ...marks.filter(([period]) => period === periods[shown]).map(([, text]) => element("span", text)),
    );
    plot.dataset.side = x[shown] > 50 ? "left" : "right";
  }

  function nearest(event) {
    const box = plot.getBoundingClientRect();
    const wanted = (100 * (event.clientX - box.left)) / box.width;
    return x.reduce((best, at, n) => (Math.abs(at - wanted) < Math.abs(x[best] - wanted) ? n : best), 0);
  }

  plot.tabIndex = 0;
  plot.addEventListener("pointermove", (event) => show(nearest(event)));
  plot.addEventListener("focus", () => show(shown));
  for (const name of ["pointerleave", "blur"]) plot.addEventListener(name, () => delete plot.dataset.side);
  plot.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: -12, PageDown: 12, Home: -x.length, End: x.length }[event.key];
    if (step) {
      event.preventDefault();
      show(shown + step);
    }
  });
}

document.querySelectorAll("figure.chart").forEach(readOut);

// An import whose options were edited must be previewed again.
for (const form of document.querySelectorAll("form[data-disables]")) {
  form.addEventListener("input", () => document.getElementById(form.dataset.disables)?.setAttribute("disabled", ""));
}

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, select, textarea")) {
    event.preventDefault();
    search.focus();
  }
});
