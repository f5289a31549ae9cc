// A candidate's score as a sum, and the scorers' own values behind it.
import { html, panel } from "./dom.js";
import { fixed, signed } from "./format.js";

const DIGITS = 2;
const SUMS = ["fused_score", "ion_score"];
const SCORERS = {
  fingerprint: "How well it has the substructures that the spectrum points to",
  fragmenter: "How well its predicted spectrum fits the measured one",
  gan: "A network's verdict on the spectrum and the structure together",
  gat: "A graph network's verdict on the spectrum and the structure together",
  library: "How like its reference spectra, or those of its relatives, the spectrum is",
};

const rounded = (value = 0) => Number(value.toFixed(DIGITS));

/** Each has a name, its meaning and its value. They are rounded so that they add up to the score as it is shown. */
export function scoreTerms({ score, prior, ion_score: ion, fused_score: evidence }) {
  if (evidence == null || score == null) return [];
  const rest = rounded(score - evidence - (prior ?? 0)); // It is 0 unless the search has a further term.
  const others = [
    ["Ion", "How likely its adduct and this reading of the precursor are", rounded(ion)],
    ["Prior", "What is known of the compound, whatever the spectrum shows", rounded(prior)],
    ...(rest ? [["Other", "What else the search added, such as a retention time", rest]] : []),
  ];
  const spectrum = others.reduce((left, [, , value]) => left - value, rounded(score));
  return [["Spectrum", "How well it fits the peaks, with those of the compound's other ions", spectrum], ...others];
}

export const termOf = (candidate, name) => scoreTerms(candidate).find(([own]) => own === name)?.[2] ?? 0;

/** The names of the scorers whose values the spectrum's term is made from. */
export function scorersOf(candidates) {
  const keys = new Set(candidates.flatMap(Object.keys).filter((key) => key.endsWith("_score") && !SUMS.includes(key)));
  const differing = [...keys].filter((key) => candidates.some((candidate) => candidate[key] !== candidate.score));
  return differing.map((key) => key.slice(0, -"_score".length));
}

export function scorePanel(candidate, candidates) {
  const rival = candidates[candidate === candidates[0] ? 1 : 0];
  const both = [candidate, rival].filter(Boolean);
  const row = (kind, name, meaning, cell) =>
    html(
      "tr",
      { class: kind },
      html("th", { scope: "row" }, name, meaning && html("div", { class: "hint" }, meaning)),
      both.map((each) => html("td", { class: "number" }, cell(each))),
    );
  const names = new Map(both.flatMap(scoreTerms).map(([name, meaning]) => [name, meaning]));
  const terms = [...names].map(([name, meaning]) =>
    row("term", name, meaning, (each) => signed(termOf(each, name), DIGITS)),
  );
  const meaning = terms.length
    ? "Their sum, in natural log odds: a lead of 2.3 is ten times as likely"
    : "Higher is better. It compares this feature's candidates only";
  const inputs = scorersOf(candidates).map((name) =>
    row("input", name, SCORERS[name], (each) => fixed(each[`${name}_score`], DIGITS) || "not worked out"),
  );
  const ranks = both.map((each) =>
    html("th", { class: "number", scope: "col" }, each === candidate ? "This" : `Rank ${each.rank}`),
  );
  const divider = { colspan: 3, class: "hint divider" };
  return panel(
    "score",
    "Score",
    null,
    html(
      "table",
      {},
      html("thead", {}, html("tr", {}, html("td"), ranks)),
      html(
        "tbody",
        {},
        terms,
        row("sum", "Score", meaning, (each) => fixed(each.score, DIGITS)),
      ),
      inputs.length > 0 &&
        html(
          "tbody",
          {},
          html(
            "tr",
            {},
            html("td", divider, "These went into the spectrum's term. Each has its own scale, so they do not add up."),
          ),
          inputs,
        ),
    ),
  );
}
