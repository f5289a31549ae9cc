// The chosen candidate's facts and identifiers.
import { isCloseIsomer } from "./claims.js";
import { facts, html, panel } from "./dom.js";
import { chance, counted, fixed, percent, signed } from "./format.js";
import { idLinks, pubchemSearch } from "./links.js";

const ORIGINS = {
  generated: "Made by a rule, and in no database",
  transformed: "One step from a known compound, and in no database",
};

export function identityPanel(candidate) {
  const { explained_peaks: peaks, explained_intensity: share, q_value: q, standard_similarity: similarity } = candidate;
  const code = (text) => text && html("code", {}, text);
  return panel(
    "identity",
    "Candidate",
    null,
    facts([
      ["Explains", peaks == null ? "Not worked out" : `${counted(peaks, "peak")}, ${percent(share)} of intensity`],
      ["Confidence", chance(candidate.confidence)],
      ["q-value", q != null && `${fixed(q, 3)}, ${candidate.accepted === "yes" ? "accepted" : "not accepted"}`],
      ["Close isomer", isCloseIsomer(candidate) && "The spectrum cannot tell it from the others marked ≈"],
      [
        "Standard",
        candidate.standard && [candidate.standard, similarity != null && `, similarity ${fixed(similarity, 2)}`],
      ],
      ["Time error", candidate.rt_error != null && `${signed(candidate.rt_error)} s from the listed time`],
      ["Origin", ORIGINS[candidate.origin]],
      ["Other sites", code(candidate.other_sites)],
      ["Favoured", candidate.favoured],
      ["InChIKey", code(candidate.inchikey)],
      ["SMILES", code(candidate.smiles)],
      ["Database", [idLinks(candidate.id), pubchemSearch(candidate.inchikey)]],
    ]),
  );
}
