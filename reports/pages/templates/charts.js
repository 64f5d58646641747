"use strict";
// Draws every chart of the page. All text that reaches Plotly is escaped: it reads some HTML.
const DATA = JSON.parse(document.getElementById("data").textContent);
const [BLUE, ORANGE] = ["#1f6fb2", "#d9730d"];
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };

const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const header = (column) => (column.unit ? `${column.label} [${column.unit}]` : column.label);
const figure = (value, digits = 6) => (typeof value === "number" ? String(Number(value.toPrecision(digits))) : String(value));

function add(parent, tag, text) {
  const child = parent.appendChild(document.createElement(tag));
  if (text !== undefined) child.textContent = text;
  return child;
}

for (const group of document.querySelectorAll("[data-charts]")) {
  const charts = DATA.charts[group.dataset.charts];
  const boxes = charts.map((chart) => {
    const frame = add(group, "div");
    frame.className = "chart";
    add(frame, "h3", chart.title);
    return add(frame, "div");
  });
  charts.forEach((chart, i) => Plotly.newPlot(boxes[i], chart.data, chart.layout, CONFIG));
}
