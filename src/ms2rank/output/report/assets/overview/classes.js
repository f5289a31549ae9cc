// The compound classes: rings for pathway, superclass and class, and bars that lead down through them.
import { CLASS_RANKS, classPath } from "../claims.js";
import { pathwayTone } from "../colours.js";
import { CLASS_JOINT } from "../criteria.js";
import { fill, html, panel, svg } from "../dom.js";
import { thousands } from "../format.js";
import { barButtons, barsPicture } from "./bars.js";

const RING_RADII = [34, 58, 80, 99];
const THINNEST_ARC = 0.002; // As a share of the circle. The bars still list a class that is rarer.

const beginsWith = (path, start) => start.every((name, rank) => path[rank] === name);

/** Each node has its `path`, its `count`, and its `children` by name. */
function classTree(lines) {
  const node = (path) => ({ path, count: 0, children: new Map() });
  const root = node([]);
  for (const path of lines.map(classPath).filter((each) => each.length)) {
    let parent = root;
    root.count += 1;
    for (const name of path) {
      if (!parent.children.has(name)) parent.children.set(name, node([...parent.path, name]));
      parent = parent.children.get(name);
      parent.count += 1;
    }
  }
  return root;
}

const largestFirst = (node) => [...(node?.children.values() ?? [])].sort((a, b) => b.count - a.count);

/** `from` and `to` are shares of the circle. An arc that ends where it starts would not be drawn. */
function arcShape(from, to, inner, outer) {
  const end = Math.min(to, from + 0.9999);
  const at = (share, radius) => `${radius * Math.sin(2 * Math.PI * share)} ${-radius * Math.cos(2 * Math.PI * share)}`;
  const large = Number(end - from > 0.5);
  return (
    `M${at(from, outer)}A${outer} ${outer} 0 ${large} 1 ${at(end, outer)}` +
    `L${at(end, inner)}A${inner} ${inner} 0 ${large} 0 ${at(from, inner)}z`
  );
}

function classArcs(parent, start, total, chosen, choose) {
  let to = start;
  return largestFirst(parent).map((node) => {
    const [from, { path, count }] = [to, node];
    to += count / total;
    if (to - from < THINNEST_ARC) return null;
    const isLit = beginsWith(path, chosen) || beginsWith(chosen, path);
    const arc = {
      class: `arc ${CLASS_RANKS[path.length - 1]} ${pathwayTone(path[0])}${isLit ? "" : " dimmed"}`,
      d: arcShape(from, to, RING_RADII[path.length - 1], RING_RADII[path.length]),
      onclick: () => choose(path),
    };
    return [
      svg("path", arc, svg("title", {}, `${path.at(-1)}: ${thousands(count)}`)),
      classArcs(node, from, total, chosen, choose),
    ];
  });
}

export function classChart({ lines, selection }, saving) {
  if (!lines.some((line) => classPath(line).length)) return null;
  const rings = svg("svg", { class: "rings", viewBox: "-100 -100 200 200", "aria-hidden": "true" });
  const trail = html("nav", { class: "trail", "aria-label": "Chosen class" });
  const [bars, hint] = [html("div", { class: "bars scrolls" }), html("p", { class: "hint" })];
  const choose = (path) => selection.set("class", path.join(CLASS_JOINT));
  let shownBars = [];

  function draw() {
    const [passing, chosen] = [selection.passing("class"), selection.chosen("class") ?? []];
    const root = classTree(passing);
    const nodeAt = (path) => path.reduce((node, name) => node?.children.get(name), root);
    // A class with nothing below it is listed among its siblings.
    const listed = nodeAt(chosen)?.children.size ? chosen : chosen.slice(0, -1);
    const bar = ({ path, count }) => {
      const isChosen = beginsWith(chosen, path);
      const onclick = () => choose(isChosen ? listed : path);
      return {
        key: `class ${path.join("/")}`,
        name: path.at(-1),
        count,
        tone: pathwayTone(path[0]),
        isChosen,
        onclick,
      };
    };
    const back = (path) =>
      html(
        "button",
        { class: "link", "data-key": `class ${path.join("/")}`, onclick: () => choose(path) },
        path.at(-1) ?? "All",
      );
    shownBars = largestFirst(nodeAt(listed)).map(bar);
    fill(bars, barButtons(shownBars));
    fill(
      trail,
      chosen.length > 0 && back([]),
      listed.map((_, rank) => [" › ", back(listed.slice(0, rank + 1))]),
    );
    fill(
      rings,
      classArcs(root, 0, root.count, chosen, choose),
      svg("text", { class: "total", y: 2 }, thousands(nodeAt(chosen)?.count ?? 0)),
      svg("text", { y: 15 }, `${selection.unit}s`),
    );
    hint.textContent =
      `${thousands(root.count)} of ${selection.count(passing)} have a pathway that is more likely than not. ` +
      "From the centre: pathway, superclass, class.";
  }
  const tools = html(
    "div",
    { class: "tools" },
    trail,
    saving("classes", () => barsPicture(shownBars, rings)),
  );
  return {
    element: panel("classes", "Compound classes", tools, html("div", { class: "beside" }, rings, bars), hint),
    draw,
  };
}
