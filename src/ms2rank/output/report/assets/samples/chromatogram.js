// A feature's chromatographic peak in its strongest runs, and in the strongest blank.
import { fill, html, onWidth, panel, svg } from "../dom.js";
import { magnitude } from "../format.js";
import { roundTicks } from "../plot.js";
import { TONES } from "./groups.js";

const FRAME = { left: 46, right: 12, top: 8, floor: 150, height: 186 };

function pointsOf({ span: [first, last], height, shape }) {
  const top = Math.max(...shape) || 1;
  return shape.map((value, each) => [
    (first + ((last - first) * each) / (shape.length - 1)) / 60,
    (value / top) * height,
  ]);
}

function tracePaths(traces, width) {
  const { left, top, floor } = FRAME;
  const right = width - FRAME.right;
  const [low, high] = [Math.min, Math.max].map((end) => end(...traces.flatMap(({ span }) => span)) / 60);
  const tallest = traces[0].height || 1;
  const x = (time) => left + ((time - low) / (high - low || 1)) * (right - left);
  const y = (height) => floor - (height / tallest) * (floor - top);
  const [start, end] = traces[0].summed.map((seconds) => Math.min(Math.max(x(seconds / 60), left), right));
  const through = (trace) => pointsOf(trace).map(([time, height]) => `${x(time).toFixed(1)} ${y(height).toFixed(1)}`);
  return [
    svg("rect", { class: "summed", x: start, y: top, width: end - start, height: floor - top }),
    svg(
      "g",
      { class: "axes" },
      roundTicks(0, tallest, 4).map((height) => [
        svg("path", { class: height ? "grid" : "axis", d: `M${left} ${y(height)}H${right}` }),
        svg("text", { x: left - 5, y: y(height) + 4, "text-anchor": "end" }, magnitude(height)),
      ]),
      roundTicks(low, Math.max(high, low + 1e-3), Math.max(width / 70, 2)).map((time) => [
        svg("path", { class: "axis", d: `M${x(time)} ${floor}v4` }),
        svg("text", { x: x(time), y: floor + 17, "text-anchor": "middle" }, time),
      ]),
      svg("text", { x: (left + right) / 2, y: floor + 32, "text-anchor": "middle" }, "Retention time (min)"),
    ),
    traces
      .toReversed()
      .map((trace) => svg("path", { class: `trace ${trace.tone}`, d: `M${through(trace).join("L")}` })),
  ];
}

export function chromatogramPanel(given, { samples }, saving) {
  if (!given?.length) return null;
  const traces = given.toSorted((a, b) => b.height - a.height).map((trace) => ({ ...samples[trace.sample], ...trace }));
  traces.filter(({ type }) => type !== "blank").forEach((trace, each) => (trace.tone = TONES[each % TONES.length]));
  const picture = svg("svg", { class: "chromatogram", role: "img", "aria-label": "The extracted ion chromatogram" });
  onWidth(picture, (width) => {
    picture.setAttribute("viewBox", `0 0 ${width} ${FRAME.height}`);
    fill(picture, tracePaths(traces, width));
  });
  const key = ({ tone, label, name, type }) =>
    html("span", { class: `swatch ${tone}`, title: name }, label, type === "blank" && " (blank)");
  return panel(
    "peak-shape",
    "Chromatographic peak",
    html("div", { class: "tools" }, saving("chromatogram", picture)),
    picture,
    html("p", { class: "legend" }, traces.map(key)),
    html(
      "p",
      { class: "hint" },
      traces.length < samples.length && `${traces.length} of ${samples.length} runs: those with the largest areas. `,
      "Times are each run's own. The shade is where the tallest was summed.",
    ),
  );
}
