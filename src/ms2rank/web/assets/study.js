// A finished study: the report's views, with its decisions in the workspace and its downloads.
import { dialogOf, fill, html } from "../../output/report/assets/dom.js";
import { resultsView } from "../../output/report/assets/results.js";
import { download, fileName } from "../../output/report/assets/saving/download.js";
import { jobPath, patiently, request, requestJson, requestText } from "./client.js";
import { reword } from "./wording.js";

const TRIES_TO_SAVE = 5;
const KEEPALIVE_CHARACTERS = 15_000; // A browser finishes only small requests after their page has closed.

function storeOf(job) {
  const path = jobPath(job.id, "decisions");
  let saving = Promise.resolve();
  const send = (decisions) => {
    const keepalive = JSON.stringify(decisions).length < KEEPALIVE_CHARACTERS;
    return patiently(
      () => request(path, { method: "PATCH", json: { decisions }, keepalive }),
      (tries) => tries < TRIES_TO_SAVE,
    );
  };
  return {
    where: "in the workspace",
    title: job.name,
    reword,
    load: async () => (await requestJson(path)).decisions,
    // One after another, so that the last word on a feature also arrives last.
    save: (decisions) => (saving = saving.catch(() => {}).then(() => send(decisions))),
    saved: () => saving.catch(() => {}),
  };
}

function downloadsDialog(job, store) {
  const [list, state] = [html("ul", { class: "outputs" }), html("p", { role: "status" })];
  const say = (text, isProblem) => Object.assign(state, { textContent: text, className: isProblem ? "notice" : "" });

  /** Fetched by the page, because a browser would not show why the server cannot write it. */
  async function save(path, title) {
    say(`Writing: ${title}`);
    await store.saved();
    const response = await request(path);
    const name = response.headers.get("Content-Disposition").match(/filename="ms2rank-(.*)"/)[1];
    download(fileName(job.name, name), await response.blob());
    const notes = JSON.parse(response.headers.get("Ms2rank-Notes") ?? "[]");
    say(notes.map(reword).join("\n"), notes.length > 0);
  }
  function item({ name, title, purpose }) {
    const path = jobPath(job.id, `outputs/${name}`);
    const onclick = (event) => {
      event.preventDefault();
      save(path, title).catch((error) => say(reword(error.message), true));
    };
    return html("li", {}, html("a", { href: `api/${path}`, onclick }, title), html("p", { class: "hint" }, purpose));
  }
  async function open() {
    say("");
    dialog.showModal();
    await store.saved();
    fill(list, (await requestJson(jobPath(job.id, "outputs"))).map(item));
  }

  const dialog = dialogOf("Download", list, state);
  return [html("button", { onclick: () => open().catch((error) => say(error.message, true)) }, "Download"), dialog];
}

export async function studyView(job, leave) {
  const text = await requestText(jobPath(job.id, "report?decisions=false"));
  const store = storeOf(job);
  const away = html("button", { onclick: leave, title: "With the list of your studies" }, "New search");
  const report = new DOMParser().parseFromString(text, "text/html");
  return resultsView(report, [downloadsDialog(job, store), away], job.warnings, store);
}
