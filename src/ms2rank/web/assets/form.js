// The search form: its choices, its example, and the request that it makes.
import { fill, html } from "../../output/report/assets/dom.js";
import { request } from "./client.js";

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

export const form = document.getElementById("search");
const fields = form.elements;
let exampleIon = null;

/** Show what the choices so far call for. */
function adapt() {
  const pasted = fields.db.value === "";
  document.getElementById("pasted").hidden = fields.candidates.disabled = !pasted;
  fields.spectra.disabled = fields.file.files.length > 0;
  fields["remove-file"].hidden = !fields.spectra.disabled;
}

function removeFile() {
  fields.file.value = "";
  adapt();
}

function ionText() {
  return `${fields.precursor_mz.value} ${fields.adducts.value}`;
}

/** The example's precursor and adduct must not pass to a user's file unnoticed. */
function forgetExampleIon() {
  if (ionText() === exampleIon) fields.precursor_mz.value = fields.adducts.value = "";
}

async function loadExample() {
  const records = (await (await request("example")).text()).split("BEGIN IONS");
  const record = records.find((each) => each.includes(EXAMPLE_TITLE));
  removeFile();
  fields.spectra.value = record.match(/^\d.*$/gm).join("\n");
  fields.precursor_mz.value = record.match(/PEPMASS=(\S+)/)[1];
  fields.adducts.value = record.match(/ADDUCT=(\S+)/)[1];
  fields.formula.value = "";
  exampleIon = ionText();
  fields.submit.focus();
}

export function setUpForm({ scorers, databases, limits }, complain) {
  const option = (value, note) => html("option", { value }, value, note && ` (${note})`);
  fill(
    fields.scorer,
    scorers.map((name) => option(name, SCORER_NOTES[name])),
  );
  fill(
    fields.db,
    databases.map((name) => option(name)),
    html("option", { value: "" }, "Paste my own candidates"),
  );
  const most = ` Up to ${limits.upload_bytes / 1e6} MB and ${limits.spectra.toLocaleString("en")} spectra.`;
  document.getElementById("upload-limits").append(most);
  form.addEventListener("change", adapt);
  fields.file.addEventListener("change", forgetExampleIon);
  fields.example.addEventListener("click", () => loadExample().catch(complain));
  fields["remove-file"].addEventListener("click", () => {
    removeFile();
    fields.file.focus();
  });
  adapt();
}

/** The body for `jobs/upload`. Pasted peaks go as a file too, and empty fields are left to the defaults. */
export function searchBody(limits) {
  const file = fields.file.files[0] ?? new File([fields.spectra.value], "pasted spectra");
  if (!fields.file.files.length && !fields.spectra.value.trim()) {
    throw new Error("Paste peaks, choose a file, or load the example first");
  }
  if (file.size > limits.upload_bytes) {
    throw new Error(`${file.name} is too large: the server takes at most ${limits.upload_bytes / 1e6} MB`);
  }
  const body = new FormData();
  for (const [name, value] of new FormData(form)) {
    if (name === "spectra" || name === "file") continue;
    const values = name === "adducts" ? value.split(/[,;]/) : [value];
    for (const each of values) if (each.trim()) body.append(name, each.trim());
  }
  body.append("file", file);
  return body;
}
