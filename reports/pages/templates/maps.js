"use strict";
// The choosers of the maps. Their figures name their arrays by number, as several share one.
function mapView(section, maps) {
  const revive = (key, value) => (value?.packed === undefined ? value : { ...DATA.maps.arrays[value.packed] });
  const box = section.querySelector(".map");
  const chooser = (label, options) => {
    const select = add(add(section.querySelector(".chooser"), "label", `${label} `), "select");
    options.forEach((option) => add(select, "option", option));
    select.parentNode.hidden = options.length < 2;
    select.onchange = draw;
    return select;
  };
  const which = chooser(section.id === "planes" ? "Variables" : "Along", maps.map((map) => map.title));
  const goal = chooser("Objective", DATA.maps.goals);

  function draw() {
    const chosen = maps[which.selectedIndex].figures[Math.max(goal.selectedIndex, 0)];
    const { data, layout } = JSON.parse(JSON.stringify(chosen), revive);
    Plotly.newPlot(box, data, layout, CONFIG);
  }
  draw();
}

for (const name of ["planes", "slices"]) {
  if (DATA.maps?.[name].length) mapView(document.getElementById(name), DATA.maps[name]);
}
