// What is claimed of one query, and the confidence of each claim from the formula to the structure.
import { CLASS_RANKS, LIKELY, candidateName, isCloseIsomer } from "./claims.js";
import { html, panel, shareBar } from "./dom.js";
import { chance, formulaHtml } from "./format.js";

function claimStep([term, value, confidence]) {
  return html(
    "div",
    { class: confidence < LIKELY && "doubtful" },
    html("dt", {}, term),
    html("dd", { class: "clamped", title: typeof value === "string" && value }, value),
    confidence != null && html("dd", { class: "chance" }, shareBar(confidence), chance(confidence)),
  );
}

export function annotationPanel(line, candidates) {
  if (!line.annotation && !line.best_formula && !line.pathway && !line.suspect) return null;
  const isomers = candidates.filter(isCloseIsomer).length;
  const steps = [
    ["Formula", line.best_formula && formulaHtml(line.best_formula), line.formula_confidence],
    ...CLASS_RANKS.map((rank) => [rank[0].toUpperCase() + rank.slice(1), line[rank], line[`${rank}_confidence`]]),
    ["Synthetic class", line.synthetic_class, line.synthetic_class_confidence],
    ["Suspect", line.suspect && [line.suspect, line.suspect_evidence].filter(Boolean).join(", by ")],
    ["Close isomers", isomers > 0 && "One of those marked ≈", line.isomers_confidence],
    ["Structure", line.status === "ok" && candidateName(line), line.confidence],
  ];
  return panel(
    "annotation wide",
    "How sure each step is",
    line.level != null && html("span", { class: "hint" }, `The claim is at level ${line.level} of Schymanski's five`),
    html("dl", { class: "claim-steps" }, steps.filter(([, value]) => value).map(claimStep)),
  );
}
