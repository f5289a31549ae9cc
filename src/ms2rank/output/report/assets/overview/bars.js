// A bar chart whose bars are buttons.
import { html, shareBar, svg } from "../dom.js";
import { shortened, thousands } from "../format.js";

/** Each bar has a `key`, a `name`, a `label` to show it with, a `count`, a `tone`, whether it `isChosen`, and what to do `onclick`. */
export function barButtons(bars) {
  const most = Math.max(1, ...bars.map((bar) => bar.count));
  return bars.map(({ key, name, label = name, count, tone, isChosen, onclick }) =>
    html(
      "button",
      { class: `bar-button ${tone}`, "data-key": key, "aria-pressed": String(isChosen), onclick },
      html("span", { class: "cut", title: name }, label),
      " ",
      html("b", {}, thousands(count)),
      shareBar(count / most),
    ),
  );
}

/** The same bars as a picture to download, with the square picture `beside` them if there is one. */
export function barsPicture(bars, beside = null) {
  const [most, row, left] = [Math.max(1, ...bars.map((bar) => bar.count)), 20, beside ? 450 : 220];
  const drawn = bars.map(({ name, count, tone }, each) => {
    const [y, width] = [each * row, (count / most) * 200];
    return [
      svg("text", { x: left - 6, y: y + 14, "text-anchor": "end" }, shortened(name, 34)),
      svg("rect", { class: tone, x: left, y: y + 3, width, height: row - 6 }),
      svg("text", { x: left + width + 5, y: y + 14 }, thousands(count)),
    ];
  });
  const copied = [...(beside?.cloneNode(true).childNodes ?? [])];
  return svg(
    "svg",
    { class: "bars-picture", viewBox: `0 0 ${left + 250} ${Math.max(bars.length * row, beside ? 220 : 0)}` },
    beside && svg("g", { class: beside.getAttribute("class"), transform: "translate(110 110)" }, copied),
    drawn,
  );
}
