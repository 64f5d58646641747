"use strict";
// The front, the panel of the chosen design, and their link to the parallel coordinates.
function frontView(table, view) {
  const box = document.getElementById("front");
  const panel = document.getElementById("chosen");
  const objectives = table.columns.filter((column) => column.role === "objective");
  const described = table.columns.filter((column) => column.role !== "output").slice(0, 14);
  const quantity = (column, row) => `${figure(column.values[row])} ${column.unit}`;
  const hover = view.rows.map((number, row) => [`row ${number + 1}`, ...described.map((c) => plain(`${c.label}: ${quantity(c, row)}`))].join("<br>"));
  const shown = [0, 1, 2].slice(0, objectives.length);
  let chosen = table.marked;
  let passes = table.feasible;

  function draw() {
    const [x, y, third] = shown.map((i) => objectives[i]);
    const shape = structuredClone(view.layout);
    for (const [name, column] of [["xaxis", x], ["yaxis", y]]) {
      const { values } = column;
      shape[name].title.text = plain(header(column));
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const room = 0.06 * (high - low || Math.abs(high) || 1);
      shape[name].range = [low - room, high + room];
    }
    shape.uirevision = shown.join();
    const marker = { size: 8, color: BLUE, opacity: passes.map((on) => (on ? 1 : 0.12)) };
    if (third) Object.assign(marker, { color: third.values, colorscale: "Viridis", colorbar: { title: { text: plain(header(third)), side: "right" }, thickness: 12 } });
    const ring = { size: 16, symbol: "circle-open", color: ORANGE, line: { width: 3 } };
    return Plotly.react(box, [
      { x: view.others[shown[0]], y: view.others[shown[1]], mode: "markers", marker: { size: 4, color: "#c3ccd6" }, hoverinfo: "skip" },
      { x: x.values, y: y.values, mode: "markers", marker, hovertext: hover, hoverinfo: "text", hoverlabel: { align: "left" } },
      { x: [x.values[chosen]], y: [y.values[chosen]], mode: "markers", marker: ring, hoverinfo: "skip" },
    ], shape, CONFIG);
  }

  function choose(row) {
    chosen = row;
    const number = view.rows[row] + 1;
    panel.querySelector("h3").textContent = `Row ${number}${row === table.marked ? ", the knee" : ""}`;
    panel.querySelector("code").textContent = view.command + number;
    const values = panel.querySelector("table");
    values.replaceChildren();
    for (const column of table.columns) {
      const line = add(values, "tr");
      add(line, "th", column.label);
      add(line, "td", quantity(column, row));
    }
    mark(row);
    return draw();
  }

  if (objectives.length > 2) {
    ["Across", "Up", "Colour"].forEach((name, slot) => {
      const select = add(add(document.getElementById("axes"), "label", ` ${name} `), "select");
      objectives.forEach((column) => add(select, "option", column.label));
      select.selectedIndex = slot;
      select.onchange = () => { shown[slot] = select.selectedIndex; draw(); };
    });
  }
  const mark = parallelCoordinates(document.getElementById("parallel"), table, (now) => { passes = now; draw(); });
  choose(chosen).then(() => box.on("plotly_click", (event) => choose(event.points[0].pointIndex)));
}

if (DATA.front) frontView(DATA.parallel, DATA.front);
else if (DATA.parallel?.feasible.length) parallelCoordinates(document.getElementById("parallel"), DATA.parallel, () => {});
