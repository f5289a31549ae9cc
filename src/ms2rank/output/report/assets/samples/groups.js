// The samples of the feature table, by group. Each has its `name`, its `type` and its `group`.

export const TONES = ["tone-blue", "tone-green", "tone-violet", "tone-yellow", "tone-sky", "tone-pink"];
const SHORT_NAME = 12;
const OTHER_TYPES = { QC: ["QCs", "tone-mass"], blank: ["Blanks", "tone-red"] };

/** Names lose the ending that they share, such as `.mzML`, and long ones their shared start, such as a date. */
function shortNames(names) {
  const words = names.map((name) => name.split(/(?=[_ .-])/));
  const isShared = (at) => words.every((own) => own.length > 1 && own.at(at) === words[0].at(at));
  while (words.length > 1 && isShared(-1)) words.forEach((own) => own.pop());
  const isLong = () => words.some((own) => own.join("").length > SHORT_NAME);
  while (words.length > 1 && isLong() && isShared(0)) words.forEach((own) => own.shift());
  return words.map((own) => own.join("").replace(/^[_ .-]+/, ""));
}

/** Gives each sample its `place`, `label` and `tone`, and returns the groups, with QCs and blanks last. */
export function sampleGroups(samples) {
  const [groups, labels] = [new Map(), shortNames(samples.map(({ name }) => name))];
  const order = (sample) => Object.keys(OTHER_TYPES).indexOf(sample.type);
  samples.forEach((sample, place) => Object.assign(sample, { place, label: labels[place] || sample.name }));
  for (const sample of samples.toSorted((a, b) => order(a) - order(b))) {
    const [name, tone] = OTHER_TYPES[sample.type] ?? [sample.group || "Samples"];
    const key = `${sample.type} ${name}`;
    if (!groups.has(key)) groups.set(key, { name, tone: tone ?? TONES[groups.size % TONES.length], members: [] });
    groups.get(key).members.push(sample);
    sample.tone = groups.get(key).tone;
  }
  return [...groups.values()];
}
