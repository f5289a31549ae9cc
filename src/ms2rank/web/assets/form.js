// The search form: its choices, its example, its state over a reload, and the request that it makes.
import { fill, html } from "../../output/report/assets/dom.js";
import { thousands } from "../../output/report/assets/format.js";
import { requestText } from "./client.js";
import { droppedFiles, FileField } from "./files.js";
import { recall, remember } from "./memory.js";
import { bytes } from "./progress.js";
import { asItIsNow } from "./upload.js";
import { valueOf } from "./values.js";
import { labelOf } from "./wording.js";

const SCORER_NOTES = {
  fused: "recommended",
  fragments: "fast",
  midas: "MIDAS",
  gan: "MS2MetGAN",
  gat: "graph attention",
  fingerprint: "predicted",
  library: "reference spectra",
};
const EXAMPLE_TITLE = "TITLE=diflubenzuron";
const RUN = /\.(mzml|mzxml)(\.gz)?$|\.d\//i;
const [OWN_STRUCTURES, OWN_CANDIDATES] = ["/structures", "/candidates"]; // No database's name has a slash.

export const form = document.getElementById("search");
const fields = form.elements;
const named = [...form.querySelectorAll("[name]")];
const fileFields = {};
let info, example;

function isChanged(field) {
  if (field.type === "checkbox") return field.checked;
  return field.tagName === "SELECT" ? field.selectedIndex > 0 : field.value !== "";
}

function isInUse(element) {
  return !element.closest("form [hidden]");
}

function usedUploads() {
  return Object.values(fileFields).flatMap((field) => (isInUse(field.element) ? field.uploads : []));
}

/** Show what the choices so far call for. What is hidden is not sent. */
function adapt() {
  const spectra = fileFields.spectra.uploads;
  for (const each of form.querySelectorAll("[data-of-candidates]")) each.hidden = fields.db.value !== OWN_CANDIDATES;
  fileFields.structures.element.hidden = fields.db.value === OWN_CANDIDATES;
  document.getElementById("paste").hidden = spectra.length > 0;
  document.getElementById("raw").hidden = !spectra.some(({ name }) => RUN.test(name));
  document.getElementById("finding").hidden = !(isInUse(fields.find_features) && fields.find_features.checked);
  fields.library.disabled = fileFields.library.uploads.length > 0;
  for (const fold of form.querySelectorAll("details")) {
    const inside = [...fold.querySelectorAll("[name], .files")].filter(isInUse);
    const set = inside.filter((each) =>
      each.name ? each.name !== "candidates" && isChanged(each) : each.querySelector("li"),
    );
    fold.querySelector(".changed").textContent = set.map(labelOf).join(" · ");
  }
}

function keep() {
  const values = named.filter(isChanged).map((field) => [field.name, field.type === "checkbox" || field.value]);
  const files = Object.values(fileFields).map(({ role, uploads }) => [
    role,
    uploads.map(({ name, id, size }) => ({ name, id, size })),
  ]);
  remember("form", { values, files, example });
}

function restore({ values, files, example: loaded }) {
  example = loaded;
  for (const [name, value] of values) {
    const field = named.find((each) => each.name === name);
    if (field) field[value === true ? "checked" : "value"] = value;
    if (field?.selectedIndex < 0) field.selectedIndex = 0;
  }
  for (const [role, uploads] of files) fileFields[role]?.add(uploads);
  offerIon();
}

function edited() {
  form.dispatchEvent(new Event("input"));
}

export function clearForm() {
  form.reset();
  for (const field of Object.values(fileFields)) field.clear();
  for (const fold of form.querySelectorAll("details")) fold.open = false;
  edited();
}

/** Bare peaks need their precursor. */
function offerIon() {
  if (/^\s*\d/.test(fields.spectra.value)) document.getElementById("ions").open = true;
}

/** Its precursor and adduct are in its text and not in the fields, so they cannot pass to other peaks. */
async function loadExample() {
  const record = (await requestText("example")).split(/(?=BEGIN IONS)/).find((each) => each.includes(EXAMPLE_TITLE));
  for (const role of ["spectra", "feature_table", "samples"]) fileFields[role].clear();
  for (const name of ["precursor_mz", "adducts", "polarity", "formula"]) fields[name].value = "";
  example = fields.spectra.value = record.replace(/(?<=END IONS).*/s, "\n");
  edited();
  fields.submit.focus();
}

/** Past a limit, nothing is sent. */
function addFiles(field, chosen) {
  const files = chosen.filter(({ name }) => !name.includes("/.")); // such as a folder's .DS_Store
  files.sort((one, other) => one.name.localeCompare(other.name, "en", { numeric: true }));
  const sizeOf = (each) => each.size ?? asItIsNow(each.file).size;
  const all = [...usedUploads().filter((each) => !files.some(({ name }) => name === each.name)), ...files];
  const [size, { upload_bytes: mostBytes, uploads: mostFiles }] = [
    all.reduce((sum, each) => sum + sizeOf(each), 0),
    info.limits,
  ];
  if (files.length > 1 && !field.takesSeveral) throw new Error(`“${field.label}” takes one file`);
  if (all.length > mostFiles)
    throw new Error(`These are too many files: the server takes at most ${thousands(mostFiles)}`);
  if (size > mostBytes)
    throw new Error(
      `The files are too large: they have ${bytes(size)}, and the server takes at most ${bytes(mostBytes)}`,
    );
  field.add(files);
  if (field.role === "spectra" && info.finds_features) {
    const runs = field.uploads.filter(({ name }) => RUN.test(name));
    fields.find_features.checked ||= runs.length > 1 && files.some(({ name }) => RUN.test(name));
  }
  edited();
}

