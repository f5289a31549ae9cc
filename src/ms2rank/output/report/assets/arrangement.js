// Where a fragmentation tree's boxes, edges and words go. Nodes come parents first, each with its `children`.
import { letteringWidth } from "./lettering.js";

export const NODE_FONT = 12;
export const LOSS_FONT = 11;
const MZ_WIDTH = 52;

function sortChildren(nodes, direction) {
  for (const node of nodes.toReversed()) {
    node.children.sort((a, b) => direction * (a.depth - b.depth));
    node.depth = 1 + Math.max(0, ...node.children.map((child) => child.depth));
  }
}

/** From left to right. A node shares its row with the child that leads furthest, which keeps long chains level. */
export function arrangeAcross(nodes) {
  const [height, row] = [34, 42];
  let [rows, right] = [0, 0];
  function place(node, x, parent) {
    const [y, width] = [(rows + 0.5) * row, Math.max(letteringWidth(node.formula, NODE_FONT), MZ_WIDTH) + 12];
    const centred = (down) => ({ x: x + width / 2, y: y + down, "text-anchor": "middle" });
    Object.assign(node, {
      box: { x, y: y - height / 2, width, height },
      formulaAt: centred(-3),
      mzAt: centred(12),
      lossAt: { x: x - 7, y: y - 6, "text-anchor": "end" },
      edge: parent && `M${parent.x} ${parent.y}${parent.y === y ? "" : `h6V${y - 6}q0 6 6 6`}H${x}`,
    });
    right = Math.max(right, x + width);
    const gap = Math.max(...node.children.map((child) => letteringWidth(child.loss, LOSS_FONT))) + 18;
    for (const child of node.children) place(child, x + width + gap, { x: x + width, y });
    if (!node.children.length) rows += 1;
  }
  sortChildren(nodes, -1);
  place(nodes[0], 2);
  return [right + 2, rows * row];
}

/** As an outline, for a tree that is too deep to fit across. Short branches come first, which keeps edges short. */
export function arrangeDown(nodes) {
  const [height, row, indent] = [23, 28, 26];
  let [rows, right] = [0, 0];
  function place(node, x, parent) {
    const [y, width] = [(rows++ + 0.5) * row, letteringWidth(node.formula, NODE_FONT) + MZ_WIDTH + 16];
    Object.assign(node, {
      box: { x, y: y - height / 2, width, height },
      formulaAt: { x: x + 7, y: y + 4 },
      mzAt: { x: x + width - 7, y: y + 4, "text-anchor": "end" },
      lossAt: { x: x + width + 7, y: y + 4 },
      edge: parent && `M${parent.x} ${parent.y}V${y - 6}q0 6 6 6H${x}`,
    });
    right = Math.max(right, node.lossAt.x + letteringWidth(node.loss, LOSS_FONT));
    for (const child of node.children) place(child, x + indent, { x: x + 9, y: y + height / 2 });
  }
  sortChildren(nodes, 1);
  place(nodes[0], 2);
  return [right + 2, rows * row];
}
