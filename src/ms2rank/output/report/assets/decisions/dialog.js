// Saving the decisions as a file, and loading them again.
import { dialogOf, fill, html } from "../dom.js";
import { counted, thousands } from "../format.js";
import { download, fileName } from "../saving/download.js";
import { decisionsText, readDecisions } from "./file.js";

async function loaded(file, judge) {
  const { decisions, damaged } = await readDecisions(file);
  const { taken, replaced, foreign } = await judge.take(decisions);
  const files = [...new Set(foreign.map((decision) => decision.file || "spectra from memory"))].slice(0, 3).join(", ");
  if (foreign.length && !taken)
    throw new Error(`its decisions are about another study (${files}), or that file has changed since`);
  return [
    `Loaded ${counted(taken, "decision")}.`,
    replaced && `${thousands(replaced)} of them replaced a different one.`,
    foreign.length && `Left out, as they are about other spectra (${files}): ${thousands(foreign.length)}.`,
    damaged && `Left out, as they are damaged: ${thousands(damaged)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** The button for the top bar, and its dialog. */
export function decisionsDialog({ lines, judge, title }) {
  const [counts, outcome] = [html("p"), html("div", { role: "status" })];
  async function onchange() {
    const [file] = chooser.files;
    if (!file) return;
    const message = await loaded(file, judge).catch((error) => `${file.name} was not loaded: ${error.message}.`);
    fill(outcome, html("p", { class: "notice" }, message));
    chooser.value = "";
  }
  function saveFile() {
    judge.beforeLeaving?.();
    download(fileName(title, "decisions.json"), new Blob([decisionsText(judge.all())], { type: "application/json" }));
  }
  const chooser = html("input", { type: "file", accept: ".json,application/json", hidden: true, onchange });
  const save = html("button", { onclick: saveFile }, "Save to a file");
  const dialog = dialogOf(
    "Your decisions",
    counts,
    html(
      "p",
      { class: "hint" },
      `They are kept ${judge.where}, and hold for any new search of the same file of spectra. `,
      "Save them to a file to keep them safe, or to pass them on with the report.",
    ),
    html("div", { class: "buttons" }, save, html("button", { onclick: () => chooser.click() }, "Load a file"), chooser),
    outcome,
  );
  function onclick() {
    fill(outcome);
    dialog.showModal();
  }
  const button = html("button", { onclick });
  function draw() {
    const decided = lines.filter(judge.of);
    const count = (verdict) => thousands(decided.filter((line) => judge.verdict(line) === verdict).length);
    const notes = thousands(decided.filter(judge.note).length);
    button.textContent = decided.length ? `Decisions (${thousands(decided.length)})` : "Decisions";
    counts.textContent = decided.length
      ? `Features confirmed: ${count("confirmed")}. With another candidate chosen: ${count("chosen")}. ` +
        `Rejected: ${count("rejected")}. With a note: ${notes}.`
      : "There are none yet. Open a feature to confirm its hit, reject it or choose another candidate.";
    save.disabled = !decided.length;
  }
  judge.listen(draw);
  draw();
  return [button, dialog];
}

/** Says so while decisions cannot be kept. */
export function keepingAlert(judge) {
  const element = html("p", { class: "notice", role: "alert" });
  const again = html("button", { class: "link", onclick: judge.retry }, "Try again");
  function draw() {
    element.hidden = !judge.problem;
    fill(
      element,
      judge.problem && [judge.problem, ". Save them to a file under Decisions. ", judge.hasUnsaved() && again],
    );
  }
  judge.listen(draw);
  draw();
  return element;
}
