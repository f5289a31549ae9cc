// The fragmentation tree's panel.
import { LOSS_FONT, NODE_FONT, arrangeAcross, arrangeDown } from "./arrangement.js";
import { fill, html, onWidth, panel, svg } from "./dom.js";
import { counted, fixed, formulaParts, lossName, percent, signed } from "./format.js";
import { lettering } from "./lettering.js";

const SMALLEST_SCALE = 0.8;

function treeNodes(tree, peaks, precursorMz) {
  const nodes = tree.nodes.map(([parent, index, formula, ppm, loss]) => {
    const peak = parent < 0 ? peaks.find((each) => each.isPrecursor) : peaks[index];
    return {
      parent,
      peak,
      ppm,
      mz: parent < 0 ? precursorMz : peak.mz,
      kind: parent < 0 ? "root" : peak.fragment?.formula === formula ? "explained" : "unexplained",
      formula: formulaParts(formula),
      loss: formulaParts(`−${lossName(loss)}`),
      children: [],
    };
  });
  for (const node of nodes.slice(1)) nodes[node.parent].children.push(node);
  return nodes;
}

function lossEdge({ edge, loss, lossAt }) {
  return [
    svg("path", { class: "edge", d: `${edge}m-5 -3l5 3l-5 3` }),
    lettering(loss, LOSS_FONT, { class: "loss", ...lossAt }),
  ];
}

function fragmentBox(node, pointer) {
  return svg(
    "g",
    {
      class: `node ${node.kind}`,
      onpointerenter: () => pointer.hover(node.peak),
      onclick: () => pointer.toggle(node.peak),
    },
    svg("title", {}, `${signed(node.ppm)} ppm`),
    svg("rect", { ...node.box, rx: 6 }),
    lettering(node.formula, NODE_FONT, node.formulaAt),
    svg("text", { ...node.mzAt, class: "peak-mz" }, fixed(node.mz, 4)),
  );
}

export function treePanel(tree, peaks, precursorMz, pointer, saving) {
  const nodes = treeNodes(tree, peaks, precursorMz);
  const summary = `${counted(nodes.length - 1, "fragment")}, ${percent(tree.explained)} of the intensity`;
  const picture = svg("svg", { role: "img", "aria-label": `${summary}. The table of peaks lists them.` });
  const frame = html("div", { class: "tree-frame" }, picture);
  let boxes = [];

  function draw(room) {
    const across = arrangeAcross(nodes);
    const [width, height] = across[0] * SMALLEST_SCALE <= room ? across : arrangeDown(nodes);
    picture.setAttribute("width", width);
    picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
    boxes = nodes.map((node) => fragmentBox(node, pointer));
    fill(picture, nodes.slice(1).map(lossEdge), boxes);
    mark();
  }
  function mark() {
    nodes.forEach(({ peak }, index) =>
      boxes[index].classList.toggle("pointed", Boolean(peak) && pointer.peak === peak),
    );
  }
  onWidth(frame, draw);
  pointer.listen(mark);
  const dashed = nodes.some((node) => node.kind === "unexplained");
  return panel(
    "tree",
    "Fragmentation tree",
    html("div", { class: "tools" }, html("span", { class: "hint" }, summary), saving("tree", picture)),
    frame,
    html(
      "p",
      { class: "hint" },
      "The tree rests on the formula alone.",
      dashed && " This structure does not explain the dashed ions.",
    ),
    tree.notes.map((note) => html("p", { class: "notice" }, note)),
  );
}
