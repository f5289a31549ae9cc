// What the search box finds: a feature by its number, an m/z within a tolerance, or words.
import { classPath } from "./claims.js";
import { baseName } from "./format.js";
import { groupTag } from "./ions.js";

const SEARCH_PPM = 10;
const LEAST_DA = 0.002;
const MASS =
  /(?<=^|\s)(?:(m\/?z)[\s:=]*)?(\d+)(?:[.,](\d*))?(?:\s*(?:±|\+\/?-)\s*(\d*[.,]?\d+)\s*(ppm|m?da)?)?(?=\s|$)/g;
const NUMBER = /^(?:#|feature\s|query\s|id\s|scan\s)?\s*(\d+)$/;
const TOLERANCE_UNITS = { ppm: (mz) => mz * 1e-6, mda: () => 1e-3, da: () => 1 };
const LOWEST_MZ = 30; // A smaller number is part of a name, as in "vitamin B 12".

/** `152`, `scan=152` and `FT0152` all have the number 152. */
const numberOf = (line) =>
  Number(
    line.query
      .match(/^\D*(\d+)$|\bscan=(\d+)/)
      ?.slice(1)
      .find(Boolean),
  );

function ownText(line) {
  const { query, name, id, formula, inchikey, adduct, ion_role: role, annotation, best_formula: likeliest } = line;
  line.text ??= [query, name, id, formula, inchikey, adduct, baseName(line.file), role, groupTag(line), annotation]
    .concat(likeliest, classPath(line), line.synthetic_class, line.series, line.suspect, line.standard)
    .join("\n")
    .toLowerCase();
  return line.text;
}

/** Without a stated tolerance, the last digit that was typed may be off by one, so a cut m/z is found too. */
function massTerm([typed, prefix, whole, decimals, stated, unit = "da"], isAlone) {
  const mz = Number(`${whole}.${decimals ?? ""}`);
  if (!prefix && !stated && (mz < LOWEST_MZ || (decimals == null && !isAlone))) return null;
  const byDigits = decimals ? 10 ** -decimals.length : 0.5;
  const within = stated
    ? Number(stated.replace(",", ".")) * TOLERANCE_UNITS[unit](mz)
    : Math.max(byDigits, mz * SEARCH_PPM * 1e-6, LEAST_DA);
  const isNear = (value) => Math.abs(value - mz) <= within + 1e-9;
  return {
    meaning: `m/z ${mz} ± ${Number(within.toPrecision(2))}`,
    test: (line) =>
      isNear(line.precursor_mz) ||
      isNear(line.stated_precursor_mz) ||
      (Boolean(decimals) && line.query.includes(typed)),
  };
}

/** Gives the `meaning` of the text where that is not plain, and `match`, which for a line gives -1 if it does not
 * match, or else the place of the candidate that does. The best hit and the line's own words are place 0. */
export function searchFor(typed, lines, noteOf) {
  const text = typed.normalize("NFKC").toLowerCase().trim();
  const [, digits] = text.match(NUMBER) ?? [];
  const hasNumber = (line) => numberOf(line) === Number(digits);
  if (digits && (digits !== text || lines.some(hasNumber))) {
    const other = digits === text && Number(digits) >= LOWEST_MZ ? `. For the mass, type “m/z ${digits}”` : "";
    return { meaning: `Feature ${digits}${other}`, match: (line) => (hasNumber(line) ? 0 : -1) };
  }
  const masses = [];
  const rest = text.replace(MASS, (...found) => {
    const term = massTerm(found, found[0] === text);
    return term && masses.push(term) ? "" : found[0];
  });
  const words = rest.split(/\s+/).filter(Boolean);

  function match(line) {
    if (!masses.every(({ test }) => test(line))) return -1;
    const [own, note] = [ownText(line), noteOf(line).toLowerCase()];
    const missing = words.filter((word) => !own.includes(word) && !note.includes(word));
    if (!missing.length) return 0;
    line.rivalsText ??= (line.rivals ?? "").toLowerCase();
    const hasThem = (names) => missing.every((word) => names.includes(word));
    const place = hasThem(line.rivalsText) ? line.rivalsText.split("\n").findIndex(hasThem) : -1;
    return place < 0 ? -1 : place + 1;
  }
  return { meaning: masses.map(({ meaning }) => meaning).join(", "), match };
}
