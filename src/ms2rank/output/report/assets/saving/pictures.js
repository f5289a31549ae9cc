// A picture as a file that stands alone: in the light colours, with its styles written out, a title and a legend.
import { html, svg } from "../dom.js";
import { download, fileName } from "./download.js";

const PAINT = [
  ...["fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray", "stroke-linecap"],
  ...["paint-order", "font-size", "font-style", "font-weight", "text-anchor"],
];
const NOT_INHERITED = { opacity: "1" };
const FONT = "Arial, Helvetica, sans-serif";
const [PAD, LINE, LETTER, NARROWEST] = [12, 18, 6.6, 360];
const PNG_SCALE = 3;
const LONGEST_SIDE = 12_000; // Browsers refuse a much larger canvas.

/** Some editors read neither `color(srgb …)` nor units in these attributes. */
function plainValue(value) {
  const [, ...shares] = value.match(/^color\(srgb ([\d.]+) ([\d.]+) ([\d.]+)/) ?? [];
  return shares.length ? `rgb(${shares.map((share) => Math.round(share * 255))})` : value.replaceAll("px", "");
}

/** XML has no way to write most control characters. */
const xmlText = (text) => text.toWellFormed().replace(/[\p{Cc}\ufffe\uffff]/gu, " ");

function painted(source, inherited = {}) {
  if (source.nodeType === Node.TEXT_NODE) return xmlText(source.data);
  const style = getComputedStyle(source);
  if (style.visibility === "hidden" || (style.display === "none" && source.localName !== "title")) return null;
  const paint = Object.fromEntries(
    [...PAINT, ...Object.keys(NOT_INHERITED)].map((name) => [name, plainValue(style.getPropertyValue(name))]),
  );
  const own = Object.entries(paint).filter(([name, value]) => value !== (NOT_INHERITED[name] ?? inherited[name]));
  const kept = [...source.attributes].filter(({ name }) => !/^(class|tabindex|role|aria-.*|style)$/.test(name));
  const attributes = Object.fromEntries([...kept.map(({ name, value }) => [name, value]), ...own]);
  return svg(
    source.localName,
    attributes,
    [...source.childNodes].map((child) => painted(child, paint)),
  );
}

/** The entries of the panel's legend, each with the colour of its mark. */
function legendOf(panel) {
  return [...panel.querySelectorAll(".legend > *")].map((entry) => {
    const mark = getComputedStyle(entry, "::before");
    const isDashed = mark.borderLeftStyle === "dotted";
    const colour = mark.content !== "none" && plainValue(isDashed ? mark.borderLeftColor : mark.backgroundColor);
    return { text: entry.textContent, colour, isDashed, isPointer: mark.clipPath !== "none" };
  });
}

function legendMark({ colour, isDashed, isPointer }, x, y) {
  if (isPointer) return svg("path", { d: `M${x + 4} ${y - 8}l5 8h-10z`, fill: colour });
  if (isDashed) return svg("path", { d: `M${x + 4} ${y - 10}v11`, stroke: colour, "stroke-dasharray": "3 2" });
  return colour && svg("circle", { cx: x + 4, cy: y - 4, r: 4, fill: colour });
}

function wrapped(text, width) {
  return xmlText(text).match(new RegExp(`\\S.{0,${Math.floor(width / LETTER) - 1}}(?=\\s|$)|\\S+`, "g")) ?? [];
}

function sheetOf(picture, title, legend) {
  const { width: wide, height: high } = picture.viewBox.baseVal;
  const width = Math.max(wide, NARROWEST);
  const titles = wrapped(title, width * 0.92);
  const top = PAD + titles.length * LINE + 4;
  let [x, y] = [PAD, top + high + (legend.length ? LINE : 0)];
  const keys = legend.map((entry) => {
    const length = entry.text.length * LETTER * 0.9 + 26;
    if (x > PAD && x + length > width + 2 * PAD) [x, y] = [PAD, y + LINE];
    const drawn = [legendMark(entry, x, y), svg("text", { x: x + 13, y, "font-size": 11 }, xmlText(entry.text))];
    x += length;
    return drawn;
  });
  const [right, bottom] = [Math.ceil(width + 2 * PAD), Math.ceil(y + PAD)];
  const [inner, { x: left, y: upper }] = [painted(picture), picture.viewBox.baseVal];
  const paint = [...inner.attributes]
    .filter(({ name }) => PAINT.includes(name))
    .map(({ name, value }) => [name, value]);
  const transform = `translate(${PAD + (width - wide) / 2 - left} ${top - upper})`;
  return svg(
    "svg",
    { width: right, height: bottom, viewBox: `0 0 ${right} ${bottom}`, "font-family": FONT },
    svg("rect", { width: right, height: bottom, fill: "#fff" }),
    titles.map((text, each) => svg("text", { x: PAD, y: PAD + 12 + each * LINE, "font-size": 13 }, text)),
    svg("g", { ...Object.fromEntries(paint), transform }, [...inner.childNodes]),
    keys,
  );
}

async function asPng(text, { width, height }) {
  const image = new Image();
  image.src = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(text)}`;
  await image.decode();
  const scale = Math.min(PNG_SCALE, LONGEST_SIDE / Math.max(width, height));
  const canvas = html("canvas", { width: Math.round(width * scale), height: Math.round(height * scale) });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((done) => canvas.toBlob(done, "image/png"));
}

/** The buttons for a panel. `subject()` gives the `title` and the `names` that begin the file's name.
 * `picture` is an SVG element, or a function that makes one for a chart that is not drawn in SVG. */
export function pictureButtons(what, picture, subject) {
  async function save(format) {
    const [panel, { title, names }] = [element.closest(".panel"), subject()];
    const source = typeof picture === "function" ? panel.appendChild(picture()) : picture;
    document.documentElement.classList.add("light");
    const sheet = sheetOf(source, title, legendOf(panel));
    document.documentElement.classList.remove("light");
    if (source !== picture) source.remove();
    const text = new XMLSerializer().serializeToString(sheet);
    const blob =
      format === "svg" ? new Blob([text], { type: "image/svg+xml" }) : await asPng(text, sheet.viewBox.baseVal);
    download(fileName(...names, `${what}.${format}`), blob);
  }
  const button = (format) => {
    const label = `Download the ${what} as ${format.toUpperCase()}`;
    return html(
      "button",
      { class: "link", "aria-label": label, title: label, onclick: () => save(format) },
      format.toUpperCase(),
    );
  };
  const element = html("span", { class: "saving" }, ["svg", "png"].map(button));
  return element;
}
