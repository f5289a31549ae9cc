// The table of queries. Only one page of it is ever in the document, so its length costs nothing.
import { STATUS_NAMES, annotationHtml, candidateName, levelBadge, namesBestHit } from "./claims.js";
import { byKey, clamp, fill, html, shareBar } from "./dom.js";
import { filterControls } from "./filters.js";
import { chance, fixed, formulaHtml } from "./format.js";
import { isGrouped, standsForCompound } from "./ions.js";

const PAGE_LINES = 100;
const collator = new Intl.Collator("en", { numeric: true });

/** A claim below the structure names the best hit only in its second line. */
function bestHitCell(line) {
  const role = line.ion_role && (isGrouped(line) ? `${line.ion_role} in group ${line.ion_group}` : line.ion_role);
  const hasHit = line.status === "ok";
  if (!hasHit && !line.annotation)
    return [html("i", { class: "hint" }, STATUS_NAMES[line.status]), role && html("div", { class: "cut hint" }, role)];
  const said = [line.level != null && [levelBadge(line), " "], annotationHtml(line)];
  // The class comes last in its words, so it needs both lines.
  if (line.claim === "class")
    return html("div", { class: "clamped", title: line.annotation }, said, role && ` · ${role}`);
  const hit = candidateName(line);
  const name = line.annotation ?? hit;
  const isOnlyGuess = line.annotation && !namesBestHit(line);
  const second = !hasHit ? STATUS_NAMES[line.status] : isOnlyGuess ? `best hit: ${hit}` : formulaHtml(line.formula);
  const remarks = [line.tied && ` · ${line.tied + 1} tied`, role && ` · ${role}`];
  return [
    html("div", { class: "cut", title: name }, line.annotation ? said : hit),
    html("div", { class: "cut hint", title: role }, second, remarks),
  ];
}

/** Titles often hold an adduct, which must not be broken at its minus. */
function queryCell({ query }) {
  const pieces = query
    .split(/(\[\d?M[^\]]{0,8}\][+-]?)/)
    .map((text, index) => (index % 2 ? html("span", { class: "formula" }, text) : text));
  return html("div", { class: "clamped", title: query }, pieces);
}

function confidenceCell({ confidence, accepted }) {
  if (confidence == null) return null;
  const tick = accepted === "yes" && html("span", { role: "img", "aria-label": "Accepted", title: "Accepted" }, "✓ ");
  return [tick, chance(confidence), shareBar(confidence)];
}

function listColumns(lines) {
  const any = (key) => lines.some((line) => line[key] != null);
  const number = (key, heading, cell, direction = 1) => ({
    kind: `number ${key}`,
    heading,
    cell,
    direction,
    value: (line) => line[key],
  });
  const short = lines.every((line) => line.query.length <= 6);
  return [
    {
      kind: short ? "query short" : "query",
      heading: "Query",
      direction: 1,
      value: (line) => line.query,
      cell: queryCell,
    },
    number("precursor_mz", "m/z", (line) => fixed(line.precursor_mz, 4)),
    any("retention_time") &&
      number("retention_time", "RT (min)", (line) => line.retention_time != null && fixed(line.retention_time / 60, 2)),
    {
      kind: "hit",
      heading: any("annotation") ? "Annotation" : "Best hit",
      direction: 1,
      value: any("annotation")
        ? (line) => line.annotation && `${line.level} ${line.annotation}`
        : (line) => line.name ?? line.id,
      cell: bestHitCell,
    },
    any("confidence")
      ? number("confidence", "Confidence", confidenceCell, -1)
      : number("score", "Score", (line) => fixed(line.score, 3), -1),
  ].filter(Boolean);
}

/** Empty cells go last in both directions. */
function sortedBy({ value }, direction, lines) {
  const compare = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b));
  const stated = lines.filter((line) => value(line) != null).sort((a, b) => direction * compare(value(a), value(b)));
  return [...stated, ...lines.filter((line) => value(line) == null)];
}

/** Calls `open` with the line that is chosen, or with nothing if none is left. Filtering, sorting and paging choose
 * a line only while `isFollowed()`, so that they do not take the overview away. */
