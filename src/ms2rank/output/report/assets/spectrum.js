// The spectrum's panel: pointing at peaks and zooming, by mouse or keyboard.
import { byKey, clamp, fill, html, onWidth, panel, svg } from "./dom.js";
import { counted } from "./format.js";
import { mirrorsOf } from "./mirrors.js";
import { LEAST_DRAG } from "./picking.js";
import { drawPlot, peakMark, plotScales } from "./plot.js";

const NARROWEST_RANGE = 0.05; // Zooming stops at this range of m/z.
const POINTER_REACH = 14; // The pointer picks a peak from this many pixels away.
const NO_MIRROR = "Nothing";
let rooted = false; // The choice of a square-root scale stays when another query is opened.
let mirrorChoice = null; // So does the choice of what is mirrored.

function legend({ peaks, measured, candidate }, mirror) {
  const key = (kind, ...text) => html("span", { class: `key ${kind}` }, text);
  return html(
    "p",
    { class: "legend" },
    candidate?.fragments && [key("explained", "Explained"), key("unexplained", "Not explained")],
    peaks.some((peak) => !peak.isChecked && !peak.isPrecursor) && key("unchecked", "Not checked"),
    key("precursor", "Precursor"),
    mirror?.keys.map(([kind, text]) => key(kind, text)),
    measured > peaks.length && html("span", {}, `The strongest ${peaks.length} of ${counted(measured, "peak")}`),
  );
}

/** `shown` has the `peaks` and the `candidate`, if any, which brings what can be mirrored, or else the `lack` of it.
 * `pointer` is shared with the other views. `kept` holds the zoom while the candidate changes. */
