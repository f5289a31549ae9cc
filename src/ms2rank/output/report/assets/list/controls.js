// The controls that narrow the table.
import { sureness } from "../claims.js";
import { fill, html } from "../dom.js";
import { whole } from "../selection.js";

/** `openFirst` is what Enter does in the search box. */
export function filterControls({ lines, selection, address }, openFirst) {
  const search = html("input", {
    type: "search",
    "aria-label": "Search the features",
    placeholder: "Name, m/z, feature or class",
    oninput: () => selection.set("q", search.value, search.value && "typing"),
    onkeydown: (event) => event.key === "Enter" && openFirst(),
  });
  const optionsOf = (unit) =>
    [...selection.lists].map(([key, list]) => list.unit === unit && html("option", { value: key }, list.name));
  const choice = html(
    "select",
    { "aria-label": "What to list", onchange: () => selection.set("show", choice.value) },
    html("optgroup", { label: "Compounds" }, optionsOf("compound")),
    html("optgroup", { label: "Features" }, optionsOf("feature")),
  );
  const least = html("input", {
    type: "range",
    min: 0,
    max: 99,
    id: "least-confidence",
    oninput: () => selection.set("confidence", Number(least.value) || null, "sliding"),
  });
  const leastShown = html("span", { class: "least" });
  const [meaning, chips] = [html("p", { class: "hint meaning", role: "status" }), html("div", { class: "chips" })];

  function chip(label, description, remove) {
    function onclick() {
      remove();
      (chips.querySelector("button") ?? search).focus();
    }
    return html("button", { class: "small", "aria-label": description, onclick }, label, " ×");
  }
  function draw() {
    const { scope } = selection;
    const typed = address.get("q") ?? "";
    if (search.value !== typed) search.value = typed;
    [choice.value, least.value] = [selection.key, selection.chosen("confidence") ?? 0];
    leastShown.textContent = `${least.value}%`;
    element.classList.toggle("set-aside", Boolean(scope));
    fill(meaning, !scope && (selection.search?.meaning || null));
    const ofFilter = ([key, label]) => chip(label, `Remove the filter ${label}`, () => selection.set(key, null));
    fill(
      chips,
      scope
        ? [
            chip(scope.label, `Close ${scope.label}`, () => address.set(whole())),
            html("span", { class: "hint" }, "is listed whole, whatever the filters are"),
          ]
        : selection.labels().map(ofFilter),
    );
  }
  const element = html(
    "div",
    { class: "filters", role: "search" },
    search,
    choice,
    meaning,
    lines.some((line) => sureness(line) != null) &&
      html("div", { class: "slider" }, html("label", { for: least.id }, "Confidence at least"), least, leastShown),
    chips,
  );
  selection.listen(draw);
  draw();
  return element;
}
