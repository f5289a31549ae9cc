// The workspace's studies: a list to open, rename and delete them.
import { byKey, fill, html } from "../../output/report/assets/dom.js";
import { counted } from "../../output/report/assets/format.js";
import { jobPath, request, requestJson } from "./client.js";
import { isUnfinished, stageText } from "./progress.js";
import { reword } from "./wording.js";

const POLL_MILLISECONDS = 1500;
const [list, keeping, problem] = ["studies", "keeping", "studies-problem"].map((id) => document.getElementById(id));
const rows = new Map();
let timer,
  turn = 0,
  howKept = "";

function when(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

function stateText(job) {
  if (isUnfinished(job)) return stageText(job);
  if (job.state === "cancelled") return "cancelled";
  if (job.state === "failed") return `failed: ${reword(job.error)}`;
  const until = job.expires ? ` · kept until ${when(job.expires)}, unless you rename it` : "";
  return counted(job.queries, "spectrum", "spectra") + until;
}

async function change(id, options) {
  problem.hidden = true;
  await request(jobPath(id), options).catch((error) =>
    Object.assign(problem, { textContent: error.message, hidden: false }),
  );
  await refreshStudies();
}

/** The row stays while the list is refreshed, so that a name which is being typed does too. */
function studyRow(id) {
  const [link, state] = [html("a", { href: `#${new URLSearchParams({ study: id })}` }), html("p", { class: "hint" })];
  const button = (text, onclick) => html("button", { type: "button", class: "small", onclick }, text);
  const [renaming, deleting, element] = [button("Rename", rename), button("Delete", confirmDeleting), html("li")];
  const rest = () => fill(element, html("div", {}, link, state), renaming, deleting);
  const backTo = (focused) => () => (rest(), focused.focus());

  function rename() {
    const save = () => {
      const name = input.value.trim();
      backTo(renaming)();
      if (name) change(id, { method: "PATCH", json: { name } });
    };
    const onkeydown = byKey({ Enter: save, Escape: backTo(renaming) });
    const input = html("input", {
      type: "text",
      value: link.textContent,
      maxlength: 200,
      "aria-label": "New name",
      onkeydown,
    });
    fill(element, html("div", {}, input), button("Save", save), button("Keep the name", backTo(renaming)));
    input.focus();
    input.select();
  }
  function confirmDeleting() {
    // "Keep it" takes the place of "Delete", so a double click deletes nothing.
    const keep = button("Keep it", backTo(deleting));
    const question = html("div", {}, `Delete ${link.textContent}, with its results and your decisions?`);
    fill(
      element,
      question,
      button("Delete for good", () => change(id, { method: "DELETE" })),
      keep,
    );
    keep.focus();
  }
  function show(job) {
    if (link.textContent !== job.name) link.textContent = job.name;
    state.textContent = `${when(job.created)} · ${stateText(job)}`;
  }
  rest();
  return { element, show };
}

/** It goes on by itself while a job runs or the server is away. */
export async function refreshStudies() {
  clearTimeout(timer);
  const mine = ++turn;
  const jobs = await requestJson("studies").catch(() => null);
  if (mine !== turn) return;
  if (list.checkVisibility?.() !== false && (!jobs || jobs.some(isUnfinished)))
    timer = setTimeout(refreshStudies, POLL_MILLISECONDS);
  if (!jobs) return;
  for (const [id, { element }] of rows) {
    if (!jobs.some((job) => job.id === id) && rows.delete(id)) element.remove();
  }
  for (const job of jobs.toReversed()) {
    if (!rows.has(job.id)) list.prepend(rows.set(job.id, studyRow(job.id)).get(job.id).element);
    rows.get(job.id).show(job);
  }
  keeping.textContent = `${jobs.length ? "" : "None yet. "}${howKept}`;
}

export function setUpStudies({ is_lasting: isLasting, is_shared: isShared }) {
  howKept = isLasting
    ? "Each search is kept, with your decisions, until you delete it."
    : "This server has no lasting workspace, so its studies are lost when it stops. Download what you need.";
  if (isShared) howKept += " Only this browser lists yours, but whoever has a study's link can open and change it.";
  keeping.className = isLasting ? "hint" : "notice";
  addEventListener("focus", refreshStudies); // Another tab may have changed them.
}
