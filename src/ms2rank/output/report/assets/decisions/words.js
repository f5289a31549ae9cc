// A decision in words, so that nobody takes it for something that ms2rank found.
import { candidateName } from "../claims.js";
import { html } from "../dom.js";

export const VERDICT_MARKS = { confirmed: "✔", chosen: "✔", rejected: "✘" };
const VERBS = { confirmed: "confirmed", chosen: "chose", rejected: "rejected" };

/** `feature` is its id, where the decision is shown beside another feature. */
export function decisionLine(line, judge, feature = null) {
  const on = feature ? `On ${feature}: ` : "";
  const [verdict, note] = [judge.verdict(line), judge.note(line)];
  const said = verdict && `${VERDICT_MARKS[verdict]} You ${VERBS[verdict]} ${candidateName(judge.of(line).structure)}`;
  return [
    said && html("div", { class: `verdict cut ${verdict}`, title: said }, on, said),
    note !== "" && html("div", { class: "user-note cut", title: note }, on, `Your note: ${note}`),
  ];
}

/** For the title of a picture that leaves the report. */
export function verdictOn(line, candidate, judge) {
  const verdict = judge.on(line, candidate);
  return verdict && `${verdict === "rejected" ? verdict : judge.verdict(line)} by the user`;
}
