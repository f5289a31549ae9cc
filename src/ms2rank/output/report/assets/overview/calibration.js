// How sure the best hits are. A run has no known answers, so all of this is expected and none of it is counted.
import { fill, html, panel, svg } from "../dom.js";
import { percent, thousands } from "../format.js";
import { roundTicks } from "../plot.js";

const THRESHOLDS = [90, 70, 50, 0];
const BINS = 10;
const HISTOGRAM = { width: 340, left: 38, right: 326, top: 8, floor: 100, height: 118 };
const COVERAGE_SOURCES = {
  run: "as estimated from this run",
  option: "as was set for this run",
};

const offersHit = (line) => line.confidence != null;
const sumOf = (values) => values.reduce((sum, value) => sum + value, 0);

function histogram(confidences, least) {
  const { left, right, top, floor } = HISTOGRAM;
  const bins = Array.from({ length: BINS }, () => []);
  for (const confidence of confidences) bins[Math.min(Math.floor(confidence * BINS), BINS - 1)].push(confidence);
  const tallest = Math.max(1, ...bins.map((bin) => bin.length));
  const [x, y] = [(share) => left + share * (right - left), (count) => floor - (count / tallest) * (floor - top)];
  const column = (kind, bin, count) =>
    svg("rect", {
      class: kind,
      x: x(bin / BINS) + 1,
      width: (right - left) / BINS - 2,
      y: y(count),
      height: floor - y(count),
    });
  return [
    svg(
      "g",
      { class: "axes" },
      roundTicks(0, tallest, Math.min(tallest, 4)).map((count) => [
        svg("path", { class: count ? "grid" : "axis", d: `M${left} ${y(count)}H${right}` }),
        svg("text", { x: left - 5, y: y(count) + 4, "text-anchor": "end" }, thousands(count)),
      ]),
      [0, 0.2, 0.4, 0.6, 0.8, 1].map((share) =>
        svg("text", { x: x(share), y: floor + 15, "text-anchor": "middle" }, percent(share)),
      ),
    ),
    bins.map((own, bin) => [column("tone-mass", bin, own.length), column("tone-structure", bin, sumOf(own))]),
    least > 0 && svg("path", { class: "threshold", d: `M${x(least / 100)} ${top - 4}V${floor}` }),
  ];
}

export function calibrationChart({ lines, run, selection }, saving) {
  if (!lines.some(offersHit)) return null;
  const picture = svg("svg", {
    class: "histogram",
    viewBox: `0 0 ${HISTOGRAM.width} ${HISTOGRAM.height}`,
    role: "img",
    "aria-label": "The number of best hits by their confidence",
  });
  const [body, unit] = [html("tbody"), html("span")];
  function draw() {
    const confidences = selection
      .passing("hit")
      .filter(offersHit)
      .map((line) => line.confidence);
    const chosen = selection.chosen("hit");
    function row(least) {
      const kept = confidences.filter((confidence) => confidence >= least / 100);
      const right = sumOf(kept);
      const onclick = () => selection.set("hit", least !== chosen && String(least));
      const cells = [
        thousands(kept.length),
        thousands(Math.round(right)),
        kept.length ? percent(1 - right / kept.length) : "",
      ];
      return html(
        "tr",
        { "aria-current": least === chosen && "true" },
        html(
          "td",
          {},
          html(
            "button",
            { class: "link", "data-key": `least ${least}`, onclick },
            least ? `${least}% or more` : "Any hit",
          ),
        ),
        cells.map((cell) => html("td", { class: "number" }, cell)),
      );
    }
    unit.textContent = selection.unit === "compound" ? "Compounds" : "Features";
    fill(picture, histogram(confidences, chosen));
    fill(body, [...new Set([...THRESHOLDS, chosen ?? 0])].sort((a, b) => b - a).map(row));
  }
  const headings = ["Confidence", unit, "Right", "Wrong"].map((name, index) =>
    html("th", { class: index > 0 && "number", scope: "col" }, index > 1 && "≈ ", name),
  );
  const legend = html(
    "p",
    { class: "legend" },
    html("span", { class: "swatch tone-structure" }, "Expected right"),
    html("span", { class: "swatch tone-mass" }, "wrong"),
  );
  const { coverage, coverage_from: source } = run.summary ?? {};
  const element = panel(
    "calibration",
    "Confidence of the best hits",
    saving("confidences", picture, "Best hits by their confidence"),
    picture,
    legend,
    html("table", {}, html("thead", {}, html("tr", {}, headings)), body),
    coverage != null &&
      html(
        "p",
        { class: "coverage" },
        "The database holds ",
        html("b", {}, percent(coverage)),
        ` of the answers, ${COVERAGE_SOURCES[source] ?? "it is assumed"}.`,
      ),
    html(
      "p",
      { class: "hint" },
      "Right and wrong are what the best hits' confidences add up to. No answer of this run was checked.",
    ),
  );
  return { element, draw };
}
