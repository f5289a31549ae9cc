// From the form through a job to its study. The address names the study, so links, Back and reload work.
import { brand } from "../../output/report/assets/summary.js";
import { jobPath, patiently, pause, request, requestJson } from "./client.js";
import { setUpFetches } from "./fetches.js";
import {
  adviceOnFiles,
  clearForm,
  form,
  reveal,
  searchBody,
  setUpForm,
  showChoices,
  uploadProgress,
  verifyUploads,
} from "./form.js";
import { recall, remember } from "./memory.js";
import { bytes, isUnfinished, showShare, stageText, timeLeft } from "./progress.js";
import { refreshStudies, setUpStudies } from "./studies.js";
import { studyView } from "./study.js";
import { inPageWords } from "./wording.js";

const POLL_MILLISECONDS = 300;
const BARE_ID = /^#([\w-]{32})$/; // as earlier releases wrote it
const [startView, problem, running, stage, cancelButton, submitButton] = [
  "start",
  "problem",
  "running",
  "stage",
  "cancel",
  "submit",
].map((id) => document.getElementById(id));

/** What the bar beside the button is about: a form that is being sent, or the job with this `id`. */
let current = null;
let addressed = null;
let view = null;

function showStage(text, progress) {
  running.hidden = !text;
  if (text) problem.hidden = true;
  if (stage.textContent !== text) stage.textContent = text;
  showShare(running.querySelector("progress"), progress);
}

/** Until the form is edited, sending it again would only repeat the search. */
function attend(task) {
  current = task;
  submitButton.ariaDisabled = Boolean(task && !task.isLeft);
  remember("job", task?.id ?? null);
  if (!task) showStage("");
  return task;
}

function complain(error) {
  const { text, field } = inPageWords(error.message);
  [problem.textContent, problem.hidden] = [text + adviceOnFiles(error.message), false];
  if (error.field ?? field) reveal(error.field ?? field);
}

function showStart() {
  view?.remove();
  [view, startView.hidden, document.title] = [null, false, "ms2rank"];
  refreshStudies();
}

function newSearch() {
  clearForm();
  history.pushState(null, "", location.pathname);
  followAddress();
}

/** The job is followed to its end, whatever the address or the connection does meanwhile. */
async function follow(id) {
  const [task, left] = [attend({ id }), timeLeft()];
  const isAway = () => current === task && (showStage("The server does not answer. Trying again"), true);
  try {
    let job;
    while (isUnfinished((job = await patiently(() => requestJson(jobPath(id)), isAway)))) {
      if (current !== task) return;
      showStage(stageText(job) + left(job.progress), job.progress);
      await pause(POLL_MILLISECONDS);
    }
    if (current !== task) return;
    if (job.state !== "done") throw new Error(job.error ?? "The search was cancelled");
    if (task.isLeft) return attend(null); // The list shows it, and the user's typing is not interrupted.
    if (addressed !== id) history.pushState(null, "", `#study=${(addressed = id)}`);
    showStage("Opening the study");
    const opened = await patiently(() => studyView(job, newSearch), isAway);
    if (current !== task) return;
    attend(null);
    if (addressed !== id) return;
    [view, startView.hidden, document.title] = [opened, true, `${job.name} · ms2rank`];
    document.body.append(view);
  } catch (error) {
    if (current !== task) return;
    attend(null);
    if (addressed === id) history.replaceState(null, "", location.pathname);
    addressed = null;
    complain(error.status === 404 ? new Error("There is no such study. It may have been deleted") : error);
  } finally {
    refreshStudies();
  }
}

/** The rest of the address belongs to the study's views. */
function followAddress() {
  if (BARE_ID.test(location.hash)) history.replaceState(null, "", location.hash.replace(BARE_ID, "#study=$1"));
  const id = new URLSearchParams(location.hash.slice(1)).get("study");
  if (id === addressed) return;
  addressed = id;
  showStart();
  if (id) follow(id);
}

async function send(task) {
  const json = await searchBody();
  if (task.isCancelled) return null;
  task.isSent = true;
  showStage("Reading the spectra");
  return requestJson("studies", { method: "POST", json });
}

async function submitSearch() {
  if (current && !current.isLeft) return;
  const task = attend({});
  const showSending = () => {
    const progress = uploadProgress();
    if (current === task && !task.isSent)
      showStage(`Sending: ${bytes(progress.done)} of ${bytes(progress.total)}`, progress);
  };
  const ticker = setInterval(showSending, POLL_MILLISECONDS);
  problem.hidden = true;
  try {
    const job = await send(task).catch(async (error) => {
      if (error.status !== 404) throw error;
      task.isSent = false;
      await verifyUploads(); // The server has been restarted since the files were sent.
      return send(task);
    });
    if (job && task.isCancelled) await request(jobPath(job.id), { method: "DELETE" });
    else if (job && current === task) location.hash = `study=${job.id}`;
  } catch (error) {
    if (current !== task) return;
    attend(null);
    complain(error);
  } finally {
    clearInterval(ticker);
  }
}

function cancel() {
  submitButton.focus();
  if (current.id) return request(jobPath(current.id, "cancel"), { method: "POST" }).catch(complain);
  current.isCancelled = true;
  attend(null);
}

function noteEditing() {
  problem.hidden = true;
  if (current?.id) attend(Object.assign(current, { isLeft: true }));
}

async function startApp() {
  startView.querySelector(".top").prepend(brand());
  const info = patiently(
    () => requestJson("info"),
    () => (showStage("The server does not answer. Trying again"), true),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    info.then(submitSearch);
  });
  setUpForm(await info, complain);
  setUpStudies(await info);
  setUpFetches(({ kind, name }) =>
    requestJson("info").then((now) => showChoices(now, kind === "library" && name), complain),
  );
  showStage("");
  form.addEventListener("input", noteEditing);
  cancelButton.onclick = cancel;
  addEventListener("hashchange", followAddress);
  addEventListener("popstate", followAddress);
  const unfinished = recall("job");
  refreshStudies();
  followAddress();
  if (unfinished && !addressed) follow(unfinished);
}

startApp().catch(complain);
