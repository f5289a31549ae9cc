// Every feature by its m/z and retention time. Dragging over a region filters by it.
import { colourLegend } from "../colours.js";
import { regionText } from "../criteria.js";
import { clamp, fill, html, onWidth, panel, svg } from "../dom.js";
import { thousands } from "../format.js";
import { LEAST_DRAG, pickablePicture, placeOf } from "../picking.js";
import { roundTicks } from "../plot.js";

const MAP = { left: 48, right: 10, top: 8, floor: 250, height: 286 };

const minutesOf = (line) => line.retention_time / 60;
const isOnMap = (line) => line.retention_time != null && line.precursor_mz != null;

/** From the range of `values`, with some room at its ends, to pixels. */
function mapScale(values, from, to) {
  const [least, most] = [Math.min, Math.max].map((extreme) => values.reduce((a, b) => extreme(a, b)));
  const room = (most - least) * 0.04 || 1;
  const [low, high] = [least - room, most + room];
  return {
    ticks: (count) => roundTicks(Math.max(low, 0), Math.max(high, 1e-3), count),
    at: (value) => from + ((value - low) / (high - low)) * (to - from),
    value: (pixel) => clamp(low + ((pixel - from) / (to - from)) * (high - low), low, high),
  };
}

function mapAxes(x, y, width) {
  const right = width - MAP.right;
  return svg(
    "g",
    { class: "axes" },
    y
      .ticks(6)
      .map((mz) => [
        svg("path", { class: "grid", d: `M${MAP.left} ${y.at(mz)}H${right}` }),
        svg("text", { x: MAP.left - 6, y: y.at(mz) + 4, "text-anchor": "end" }, mz),
      ]),
    svg("path", { class: "axis", d: `M${MAP.left} ${MAP.floor}H${right}` }),
    x
      .ticks(Math.max(width / 60, 2))
      .map((time) => [
        svg("path", { class: "axis", d: `M${x.at(time)} ${MAP.floor}v4` }),
        svg("text", { x: x.at(time), y: MAP.floor + 17, "text-anchor": "middle" }, time),
      ]),
    svg("text", { x: (MAP.left + right) / 2, y: MAP.floor + 32, "text-anchor": "middle" }, "Retention time (min)"),
    svg("text", { transform: `translate(11 ${MAP.floor / 2}) rotate(-90)`, class: "italic" }, "m/z"),
  );
}

/** One path holds all the dots of a tone, since thousands of elements would be slow. */
function dotsOf(points, tone, size) {
  const d = points.map(({ x, y }) => `M${x.toFixed(1)} ${y.toFixed(1)}h0`).join("");
  return d !== "" && svg("path", { class: `dots ${tone}`, "stroke-width": size, d });
}

export function mapChart(study, saving) {
  const [placed, { selection }] = [study.lines.filter(isOnMap), study];
  if (!placed.some((line) => line.retention_time !== placed[0].retention_time)) return null;
  const invitation = "Click a point to open it, or drag over a region. Pale ones are unlisted.";
  const { picture, caption, show } = pickablePicture("map", "m/z against retention time", invitation, study.visit);
  const [region, legend] = [svg("path", { class: "region" }), html("div")];
  const size = clamp(160 / Math.sqrt(placed.length), 2.5, 7);
  let [width, x, y, dragStart] = [null, null, null, null];

  function frame([times, masses] = []) {
    region.setAttribute(
      "d",
      times ? `M${x.at(times[0])} ${y.at(masses[0])}H${x.at(times[1])}V${y.at(masses[1])}H${x.at(times[0])}z` : "",
    );
  }
  function draw() {
    const { colouring } = study;
    x = mapScale(placed.map(minutesOf), MAP.left, width - MAP.right);
    y = mapScale(
      placed.map((line) => line.precursor_mz),
      MAP.floor,
      MAP.top,
    );
    const pointOf = (line) => ({ line, x: x.at(minutesOf(line)), y: y.at(line.precursor_mz) });
    const passing = new Set(selection.passing());
    const [points, others] = [true, false].map((passes) =>
      placed.filter((line) => passing.has(line) === passes).map(pointOf),
    );
    const byTone = new Map(colouring.keys.map(([tone]) => [tone, []]));
    for (const point of points) byTone.get(colouring.tone(point.line)).push(point);
    // The rarer tones go on top, but grey stays below.
    const depth = ([tone, own]) => (tone === "tone-none" ? points.length + 1 : own.length);
    const dots = [...byTone].sort((a, b) => depth(b) - depth(a)).map(([tone, own]) => dotsOf(own, tone, size));
    show(width, MAP.height, [mapAxes(x, y, width), dotsOf(others, "left-out", size), dots, region], points);
    frame(selection.chosen("region"));
    fill(legend, colourLegend(colouring, placed));
  }
  function dragged(event) {
    const [ends, ascending] = [[dragStart, placeOf(event, picture)], (a, b) => a - b];
    if (Math.hypot(ends[0].x - ends[1].x, ends[0].y - ends[1].y) < LEAST_DRAG) return undefined;
    return [ends.map((end) => x.value(end.x)).sort(ascending), ends.map((end) => y.value(end.y)).sort(ascending)];
  }
  function endDrag(event) {
    const chosen = dragStart && event.type === "pointerup" && dragged(event);
    dragStart = null;
    if (chosen) selection.set("region", regionText(...chosen));
    else frame(selection.chosen("region"));
  }
  picture.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    dragStart = placeOf(event, picture);
    picture.setPointerCapture(event.pointerId);
  });
  picture.addEventListener("pointermove", (event) => dragStart && frame(dragged(event)));
  picture.addEventListener("pointerup", endDrag);
  picture.addEventListener("pointercancel", endDrag);
  onWidth(picture, (room) => {
    width = room;
    if (x) draw();
  });
  const untimed = study.lines.length - placed.length;
  const unplaced = untimed > 0 && html("span", { class: "hint" }, `${thousands(untimed)} cannot be placed`);
  const aside = html("div", { class: "tools" }, unplaced, saving("map", picture, "m/z against time"));
  const title = [html("i", {}, "m/z"), " against time"];
  return { element: panel("by-time", title, aside, picture, caption, legend), draw, isColoured: true };
}
