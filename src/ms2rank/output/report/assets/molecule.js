// A skeletal formula, from the coordinates that depiction.py gives. A bond is 30 units long.
import { fill, svg } from "./dom.js";
import { chargeMark } from "./format.js";
import { lettering } from "./lettering.js";

const ATOM_FONT = 15;
const LABEL_CLEARANCE = 9;
const LINE_GAP = 5;

function bondPath({ x, y }, [from, to, order, side], labelled) {
  const length = Math.hypot(x[to] - x[from], y[to] - y[from]) || 1;
  const [ux, uy] = [(x[to] - x[from]) / length, (y[to] - y[from]) / length];
  const line = (offset, inset = 0) => {
    const [start, end] = [from, to].map((atom) => (labelled.has(atom) ? LABEL_CLEARANCE : inset));
    const point = (along) => `${x[from] + ux * along - uy * offset} ${y[from] + uy * along + ux * offset}`;
    return `M${point(start)}L${point(length - end)}`;
  };
  if (order === 3) return line(0) + line(LINE_GAP - 1, 2) + line(1 - LINE_GAP, 2);
  if (order !== 2) return line(0);
  return side ? line(0) + line(side * LINE_GAP, 4) : line(LINE_GAP / 2, -1) + line(-LINE_GAP / 2, -1);
}

/** The symbol sits on the atom, and its hydrogens go where the bonds leave room. */
function atomLabel({ x, y, bonds }, [atom, symbol, hydrogens, charge, isotope]) {
  const neighbours = bonds.filter(([a, b]) => a === atom || b === atom).map(([a, b]) => a + b - atom);
  const [dx, dy] = [x, y].map((axis) => neighbours.reduce((sum, other) => sum + axis[other] - axis[atom], 0));
  const core = [isotope && [String(isotope), "sup"], [symbol, ""]];
  const attached = [hydrogens && ["H", ""], hydrogens > 1 && [String(hydrogens), "sub"]];
  const mark = charge && [chargeMark(charge), "sup"];
  const write = (parts, across, down, anchor) =>
    lettering(parts.filter(Boolean), ATOM_FONT, {
      x: x[atom] + across,
      y: y[atom] + down + ATOM_FONT * 0.36,
      "text-anchor": anchor,
    });
  const half = symbol.length > 1 ? 7.5 : 5.7;
  const stacked = neighbours.length > 1 && Math.abs(dy) > 2 * Math.abs(dx);
  const leftward = !stacked && dx > 3;
  return svg(
    "g",
    { class: `atom element-${symbol}` },
    isotope ? write(core, half, 0, "end") : write(core, 0, 0, "middle"),
    stacked && write(attached, -half, dy > 0 ? -13 : 13, "start"),
    leftward && write(attached, -half - (isotope ? 12 : 0), 0, "end"),
    write(stacked || leftward ? [mark] : [...attached, mark], half, 0, "start"),
  );
}

/** Gives the picture, and `highlight`, which takes a hexadecimal mask of atoms or nothing. */
export function drawMolecule(drawing, description, smallest = 150) {
  const { x, y, labels, bonds } = drawing;
  const labelled = new Set(labels.map(([atom]) => atom));
  const lines = bonds.map((bond) => svg("path", { class: "bond", d: bondPath(drawing, bond, labelled) }));
  const letters = labels.map((label) => atomLabel(drawing, label));
  const halo = svg("g", { class: "halo" });
  // A small molecule gets a wider margin, not giant bonds.
  const [right, bottom] = [Math.max(...x), Math.max(...y)];
  const [width, height] = [Math.max(right + 60, smallest), bottom + 44];
  const viewBox = `${(right - width) / 2} ${(bottom - height) / 2} ${width} ${height}`;
  const element = svg(
    "svg",
    { class: "molecule", viewBox, role: "img", "aria-label": description },
    halo,
    lines,
    letters,
  );

  function highlight(mask) {
    const bits = BigInt(`0x${mask ?? 0}`);
    const has = (atom) => Boolean((bits >> BigInt(atom)) & 1n);
    const inside = ([from, to]) => has(from) && has(to);
    bonds.forEach((bond, index) => lines[index].classList.toggle("lost", bits > 0 && !inside(bond)));
    labels.forEach(([atom], index) => letters[index].classList.toggle("lost", bits > 0 && !has(atom)));
    fill(
      halo,
      bonds.filter(inside).map(([a, b]) => svg("path", { d: `M${x[a]} ${y[a]}L${x[b]} ${y[b]}` })),
      x.map((_, atom) => has(atom) && svg("circle", { cx: x[atom], cy: y[atom], r: labelled.has(atom) ? 11 : 7 })),
    );
  }
  return { element, highlight };
}
