"use strict";
// Draws every chart of the page. All text that reaches Plotly is escaped: it reads some HTML.
const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#1f6fb2", "#d9730d", "#1e7b4a", "#b3261e", "#7a4fb0", "#5d6b7a", "#0f9aa8", "#a08a00"];
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };

const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const header = (column) => (column.unit ? `${column.label} [${column.unit}]` : column.label);
const figure = (value, digits = 6) => (typeof value === "number" ? String(Number(value.toPrecision(digits))) : String(value));

function add(parent, tag, text) {
  const child = parent.appendChild(document.createElement(tag));
  if (text !== undefined) child.textContent = text;
  return child;
}

function layout(x, y, height) {
  const axis = (title) => ({ title: { text: plain(title), standoff: 8 }, gridcolor: "#e8ecf1", zerolinecolor: "#c3ccd6", automargin: true, exponentformat: "e" });
  return {
    height, xaxis: axis(x), yaxis: axis(y), margin: { l: 60, r: 12, t: 12, b: 45 }, hovermode: "closest",
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
}

function trace(series, index, count) {
  const colour = count > COLOURS.length ? `hsl(${210 - (190 * index) / (count - 1)}, 65%, 42%)` : COLOURS[index];
  const safe = (values) => values.map((value) => (typeof value === "number" || value === null ? value : plain(value)));
  const shared = { name: plain(series.name), x: safe(series.x), y: safe(series.y), marker: { color: colour, size: 6 } };
  if (count > COLOURS.length) shared.showlegend = index === 0 || index === count - 1;
  if (series.errors) shared.error_y = { ...series.errors, symmetric: false, color: "#1d2733", thickness: 1 };
  if (series.style === "bars") return { ...shared, type: "bar" };
  const mode = { points: "lines+markers", dots: "markers" }[series.style] || "lines";
  return { ...shared, mode, line: { color: colour, width: 2, shape: series.style === "steps" ? "hv" : "linear" } };
}

function drawChart(box, chart) {
  const shape = layout(chart.x, chart.y, chart.tall ? 460 : 310);
  shape.showlegend = chart.series.length > 1;
  if (chart.log_y) for (const axis of [shape.xaxis, shape.yaxis]) Object.assign(axis, { type: "log", dtick: 1 });
  else if (chart.log_x) Object.assign(shape.xaxis, { type: "log", tickformat: ",d", tickvals: Array.from({ length: 20 }, (_, i) => 10 ** (i >> 1) * (i % 2 ? 3 : 1)) });
  for (const name of ["x", "y"]) {
    const values = chart.series.flatMap((series) => series[name]).filter((value) => value !== null);
    const axis = shape[name + "axis"];
    if (values.some((value) => typeof value !== "number")) axis.type = "category";
    else if (values.length && name === "y" && chart.series[0].style !== "bars") {
      // Rounding noise in a constant must not fill the chart.
      const [low, high] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
      if (high - low < 1e-3 * Math.abs(high)) axis.range = [low - 0.02 * Math.abs(high), high + 0.02 * Math.abs(high)];
    }
  }
  Plotly.newPlot(box, chart.series.map((series, i) => trace(series, i, chart.series.length)), shape, CONFIG);
}

for (const group of document.querySelectorAll("[data-charts]")) {
  const charts = DATA.charts[group.dataset.charts];
  const boxes = charts.map((chart) => {
    const frame = add(group, "div");
    frame.className = "chart";
    add(frame, "h3", chart.title);
    return add(frame, "div");
  });
  charts.forEach((chart, i) => drawChart(boxes[i], chart));
}
