// What a line claims of its feature: the level, and the compound class.
import { html } from "./dom.js";
import { fixed, formulaHtml } from "./format.js";

export const STATUS_NAMES = { ok: "With hits", no_candidates: "No candidates", skipped: "Skipped" };

/** The values of the column `claim`, from the most specific. */
export const CLAIM_NAMES = {
  standard: "Your standard",
  "library match": "Library match",
  structure: "Structure",
  lipid: "Lipid class and chains",
  isomers: "One of close isomers",
  "lipid sum": "Lipid sum composition",
  class: "Compound class",
  formula: "Formula",
  mass: "Mass only",
};
export const CLASS_RANKS = ["pathway", "superclass", "class"];
export const LIKELY = 0.5; // The charts count a class from this confidence on.

/** Whether the claim gives the compound a name. */
export const namesBestHit = (line) => line.claim != null && !["class", "formula", "mass"].includes(line.claim);
/** The confidence of what the line says: of its claim, or else of its best hit. */
export const sureness = (line) => (line.claim ? line.annotation_confidence : line.confidence);
export const isCloseIsomer = (candidate) => candidate.close_isomer === "yes";

export function candidateName(candidate) {
  return candidate.name ?? candidate.id ?? "";
}

/** The pathway, the superclass and the class, as far as each is likely. */
export function classPath(line) {
  if (!line.path) {
    const end = CLASS_RANKS.findIndex((rank) => !line[rank] || !(line[`${rank}_confidence`] >= LIKELY));
    line.path = CLASS_RANKS.slice(0, end < 0 ? undefined : end).map((rank) => line[rank]);
  }
  return line.path;
}

export function levelBadge({ level, claim }) {
  const label = `Level ${level}`;
  return (
    level != null &&
    html("span", { class: `level ${claimTone(claim)}`, role: "img", "aria-label": label, title: label }, level)
  );
}

export function claimTone(claim) {
  return claim in CLAIM_NAMES ? `tone-${claim === "lipid sum" ? "sum" : claim.split(" ")[0]}` : "tone-none";
}

/** With subscripts in the feature's formula. */
export function annotationHtml({ annotation, best_formula: likeliest, formula }) {
  const pieces = annotation?.split(/([A-Za-z0-9]+)/);
  return pieces?.map((piece) => (piece === likeliest || piece === formula ? formulaHtml(piece) : piece));
}

/** What the feature is, in a few words. A best hit that nothing vouches for is called just that. */
export function headline(line) {
  return (
    annotationHtml(line) ?? (line.status === "ok" ? `Best hit: ${candidateName(line)}` : STATUS_NAMES[line.status])
  );
}

export function whereabouts({ precursor_mz: mz, retention_time: time }) {
  return [mz != null && `m/z ${fixed(mz, 4)}`, time != null && `${fixed(time / 60, 2)} min`]
    .filter(Boolean)
    .join(" · ");
}
