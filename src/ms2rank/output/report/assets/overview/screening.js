// What became of the user's standards and suspects, and the homologous series. Each row leads to its features.
import { html, panel, plainTable } from "../dom.js";
import { chance, fixed, formulaHtml, percent, signed, thousands } from "../format.js";
import { whole } from "../selection.js";

/** The record's keys that these panels show, which the dialog of settings leaves out. */
export const SCREENING_KEYS = ["standards", "suspects", "internal_standards", "series"];

function listing(title, aside, columns, items) {
  const table = html("div", { class: "scrolls", tabindex: 0, role: "group", "aria-label": title });
  let isDrawn = false;
  function draw() {
    if (!isDrawn) table.append(plainTable(columns, items, (item) => ({ class: item.found === false && "absent" })));
    isDrawn = true;
  }
  return { element: panel("listing", title, html("span", { class: "hint" }, aside), table), draw };
}

function soughtColumns(items, { lineAt, linkTo }) {
  const any = (key) => items.some((item) => item[key] != null);
  function feature({ found, file, query }) {
    const line = found && lineAt({ feature: query, file });
    return line ? linkTo(line, query) : found ? query : html("span", { class: "hint" }, "not found");
  }
  return [
    ["Name", "", (item) => item.name],
    ["Formula", "", (item) => formulaHtml(item.formula ?? "")],
    ["Feature", "", feature],
    ["Evidence", "why", (item) => (item.found ? item.evidence : html("span", { class: "hint" }, item.reason))],
    ["ppm", "number", (item) => signed(item.error_ppm)],
    any("rt_error") && ["Time error (s)", "number", (item) => signed(item.rt_error)],
    any("confidence") && ["Confidence", "number", (item) => chance(item.confidence)],
    any("samples") && [
      "Samples",
      "number",
      (item) => item.samples != null && `${item.samples_found} of ${item.samples}`,
    ],
    any("area_cv") && ["CV of area", "number", (item) => percent(item.area_cv)],
  ];
}

function soughtChart(title, sought, study) {
  if (!sought?.each?.length) return null;
  const items = sought.each.toSorted((a, b) => b.found - a.found);
  const [found, listed] = [sought.found ?? items.filter((item) => item.found).length, sought.listed ?? items.length];
  return listing(title, `${thousands(found)} of ${thousands(listed)} were found`, soughtColumns(items, study), items);
}

export const standardsChart = (study) => soughtChart("Your standards", study.run.standards, study);
export const suspectsChart = (study) => soughtChart("Suspects", study.run.suspects, study);
export const internalChart = (study) =>
  soughtChart("Internal standards", { each: study.run.internal_standards }, study);

export function seriesChart({ run, address }) {
  if (!run.series?.length) return null;
  const span = (ends, digits, unit = 1) => ends?.map((end) => fixed(end == null ? end : end / unit, digits)).join("–");
  const columns = [
    ["Series", "", ({ name }) => address.link(whole({ series: name }), name)],
    ["Unit", "", ({ unit }) => formulaHtml(unit)],
    ["Features", "number", ({ members }) => members],
    ["m/z", "number", ({ mz }) => span(mz, 2)],
    ["Time (min)", "number", ({ retention_time: times }) => span(times, 2, 60)],
  ];
  return listing("Homologous series", null, columns, run.series);
}