export function spectrumPanel(shown, pointer, kept, saving) {
  const { peaks, precursorMz, candidate, lack } = shown;
  const mirrors = mirrorsOf(candidate, peaks, precursorMz);
  let mirror = mirrorChoice === NO_MIRROR ? null : (mirrors.find(({ name }) => name === mirrorChoice) ?? mirrors[0]);
  const masses = [precursorMz, ...[...peaks, ...mirrors.flatMap((each) => each.peaks)].map((peak) => peak.mz)];
  const padding = Math.max((Math.max(...masses) - Math.min(...masses)) * 0.07, 5);
  const whole = [Math.max(Math.min(...masses) - padding, 0), Math.max(...masses) + padding];
  const [cursor, band, keys] = [svg("g"), svg("rect", { class: "band" }), html("div")];
  let [range, width, scales, dragStart] = [kept.range ?? whole, null, null, null];
  let [wasDragged, chosenBefore] = [false, null];

  function draw() {
    const mirrored = mirror?.peaks;
    fill(keys, legend(shown, mirror));
    scales = plotScales({ width, range, rooted }, peaks, mirrored);
    picture.setAttribute("viewBox", `0 0 ${width} ${scales.height}`);
    fill(picture, band, cursor, drawPlot(scales, peaks, mirrored, precursorMz));
    reset.disabled = range === whole;
    mark();
  }
  function mark() {
    fill(
      cursor,
      pointer.peak &&
        scales.visible(pointer.peak) &&
        peakMark(pointer.peak, scales, pointer.chosen() ? "pointed chosen" : "pointed"),
    );
  }
  function show(centre, span) {
    const half = Math.max(span, NARROWEST_RANGE) / 2;
    const middle = clamp(centre, whole[0] + half, whole[1] - half);
    range = 2 * half >= whole[1] - whole[0] ? whole : [middle - half, middle + half];
    kept.range = range === whole ? null : range;
    draw();
  }
  const zoom = (factor) => show(pointer.peak?.mz ?? (range[0] + range[1]) / 2, (range[1] - range[0]) * factor);
  function step(among, direction) {
    const from = pointer.peak ? peaks.indexOf(pointer.peak) : direction > 0 ? -1 : peaks.length;
    const next = among.filter((peak) => (peaks.indexOf(peak) - from) * direction > 0).at(direction > 0 ? 0 : -1);
    if (!next) return;
    pointer.choose(next);
    if (!scales.visible(next)) show(next.mz, range[1] - range[0]);
  }
  function position(event) {
    const box = picture.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top].map((offset) => (offset * width) / box.width);
  }
  function peakNear(event) {
    const [x, y] = position(event);
    // Among close peaks, the pointer's height tells a tall one from the noise at its foot.
    const across = (peak) => Math.abs(scales.x(peak.mz) - x);
    const distance = (peak) => across(peak) + Math.max(scales.y(peak.intensity) - y, 0) / 8 - (peak.fragment ? 2 : 0);
    const near = peaks.filter((peak) => scales.visible(peak) && across(peak) < POINTER_REACH);
    return near.sort((a, b) => distance(a) - distance(b))[0];
  }
  function onpointermove(event) {
    const [[x], peak] = [position(event), peakNear(event)];
    if (dragStart == null) return peak && pointer.hover(peak);
    const box = { x: Math.min(x, dragStart), width: Math.abs(x - dragStart), height: scales.floor };
    Object.entries(box).forEach(([name, value]) => band.setAttribute(name, value));
  }
  function onpointerdown(event) {
    if (event.button) return;
    [dragStart] = position(event);
    picture.setPointerCapture(event.pointerId);
  }
  function endDrag(event) {
    const [start, [end]] = [dragStart, position(event)];
    dragStart = null;
    band.setAttribute("width", 0);
    wasDragged = event.type === "pointerup" && start != null && Math.abs(end - start) >= LEAST_DRAG;
    if (wasDragged) show(scales.mzAt((start + end) / 2), Math.abs(scales.mzAt(end) - scales.mzAt(start)));
  }
  function onclick(event) {
    if (wasDragged || event.detail > 1) return;
    chosenBefore = pointer.chosen();
    pointer.toggle(peakNear(event));
  }
  /** Its first click was not meant to change the chosen peak. */
  function ondblclick() {
    pointer.choose(chosenBefore);
    zoom(Infinity);
  }

  const explained = peaks.filter((peak) => peak.fragment);
  const picture = svg("svg", {
    class: "plot",
    tabindex: 0,
    role: "application",
    "aria-label": "Spectrum. Left and right go to explained peaks, up and down to any peak. Plus and minus zoom.",
    onpointermove,
    onpointerdown,
    onpointerup: endDrag,
    onpointercancel: endDrag,
    onclick,
    ondblclick,
    onkeydown: byKey({
      ArrowRight: () => step(explained.length ? explained : peaks, 1),
      ArrowLeft: () => step(explained.length ? explained : peaks, -1),
      ArrowUp: () => step(peaks, 1),
      ArrowDown: () => step(peaks, -1),
      "+": () => zoom(0.5),
      "=": () => zoom(0.5),
      "-": () => zoom(2),
      0: () => zoom(Infinity),
      Escape: () => pointer.choose(null),
    }),
  });
  const reset = html("button", { class: "small", onclick: () => zoom(Infinity) }, "Reset zoom");
  function onchange(event) {
    rooted = event.target.checked;
    draw();
  }
  function chooseMirror(event) {
    mirrorChoice = event.target.value;
    mirror = mirrors.find(({ name }) => name === mirrorChoice);
    draw();
  }
  const options = [...mirrors.map(({ name }) => name), NO_MIRROR].map((name) =>
    html("option", { selected: name === (mirror?.name ?? NO_MIRROR) }, name),
  );
  const tools = html(
    "div",
    { class: "tools" },
    mirrors.length > 0 && html("label", {}, "Below", html("select", { onchange: chooseMirror }, options)),
    html(
      "label",
      { title: "Square-root scale" },
      html("input", { type: "checkbox", "aria-label": "Square-root scale", checked: rooted, onchange }),
      "√ scale",
    ),
    reset,
  );
  onWidth(picture, (room) => {
    width = room;
    draw();
  });
  pointer.listen(mark);
  const hint = html("p", { class: "hint" }, "Drag to zoom. Keys: ← → explained, ↑ ↓ all peaks, + − 0 zoom, Esc.");
  const noMirror = candidate?.fragments && !mirrors.length && "There is no predicted or reference spectrum to mirror.";
  const remark = lack ? html("p", { class: "notice" }, lack) : noMirror && html("p", { class: "hint" }, noMirror);
  const footer = html("footer", { class: "tools" }, hint, saving("spectrum", picture));
  return panel("spectrum", "Spectrum", tools, picture, keys, remark, footer);
}
