// The lists that the table can show, by their names in the address. A list holds either compounds or features.
import { namesBestHit } from "./claims.js";
import { FRAGMENT, isBackground, isSalt, standsForCompound } from "./ions.js";
import { isInBlanks } from "./samples/blanks.js";

const anyCompounds = (name, test) => ({
  name,
  unit: "compound",
  test: (line) => standsForCompound(line) && test(line),
});
const compounds = (name, test) => anyCompounds(name, (line) => !isBackground(line) && test(line));
const features = (name, test) => ({ name, unit: "feature", test });
const ofDecisions = (list) => ({ ...list, followsDecisions: true });

/** Only those that this result can have a line in. */
export function listsOf(lines, judge) {
  const all = {
    compounds: compounds("Compounds", () => true),
    named: compounds("Named compounds", namesBestHit),
    accepted: compounds("Accepted compounds", (line) => line.accepted === "yes"),
    undecided: ofDecisions(
      compounds("Compounds to decide", (line) => line.status === "ok" && !line.ions.some(judge.verdict)),
    ),
    background: anyCompounds("Background compounds", isBackground),
    features: features("All features", () => true),
    hits: features("With hits", (line) => line.status === "ok"),
    no_candidates: features("Without candidates", (line) => line.status === "no_candidates"),
    suspects: features("Suspects", (line) => line.suspect != null),
    fragments: features("In-source fragments", (line) => line.ion_role === FRAGMENT),
    salts: features("Salt clusters", isSalt),
    blanks: features("In the blanks", isInBlanks),
    skipped: features("Skipped", (line) => line.status === "skipped" && !isSalt(line)),
    confirmed: ofDecisions(features("You confirmed", (line) => ["confirmed", "chosen"].includes(judge.verdict(line)))),
    rejected: ofDecisions(features("You rejected", (line) => judge.verdict(line) === "rejected")),
    notes: ofDecisions(features("With your notes", (line) => judge.note(line) !== "")),
  };
  const isOffered = ([key, list]) => key === "features" || list.followsDecisions || lines.some(list.test);
  return new Map(Object.entries(all).filter(isOffered));
}
