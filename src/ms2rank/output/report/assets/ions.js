// The features that are ions of one compound, by the columns `ion_group` and `ion_role`.
import { CLAIM_NAMES, sureness } from "./claims.js";
import { compareKeys } from "./format.js";

export const FRAGMENT = "in-source fragment";
export const MAIN = "main ion";
const [SALT, BACKGROUND] = ["salt cluster", "background"];
const PIECES = [FRAGMENT, "isotope"];

export const isSalt = (line) => line.ion_role === SALT;
export const isGrouped = (line) => line.ions.length > 1;
/** Whether the line stands for a compound, as a row of `--compounds` does. Its `ions` are folded beneath it. */
export const standsForCompound = (line) => line.lead === line && line.status !== "skipped";
/** Whether its compound is a usual contaminant, or is in the blanks. */
export const isBackground = (line) => line.main.ion_role === BACKGROUND;

/** The word that the search box takes for one group. The brackets keep group 1 from matching group 12. */
export const groupTag = (line) => (line.ion_group == null ? "" : `[g${line.ion_group}]`);

/** A main ion that is in the blanks has the role `background`. */
function orderInGroup({ ion_role: role }) {
  return role == null ? 0 : [MAIN, BACKGROUND, role].indexOf(role);
}

/** As in output/compounds.py: the most specific claim of a whole ion stands for the compound. */
function standing(line) {
  const claim = [...Object.keys(CLAIM_NAMES), line.claim].indexOf(line.claim);
  return [
    line.status === "skipped",
    PIECES.includes(line.ion_role),
    claim,
    line.ion_role !== MAIN,
    -(sureness(line) ?? 0),
  ];
}

/** Gives each line the `ions` of its group, their `lead`, which comes first, and their `main` ion.
 * Returns the groups by number. */
export function groupsOf(lines) {
  const groups = new Map();
  for (const line of lines) {
    line.ions = groups.get(line.ion_group) ?? [];
    line.ions.push(line);
    if (line.ion_group != null) groups.set(line.ion_group, line.ions);
  }
  for (const ions of new Set(lines.map((line) => line.ions))) {
    const [main] = ions.sort((a, b) => orderInGroup(a) - orderInGroup(b));
    const [lead] = ions.toSorted((a, b) => compareKeys(standing(a), standing(b)));
    ions.unshift(...ions.splice(ions.indexOf(lead), 1));
    for (const line of ions) [line.main, line.lead] = [main, lead];
  }
  return groups;
}
