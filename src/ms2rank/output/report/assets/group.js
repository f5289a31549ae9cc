// The ions of the open feature's compound.
import { candidateName } from "./claims.js";
import { html, panel, plainTable } from "./dom.js";
import { adductHtml, fixed, magnitude } from "./format.js";
import { isGrouped } from "./ions.js";

export function groupPanel(line, { linkTo }) {
  if (!isGrouped(line)) return null;
  const columns = [
    ["Feature", "", (ion) => (ion === line ? ion.query : linkTo(ion, ion.query))],
    ["Role", "", (ion) => ion.ion_role],
    ["m/z", "number", (ion) => fixed(ion.stated_precursor_mz ?? ion.precursor_mz, 4)],
    ["Time (min)", "number", (ion) => ion.retention_time != null && fixed(ion.retention_time / 60, 2)],
    line.abundance != null && ["Signal", "number", (ion) => magnitude(ion.abundance)],
    ["Best hit", "", (ion) => ion.adduct && [candidateName(ion), " as ", adductHtml(ion.adduct)]],
  ];
  const table = plainTable(columns, line.ions, (ion) => ({ "aria-current": ion === line && "true" }));
  return panel("ions wide", `Ions of group ${line.ion_group}`, null, html("div", { class: "scrolls" }, table));
}
