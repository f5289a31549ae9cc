// The file of decisions. docs/reference/report.md describes the format.

const FORMAT = "ms2rank-decisions";
const FORMAT_VERSION = 1;
const LARGEST_BYTES = 100e6;
export const LONGEST_NOTE = 2000;
export const STRUCTURE_KEYS = ["inchikey", "smiles", "name", "formula", "adduct", "id"];

const isText = (value) => typeof value === "string";

export function decisionsText(decisions) {
  return `${JSON.stringify({ format: FORMAT, format_version: FORMAT_VERSION, decisions }, null, 1)}\n`;
}

/** Of a candidate, what a decision keeps. A standard that was listed without its structure has no InChIKey. */
export function structureOf(candidate) {
  const stated = STRUCTURE_KEYS.filter((key) => isText(candidate[key]) && candidate[key]).map((key) => [
    key,
    candidate[key],
  ]);
  return Object.fromEntries(stated);
}

/** The decision with only the known fields, or null if it is damaged. */
function checked(entry) {
  const { feature, file, query, verdict = null, structure, time } = entry ?? {};
  const note = entry?.note ?? "";
  const isJudged =
    ["confirmed", "rejected"].includes(verdict) &&
    [structure?.inchikey, structure?.name].some((each) => isText(each) && each);
  if (!isText(feature) || !isText(note) || note.length > LONGEST_NOTE || !(isJudged || verdict === null)) return null;
  const [own, when] = [isJudged ? structureOf(structure) : null, isText(time) ? time : ""];
  return { feature, file: String(file ?? ""), query: String(query ?? ""), verdict, structure: own, note, time: when };
}

/** Gives the `decisions` and the number that are `damaged`, or throws an error that says why there are none. */
export async function readDecisions(file) {
  if (file.size > LARGEST_BYTES) throw new Error(`it is larger than ${LARGEST_BYTES / 1e6} MB`);
  let content;
  try {
    content = JSON.parse(await file.text());
  } catch (error) {
    throw new Error(`it is not JSON in UTF-8, or it is cut short (${error.message})`);
  }
  if (content?.format !== FORMAT || !Array.isArray(content.decisions)) throw new Error("it is no file of decisions");
  if (!(content.format_version <= FORMAT_VERSION)) throw new Error("it is from a newer release of ms2rank");
  const decisions = content.decisions.map(checked).filter(Boolean);
  return { decisions, damaged: content.decisions.length - decisions.length };
}
