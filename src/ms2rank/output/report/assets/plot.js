// The picture of a spectrum, with a reference or a predicted spectrum mirrored below it if there is one.
import { svg } from "./dom.js";
import { fixed, formulaParts } from "./format.js";
import { lettering, letteringWidth } from "./lettering.js";

const MARGIN = { left: 48, right: 14, top: 38, bottom: 40 };
const PEAK_FONT = 11;
const MOST_LABELS = 16;

/** Where things go, for a range of m/z. The tallest peak in the range fills the height. */
export function plotScales({ width, range: [low, high], rooted }, peaks, mirrored) {
  const reach = mirrored ? 112 : 228;
  const baseline = MARGIN.top + reach;
  const floor = mirrored ? baseline + reach + 18 : baseline;
  const span = width - MARGIN.left - MARGIN.right;
  const visible = (peak) => peak.mz >= low && peak.mz <= high;
  const tallest = Math.max(...[...peaks, ...(mirrored ?? [])].filter(visible).map((peak) => peak.intensity), 0) || 100;
  return {
    width,
    low,
    high,
    baseline,
    floor,
    visible,
    tallest,
    rooted,
    height: floor + MARGIN.bottom,
    x: (mz) => MARGIN.left + ((mz - low) / (high - low)) * span,
    mzAt: (x) => low + ((x - MARGIN.left) / span) * (high - low),
    y: (intensity, side = 1) => baseline - side * reach * (intensity / tallest) ** (rooted ? 0.5 : 1),
  };
}

export function roundTicks(low, high, most) {
  const magnitude = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((factor) => factor * magnitude).find((size) => (high - low) / size <= most) ?? high;
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

function axes({ width, low, high, baseline, floor, tallest, x, y }, sides) {
  const right = width - MARGIN.right;
  const levels = sides.flatMap((side) =>
    roundTicks(0, tallest, sides.length > 1 ? 3 : 5).map((level) => [level, y(level, side)]),
  );
  const middle = sides.length > 1 ? baseline : (MARGIN.top + baseline) / 2;
  return svg(
    "g",
    { class: "axes" },
    levels.map(([level, at]) => [
      svg("path", { class: level ? "grid" : "axis", d: `M${MARGIN.left} ${at}H${right}` }),
      svg("text", { x: MARGIN.left - 6, y: at + 4, "text-anchor": "end" }, level),
    ]),
    roundTicks(low, high, Math.max(width / 70, 2)).map((mz) => [
      svg("path", { class: "axis", d: `M${x(mz)} ${floor}v4` }),
      svg("text", { x: x(mz), y: floor + 18, "text-anchor": "middle" }, mz),
    ]),
    svg("text", { x: (MARGIN.left + right) / 2, y: floor + 34, "text-anchor": "middle", class: "italic" }, "m/z"),
    svg("text", { transform: `translate(11 ${middle}) rotate(-90)`, "text-anchor": "middle" }, "Intensity (%)"),
  );
}

/** Explained peaks are labelled first, and no label covers another or a taller peak. */
function peakLabels(peaks, { x, y, width, tallest }, side) {
  const taken = [];
  const worthy = peaks.filter((peak) => peak.fragment || peak.intensity > tallest / 20);
  worthy.sort((a, b) => Boolean(b.fragment) - Boolean(a.fragment) || b.intensity - a.intensity);
  return worthy.map((peak) => {
    const parts = formulaParts(peak.fragment?.formula);
    const half = Math.max(letteringWidth(parts, PEAK_FONT), 50) / 2;
    const bottom = y(peak.intensity, side) + (side > 0 ? -9 : 14);
    const top = bottom - (peak.fragment ? 26 : 12);
    const taller = peaks.filter((other) => side * (y(peak.intensity, side) - y(other.intensity, side)) > 3);
    const isFree = (at) =>
      at - half > MARGIN.left - 6 &&
      at + half < width &&
      !taller.some((other) => Math.abs(x(other.mz) - at) < half + 2) &&
      !taken.some((box) => Math.abs(box.centre - at) < box.half + half + 3 && box.top < bottom && top < box.bottom);
    const centre = [0, 0.5, -0.5, 1, -1].map((shift) => x(peak.mz) + shift * (half - 2)).find(isFree);
    if (centre == null || taken.length >= MOST_LABELS) return null;
    taken.push({ centre, half, top, bottom });
    const place = { x: centre, "text-anchor": "middle" };
    return [
      svg("text", { ...place, y: bottom, class: "peak-mz" }, fixed(peak.mz, 4)),
      peak.fragment && lettering(parts, PEAK_FONT, { ...place, y: bottom - 14, class: "peak-formula" }),
    ];
  });
}

/** An explained peak is thicker and has a round head, so that colour is not the only sign. */
export function peakMark(peak, { x, y, baseline }, kind, side = 1) {
  const [across, tip] = [x(peak.mz), y(peak.intensity, side)];
  return svg(
    "g",
    { class: `peak ${kind}` },
    svg("path", { d: `M${across} ${baseline}V${tip}` }),
    Boolean(peak.fragment) && svg("circle", { cx: across, cy: tip, r: 3 }),
  );
}

export function drawPlot(scales, peaks, mirrored, precursorMz) {
  const [above, below] = [peaks, mirrored ?? []].map((each) => each.filter(scales.visible));
  return [
    axes(scales, mirrored ? [1, -1] : [1]),
    below.map((peak) => peakMark(peak, scales, peak.kind, -1)),
    above
      .filter((peak) => !peak.fragment)
      .map((peak) => peakMark(peak, scales, peak.isChecked || peak.isPrecursor ? "unexplained" : "unchecked")),
    above.filter((peak) => peak.fragment).map((peak) => peakMark(peak, scales, "explained")),
    scales.visible({ mz: precursorMz }) &&
      svg("path", { class: "precursor", d: `M${scales.x(precursorMz)} ${scales.baseline + 1}l5 7h-10z` }),
    peakLabels(above, scales, 1),
    peakLabels(below, scales, -1),
  ];
}
