// A query's family, and its neighbours as a table.
import { headline, levelBadge } from "../claims.js";
import { colourLegend } from "../colours.js";
import { html, panel, plainTable } from "../dom.js";
import { fixed } from "../format.js";
import { whole } from "../selection.js";
import { describeDifference } from "./differences.js";
import { familyPicture } from "./drawing.js";

function neighbourTable(line, linkTo) {
  const difference = ({ to }) => describeDifference(to.precursor_mz - line.precursor_mz);
  const columns = [
    ["Neighbour", "", ({ to }) => html("div", { class: "neighbour" }, levelBadge(to), linkTo(to, headline(to)))],
    ["Δ m/z", "number", (link) => difference(link).number],
    ["May be", "", (link) => (link.to.lead === line.lead ? "the same compound" : difference(link).meaning)],
    ["Cosine", "number", ({ cosine }) => fixed(cosine, 2)],
    ["Peaks", "number", ({ matched }) => matched],
  ];
  return plainTable(columns, line.links);
}

export function familyPanel(line, { families, colouring, address, visit, linkTo }, saving) {
  if (!line.links) return null;
  const family = families.get(line.family);
  const [picture, caption] = familyPicture(family, colouring.tone, visit, line);
  const all = address.link(whole({ family: family.number }), `List its ${family.members.length} features`);
  return panel(
    "relatives",
    `Family ${family.number}`,
    html("div", { class: "tools" }, all, saving("family", picture)),
    picture,
    caption,
    colourLegend(colouring, family.members),
    neighbourTable(line, linkTo),
  );
}
