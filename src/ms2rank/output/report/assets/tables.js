// The numbers behind the pictures, which a screen reader can read too.
import { candidateName } from "./claims.js";
import { html, plainTable } from "./dom.js";
import { adductHtml, fixed, formulaHtml, lossName, percent, signed } from "./format.js";
import { scoreTerms, scorersOf, termOf } from "./score.js";
import { withoutFragment } from "./structure.js";

const unfolded = new Set(); // A table that was opened stays open for the next query.

function foldedTable(title, columns, items, attributesOf) {
  const ontoggle = (event) => (event.target.open ? unfolded.add(title) : unfolded.delete(title));
  const table = plainTable(columns, items, attributesOf);
  return html(
    "details",
    { class: "panel", open: unfolded.has(title), ontoggle },
    html("summary", {}, title),
    html("div", { class: "scrolls", tabindex: 0, role: "group", "aria-label": title }, table),
  );
}

function fragmentCell(peak) {
  return peak.fragment ? formulaHtml(peak.fragment.formula) : html("span", { class: "hint" }, withoutFragment(peak));
}

export function peakTable(peaks, pointer) {
  const columns = [
    ["m/z", "number", (peak) => fixed(peak.mz, 4)],
    ["Intensity (%)", "number", (peak) => fixed(peak.intensity, 2)],
    ["Fragment", "", fragmentCell],
    ["ppm", "number", (peak) => signed(peak.fragment?.ppm)],
    ["In the tree", "", (peak) => formulaHtml(peak.treeNode?.formula)],
    ["Loss", "", (peak) => formulaHtml(lossName(peak.treeNode?.loss))],
  ];
  const pointing = (peak) => ({ onpointerenter: () => pointer.hover(peak), onclick: () => pointer.toggle(peak) });
  return foldedTable("Table of peaks", columns, peaks, pointing);
}

export function scoreTable(candidates, chosen) {
  const terms = new Set(candidates.flatMap(scoreTerms).map(([name]) => name));
  const columns = [
    ["Rank", "number", (each) => each.rank],
    ["Candidate", "", candidateName],
    ["Score", "number", (each) => fixed(each.score, 2)],
    ...[...terms].map((name) => [name, "number", (each) => signed(termOf(each, name), 2)]),
    ...scorersOf(candidates).map((name) => [
      `(${name})`,
      "number hint",
      (each) => fixed(each[`${name}_score`], 2) || "–",
    ]),
    ["Peaks", "number", (each) => each.explained_peaks],
    ["Intensity", "number", (each) => percent(each.explained_intensity)],
    ["Formula", "", (each) => formulaHtml(each.formula)],
    ["Adduct", "", (each) => adductHtml(each.adduct)],
    ["ppm", "number", (each) => signed(each.error_ppm)],
  ];
  return foldedTable("Table of scores", columns, candidates, (each) => ({ "aria-current": each === chosen && "true" }));
}
