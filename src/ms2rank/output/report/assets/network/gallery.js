// The network in the overview: its families side by side, a page at a time, or the chosen one alone.
import { classPath } from "../claims.js";
import { colourLegend } from "../colours.js";
import { fill, html, panel } from "../dom.js";
import { counted } from "../format.js";
import { whole } from "../selection.js";
import { familyPicture, familyThumbnail } from "./drawing.js";

const PAGE_FAMILIES = 18;

/** The most specific class that more than half of the members are likely to have. */
function familyClass({ members }) {
  for (const rank of [2, 1, 0]) {
    const names = members.map((line) => classPath(line)[rank]).filter(Boolean);
    const common = names.find((name) => names.filter((other) => other === name).length > members.length / 2);
    if (common) return common;
  }
  return null;
}

export function networkChart(study, saving) {
  const { families, lines, selection, address } = study;
  if (!families.size) return null;
  const [tools, body] = [html("div", { class: "tools" }), html("div")];
  let [first, listed] = [0, []];

  function tile(family, tone) {
    const [name, onclick] = [familyClass(family), () => address.set(whole({ family: family.number }))];
    return html(
      "button",
      { class: "tile", "data-key": `family ${family.number}`, title: name, onclick },
      familyThumbnail(family, tone),
      html("span", { class: "cut" }, html("b", {}, `Family ${family.number}`), ` (${family.members.length})`),
      " ",
      html("span", { class: "cut hint" }, name),
    );
  }
  function drawGallery(passing, tone) {
    const counts = new Map();
    for (const { family, links } of passing) if (links) counts.set(family, (counts.get(family) ?? 0) + 1);
    const numbers = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a) || a - b);
    if (String(numbers) !== String(listed)) [first, listed] = [0, numbers];
    const page = numbers.slice(first, first + PAGE_FAMILIES).map((number) => families.get(number));
    const summary = `${counted(numbers.length, "family", "families")}, each with its number of features`;
    summaryText.textContent = summary;
    [previous.disabled, next.disabled] = [first === 0, first + PAGE_FAMILIES >= numbers.length];
    previous.hidden = next.hidden = numbers.length <= PAGE_FAMILIES;
    if (!tools.contains(next)) fill(tools, summaryText, previous, next);
    fill(
      body,
      html(
        "div",
        { class: "gallery" },
        page.map((family) => tile(family, tone)),
      ),
      colourLegend(study.colouring, lines),
    );
  }
  function drawFamily(family) {
    const [picture, caption] = familyPicture(family, study.colouring.tone, study.visit);
    const about = [`Family ${family.number}`, counted(family.members.length, "feature"), familyClass(family)];
    const back = {
      class: "small",
      "data-key": `family ${family.number}`,
      onclick: () => address.set(whole()),
    };
    fill(
      tools,
      html("span", { class: "hint" }, about.filter(Boolean).join(" · ")),
      html("button", back, "All families"),
      saving("family", picture, `Family ${family.number}`),
    );
    fill(body, picture, caption, colourLegend(study.colouring, family.members));
  }
  function draw() {
    const chosen = families.get(selection.scope?.family);
    if (chosen) return drawFamily(chosen);
    const passing = new Set(selection.passing().flatMap((line) => (selection.unit === "compound" ? line.ions : line)));
    drawGallery(passing, (line) => (passing.has(line) ? study.colouring.tone(line) : "left-out"));
  }
  function turn(pages) {
    first += pages * PAGE_FAMILIES;
    draw();
  }
  const summaryText = html("span", { class: "hint" });
  const previous = html(
    "button",
    { class: "small", "aria-label": "Previous families", onclick: () => turn(-1) },
    "Previous",
  );
  const next = html("button", { class: "small", "aria-label": "Next families", onclick: () => turn(1) }, "Next");
  return { element: panel("network", "Molecular network", tools, body), draw, isColoured: true };
}
