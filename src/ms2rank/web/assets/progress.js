// The server's progress, and sizes, in words.
import { counted, thousands } from "../../output/report/assets/format.js";

const SECONDS_TO_JUDGE = 15;
const UNITS = { queries: "spectra searched", "queries drawn": "spectra drawn" };

export function bytes(size) {
  const [scale, unit] = size >= 1e9 ? [1e9, "GB"] : size >= 1e6 ? [1e6, "MB"] : [1e3, "kB"];
  return `${Math.max(Number((size / scale).toPrecision(size >= 1e3 ? 3 : 1)), size ? 0.1 : 0)} ${unit}`;
}

export function progressText({ unit, done, total }) {
  const counts = total == null ? [done] : [done, total];
  if (unit === "kB downloaded") return `${counts.map((each) => bytes(each * 1e3)).join(" of ")} downloaded`;
  return `${counts.map(thousands).join(" of ")} ${UNITS[unit] ?? unit}`;
}

export function isUnfinished({ state }) {
  return state === "queued" || state === "running";
}

export function stageText({ state, jobs_ahead: ahead, progress }) {
  if (state === "queued" && ahead) return `Waiting for ${counted(ahead, "earlier search", "earlier searches")}`;
  return progress ? progressText(progress) : "Searching. The first search after installing can take a minute.";
}

/** Gives a function that hears of each progress, and says how long its phase will yet take, once that shows. */
export function timeLeft() {
  let first = null;
  return (progress) => {
    if (!progress?.total) return "";
    if (first?.unit !== progress.unit || progress.done < first.done) first = { ...progress, time: Date.now() };
    const [done, seconds] = [progress.done - first.done, (Date.now() - first.time) / 1000];
    const minutes = Math.round(((progress.total - progress.done) * seconds) / done / 60);
    return done && seconds > SECONDS_TO_JUDGE && minutes > 1 ? `, about ${thousands(minutes)} minutes left` : "";
  };
}

/** Without a total, the bar only shows that something goes on. */
export function showShare(bar, progress) {
  if (progress?.total) bar.value = progress.done / progress.total;
  else bar.removeAttribute("value");
}
