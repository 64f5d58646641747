"use strict";
// A slider for each limit. A design passes if its excess is no more than the limit was eased by.
function limitSliders(section, table, limits, onFilter) {
  const objectives = table.columns.filter((column) => column.role === "objective");
  const variables = table.columns.filter((column) => column.role === "variable").slice(0, 8);
  const controls = limits.map((limit) => {
    const line = add(section.querySelector("table"), "tr");
    add(line, "th", limit.name);
    add(line, "td", limit.text).className = "number";
    const typed = Object.assign(add(add(line, "td"), "input"), { type: "number", step: "any" });
    add(typed.parentNode, "span", ` ${limit.unit}`);
    const slider = Object.assign(add(add(line, "td"), "input"), { type: "range", step: "any", min: limit.range[0], max: limit.range[1] });
    for (const input of [typed, slider]) input.setAttribute("aria-label", limit.name);
    const control = { limit, typed, slider, value: limit.value };
    slider.oninput = () => { typed.value = control.value = Number(figure(slider.valueAsNumber, limit.digits)); refilter(); };
    typed.oninput = () => { if (typed.value) { slider.value = control.value = typed.valueAsNumber; refilter(); } };
    return control;
  });

  function refilter() {
    const passes = table.feasible.map((_, row) => controls.every(({ limit, value }) => limit.excess[row] <= limit.sign * (value - limit.value)));
    const rows = passes.flatMap((on, row) => (on ? [row] : []));
    let text = `${rows.length} of ${passes.length} designs meet these limits.`;
    if (rows.length && objectives.length === 1) {
      const [{ values, sign }] = objectives;
      const best = rows.reduce((a, b) => (sign * values[b] < sign * values[a] ? b : a));
      const said = (column) => `${column.label} ${figure(column.values[best])} ${column.unit}`.trim();
      text += ` The best has ${[...objectives, ...variables].map(said).join(", ")}.`;
    }
    section.querySelector("#passing").textContent = text;
    onFilter(controls.some(({ limit, value }) => value !== limit.value) ? passes : null);
  }

  section.querySelector("button").onclick = () => {
    for (const control of controls) {
      control.slider.value = control.value = control.limit.value;
      control.typed.value = figure(control.value);
    }
    refilter();
  };
  section.querySelector("button").onclick();
}
