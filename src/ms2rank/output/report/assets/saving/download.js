// Handing a file to the user.
import { html } from "../dom.js";

const LONGEST_NAME = 120;

/** `yeast.mgf.gz`, `152`, `spectrum.svg` give `yeast-152-spectrum.svg`. */
export function fileName(title, ...parts) {
  const stem = title.replace(/(\.[a-z]\w{1,5})+$/i, "");
  const pieces = [stem, ...parts].map((part) => part.replace(/[^\p{L}\p{N}.+_-]+/gu, "_").slice(0, LONGEST_NAME / 2));
  return pieces.filter(Boolean).join("-");
}

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
