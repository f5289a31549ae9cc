// The columns of the table, and what a line shows in each.
import { STATUS_NAMES, annotationHtml, candidateName, levelBadge, namesBestHit, sureness } from "../claims.js";
import { decisionLine } from "../decisions/words.js";
import { html, shareBar } from "../dom.js";
import { adductHtml, chance, fixed, formulaHtml, joined, magnitude } from "../format.js";
import { MAIN, isGrouped } from "../ions.js";
import { isInBlanks } from "../samples/blanks.js";

const hintLine = (title, ...content) => html("div", { class: "cut hint", title }, content);

function remarks(line, fold) {
  const role = isInBlanks(line) ? "in the blanks" : line.ion_role !== MAIN && line.ion_role;
  const isOfHit = line.status === "ok" && (!line.annotation || namesBestHit(line));
  const parts = [
    fold,
    isOfHit && [formulaHtml(line.formula), !fold && [" ", adductHtml(line.adduct)]],
    line.tied && `${line.tied + 1} tied`,
    line.suspect && "suspect",
    role || (!fold && isGrouped(line) && line.ion_role),
  ].filter(Boolean);
  return parts.length > 0 && hintLine(role, joined(parts));
}

/** A claim that leaves the structure open still names the best hit, with that hit's own confidence. */
function likeliest(line) {
  if (!line.annotation || namesBestHit(line)) return null;
  if (line.status !== "ok") return hintLine(null, STATUS_NAMES[line.status]);
  const name = candidateName(line);
  return html(
    "div",
    { class: "likeliest hint", title: name },
    html("span", { class: "cut" }, `Best hit: ${name}`),
    line.confidence != null && ` (${chance(line.confidence)})`,
  );
}

function nameCell(line, { judge, selection }, fold) {
  const name = line.annotation ?? candidateName(line);
  const said = line.annotation
    ? [levelBadge(line), " ", annotationHtml(line)]
    : name || html("i", { class: "hint" }, STATUS_NAMES[line.status]);
  const found = selection.scope ? 0 : selection.search?.place(line);
  const rival = found > 0 && line.rivals.split("\n")[found - 1];
  return [
    html("div", { class: "said clamped", title: name }, said),
    likeliest(line),
    rival && html("div", { class: "cut found", title: rival }, `Candidate ${found + 1}: ${rival}`),
    // A compound shows what the user has said of any of its ions.
    (fold ? line.ions : [line]).map((ion) => decisionLine(ion, judge, ion !== line && ion.query)),
    remarks(line, fold),
  ];
}

/** Titles often hold an adduct, which must not be broken at its minus. */
function featureCell({ query, abundance }) {
  const pieces = query
    .split(/(\[\d?M[^\]]{0,8}\][+-]?)/)
    .map((text, index) => (index % 2 ? html("span", { class: "formula" }, text) : text));
  return [
    html("div", { class: "id clamped", title: query }, pieces),
    abundance != null && hintLine("The highest value in the feature table", magnitude(abundance)),
  ];
}

function placeCell({ precursor_mz: mz, retention_time: time }) {
  return [html("div", {}, fixed(mz, 4)), time != null && hintLine(null, `${fixed(time / 60, 2)} min`)];
}

function confidenceCell(line) {
  const confidence = sureness(line);
  if (confidence == null) return null;
  const tick = { role: "img", "aria-label": "Best hit accepted", title: "The best hit is accepted at the run's FDR" };
  return [line.accepted === "yes" && html("span", tick, "✓ "), chance(confidence), shareBar(confidence)];
}

/** Each has its class `kind`, its `headings` by the order that they give, and the function for a `cell`. */
export function listColumns(lines) {
  const any = (key) => lines.some((line) => line[key] != null);
  const isShort = lines.every((line) => line.query.length <= 6);
  return [
    { kind: "hit", headings: { name: any("annotation") ? "Annotation" : "Best hit" }, cell: nameCell },
    {
      kind: isShort ? "query short" : "query",
      headings: { feature: "Feature", ...(any("abundance") && { signal: "Signal" }) },
      cell: featureCell,
    },
    { kind: "number place", headings: { mz: "m/z", ...(any("retention_time") && { time: "Time" }) }, cell: placeCell },
    lines.some((line) => sureness(line) != null)
      ? { kind: "number confidence", headings: { confidence: "Confidence" }, cell: confidenceCell }
      : { kind: "number score", headings: { score: "Score" }, cell: (line) => fixed(line.score, 3) },
  ];
}
