// One feature: its candidates, and the evidence for the chosen one.
import { annotationPanel } from "./annotation.js";
import { candidateCards } from "./cards.js";
import { STATUS_NAMES, candidateName, whereabouts } from "./claims.js";
import { noteField, verdictButtons } from "./decisions/controls.js";
import { verdictOn } from "./decisions/words.js";
import { fill, html } from "./dom.js";
import { counted } from "./format.js";
import { groupPanel } from "./group.js";
import { featureHeading, featureName } from "./heading.js";
import { identityPanel } from "./identity.js";
import { familyPanel } from "./network/relatives.js";
import { makePointer } from "./pointer.js";
import { abundancePanel } from "./samples/abundance.js";
import { chromatogramPanel } from "./samples/chromatogram.js";
import { pictureButtons } from "./saving/pictures.js";
import { scorePanel } from "./score.js";
import { spectrumPanel } from "./spectrum.js";
import { litMolecule, structurePanel } from "./structure.js";
import { peakTable, scoreTable } from "./tables.js";
import { treePanel } from "./tree.js";

function annotatedPeaks({ mz, intensity, checked, precursor }, candidate, tree) {
  const peaks = mz.map((value, index) => ({
    mz: value,
    intensity: intensity[index],
    isPrecursor: index === precursor,
    isNoise: !checked[index],
    isChecked: Boolean(checked[index] && candidate?.fragments),
  }));
  for (const [index, formula, ppm, atoms] of candidate?.fragments ?? [])
    peaks[index].fragment = { formula, ppm, atoms };
  for (const [, index, formula, ppm, loss] of tree?.nodes.slice(1) ?? [])
    peaks[index].treeNode = { formula, ppm, loss };
  return peaks;
}

/** The address's candidate, or else the one that the user has confirmed, or else the best. */
function firstChoice(line, candidates, { address, judge }) {
  const stated = Number(address.get("candidate")) - 1;
  if (candidates[stated]) return stated;
  return Math.max(
    candidates.findIndex((each) => judge.on(line, each) === "confirmed"),
    0,
  );
}

/** Why a candidate has no explained peaks, tree or mirrored spectrum. */
function lackOfEvidence(candidate, place, explained) {
  if (!candidate || candidate.fragments) return null;
  const lacking = "Its peaks, tree and predicted spectrum were not worked out";
  return place >= explained ? `${lacking}: that is done for the first ${explained} candidates.` : `${lacking}.`;
}

/** Gives the `elements`, and `follow`, which shows the candidate that the address now has. */
export function queryView(line, details, study) {
  const { message, failure, hits, candidates, spectrum, trees } = details;
  const { address, judge } = study;
  const kept = {}; // The chosen peak and the zoom stay, so that candidates can be compared on them.
  const [together, notices, ofCandidate, fragments] = ["evidence", "notices", "panels", "evidence"].map((kind) =>
    html("div", { class: kind }),
  );
  const cards = candidateCards(line, candidates, judge, choose);
  const note = noteField(line, judge);
  let shownPlace = null;

  /** A picture is titled with its feature, the candidate that it is about, and what the user has said of that. */
  const savingOf = (candidate) => (what, picture) =>
    pictureButtons(what, picture, () => {
      const about = candidate && [
        `candidate ${candidate.rank}: ${candidateName(candidate)}`,
        verdictOn(line, candidate, judge),
      ];
      const title = [featureName(line), whereabouts(line), about?.filter(Boolean).join(", ")];
      return { title: title.filter(Boolean).join(" · "), names: [study.title, line.query] };
    });

  function choose(place) {
    address.amend({ candidate: place > 0 || judge.verdict(line) === "chosen" ? place + 1 : null });
    show(place);
  }
  function show(place) {
    if (place === shownPlace) return;
    const candidate = candidates[(shownPlace = place)];
    const [tree, saving] = [trees[candidate?.tree], savingOf(candidate)];
    const peaks = spectrum ? annotatedPeaks(spectrum, candidate, tree) : [];
    const pointer = makePointer(peaks, kept);
    const notes = [
      candidate ? candidate.message : [STATUS_NAMES[line.status], message].filter(Boolean).join(": "),
      failure,
      hits > candidates.length && `The first ${candidates.length} of ${counted(hits, "candidate")} are shown`,
    ];
    const lack = lackOfEvidence(candidate, place, study.explained);
    const shown = { peaks, measured: spectrum?.measured, precursorMz: line.precursor_mz, candidate, lack };
    cards.mark(place);
    // The spectrum comes first for the keyboard, and stands to the right.
    fill(
      together,
      spectrum && spectrumPanel(shown, pointer, kept, saving),
      candidate
        ? structurePanel(candidate, pointer, saving, [verdictButtons(line, candidate, !place, judge), note])
        : html("section", { class: "panel structure" }, html("h3", {}, "Your note"), note),
    );
    fill(
      notices,
      notes.filter(Boolean).map((text) => html("p", { class: "notice" }, study.reword(text))),
    );
    fill(ofCandidate, candidate && [scorePanel(candidate, candidates), identityPanel(candidate)]);
    fill(
      fragments,
      html(
        "div",
        { class: "stack" },
        tree && treePanel(tree, peaks, line.precursor_mz, pointer, saving),
        spectrum && peakTable(peaks, pointer),
        candidate && scoreTable(candidates, candidate),
      ),
      candidate?.fragments &&
        html("div", { class: "panel companion", "aria-hidden": "true" }, litMolecule(candidate, pointer).elements),
    );
  }
  const follow = () => show(firstChoice(line, candidates, study));
  follow();
  const saving = savingOf();
  const measured = [
    abundancePanel(line, details.abundances, study, saving),
    chromatogramPanel(details.traces, study, saving),
  ];
  const elements = [
    featureHeading(line, study),
    candidates.length > 0 ? [cards.element, together, notices] : [notices, together],
    html("div", { class: "panels" }, annotationPanel(line, candidates), measured, groupPanel(line, study)),
    ofCandidate,
    fragments,
    familyPanel(line, study, saving),
  ];
  return { elements, follow };
}
