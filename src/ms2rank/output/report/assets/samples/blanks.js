// What `blank_ratio` says, with the limits of features/samples.py.

const BACKGROUND_RATIO = 3;
const NOT_IN_BLANKS = 1e6;

export const isInBlanks = (line) => line.blank_ratio < BACKGROUND_RATIO;

export function blankVerdict(line, samples) {
  const ratio = line.blank_ratio;
  if (!samples.some(({ type }) => type === "blank")) return "No sample sheet marks a run as a blank.";
  if (ratio == null) return "It cannot be compared with the blanks.";
  if (ratio >= NOT_IN_BLANKS) return "Not in the blanks.";
  const times = `${Number(ratio.toPrecision(2)).toLocaleString("en")} times as much`;
  return isInBlanks(line)
    ? `In the blanks: the samples have only ${times}.`
    : `Above the blanks: the samples have ${times}.`;
}
