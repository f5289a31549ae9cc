// The table of compounds or features. Only one page of it is ever in the document, so its length costs nothing.
import { namesBestHit } from "../claims.js";
import { byKey, clamp, fill, html } from "../dom.js";
import { counted, thousands } from "../format.js";
import { isGrouped } from "../ions.js";
import { tableButton } from "../saving/table.js";
import { only } from "../selection.js";
import { listColumns } from "./columns.js";
import { filterControls } from "./controls.js";
import { nextSorting, sorted, sortingOf } from "./order.js";

const PAGE_LINES = 100;
const PRINTED_LINES = 2000;

/** Filtering, sorting and paging never open a feature. `mark` shows which one is open. */
export function featureList(study) {
  const { lines, selection, address, judge } = study;
  const columns = listColumns(lines);
  const [body, place] = [html("tbody"), html("span", { role: "status" })];
  const folding = new Map(); // What the user has folded or unfolded, by the compound's lead.
  let [shown, drawn, first, sortedBy, current, lastStop] = [[], [], 0, null, null, -1];

  const isFolded = () => selection.unit === "compound" && !selection.scope;
  const foundAt = (line) => (selection.scope ? 0 : (selection.search?.place(line) ?? 0));
  const unfolds = (lead) =>
    folding.get(lead) ?? (Boolean(selection.search) && lead.ions.slice(1).some((ion) => foundAt(ion) >= 0));
  const withIons = (some) => (isFolded() ? some.flatMap((lead) => (unfolds(lead) ? lead.ions : lead)) : some);

  function fold(lead, isOpen) {
    if (!isFolded() || !isGrouped(lead)) return;
    folding.set(lead, isOpen);
    drawPage(first);
    rowOf(lead)?.focus({ preventScroll: true });
  }
  function row(line) {
    const [isIon, hasIons] = [line.lead !== line, line.lead === line && isGrouped(line)].map((is) => is && isFolded());
    function onclick(event) {
      event.stopPropagation();
      fold(line, !unfolds(line));
    }
    const more = counted(line.ions.length - 1, "more ion");
    const toggle = hasIons && html("button", { class: "link fold", tabindex: -1, onclick }, more);
    const attributes = {
      class: judge.overrules(line) && (!line.claim || namesBestHit(line)) && "overruled",
      "aria-level": isIon ? 2 : 1,
      "aria-expanded": hasIons && String(unfolds(line)),
      onclick: () => choose(line),
    };
    const cells = columns.map(({ kind, cell }) => html("td", { class: kind }, cell(line, study, toggle)));
    return html("tr", attributes, cells);
  }
  const rowOf = (line) => body.rows[drawn.indexOf(line)];

  function drawPage(start, size = PAGE_LINES) {
    first = start;
    const [page, hadFocus] = [shown.slice(first, first + size), body.contains(document.activeElement) && focused()];
    drawn = withIons(page);
    fill(body, drawn.map(row));
    const all = selection.scope ? counted(shown.length, "feature") : selection.count(shown);
    const range = `${thousands(first + 1)}–${thousands(first + page.length)} of `;
    place.textContent = page.length < shown.length ? range + all : all;
    [previous.disabled, next.disabled] = [first === 0, first + size >= shown.length];
    previous.hidden = next.hidden = shown.length <= size;
    printedTitle.textContent = `${selection.scope?.label ?? selection.described().join(" · ")}: ${place.textContent}`;
    nothing.hidden = shown.length > 0;
    markRows();
    if (hadFocus) rowOf(hadFocus)?.focus({ preventScroll: true });
  }
  function markRows() {
    const tabStop = Math.max(drawn.indexOf(current), 0);
    drawn.forEach((line, each) =>
      Object.assign(body.rows[each], { ariaSelected: line === current, tabIndex: each === tabStop ? 0 : -1 }),
    );
  }
  function turn(pages) {
    drawPage(first + pages * PAGE_LINES);
    scroller.scrollTop = 0;
  }
  /** Only the table scrolls. In a narrow window, `scrollIntoView` would pull the page away from a chart. */
  function reveal(line) {
    if (!rowOf(line)?.isConnected) return;
    const [box, own] = [scroller.getBoundingClientRect(), rowOf(line).getBoundingClientRect()];
    const top = box.top + table.tHead.offsetHeight;
    scroller.scrollTop += Math.min(own.top - top, 0) || Math.max(own.bottom - box.bottom, 0);
  }
  /** A line that the filters leave out can be open too, and then no row is marked. */
  function mark(line) {
    current = line;
    const position = shown.indexOf(isFolded() ? line?.lead : line);
    if (position >= 0 && !rowOf(line)) {
      if (line.lead !== line) folding.set(line.lead, true);
      drawPage(position - (position % PAGE_LINES));
    } else markRows();
    if (position >= 0) lastStop = withIons(shown).indexOf(line);
    reveal(line);
  }
  function choose(line, step) {
    study.open(line, step, Math.max(foundAt(line), 0));
    rowOf(line)?.focus({ preventScroll: true });
  }
  /** Where a decision has just taken the open feature out of the list, the next one has moved into its place. */
  function neighbour(steps, from = current) {
    const stops = withIons(shown);
    const at = stops.includes(from) ? stops.indexOf(from) : lastStop - (steps > 0 && lastStop >= 0 ? 1 : 0);
    return stops[clamp(at + steps, 0, stops.length - 1)];
  }
  function arrange() {
    const sorting = sortingOf((sortedBy = address.get("sort")));
    const isOnlyRival = (line) => !(isFolded() ? line.ions : [line]).some((each) => foundAt(each) === 0);
    shown = sorted(selection.scope?.members ?? selection.passing(), sorting, isOnlyRival);
    for (const [key, button] of sorters) button.dataset.direction = key === sorting?.key ? sorting.direction : "";
    columns.forEach(({ headings }, each) => {
      const direction = sorting?.direction > 0 ? "ascending" : "descending";
      table.tHead.rows[0].cells[each].ariaSort = sorting?.key in headings ? direction : null;
    });
  }
  function start() {
    arrange();
    lastStop = -1;
    scroller.scrollTop = 0; // Afterwards, it would force a layout of the new rows.
    drawPage(0);
  }

  const sorters = new Map();
  function sorter([key, heading]) {
    const onclick = () => address.set({ sort: nextSorting(key, sortingOf(address.get("sort"))) });
    return sorters.set(key, html("button", { onclick }, heading)).get(key);
  }
  const head = columns.map(({ kind, headings }) =>
    html("th", { class: kind, scope: "col" }, Object.entries(headings).map(sorter)),
  );
  const focused = () => drawn[document.activeElement.closest("tr").sectionRowIndex];
  const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity };
  const move = (steps) => () => choose(neighbour(steps, focused()), "moving");
  body.addEventListener(
    "keydown",
    byKey({
      ...Object.fromEntries(Object.entries(moves).map(([key, steps]) => [key, move(steps)])),
      ArrowRight: () => fold(focused().lead, true),
      ArrowLeft: () => fold(focused().lead, false),
      Enter: () => study.visit(focused(), Math.max(foundAt(focused()), 0)),
    }),
  );
  const table = html(
    "table",
    { role: "treegrid", "aria-label": "Results" },
    html("thead", {}, html("tr", {}, head)),
    body,
  );
  const widen = () =>
    address.set(only({ q: selection.key === "features" ? null : address.get("q"), show: "features" }));
  const nothing = html(
    "p",
    { class: "nothing" },
    "Nothing matches. ",
    html("button", { class: "link", onclick: widen }, "Look among all features"),
  );
  const scroller = html("div", { class: "scrolls" }, table, nothing);
  const previous = html("button", { class: "small", "aria-label": "Previous page", onclick: () => turn(-1) }, "‹");
  const next = html("button", { class: "small", "aria-label": "Next page", onclick: () => turn(1) }, "›");
  function openFirst() {
    const line = withIons(shown.slice(0, 1)).find((each) => foundAt(each) >= 0);
    if (line) choose(line);
  }
  const printedTitle = html("h2", { class: "listed-as" });
  const element = html(
    "section",
    { class: "list", "aria-label": "Results" },
    filterControls(study, openFirst),
    printedTitle,
    scroller,
    html(
      "footer",
      {},
      place,
      previous,
      next,
      tableButton(study, () => shown, isFolded),
    ),
  );

  selection.listen((isByDecision) => {
    if (isByDecision) return arrange();
    folding.clear();
    start();
  });
  address.listen(() => address.get("sort") !== sortedBy && start());
  judge.listen(() => drawPage(first < shown.length ? first : 0));
  let unprinted = 0;
  start();
  return {
    element,
    mark,
    neighbour,
    /** Paper has no pages to turn. */
    printing(isPrinting) {
      if (!isPrinting) return drawPage(unprinted);
      unprinted = first;
      drawPage(0, PRINTED_LINES);
    },
  };
}
