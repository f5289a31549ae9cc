// The form's fields for files. Each takes files from a dialog or by dropping, and lists them.
import { fill, html } from "../../output/report/assets/dom.js";
import { counted } from "../../output/report/assets/format.js";
import { bytes } from "./progress.js";
import { Upload } from "./upload.js";

/** The files in what was dropped, by their paths. */
async function filesIn(entry) {
  if (entry.isFile) return [{ name: entry.fullPath.slice(1), file: await new Promise(entry.file.bind(entry)) }];
  const [reader, found] = [entry.createReader(), []];
  for (let more; (more = await new Promise(reader.readEntries.bind(reader))).length;) {
    for (const each of more) found.push(...(await filesIn(each)));
  }
  return found;
}

export async function droppedFiles({ items }) {
  const dropped = [...items]
    .filter((item) => item.kind === "file")
    .map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const found = dropped.map(([entry, file]) => (entry?.isDirectory ? filesIn(entry) : [{ name: file.name, file }]));
  return (await Promise.all(found)).flat();
}

export class FileField {
  uploads = [];
  #list = html("ul");
  #rows = new Map();

  /** `chosen` hears of this field and the files that the user picks, and `edited` of a removal. */
  constructor(element, { chosen, edited, changed }) {
    const { role, label } = element.dataset;
    Object.assign(this, { element, role, label, edited, changed, takesSeveral: "several" in element.dataset });
    const isMain = role === "spectra";
    const picker = (text, attributes) => {
      const input = html("input", { type: "file", hidden: true, ...attributes });
      input.onchange = () => {
        const files = [...input.files].map((file) => ({ name: file.webkitRelativePath || file.name, file }));
        input.value = ""; // Choosing the same file again is a change too.
        chosen(this, files);
      };
      return [input, html("button", { type: "button", class: !isMain && "small", onclick: () => input.click() }, text)];
    };
    const files = picker(this.takesSeveral ? "Choose files" : "Choose a file", {
      multiple: this.takesSeveral,
      "aria-label": label,
    });
    const folder = isMain && picker("Choose a folder", { webkitdirectory: true, "aria-label": "A folder of spectra" });
    element.role = "group";
    element.prepend(html("header", {}, html("b", { id: `${role}-label` }, label), files, folder));
    element.setAttribute("aria-labelledby", `${role}-label`);
    element.append(this.#list);
  }

  /** Each is what `Upload` takes. A file that is chosen again replaces itself. */
  add(given) {
    for (const each of this.takesSeveral ? given : given.slice(0, 1)) {
      const upload = new Upload(each, () => this.#show());
      const isNew = Boolean(upload.file);
      this.#discard((earlier) => isNew && (!this.takesSeveral || earlier.isRepeatedBy(upload)));
      this.uploads.push(upload);
      if (isNew) upload.sync();
      else upload.verify();
    }
    this.#show();
  }

  clear() {
    this.#discard(() => true);
    this.#show();
  }

  #discard(test) {
    const [kept, gone] = [[], []];
    for (const upload of this.uploads) (test(upload) ? gone : kept).push(upload);
    for (const upload of gone) upload.discard();
    this.uploads = kept;
  }

  /** A row for each file, or for each folder of them. Rows stay, so that a click is not lost in a redrawing. */
  #show() {
    const groups = new Map();
    for (const upload of this.uploads) {
      const key = upload.name.includes("/") ? upload.name.split("/")[0] : upload;
      groups
        .set(key, groups.get(key) ?? [])
        .get(key)
        .push(upload);
    }
    const rows = new Map([...groups.keys()].map((key) => [key, this.#rows.get(key) ?? this.#row(key)]));
    if (rows.size !== this.#rows.size || [...rows.keys()].some((key) => !this.#rows.has(key)))
      fill(this.#list, [...rows.values()]);
    this.#rows = rows;
    for (const [key, uploads] of groups) {
      const sum = (name) => uploads.reduce((total, each) => total + each[name], 0);
      const problem = uploads.find((each) => each.problem)?.problem;
      const state = uploads.every((each) => each.id)
        ? ""
        : `${Math.floor((100 * sum("sent")) / (sum("size") || 1))}% of `;
      const hint = rows.get(key).querySelector(".hint");
      hint.textContent =
        problem ?? `${key.name ? "" : `${counted(uploads.length, "file")}, `}${state}${bytes(sum("size"))}`;
      hint.classList.toggle("failed", Boolean(problem));
    }
    this.changed();
  }

  #row(key) {
    const name = key.name ?? key;
    const remove = () => {
      this.#discard((each) => each === key || (!key.name && each.name.startsWith(`${key}/`)));
      this.#show();
      this.element.querySelector("button").focus();
      this.edited();
    };
    const button = html(
      "button",
      { type: "button", class: "link", "aria-label": `Remove ${name}`, onclick: remove },
      "Remove",
    );
    return html("li", {}, html("span", { class: "cut", title: name }, name), html("span", { class: "hint" }), button);
  }
}
