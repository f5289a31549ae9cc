// The bar above the results: what was found, the user's decisions, and the run's settings.
import { decisionsDialog } from "./decisions/dialog.js";
import { dialogOf, facts, fill, html, svg } from "./dom.js";
import { counted, thousands } from "./format.js";
import { SCREENING_KEYS } from "./overview/screening.js";
import { only } from "./selection.js";

export function brand() {
  const mark = svg(
    "svg",
    { viewBox: "0 0 16 16", "aria-hidden": "true" },
    svg("path", { d: "M3 15V8M8 15V1M13 15V5" }),
  );
  return html("h1", { class: "brand" }, mark, "ms2rank");
}

/** Any JSON, as nested lists. */
function settingsView(value) {
  if (value == null || (typeof value === "object" && !Object.keys(value).length))
    return html("span", { class: "hint" }, "not set");
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "object") return String(value);
  if (Array.isArray(value)) return value.map((item) => html("div", {}, settingsView(item)));
  return facts(Object.entries(value).map(([key, item]) => [key.replaceAll("_", " "), settingsView(item)]));
}

function settingsDialog(run) {
  const settings = Object.entries(run).filter(([key]) => !SCREENING_KEYS.includes(key));
  const [content, dialog] = [html("div"), dialogOf("Settings and versions")];
  function onclick() {
    dialog.append(fill(content, settingsView(Object.fromEntries(settings))));
    dialog.showModal();
  }
  return [html("button", { onclick }, "Settings"), dialog];
}

/** Each count is a link to the list that it counts, without any filter. */
function totals({ lines, selection, address }) {
  function link(key, words) {
    const list = selection.lists.get(key);
    if (!list) return null;
    const count = lines.filter(list.test).length;
    const text = (words ?? `${list.unit}(s)`).replace("(s)", count === 1 ? "" : "s");
    const title = `${list.name}: ${counted(count, list.unit)}`;
    return address.link(only({ show: key }), [html("b", {}, thousands(count)), ` ${text}`], { title });
  }
  function total(key, parts) {
    const [own, links] = [link(key), Object.entries(parts).map((part) => link(...part))];
    return (
      own &&
      html(
        "li",
        {},
        own,
        links.filter(Boolean).map((each, index) => [index ? ", " : ": ", each]),
      )
    );
  }
  return html(
    "ul",
    { class: "totals" },
    total("compounds", { named: "named", accepted: "accepted ✓" }),
    selection.lists.has("background") && html("li", {}, link("background", "background compound(s)")),
    total("features", { salts: "salt cluster(s)", no_candidates: "without candidates", skipped: "skipped" }),
  );
}

export function summaryBar(study, actions) {
  return html(
    "header",
    { class: "top" },
    brand(),
    html("p", { class: "source cut", title: study.title }, study.title),
    totals(study),
    html("div", { class: "actions" }, decisionsDialog(study), settingsDialog(study.run), actions),
  );
}
