// The server's messages name the command line's flags and the API's fields. The page names its own fields.

const FLAG = /(?<![^\s(])--(no-)?([a-z][a-z\d-]*)(?: (pos\b|neg\b|\d+(?:\.\d+)?|'[^']*'|FILE|SECONDS))?/g;
const LEADING_FIELD = /^([a-z\d_]+): |^((?:fragment )?(?:ppm|da))(?= must)/;
const COMMAND_CLAUSE = /; [^;`]*`ms2rank (?:db|library) [^;]*/g;
const VALUES = { pos: "positive", neg: "negative", FILE: "", SECONDS: "" };

export function labelOf(field) {
  return field.dataset.label ?? field.closest("label").querySelector("span").textContent;
}

/** A field for files comes first, since `--db` and `--library` are asked for as files. */
function fieldNamed(name) {
  const [form, own] = [document.getElementById("search"), name.replaceAll(/[- ]/g, "_")];
  return (
    form.querySelector(`[data-flag="${name}"], .files[data-role="${own}"]`) ?? form.querySelector(`[name="${own}"]`)
  );
}

/** The message in the page's words, and the first field that it names. */
export function inPageWords(message) {
  let first = null;
  const named = (whole, name, words) => {
    const field = fieldNamed(name);
    first ??= field;
    return field ? words(labelOf(field), field) : whole;
  };
  const text = message
    .replace(COMMAND_CLAUSE, "")
    .replace("`ms2rank identify`", "the command line")
    .replace(LEADING_FIELD, (whole, key, tolerance) =>
      named(whole, key ?? tolerance, (label) => `“${label}”${key ? ": " : ""}`),
    )
    .replace(FLAG, (whole, negated, name, given = "") =>
      named(whole, name, (label, field) => {
        const value = negated
          ? field.querySelector('[value="false"]')?.text
          : (VALUES[given] ?? given.replaceAll("'", ""));
        return `“${label}${value ? `: ${value}` : ""}”`;
      }),
    );
  return { text, field: first };
}

export function reword(message) {
  return inPageWords(message).text;
}
