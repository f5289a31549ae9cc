// Numbers, formulas and adducts as chemists write them.
import { html } from "./dom.js";

const SPOKEN_LOSSES = {
  H3N: "NH3",
  H2N: "NH2",
  HO: "OH",
  ClH: "HCl",
  BrH: "HBr",
  FH: "HF",
  CHN: "HCN",
  CHNO: "HNCO",
  CH2O2: "HCOOH",
  CH4O: "CH3OH",
  OS: "SO",
  O2S: "SO2",
  O3S: "SO3",
  H2O4S: "H2SO4",
  HO3P: "HPO3",
  H3O4P: "H3PO4",
};

const GROUPED_DIGITS = new Intl.NumberFormat("en");

export function fixed(value, digits) {
  return value == null
    ? ""
    : value
        .toFixed(digits)
        .replace(/^-(?=[0.]+$)/, "")
        .replace("-", "−");
}

export function signed(value, digits = 1) {
  return (value > 0 && Number(value.toFixed(digits)) ? "+" : "") + fixed(value, digits);
}

export function percent(share) {
  return share == null ? "" : `${Math.round(share * 100)}%`;
}

/** A confidence as text, which is never rounded up to certainty. */
export function chance(probability) {
  return probability > 0.99 ? ">99%" : percent(probability);
}

export function thousands(count) {
  return GROUPED_DIGITS.format(count);
}

export function counted(count, one, many = `${one}s`) {
  return `${thousands(count)} ${count === 1 ? one : many}`;
}

/** An intensity, as instruments' software writes it: 3.2e7. */
export function magnitude(value) {
  if (value == null) return "";
  const short = Number(value.toPrecision(Math.abs(value) < 1e4 ? 3 : 2));
  return Math.abs(short) < 1e4 ? String(short) : short.toExponential().replace("+", "");
}

export function shortened(text, letters) {
  return text.length > letters + 1 ? `${text.slice(0, Math.max(letters - 1, 1))}…` : text;
}

export function joined(parts) {
  return parts.map((part, index) => [index > 0 && " · ", part]);
}

/** For sorting by lists of numbers, of which the first counts most. */
export function compareKeys(first, second) {
  const differing = first.findIndex((value, index) => value !== second[index]);
  return differing < 0 ? 0 : first[differing] - second[differing];
}

export function baseName(path = "") {
  return path.split(/[\\/]/).pop();
}

export function chargeMark(charge) {
  return (Math.abs(charge) > 1 ? Math.abs(charge) : "") + (charge > 0 ? "+" : "−");
}

/** `C8H11N4O2+` as pairs of text and its place: "", "sub" or "sup". */
export function formulaParts(formula = "") {
  const [, body, signs] = formula.match(/^(.*?)(\+*|-*)$/s);
  const parts = [...body.matchAll(/\[(\d+)|(\d+)|([^\d[\]]+)/g)].map(([, isotope, count, symbols]) =>
    isotope ? [isotope, "sup"] : count ? [count, "sub"] : [symbols, ""],
  );
  return signs ? [...parts, [chargeMark(signs[0] === "+" ? signs.length : -signs.length), "sup"]] : parts;
}

/** A loss as it is spoken, where that differs from Hill order. */
export function lossName(loss) {
  return SPOKEN_LOSSES[loss] ?? loss;
}

function partsHtml(parts) {
  return html(
    "span",
    { class: "formula" },
    parts.map(([text, place]) => (place ? html(place, {}, text) : text)),
  );
}

export function formulaHtml(formula) {
  return partsHtml(formulaParts(formula));
}

export function adductHtml(adduct = "") {
  const [, body, charge] = adduct.replaceAll("-", "−").match(/^(.*?)(\d*[+−]?)$/s);
  const pieces = body.split(/(?<=[A-Za-z])(\d+)/).map((text, index) => [text, index % 2 ? "sub" : ""]);
  return partsHtml([...pieces, [charge, "sup"]]);
}
