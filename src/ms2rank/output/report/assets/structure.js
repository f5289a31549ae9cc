// The chosen candidate's drawing, with the fragment of the peak that is pointed at.
import { candidateName } from "./claims.js";
import { fill, html } from "./dom.js";
import { adductHtml, fixed, formulaHtml, signed } from "./format.js";
import { drawMolecule } from "./molecule.js";

let enlarged = false; // The choice stays when another query is opened.

/** Why nothing explains a peak, in a word or two. */
export function withoutFragment({ isPrecursor, isChecked, isNoise }) {
  if (isPrecursor) return "The precursor";
  return isChecked ? "Not explained" : isNoise ? "Not checked: cleaning left it out" : "Not checked for this candidate";
}

function describePeak(peak, isChosen) {
  const { fragment, treeNode } = peak;
  const ion = ({ formula, ppm }) => [html("b", {}, formulaHtml(formula)), ` ${signed(ppm)} ppm`];
  const byFormula = treeNode && !peak.isPrecursor && [ion(treeNode), ", by formula only"];
  return [
    html("span", {}, isChosen && "Chosen: ", html("i", {}, "m/z"), ` ${fixed(peak.mz, 4)} · ${peak.intensity}%`),
    " ",
    html("span", {}, fragment ? ion(fragment) : byFormula || withoutFragment(peak)),
  ];
}

/** Gives the `picture`, if the candidate has a structure, and the `elements` to show. */
export function litMolecule(candidate, pointer, role = null) {
  const molecule =
    candidate.drawing && drawMolecule(candidate.drawing, `Structure of ${candidateName(candidate)}`, 190);
  const readout = html("p", { class: "readout", role });
  const invitation = !candidate.fragments
    ? "Its fragments were not worked out"
    : candidate.fragments.length
      ? "Point at a peak to see its fragment, and click to keep it"
      : "It explains no peak";
  function follow() {
    molecule?.highlight(pointer.peak?.fragment?.atoms);
    fill(readout, pointer.peak ? describePeak(pointer.peak, Boolean(pointer.chosen())) : invitation);
  }
  pointer.listen(follow);
  follow();
  const absent = html("p", { class: "hint molecule" }, "There is no structure to draw");
  return { picture: molecule?.element, elements: [molecule?.element ?? absent, readout] };
}

/** `judging` are the controls for the user's decision. */
export function structurePanel(candidate, pointer, saving, judging) {
  const { picture, elements } = litMolecule(candidate, pointer, "status");
  const onclick = (event) => (event.target.ariaPressed = enlarged = !enlarged);
  const enlarge = html("button", { class: "link enlarge", "aria-pressed": String(enlarged), onclick }, "Enlarge");
  const [name, error] = [candidateName(candidate), candidate.error_ppm];
  return html(
    "section",
    { class: "panel structure" },
    html("h3", { class: "clamped", title: name }, html("span", { class: "rank" }, candidate.rank), " ", name),
    html(
      "p",
      { class: "ion hint" },
      [formulaHtml(candidate.formula), " as ", adductHtml(candidate.adduct)],
      error != null && `, ${signed(error)} ppm`,
    ),
    elements,
    judging,
    picture && html("footer", { class: "tools" }, enlarge, saving("structure", picture)),
  );
}
