// One file on its way to the server. It is sent as soon as it is chosen, and again if it changes on disk.
import { refusal, request } from "./client.js";

let line = Promise.resolve(); // Files go one after another, which leaves connections free for the page.

/**
 * A browser fixes a file's size and time when either is first read, and refuses the file once it has changed.
 * So the chosen file is never touched. A form makes a copy of it, which shows the file as it is now.
 */
export function asItIsNow(file) {
  const form = new FormData();
  form.append("file", file, file.name);
  return form.get("file");
}

function stampOf(file) {
  return `${file.size} ${file.lastModified}`;
}

export class Upload {
  /** One that is recalled after a reload has an `id` but no `file`. */
  constructor({ name, file = null, id = null, size = asItIsNow(file).size }, changed) {
    Object.assign(this, { name, file, id, size, changed, sent: id ? size : 0, problem: null, stamp: null });
    if (!file && !id) this.problem = "choose it again";
  }

  /** Whether `other` is the same file chosen again, as far as that can be told. */
  isRepeatedBy(other) {
    if (this.name !== other.name) return false;
    return !this.file || Boolean(this.problem) || stampOf(asItIsNow(this.file)) === stampOf(asItIsNow(other.file));
  }

  /** Ends when the server has the file as it is now, or else `problem` says why not. */
  sync() {
    this.pending ??= line = line.then(() => this.#sendIfNeeded()).finally(() => (this.pending = null));
    return this.pending;
  }

  /** The server forgets the files that wait when it stops. */
  async verify() {
    if (!this.id) return;
    const { status } = await request(`uploads/${this.id}`).catch((error) => error);
    if (status === 404) Object.assign(this, { id: null, sent: 0, problem: this.file ? null : "choose it again" });
    this.changed();
  }

  discard() {
    this.file = null;
    this.sending?.abort();
    this.#forget();
  }

  #forget() {
    if (this.id) request(`uploads/${this.id}`, { method: "DELETE" }).catch(() => {}); // It expires anyway.
    this.id = null;
  }

  async #sendIfNeeded() {
    const file = this.file && asItIsNow(this.file);
    // A file that has been moved since it was sent has no size.
    if (!file || (this.id && (stampOf(file) === this.stamp || !file.size))) return;
    this.#forget();
    Object.assign(this, { size: file.size, stamp: stampOf(file), sent: 0, problem: null });
    const sending = (this.sending = new XMLHttpRequest()); // Unlike `fetch`, it tells of its progress.
    sending.open("POST", `api/uploads?${new URLSearchParams({ name: this.name })}`);
    sending.setRequestHeader("Content-Type", "application/octet-stream");
    sending.upload.onprogress = ({ loaded }) => {
      this.sent = loaded;
      this.changed();
    };
    await new Promise((ended) => {
      sending.onloadend = ended;
      sending.send(file);
    });
    if (sending.status === 201) Object.assign(this, { id: JSON.parse(sending.response).id, sent: this.size });
    else if (sending.status) this.problem = refusal(sending.status, sending.response).message;
    else
      this.problem = await request("info").then(
        () => "choose it again",
        () => "the server does not answer",
      );
    this.changed();
  }
}
