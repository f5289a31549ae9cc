// The fragmentation tree, from the precursor on the left to the smallest fragments on the right.
import { html, panel, svg } from "./dom.js";
import { counted, fixed, formulaParts, percent, signed } from "./format.js";
import { lettering, letteringWidth } from "./lettering.js";

const NODE_HEIGHT = 34;
const ROW_HEIGHT = 42;
const NODE_FONT = 12;
const LOSS_FONT = 11;

/** Each node's box. A node shares its row with the child that leads furthest, which keeps long chains level. */
function layOut(nodes) {
  for (const node of nodes.toReversed()) {
    node.children.sort((a, b) => b.depth - a.depth);
    node.depth = 1 + (node.children[0]?.depth ?? 0);
  }
  let rows = 0;
  function place(node, x) {
    Object.assign(node, { x, y: rows * ROW_HEIGHT + ROW_HEIGHT / 2 });
    node.width = Math.max(letteringWidth(node.formula, NODE_FONT), 52) + 12;
    const gap = Math.max(...node.children.map((child) => letteringWidth(child.loss, LOSS_FONT))) + 18;
    for (const child of node.children) place(child, x + node.width + gap);
    if (!node.children.length) rows += 1;
  }
  place(nodes[0], 2);
  return [Math.max(...nodes.map((node) => node.x + node.width)) + 2, rows * ROW_HEIGHT];
}

function lossEdge(parent, child) {
  const start = parent.x + parent.width;
  const bend = child.y === parent.y ? "" : `h6V${child.y - 6}q0 6 6 6`;
  return [
    svg("path", { class: "edge", d: `M${start} ${parent.y}${bend}H${child.x}m-5 -3l5 3l-5 3` }),
    lettering(child.loss, LOSS_FONT, { class: "loss", x: child.x - 7, y: child.y - 6, "text-anchor": "end" }),
  ];
}

function fragmentBox(node, pointer) {
  const { x, y, width, peak } = node;
  const centred = { x: x + width / 2, "text-anchor": "middle" };
  const box = svg(
    "g",
    { class: `node ${node.kind}`, onpointerenter: () => pointer.point(peak) },
    svg("title", {}, `${signed(node.ppm)} ppm`),
    svg("rect", { x, y: y - NODE_HEIGHT / 2, width, height: NODE_HEIGHT, rx: 6 }),
    lettering(node.formula, NODE_FONT, { ...centred, y: y - 3 }),
    svg("text", { ...centred, y: y + 12, class: "peak-mz" }, fixed(node.mz, 4)),
  );
  pointer.listen(() => box.classList.toggle("pointed", Boolean(peak) && pointer.peak === peak));
  return box;
}

export function treePanel(tree, peaks, precursorMz, pointer) {
  const nodes = tree.nodes.map(([parent, index, formula, ppm, loss]) => {
    const peak = parent < 0 ? peaks.find((each) => each.isPrecursor) : peaks[index];
    return {
      parent, peak, ppm,
      mz: parent < 0 ? precursorMz : peak.mz,
      kind: parent < 0 ? "root" : peak.fragment?.formula === formula ? "explained" : "unexplained",
      formula: formulaParts(formula),
      loss: formulaParts(`−${loss}`),
      children: [],
    };
  });
  for (const node of nodes.slice(1)) nodes[node.parent].children.push(node);
  const [width, height] = layOut(nodes);
  const summary = `${counted(nodes.length - 1, "fragment")}, ${percent(tree.explained)} of the intensity`;
  const picture = svg(
    "svg",
    { width, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${summary}. The table of peaks lists them.` },
    nodes.slice(1).map((node) => lossEdge(nodes[node.parent], node)),
    nodes.map((node) => fragmentBox(node, pointer)),
  );
  picture.style.minWidth = `${width * 0.8}px`; // it shrinks a little to fit, and then scrolls
  return panel(
    "tree",
    "Fragmentation tree",
    html("span", { class: "hint" }, summary),
    html("div", { class: "scrolls", tabindex: 0, role: "group", "aria-label": "Fragmentation tree" }, picture),
    html("p", { class: "hint" }, "The tree rests on the formula alone. A dashed box is an ion that this structure does not explain."),
    tree.notes.map((note) => html("p", { class: "notice" }, note)),
  );
}
