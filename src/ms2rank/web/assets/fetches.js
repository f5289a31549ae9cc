// The standard database and the public libraries, which the server downloads for itself.
import { fill, html } from "../../output/report/assets/dom.js";
import { request, requestJson } from "./client.js";
import { progressText, showShare } from "./progress.js";

const POLL_MILLISECONDS = 700;
const rows = new Map();
let timer, whenFetched;

function fetchRow({ name, title, holds, licence }) {
  const [state, bar, notice] = [html("p"), html("progress", { "aria-label": title }), html("p", { class: "notice" })];
  let [isRunning, refused] = [false, null];
  const start = html("button", { class: "small", onclick: () => !isRunning && send(`fetches/${name}`) });
  const cancel = html("button", { class: "link", onclick: () => send(`fetches/${name}/cancel`) }, "Stop the download");
  const about = html("p", { class: "hint" }, `${holds[0].toUpperCase()}${holds.slice(1)}. Licence: ${licence}.`);

  async function send(path) {
    refused = await request(path, { method: "POST" }).then(
      () => null,
      (error) => error.message,
    );
    isRunning ||= !refused;
    await refresh();
  }
  function show(fetch) {
    if (isRunning && fetch.state === "done") whenFetched(fetch);
    isRunning = fetch.state === "running";
    const fetched = `Fetched. The form offers it under “${fetch.kind === "library" ? "Library" : "Database"}”.`;
    state.textContent = isRunning
      ? fetch.progress
        ? progressText(fetch.progress)
        : "Connecting"
      : fetch.is_fetched
        ? fetched
        : "";
    start.textContent = fetch.is_fetched ? "Update" : "Fetch";
    [start.ariaLabel, start.disabled] = [`${start.textContent} ${title}`, isRunning];
    notice.textContent = [refused, fetch.error, ...fetch.warnings].filter(Boolean).join("\n");
    [bar.hidden, cancel.hidden, notice.hidden] = [!isRunning, !isRunning, !notice.textContent];
    showShare(bar, fetch.progress);
  }
  return {
    element: html("li", {}, html("div", {}, html("b", {}, title), about, state, bar, cancel, notice), start),
    show,
  };
}

async function refresh() {
  const fetches = await requestJson("fetches").catch(() => null);
  clearTimeout(timer);
  if (!fetches || fetches.some(({ state }) => state === "running")) timer = setTimeout(refresh, POLL_MILLISECONDS);
  if (!fetches) return;
  if (!rows.size) {
    for (const each of fetches) rows.set(each.name, fetchRow(each));
    fill(
      document.getElementById("fetches"),
      [...rows.values()].map(({ element }) => element),
    );
    document.getElementById("fetching").open ||= fetches.some(({ state }) => state === "running");
  }
  for (const each of fetches) rows.get(each.name).show(each);
}

/** `fetched` hears of each download that ends well. */
export function setUpFetches(fetched) {
  whenFetched = fetched;
  refresh();
}
