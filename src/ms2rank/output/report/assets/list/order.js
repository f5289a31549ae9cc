// The orders of the table. In the address, `sort=mz` is ascending and `sort=-mz` descending.
import { candidateName, namesBestHit, sureness } from "../claims.js";
import { compareKeys } from "../format.js";
import { isBackground } from "../ions.js";

const collator = new Intl.Collator("en", { numeric: true });

/** Each has the `value` to sort by, and the `direction` that a first click gives. */
export const ORDERS = new Map([
  ["name", { direction: 1, value: (line) => line.annotation ?? (candidateName(line) || null) }],
  ["feature", { direction: 1, value: (line) => line.query }],
  ["signal", { direction: -1, value: (line) => line.abundance }],
  ["mz", { direction: 1, value: (line) => line.precursor_mz }],
  ["time", { direction: 1, value: (line) => line.retention_time }],
  ["confidence", { direction: -1, value: sureness }],
  ["score", { direction: -1, value: (line) => line.score }],
]);

export function sortingOf(text) {
  const key = text?.replace(/^-/, "");
  return ORDERS.has(key) ? { key, direction: key === text ? 1 : -1 } : null;
}

/** A column's own direction, then the other, then the usual order again. */
export function nextSorting(key, now) {
  const { direction } = ORDERS.get(key);
  if (now?.key === key && now.direction !== direction) return null;
  return (now?.key === key ? -direction : direction) > 0 ? key : `-${key}`;
}

/** Names come before classes, formulas and masses, and the surest first among each. Background and skipped go last. */
function standing(line) {
  const kind = line.level == null ? (line.status === "ok" ? 8 : 12) : 2 * line.level + Number(!namesBestHit(line));
  return [line.status === "skipped", isBackground(line), kind, -(sureness(line) ?? 0), -(line.confidence ?? 0)];
}

const surestFirst = (a, b) => compareKeys((a.standing ??= standing(a)), (b.standing ??= standing(b)));

/** Empty cells go last in both directions. Without a `sorting`, lines that pass `isLesser` follow the others. */
export function sorted(lines, sorting, isLesser) {
  if (!sorting) {
    const ordered = lines.toSorted(surestFirst);
    return [...ordered.filter((line) => !isLesser(line)), ...ordered.filter(isLesser)];
  }
  const { value } = ORDERS.get(sorting.key);
  const compare = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b));
  const stated = lines.filter((line) => value(line) != null);
  stated.sort((a, b) => sorting.direction * compare(value(a), value(b)));
  return [...stated, ...lines.filter((line) => value(line) == null)];
}
