// The data that document.py puts into a report.
import { baseName, counted } from "./format.js";
import { groupsOf } from "./ions.js";
import { familiesOf } from "./network/drawing.js";
import { sampleGroups } from "./samples/groups.js";

const FORMAT_VERSION = 1;

async function unpack(block) {
  const text = atob(block.textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const placeKey = ({ feature, file, repeat }) => JSON.stringify([feature, file ?? null, Number(repeat ?? 1)]);

/** Gives each line the keys of the address that open it, as its `place`. Returns the lines by `placeKey`. */
function placesOf(lines, files) {
  const places = new Map();
  for (const line of lines) {
    line.place = { feature: line.query, file: files.length > 1 ? line.file : null, repeat: null };
    while (places.has(placeKey(line.place))) line.place.repeat = (line.place.repeat ?? 1) + 1;
    places.set(placeKey(line.place), line);
  }
  return places;
}

/** The spectra of raw runs are always in a `features.mgf`, which says nothing. */
function titleOf(run, files) {
  const runs = (run.inputs ?? []).filter(({ role }) => role === "run").map(({ name }) => name);
  const names = runs.length ? runs : files;
  return names.length > 1 ? counted(names.length, runs.length ? "run" : "file") : baseName(names[0]) || "Spectra";
}

/** `report` is a report's document. */
export async function readStudy(report) {
  const read = (id) => JSON.parse(report.getElementById(id).textContent);
  const { version, run, files, blockSize, explained, samples } = read("index");
  if (version > FORMAT_VERSION) throw new Error("This result is from a newer release of ms2rank");
  const { lines, edges, keys } = await unpack(report.getElementById("study"));
  lines.forEach((line, position) => Object.assign(line, { position, key: keys[position], file: files[line.file] }));
  const [blocks, places] = [report.querySelectorAll("script.block"), placesOf(lines, files)];
  let [lastBlock, unpacked] = [null, null];
  return {
    run,
    lines,
    samples,
    explained, // The report holds the evidence of this many candidates.
    title: titleOf(run, files),
    written: read("decisions"),
    groups: groupsOf(lines),
    families: familiesOf(lines, edges),
    sampleGroups: sampleGroups(samples),
    lineAt: ({ feature, file, repeat }) =>
      places.get(placeKey({ feature, repeat, file: files.length > 1 ? file : null })),
    async detailsOf({ position }) {
      const block = blocks[Math.floor(position / blockSize)];
      if (block !== lastBlock) [lastBlock, unpacked] = [block, unpack(block)];
      return (await unpacked)[position % blockSize];
    },
  };
}
