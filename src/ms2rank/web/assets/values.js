// What a field's text means.
import { labelOf } from "./wording.js";

const NUMBER = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;
const PERHAPS_THOUSANDS = /^[1-9]\d{0,2},\d{3}$/;

/** A comma is a decimal mark, as in much of the world. A browser's own number field would drop it. */
function numberIn(field, text) {
  const refuse = (cause) => Object.assign(new Error(`“${labelOf(field)}”: ${cause}`), { field });
  if (!NUMBER.test(text) || !Number.isFinite(Number(text.replace(",", ".")))) throw refuse(`${text} is not a number`);
  if (PERHAPS_THOUSANDS.test(text) && !("neverThousands" in field.dataset)) {
    throw refuse(`${text} can be read in two ways; write ${text.replace(",", "")} or ${text.replace(",", ".")}`);
  }
  return Number(text.replace(",", "."));
}

/** As the API takes it, or undefined to leave it to the default. Throws an error that has the `field`. */
export function valueOf(field) {
  if (field.type === "checkbox") return field.checked || undefined;
  const text = field.value.trim();
  if (!text) return undefined;
  if (field.inputMode === "decimal") return numberIn(field, text);
  if ("list" in field.dataset) return text.split(/\s*[,;]\s*/).filter(Boolean);
  return field.tagName === "TEXTAREA" ? field.value : text;
}
