// Judging the open feature: the buttons for one candidate, and the note.
import { html } from "../dom.js";
import { LONGEST_NOTE } from "./file.js";

const TYPING_PAUSE_MILLISECONDS = 400;

/** A pressed button takes its decision back when it is pressed again. */
export function verdictButtons(line, candidate, isBest, judge) {
  function button(verdict, text) {
    const onclick = () => judge.decide(line, judge.on(line, candidate) === verdict ? null : verdict, candidate);
    return html("button", { class: verdict, onclick }, text);
  }
  const buttons = [button("confirmed", isBest ? "Confirm" : "Choose this candidate"), button("rejected", "Reject")];
  const element = html("div", { class: "verdicts", role: "group", "aria-label": "Your decision" }, buttons);
  function draw() {
    for (const each of buttons) each.ariaPressed = judge.on(line, candidate) === each.className;
    // A feature has one decision, so only the best hit can be rejected. A new search may have moved that down.
    buttons[1].hidden = !isBest && buttons[1].ariaPressed !== "true";
  }
  judge.listen(draw, element);
  draw();
  return element;
}

export function noteField(line, judge) {
  let pause = null;
  function keep() {
    clearTimeout(pause);
    pause = null;
    judge.annotate(line, field.value.trim());
  }
  function oninput() {
    clearTimeout(pause);
    pause = setTimeout(keep, TYPING_PAUSE_MILLISECONDS);
  }
  const attributes = { class: "note", rows: 2, maxlength: LONGEST_NOTE, "aria-label": "Your note" };
  const field = html("textarea", { ...attributes, placeholder: "Add a note", oninput }, judge.note(line));
  judge.listen(() => pause || field.value.trim() === judge.note(line) || (field.value = judge.note(line)), field);
  // Not on blur: redrawing the table then would take a row away from under the click that caused it.
  judge.beforeLeaving = () => pause && keep();
  return field;
}
