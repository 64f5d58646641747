"use strict";
// Parallel coordinates in plain SVG. Plotly's need WebGL, and come out blank in print.
function parallelCoordinates(svg, table, onFilter) {
  const [TOP, BOTTOM, MOST_AXES] = [105, 370, 20];
  const numeric = (column) => typeof column.values[0] === "number";
  const range = (values) => values.reduce(([a, b], x) => [Math.min(a, x), Math.max(b, x)], [Infinity, -Infinity]);
  const main = table.columns.filter((column) => column.role !== "output");
  const rest = table.columns.filter((column) => column.role === "output" && new Set(column.values).size > 1);
  const thinned = main.filter((column, i) => column.role === "objective" || i % Math.ceil(main.length / MOST_AXES) === 0);
  const columns = [...thinned, ...rest.slice(0, Math.max(0, 9 - main.length))];

  function shape(tag, attributes, text) {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    return node;
  }

  const axes = columns.map((column, i) => {
    const x = 55 + (835 * i) / Math.max(columns.length - 1, 1);
    const labels = numeric(column) ? null : [...new Set(column.values)].sort();
    const places = labels ? column.values.map((value) => labels.indexOf(value)) : column.values;
    let [low, high] = range(places);
    if (!labels && column.role !== "variable" && table.feasible.includes(false) && places.length > 50) {
      // A few absurd infeasible designs must not flatten all others.
      const sorted = [...places].sort((a, b) => a - b);
      const [a, middle, b] = [0.1, 0.5, 0.9].map((share) => sorted[Math.floor(share * sorted.length)]);
      const [c, d] = range(places.filter((_, row) => table.feasible[row] || row === table.marked));
      const reach = 20 * (Math.min(middle - a, b - middle) || b - a);
      const [from, to] = [Math.max(2 * a - b, middle - reach), Math.min(2 * b - a, middle + reach)];
      if (b - a > 1e-4 * Math.abs(b)) [low, high] = [Math.max(low, Math.min(c, from)), Math.min(high, Math.max(d, to))];
    }
    const flat = high - low <= 1e-5 * Math.abs(high);
    const y = (place) => (flat ? (TOP + BOTTOM) / 2 : BOTTOM - (BOTTOM - TOP) * Math.min(Math.max((place - low) / (high - low), -0.02), 1.02));
    let ticks = flat ? [high] : [0, 1, 2, 3, 4].map((k) => low + ((high - low) * k) / 4);
    const distinct = [...new Set(places)];
    if (labels || (!flat && distinct.length <= 9 && distinct.every(Number.isInteger))) ticks = distinct.slice(0, 16);
    const digits = flat ? 5 : Math.min(7, 3 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low)) || 0)));
    return { column, x, ys: places.map(y), ticks: ticks.map((t) => [y(t), labels ? labels[t] : figure(t, digits)]), filter: null };
  });

  svg.style.setProperty("--opacity", Math.min(0.55, Math.max(0.12, 45 / table.feasible.length)));
  const route = (row) => "M" + axes.map((axis) => `${axis.x},${axis.ys[row].toFixed(1)}`).join("L");
  const order = table.feasible.map((_, row) => row).sort((a, b) => table.feasible[a] - table.feasible[b]);
  const paths = order.map((row) => [row, shape("path", { d: route(row), class: table.feasible[row] ? "" : "infeasible" })]);
  const marked = shape("path", { d: table.marked === null ? "" : route(table.marked), class: "marked" });

  let allowed = null;
  function refilter() {
    const passes = table.feasible.map((_, row) => (!allowed || allowed[row]) && axes.every(({ filter, ys }) => !filter || (ys[row] >= filter[0] && ys[row] <= filter[1])));
    for (const [row, path] of paths) {
      path.classList.toggle("hidden", !passes[row]);
      path.classList.toggle("infeasible", !(allowed ?? table.feasible)[row]);
    }
    const count = passes.filter(Boolean).length;
    document.getElementById("filtered").textContent = axes.some((axis) => axis.filter) ? `${count} of ${passes.length} pass the filters.` : "";
    onFilter(passes);
  }

  for (const axis of axes) {
    const { x, column } = axis;
    shape("line", { x1: x, x2: x, y1: TOP, y2: BOTTOM });
    const weight = column.role === "objective" ? 700 : 400;
    shape("text", { transform: `translate(${x - 4},${TOP - 14}) rotate(-32)`, "font-weight": weight }, header(column));
    for (const [y, text] of axis.ticks) shape("text", { x: x - 4, y: y + 4, "text-anchor": "end", "font-size": 11 }, text);
    const brush = shape("rect", { x: x - 7, width: 14, height: 0, class: "brush" });
    const grip = shape("rect", { x: x - 14, y: TOP - 10, width: 28, height: BOTTOM - TOP + 20, class: "grip" });
    const place = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()).y;
    grip.addEventListener("pointerdown", (down) => {
      grip.setPointerCapture(down.pointerId);
      const drag = (event) => {
        const [a, b] = [place(down), place(event)].sort((p, q) => p - q);
        axis.filter = b - a > 3 ? [a, b] : null;
        brush.setAttribute("y", a);
        brush.setAttribute("height", axis.filter ? b - a : 0);
        refilter();
      };
      grip.onpointermove = drag;
      grip.onpointerup = (event) => { drag(event); grip.onpointermove = null; };
    });
  }
  if (DATA.limits) limitSliders(document.getElementById("limits"), table, DATA.limits, (now) => { allowed = now; refilter(); });
  return (row) => marked.setAttribute("d", route(row));
}
