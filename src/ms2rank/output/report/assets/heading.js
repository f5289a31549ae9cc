// What stands above a feature's evidence: what it is taken for, where it is, and what it belongs to.
import { CLAIM_NAMES, headline, levelBadge, sureness } from "./claims.js";
import { decisionLine } from "./decisions/words.js";
import { fill, html } from "./dom.js";
import { baseName, chance, counted, fixed, thousands } from "./format.js";
import { isGrouped } from "./ions.js";
import { isInBlanks } from "./samples/blanks.js";
import { whole } from "./selection.js";

export const featureName = ({ query }) => (/^\d+$/.test(query) ? `Feature ${query}` : query);

export function featureHeading(line, { address, families, judge }) {
  const { ion_group: group, ion_role: role, family, series } = line;
  const members = families.get(family)?.members;
  const about = [
    html("b", { class: "feature-name" }, featureName(line)),
    line.precursor_mz != null && [html("i", {}, "m/z"), ` ${fixed(line.precursor_mz, 4)}`],
    line.retention_time != null && `${fixed(line.retention_time / 60, 2)} min`,
    isInBlanks(line) ? html("span", { class: "close" }, "in the blanks") : role,
    isGrouped(line) && address.link(whole({ group }), `Group ${group} (${counted(line.ions.length, "ion")})`),
    members && address.link(whole({ family }), `Family ${family} (${thousands(members.length)})`),
    series && address.link(whole({ series }), `Series ${series}`),
    line.place.file && html("span", { title: line.file }, baseName(line.file)),
  ];
  const claim = [CLAIM_NAMES[line.claim], sureness(line) != null && chance(sureness(line))].filter(Boolean);
  const decided = html("div", { class: "decided" });
  // On the screen, the user's verdict takes the place of the claim's confidence.
  const draw = () => fill(decided, html("span", { class: "claim" }, claim.join(", ")), decisionLine(line, judge));
  judge.listen(draw, decided);
  draw();
  return html(
    "header",
    { class: "query-head" },
    html("h2", { class: "clamped" }, line.level != null && [levelBadge(line), " "], headline(line)),
    decided,
    html(
      "p",
      {},
      about.filter(Boolean).map((part) => html("span", {}, part)),
    ),
  );
}
