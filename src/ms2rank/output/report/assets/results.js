// The whole view of a result, read from the data that document.py puts into a report.
import { fill, html } from "./dom.js";
import { queryList } from "./list.js";
import { familiesOf } from "./network/drawing.js";
import { overviewOf } from "./overview/overview.js";
import { queryView } from "./query.js";
import { makeSelection } from "./selection.js";
import { summaryBar } from "./summary.js";

async function unpack(block) {
  const text = atob(block.textContent);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

/** The server has heard the record's warnings too, so each is shown once. */
function withFileWarnings(heard, ofFiles) {
  const others = heard.filter((text) => !ofFiles.some(({ message }) => text.endsWith(message)));
  return [...ofFiles.map(({ file, message }) => `${file}: ${message}`), ...others];
}

/** `report` is a report's document. `actions` go into the top bar, and `warnings` below it. */
export async function resultsView(report, actions = [], warnings = []) {
  const { run, files, blockSize, explained } = JSON.parse(report.getElementById("index").textContent);
  const { lines, edges } = await unpack(report.getElementById("study"));
  lines.forEach((line, position) => Object.assign(line, { position, file: files[line.file] }));
  const blocks = report.querySelectorAll("script.block");
  const detail = html("section", { class: "detail", "aria-label": "Evidence", tabindex: -1 });
  /** What all the views share. The overview adds the `colouring`. */
  const study = { run, lines, explained, families: familiesOf(lines, edges), selection: makeSelection(lines), visit };
  let wanted = null;

  function showPane(pane) {
    for (const [each, tab] of tabs) [each.hidden, tab.ariaPressed] = [each !== pane, each === pane];
    overview.tools.hidden = overview.element.hidden;
    overview.refresh();
  }
  async function open(line) {
    showPane(detail);
    if (wanted === line) return;
    wanted = line;
    if (!line) return fill(detail, html("p", { class: "notice" }, "There is no query to show"));
    try {
      const details = await unpack(blocks[Math.floor(line.position / blockSize)]);
      if (wanted !== line) return; // Another query was chosen meanwhile.
      fill(detail, queryView(line, details[line.position % blockSize], study));
      detail.scrollTop = 0;
    } catch (error) {
      fill(detail, html("p", { class: "notice", role: "alert" }, `This query cannot be shown: ${error.message}`));
    }
  }
  /** Opens a query from anywhere, and takes the keyboard there. */
  async function visit(line) {
    const opened = open(line);
    list.mark(line);
    await opened;
    (detail.querySelector('[tabindex="0"]') ?? detail).focus();
  }
  function showOverview() {
    showPane(overview.element);
    list.mark();
  }

  const overview = overviewOf(study);
  const list = queryList(study, open, () => !detail.hidden);
  const tabs = [
    [overview.element, html("button", { onclick: showOverview }, "Overview")],
    [detail, html("button", { onclick: list.openCurrent }, "Evidence")],
  ];
  if (lines.length > 1) showOverview();
  else list.openCurrent();
  const switcher = html(
    "nav",
    { class: "tabs", "aria-label": "Views" },
    tabs.map(([, tab]) => tab),
    overview.tools,
  );
  const panes = html("div", { class: "panes" }, switcher, overview.element, detail);
  return html(
    "div",
    { class: "results" },
    summaryBar(lines, run, actions),
    withFileWarnings(warnings, run.warnings ?? []).map((warning) => html("p", { class: "notice" }, warning)),
    html("main", { class: lines.length === 1 && "single" }, list.element, panes),
  );
}
