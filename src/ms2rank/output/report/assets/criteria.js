// The filters, by their keys in the address. Each turns its text into a `test` for a line, the `value` that a chart
// shows as chosen, and a `label` unless a control shows it. Text that means nothing gives no filter.
import { CLAIM_NAMES, STATUS_NAMES, classPath, sureness } from "./claims.js";
import { fixed } from "./format.js";

export const CLASS_JOINT = "|";
export const NO_CLAIM = "no claim";

const atLeast = (text, measure) => ({ value: Number(text), test: (line) => measure(line) >= text / 100 });
const isWithin = (value, [low, high]) => value >= low && value <= high;

function region(text) {
  const ends = text.split("_").map(Number);
  if (ends.length !== 4 || ends.some(Number.isNaN)) return null;
  const [times, masses] = [ends.slice(0, 2), ends.slice(2)];
  const span = (range, digits) => range.map((end) => fixed(Math.max(end, 0), digits)).join("–");
  return {
    value: [times, masses],
    label: `m/z ${span(masses, 0)}, ${span(times, 1)} min`,
    test: (line) => isWithin(line.retention_time / 60, times) && isWithin(line.precursor_mz, masses),
  };
}

export const regionText = (times, masses) => [...times, ...masses].map((end) => end.toFixed(3)).join("_");

export const CRITERIA = {
  confidence: (text) => text > 0 && atLeast(text, sureness),
  hit: (text) =>
    text >= 0 && {
      ...atLeast(text, (line) => line.confidence),
      label: text > 0 ? `Best hit ${text}% or more` : "Any hit",
    },
  level: (text) => ({
    value: text,
    label: new Map(Object.entries({ ...CLAIM_NAMES, ...STATUS_NAMES, [NO_CLAIM]: "No claim" })).get(text) ?? text,
    test: (line) => (line.claim ?? NO_CLAIM) === text || line.status === text,
  }),
  class(text) {
    const path = text.split(CLASS_JOINT);
    return {
      value: path,
      label: path.at(-1),
      test: (line) => path.every((name, rank) => classPath(line)[rank] === name),
    };
  },
  region,
};
