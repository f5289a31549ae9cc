// The number of compounds or features at each level, or with each status if the scorer makes no claims.
import { CLAIM_NAMES, STATUS_NAMES, claimTone, levelBadge } from "../claims.js";
import { STATUS_TONES } from "../colours.js";
import { CRITERIA, NO_CLAIM } from "../criteria.js";
import { fill, html, panel } from "../dom.js";
import { barButtons, barsPicture } from "./bars.js";

const LEVELS_HINT =
  "Each counts once, for the most specific claim that holds at the run's error rate. Levels are Schymanski's.";

export function levelChart({ lines, selection }, saving) {
  const hasClaims = lines.some((line) => line.claim);
  const keys = hasClaims ? [...Object.keys(CLAIM_NAMES), NO_CLAIM] : Object.keys(STATUS_NAMES);
  const kinds = keys.map(CRITERIA.level).filter(({ test }) => lines.some(test));
  const [title, buttons] = [html("span"), html("div", { class: "bars" })];
  let bars = [];
  function draw() {
    const [listed, passing] = [lines.filter(selection.lists.get(selection.key).test), selection.passing("level")];
    function bar({ value, label, test }) {
      const [example, isChosen] = [lines.find(test), selection.chosen("level") === value];
      return {
        key: `level ${value}`,
        name: label,
        label: [levelBadge(example), " ", label],
        count: passing.filter(test).length,
        tone: STATUS_TONES[value] ?? claimTone(value),
        isChosen,
        onclick: () => selection.set("level", !isChosen && value),
      };
    }
    bars = kinds.filter(({ test }) => listed.some(test) || passing.some(test)).map(bar);
    const units = selection.unit === "compound" ? "Compounds" : "Features";
    title.textContent = `${units} ${hasClaims ? "at each level" : "by status"}`;
    fill(buttons, barButtons(bars));
  }
  const tools = saving("levels", () => barsPicture(bars));
  return {
    element: panel("levels", title, tools, buttons, hasClaims && html("p", { class: "hint" }, LEVELS_HINT)),
    draw,
  };
}
