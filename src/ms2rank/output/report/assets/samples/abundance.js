// A feature's abundance: a bar for each group's mean with a dot for each of its samples, or a bar for each sample.
import { fill, html, onWidth, panel, svg } from "../dom.js";
import { magnitude, shortened } from "../format.js";
import { roundTicks } from "../plot.js";
import { blankVerdict, isInBlanks } from "./blanks.js";

const [ROW, VALUE_ROOM, AXIS_ROOM, LETTER] = [20, 52, 22, 6];
let wantsSamples = null; // The choice stays when another feature is opened.

function rowsOf(groups, abundances, bySample) {
  const measured = (members) => members.filter(({ place }) => abundances[place] != null);
  const rows = bySample
    ? groups.flatMap(({ members }) => members.map((each) => ({ ...each, name: each.label, members: [each] })))
    : groups;
  return rows.map(({ name, tone, members }) => {
    const values = measured(members).map((each) => [each.name, abundances[each.place]]);
    const mean = values.length ? values.reduce((sum, [, value]) => sum + value, 0) / values.length : null;
    return { name, count: bySample ? "" : ` (${members.length})`, tone, values, mean };
  });
}

function abundanceRows(rows, width) {
  const longest = Math.max(...rows.map(({ name, count }) => name.length + count.length));
  const left = Math.min(longest * LETTER + 10, width * 0.44);
  const most = rows.flatMap(({ values }) => values).reduce((high, [, value]) => Math.max(high, value), 0) || 1;
  const x = (value) => left + (Math.max(value, 0) / most) * (width - left - VALUE_ROOM - 6);
  const floor = rows.length * ROW;
  const tick = (value) => [
    svg("path", { class: value ? "grid" : "axis", d: `M${x(value)} 0V${floor + 3}` }),
    svg("text", { x: x(value), y: floor + 16, "text-anchor": "middle" }, magnitude(value)),
  ];
  function row({ name, count, tone, values, mean }, index) {
    const y = (index + 0.5) * ROW;
    const dot = ([sample, value], each) =>
      svg(
        "circle",
        { cx: x(value), cy: y + ((each % 3) - 1) * 3, r: 2.6 },
        svg("title", {}, `${sample}: ${magnitude(value)}`),
      );
    const label = shortened(name, (left - 10) / LETTER - count.length) + count;
    return svg(
      "g",
      { class: `amount ${tone}` },
      svg("text", { x: left - 6, y: y + 4, "text-anchor": "end" }, label, svg("title", {}, name)),
      svg("rect", { x: left, y: y - 7, width: x(mean ?? 0) - left, height: 14 }),
      values.length > 1 && values.map(dot),
      svg(
        "text",
        { class: "value", x: width, y: y + 4, "text-anchor": "end" },
        mean == null ? "no value" : magnitude(mean),
      ),
    );
  }
  return [svg("g", { class: "axes" }, roundTicks(0, most, Math.max((width - left) / 80, 2)).map(tick)), rows.map(row)];
}

export function abundancePanel(line, abundances, { samples, sampleGroups: groups }, saving) {
  if (!samples.length) return null;
  if (!abundances)
    return panel("samples", "Samples", null, html("p", { class: "hint" }, "The feature table has no row for it."));
  const picture = svg("svg", { class: "amounts", role: "img" });
  const hint = html("p", { class: "hint" });
  const hasGroups = groups.length > 1 && groups.length < samples.length;
  let width = null;
  function draw() {
    const bySample = !hasGroups || Boolean(wantsSamples);
    const rows = rowsOf(groups, abundances, bySample);
    picture.setAttribute("viewBox", `0 0 ${width} ${rows.length * ROW + AXIS_ROOM}`);
    picture.ariaLabel = rows
      .map(({ name, mean }) => `${name}: ${mean == null ? "no value" : magnitude(mean)}`)
      .join(", ");
    fill(picture, abundanceRows(rows, width));
    hint.textContent = `As in the feature table. ${bySample ? "" : "A bar is a group's mean, and a dot is a sample."}`;
  }
  function onchange(event) {
    wantsSamples = event.target.checked;
    draw();
  }
  onWidth(picture, (room) => {
    width = room;
    draw();
  });
  const choice = html("label", {}, html("input", { type: "checkbox", checked: wantsSamples, onchange }), "Each sample");
  return panel(
    "samples",
    "Samples",
    html("div", { class: "tools" }, hasGroups && choice, saving("abundances", picture)),
    html("p", { class: isInBlanks(line) ? "blanks notice" : "blanks" }, blankVerdict(line, samples)),
    html("div", { class: "scrolls" }, picture),
    hint,
  );
}
