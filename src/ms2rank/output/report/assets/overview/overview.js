// The study as a whole. Every chart follows the filters, and a chart without its columns is left out.
import { colouringsOf } from "../colours.js";
import { html, keepingFocus } from "../dom.js";
import { networkChart } from "../network/gallery.js";
import { pictureButtons } from "../saving/pictures.js";
import { calibrationChart } from "./calibration.js";
import { classChart } from "./classes.js";
import { levelChart } from "./levels.js";
import { mapChart } from "./map.js";
import { internalChart, seriesChart, standardsChart, suspectsChart } from "./screening.js";

/** A chart counts what the list holds, compounds or features. It is its `element`, and the function that will `draw` it. Call `refresh` when the overview is shown. */
export function overviewOf(study) {
  /** A picture's title says what it counts, since its reader cannot see the filters. */
  const saving = (what, picture, about = what[0].toUpperCase() + what.slice(1)) =>
    pictureButtons(what, picture, () => ({
      title: [study.title, about, ...study.selection.described()].join(" · "),
      names: [study.title],
    }));
  const charts = [
    ...[levelChart, classChart, mapChart, calibrationChart],
    ...[standardsChart, suspectsChart, internalChart, seriesChart, networkChart],
  ]
    .map((chart) => chart(study, saving))
    .filter(Boolean);
  const element = html(
    "section",
    { class: "overview", "aria-label": "Overview" },
    charts.map((chart) => chart.element),
  );
  let isStale = true;

  function refresh() {
    if (element.hidden || !isStale) return;
    isStale = false;
    keepingFocus(element, () => charts.forEach((chart) => chart.draw()));
  }
  function change() {
    isStale = true;
    refresh();
  }
  study.selection.listen(change);

  const colourings = colouringsOf(study.lines);
  [study.colouring] = colourings;
  function onchange(event) {
    study.colouring = colourings[event.target.selectedIndex];
    change();
  }
  const choice = html(
    "select",
    { onchange },
    colourings.map(({ name }) => html("option", {}, name)),
  );
  const isOffered = colourings.length > 1 && charts.some((chart) => chart.isColoured);
  return {
    element,
    refresh,
    tools: html("div", { class: "tools" }, isOffered && html("label", {}, "Colour by", choice)),
  };
}
