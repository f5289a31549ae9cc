// Elements are built, never parsed from strings, so a user's text cannot become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replace an element's children. Lists are flattened, and false, null and undefined are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function panel(name, title, aside, ...content) {
  return html("section", { class: `panel ${name}` }, html("header", {}, html("h3", {}, title), aside), content);
}

/** Terms and their values. A pair without a value is left out. */
export function facts(pairs) {
  const stated = pairs.filter(([, value]) => value !== false && value != null && value !== "");
  return html(
    "dl",
    { class: "facts" },
    stated.map(([term, value]) => [html("dt", {}, term), html("dd", {}, value)]),
  );
}

/** `columns` are triples of a heading, a class, and the function that gives an item's cell. False ones are left out. */
export function plainTable(columns, items, attributesOf = () => ({})) {
  const shown = columns.filter(Boolean);
  const head = shown.map(([heading, kind]) => html("th", { class: kind, scope: "col" }, heading));
  const cells = (item) => shown.map(([, kind, cell]) => html("td", { class: kind }, cell(item)));
  const rows = items.map((item) => html("tr", attributesOf(item), cells(item)));
  return html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows));
}

export function dialogOf(title, ...content) {
  const close = html("button", { onclick: () => dialog.close() }, "Close");
  const dialog = html("dialog", { "aria-label": title }, html("header", {}, html("h2", {}, title), close), content);
  return dialog;
}

export function shareBar(share) {
  const part = html("span");
  part.style.width = `${share * 100}%`;
  return html("span", { class: "bar" }, part);
}

/** Redrawing replaces buttons. The keyboard stays on the one with the same `data-key`, or else in its panel. */
export function keepingFocus(element, redraw) {
  const focused = element.contains(document.activeElement) ? document.activeElement : null;
  const home = focused?.closest(".panel");
  redraw();
  if (!home || focused.isConnected) return;
  const keyed = [...home.querySelectorAll("[data-key]")];
  (keyed.find((each) => each.dataset.key === focused.dataset.key) ?? keyed[0])?.focus({ preventScroll: true });
}

/** Run the action that `actions` has for a pressed key. The browser's own shortcuts stay its own. */
export function byKey(actions) {
  return (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  };
}

const likelyWidths = new Map(); // The last width of each kind of picture, in pixels, spares most redrawing.

/** Call `draw` now, and again whenever `element` turns out to have another width. */
export function onWidth(element, draw) {
  const kind = element.getAttribute("class");
  let width = likelyWidths.get(kind) ?? 600;
  const observer = new ResizeObserver(([{ contentRect }]) => {
    if (!element.isConnected) return observer.disconnect();
    if (!contentRect.width || contentRect.width === width) return;
    likelyWidths.set(kind, (width = contentRect.width));
    requestAnimationFrame(() => draw(width));
  });
  observer.observe(element);
  draw(width);
}

export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}
