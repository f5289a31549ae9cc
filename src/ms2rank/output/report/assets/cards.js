// A feature's candidates, side by side.
import { candidateName, isCloseIsomer } from "./claims.js";
import { VERDICT_MARKS } from "./decisions/words.js";
import { byKey, clamp, fill, html } from "./dom.js";
import { counted, fixed } from "./format.js";
import { drawMolecule } from "./molecule.js";

/** `choose` is called with a candidate's place. `mark` shows one as chosen. */
export function candidateCards(line, candidates, judge, choose) {
  let chosen = 0;
  function mark(index) {
    chosen = index;
    cards.forEach((card, each) =>
      Object.assign(card, { ariaSelected: each === chosen, tabIndex: each === chosen ? 0 : -1 }),
    );
  }
  function go(index) {
    choose(clamp(index, 0, cards.length - 1));
    cards[chosen].focus();
  }
  const verdicts = candidates.map(() => html("span"));
  const cards = candidates.map((candidate, index) => {
    const [name, peaks] = [candidateName(candidate), candidate.explained_peaks];
    return html(
      "div",
      { class: "card", role: "option", title: name, onclick: () => go(index) },
      html("span", { class: "card-name" }, html("span", { class: "rank" }, candidate.rank), " ", verdicts[index], name),
      candidate.drawing && drawMolecule(candidate.drawing, "Structure").element,
      html(
        "span",
        { class: "card-score" },
        html("b", { title: "Its score" }, fixed(candidate.score, 2)),
        " ",
        isCloseIsomer(candidate) && html("span", { class: "close", title: "A close isomer" }, "≈ "),
        peaks == null ? "not checked" : counted(peaks, "peak"),
      ),
    );
  });
  function drawVerdicts() {
    candidates.forEach((candidate, each) => {
      const verdict = judge.on(line, candidate);
      const mark = { class: `verdict ${verdict}`, role: "img", "aria-label": `You ${verdict}` };
      fill(verdicts[each], verdict && html("span", mark, VERDICT_MARKS[verdict], " "));
    });
  }
  const onkeydown = byKey({
    ArrowRight: () => go(chosen + 1),
    ArrowLeft: () => go(chosen - 1),
    Home: () => go(0),
    End: () => go(Infinity),
  });
  const element = html(
    "div",
    { class: "cards", role: "listbox", "aria-label": "Candidates", "aria-orientation": "horizontal", onkeydown },
    cards,
  );
  judge.listen(drawVerdicts, element);
  drawVerdicts();
  requestAnimationFrame(() => chosen && (element.scrollLeft = cards[chosen].offsetLeft - cards[1].offsetLeft));
  return { element, mark };
}
