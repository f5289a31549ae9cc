// The list as a CSV file: one row for each of its compounds or features, with the result's own column names.
import { html } from "../dom.js";
import { download, fileName } from "./download.js";

const OF_THE_CLAIM = ["level", "claim", "annotation", "annotation_confidence"];
const OF_THE_HIT = ["name", "confidence", "q_value", "accepted", "score", "formula", "adduct", "error_ppm"];
const OF_THE_STRUCTURE = ["smiles", "inchikey", "id", "standard", "standard_similarity", "rt_error"];
const OF_THE_FEATURE = [
  ...["best_formula", "formula_confidence", "pathway", "pathway_confidence", "superclass", "superclass_confidence"],
  ...["class", "class_confidence", "synthetic_class", "synthetic_class_confidence", "series", "suspect"],
  ...["suspect_evidence", "ion_group", "ion_role", "other_ions", "family", "blank_ratio", "status", "message"],
];
const OF_THE_USER = ["user_decision", "user_name", "user_inchikey", "user_smiles", "user_note"];
const ALWAYS = new Set(["query", ...OF_THE_USER]);
const COLUMNS = [
  ...["file", "query", "precursor_mz", "retention_time"],
  ...[OF_THE_CLAIM, OF_THE_USER, OF_THE_HIT, OF_THE_STRUCTURE, OF_THE_FEATURE].flat(),
];

/** As `inert` of content.py: on one line, and with an apostrophe where a spreadsheet would run it as a formula. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = value.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, " ");
  const inert = /^\s*[=+\-@]/.test(text) && !/^[+-]?\d+(\.\d+)?$/.test(text) ? `'${text}` : text;
  // Where a spreadsheet parts cells at semicolons, one inside a text could begin a formula too.
  return `"${inert.replace(/;(?=[\s"]*[=+\-@])/g, ";'").replaceAll('"', '""')}"`;
}

function recordOf(line, { message, candidates, abundances = [] }, judge, isFolded) {
  const { structure, note } = judge.of(line) ?? {};
  const others = isFolded
    ? line.ions.slice(1).map(({ query, ion_role: role }) => (role ? `${query} (${role})` : query))
    : [];
  return {
    ...candidates[0],
    ...line,
    message: message || null,
    abundances,
    accepted: line.accepted && (judge.overrules(line) ? "no" : line.accepted),
    other_ions: others.join("; ") || null,
    user_decision: judge.verdict(line),
    user_name: structure?.name,
    user_inchikey: structure?.inchikey,
    user_smiles: structure?.smiles,
    user_note: note,
  };
}

async function tableText({ judge, samples, detailsOf }, lines, isFolded) {
  const records = new Map();
  // In the file's order, so that each block of details is unpacked once.
  for (const line of lines.toSorted((a, b) => a.position - b.position))
    records.set(line, recordOf(line, await detailsOf(line), judge, isFolded));
  const listed = lines.map((line) => records.get(line));
  const columns = COLUMNS.filter((name) => ALWAYS.has(name) || listed.some((record) => record[name] != null));
  const rows = listed.map((record) => [
    ...columns.map((name) => record[name]),
    ...samples.map((_, sample) => record.abundances[sample]),
  ]);
  const header = [...columns, ...samples.map(({ name }) => name)];
  return [header, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
}

/** `listed()` gives the lines, which are compounds if `isFolded()`. */
export function tableButton(study, listed, isFolded) {
  const LABEL = "Download table";
  async function onclick() {
    if (button.ariaBusy) return;
    study.judge.beforeLeaving?.();
    const name = fileName(study.title, isFolded() ? "compounds.csv" : "features.csv");
    [button.ariaBusy, button.textContent] = [true, "Preparing…"];
    try {
      // The mark at the start tells Excel that the file is UTF-8.
      download(name, new Blob(["\ufeff", await tableText(study, listed(), isFolded())], { type: "text/csv" }));
    } finally {
      [button.ariaBusy, button.textContent] = [null, LABEL];
    }
  }
  const button = html("button", { class: "small", title: "The whole list, as CSV", onclick }, LABEL);
  return button;
}