function takeDrops(chosen) {
  const fieldAt = ({ target }) => fileFields[target.closest?.(".files")?.dataset.role ?? "spectra"];
  const mark = (field) =>
    Object.values(fileFields).forEach((each) => each.element.classList.toggle("dragged-over", each === field));
  const start = document.getElementById("start");
  start.addEventListener("dragleave", () => mark(null));
  for (const kind of ["dragover", "drop"]) {
    start.addEventListener(kind, async (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      mark(kind === "dragover" && fieldAt(event));
      if (kind === "drop") chosen(fieldAt(event), await droppedFiles(event.dataTransfer));
    });
  }
}

/** Also after a fetch, when a `library` is to be chosen. What the user has chosen stays. */
export function showChoices(offered, library) {
  info = offered;
  const option = (value, text = value) => html("option", { value }, text);
  const choices = {
    scorer: [...new Set([...info.scorers, "library"])].map((name) =>
      option(name, SCORER_NOTES[name] && `${name} (${SCORER_NOTES[name]})`),
    ),
    db: [
      info.databases.map((name) => option(name)),
      option(OWN_STRUCTURES, "Only my structures"),
      option(OWN_CANDIDATES, "Paste my own candidates"),
    ],
    library: [
      option("", info.default_library ?? "none"),
      info.libraries.filter((name) => name !== info.default_library).map((name) => option(name)),
    ],
  };
  for (const [name, options] of Object.entries(choices)) {
    const earlier = (name === "library" && library) || (isChanged(fields[name]) && fields[name].value);
    fill(fields[name], options).value = earlier;
    if (fields[name].selectedIndex < 0) fields[name].selectedIndex = 0;
  }
  if (library) (adapt(), keep());
}

export function setUpForm(offered, complain) {
  const draft = recall("form");
  const changed = () => (adapt(), keep());
  const chosen = (field, files) => {
    try {
      addFiles(field, files);
    } catch (error) {
      complain(error);
    }
  };
  for (const element of form.querySelectorAll(".files")) {
    fileFields[element.dataset.role] = new FileField(element, { chosen, edited, changed });
  }
  showChoices(offered);
  const { upload_bytes: mostBytes, spectra } = info.limits;
  document.getElementById("upload-limits").append(` Up to ${bytes(mostBytes)} and ${thousands(spectra)} spectra.`);
  if (draft) restore(draft);
  takeDrops(chosen);
  form.addEventListener("input", changed);
  fields.spectra.addEventListener("input", offerIon);
  fields.spectra.addEventListener("paste", () => fields.spectra.value === example && fields.spectra.select());
  fields.example.addEventListener("click", () => loadExample().catch(complain));
  fields.clear.addEventListener("click", clearForm);
  changed();
}

/** Unfold a field that a message names. */
export function reveal(field) {
  if (!isInUse(field)) return;
  const fold = field.closest("details");
  if (fold) fold.open = true;
  (field.name ? field : field.querySelector("button")).focus({ preventScroll: true });
  field.scrollIntoView({ block: "nearest" });
}

/** How far the files have got, as the server would tell of its own progress. */
export function uploadProgress() {
  const sum = (name) => usedUploads().reduce((total, each) => total + each[name], 0);
  return { done: sum("sent"), total: sum("size") };
}

/** After a reload, the page has only the server's copy of a file, and cannot see it change on disk. */
export function adviceOnFiles(message) {
  const isRecalled = usedUploads().some(({ name, file, id }) => id && !file && message.startsWith(`${name}: `));
  return isRecalled ? "\nOnce you have mended the file, choose it again." : "";
}

export function verifyUploads() {
  return Promise.all(usedUploads().map((each) => each.verify()));
}

/** The body for `studies`, once the server has the files. Empty fields are left to the defaults. */
export async function searchBody() {
  const body = Object.fromEntries(
    named.filter((each) => isInUse(each) && !each.disabled).map((each) => [each.name, valueOf(each)]),
  );
  const refuse = (message, field) => Object.assign(new Error(message), { field });
  if (!body.spectra && !fileFields.spectra.uploads.length)
    throw new Error("Choose a file, paste peaks, or load the example first");
  if (body.spectra?.length > info.limits.text_bytes) throw new Error("This is too much to paste. Choose it as a file");
  if (body.db === OWN_CANDIDATES && !body.candidates && !fileFields.candidates.uploads.length) {
    throw refuse("Paste your candidates, or choose a “Database”", fields.candidates);
  }
  if (body.scorer === "library" && !body.library && !info.default_library && !fields.library.disabled) {
    throw refuse("The scorer library needs a “Library”", fields.library);
  }
  if (body.db.startsWith("/")) Object.assign(body, { db: undefined, only_structures: body.db === OWN_STRUCTURES });
  await Promise.all(usedUploads().map((each) => each.sync()));
  const used = Object.values(fileFields).filter((field) => isInUse(field.element));
  for (const { uploads, element } of used) {
    const unsent = uploads.find((each) => !each.id);
    if (unsent)
      throw refuse(`${unsent.name} is not on the server: ${unsent.problem ?? "it is still being sent"}`, element);
  }
  return { ...body, files: Object.fromEntries(used.map(({ role, uploads }) => [role, uploads.map(({ id }) => id)])) };
}