export function queryList({ lines, selection, visit }, open, isFollowed) {
  const columns = listColumns(lines);
  const [body, place] = [html("tbody"), html("span", { role: "status" })];
  let [shown, sorting, current, first] = [lines, null, null, null];

  /** A line that the filters leave out can be open too, and then no row is marked. */
  function mark(line = current) {
    current = line;
    const position = shown.indexOf(line);
    const start = position < 0 ? (first ?? 0) : position - (position % PAGE_LINES);
    if (first !== start) drawPage(start);
    [...body.rows].forEach((row, each) => {
      const isCurrent = first + each === position;
      const takesTab = isCurrent || (position < 0 && !each);
      Object.assign(row, { ariaSelected: isCurrent && isFollowed(), tabIndex: takesTab ? 0 : -1 });
    });
    const row = body.rows[position - first];
    if (row?.isConnected) revealRow(row);
    return row;
  }
  /** Only the table scrolls. In a narrow window, `scrollIntoView` would pull the page away from a chart. */
  function revealRow(row) {
    const [box, own] = [scroller.getBoundingClientRect(), row.getBoundingClientRect()];
    const top = box.top + table.tHead.offsetHeight;
    scroller.scrollTop += Math.min(own.top - top, 0) || Math.max(own.bottom - box.bottom, 0);
  }
  function go(index, byUser = false) {
    current = shown[clamp(index, 0, shown.length - 1)];
    if (byUser || isFollowed()) open(current);
    const row = mark();
    if (byUser) row?.focus({ preventScroll: true });
  }
  function drawPage(start) {
    first = start;
    const page = shown.slice(first, first + PAGE_LINES);
    const cells = (line) => columns.map(({ kind, cell }) => html("td", { class: kind }, cell(line)));
    fill(
      body,
      page.map((line, each) => html("tr", { onclick: () => go(start + each, true) }, cells(line))),
    );
    const [from, to, all] = [first + 1, first + page.length, shown.length].map((count) => count.toLocaleString("en"));
    place.textContent = page.length ? `${from}–${to} of ${all}` : "No query matches";
    [previous.disabled, next.disabled] = [first === 0, first + PAGE_LINES >= shown.length];
    previous.hidden = next.hidden = shown.length <= PAGE_LINES;
  }
  function arrange(wanted = null) {
    const passing = selection.passing();
    shown = sorting ? sortedBy(sorting.column, sorting.direction, passing) : passing;
    first = null;
    go(shown.indexOf(wanted));
  }
  /** A column's own direction, then the other, then the input's order again. */
  function sortBy(column) {
    if (sorting?.column !== column) sorting = { column, direction: column.direction };
    else sorting = sorting.direction === column.direction ? { column, direction: -column.direction } : null;
    headings.forEach((heading, each) => {
      heading.ariaSort = sorting?.column !== columns[each] ? null : sorting.direction > 0 ? "ascending" : "descending";
    });
    arrange();
  }

  const headings = columns.map((column) =>
    html("th", { class: column.kind, scope: "col" }, html("button", { onclick: () => sortBy(column) }, column.heading)),
  );
  const previous = html("button", { class: "small", onclick: () => go(first - PAGE_LINES) }, "Previous");
  const next = html("button", { class: "small", onclick: () => go(first + PAGE_LINES) }, "Next");
  const move = (steps) => () => go(shown.indexOf(current) + steps, true);
  const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity };
  const actions = Object.fromEntries(Object.entries(moves).map(([key, steps]) => [key, move(steps)]));
  body.addEventListener(
    "keydown",
    byKey({ ...actions, Enter: () => visit(shown[first + document.activeElement.sectionRowIndex]) }),
  );
  const table = html(
    "table",
    { role: "grid", "aria-label": "Queries" },
    html("thead", {}, html("tr", {}, headings)),
    body,
  );
  const scroller = html("div", { class: "scrolls" }, table);
  selection.listen(() => arrange(isFollowed() ? current : null));
  // Start on a compound's hit, if one is in sight.
  current = lines.slice(0, 10).find((line) => line.status === "ok" && standsForCompound(line)) ?? lines[0];
  function openCurrent() {
    open(current);
    mark();
  }
  const element = html(
    "section",
    { class: "list", "aria-label": "Queries" },
    filterControls(lines, selection),
    scroller,
    html("footer", {}, place, previous, next),
  );
  return { element, mark, openCurrent };
}
