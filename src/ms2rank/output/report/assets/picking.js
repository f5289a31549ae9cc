// A picture whose points are features, which are pointed at and opened by mouse or keyboard.
import { headline, levelBadge, whereabouts } from "./claims.js";
import { byKey, clamp, fill, html, svg } from "./dom.js";

const PICKING_REACH = 16; // The pointer picks a point from this many pixels away.
export const LEAST_DRAG = 6; // A shorter move between press and release is a click.

export function placeOf(event, picture) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
}

/** `show` draws `content`, and takes the `{line, x, y}` that can be picked. */
export function pickablePicture(kind, description, invitation, visit) {
  const ring = svg("circle", { class: "ring", visibility: "hidden" });
  const caption = html("p", { class: "caption cut", role: "status" }, invitation);
  let [points, picked, pressed] = [[], null, null];

  function pick(point) {
    if (point === picked) return;
    picked = point;
    ring.setAttribute("visibility", point ? "visible" : "hidden");
    if (!point) return fill(caption, invitation);
    const { line, x, y, radius = 4 } = point;
    Object.entries({ cx: x, cy: y, r: radius + 3 }).forEach(([name, value]) => ring.setAttribute(name, value));
    fill(
      caption,
      levelBadge(line),
      " ",
      html("b", {}, headline(line)),
      ` · ${whereabouts(line)} · feature ${line.query}`,
    );
  }
  function pickNearest(event) {
    const { x, y } = placeOf(event, picture);
    let [nearest, least] = [null, PICKING_REACH];
    for (const point of points) {
      const distance = Math.hypot(point.x - x, point.y - y);
      if (distance < least) [nearest, least] = [point, distance];
    }
    pick(nearest);
  }
  function step(steps) {
    points.sort((a, b) => a.x - b.x || a.y - b.y);
    pick(points[clamp(points.indexOf(picked) + steps, 0, points.length - 1)]);
  }
  const picture = svg("svg", {
    class: `features ${kind}`,
    tabindex: 0,
    role: "application",
    "aria-label": `${description}. Left and right go from feature to feature, and Enter opens one.`,
    onpointermove: pickNearest,
    onpointerleave: () => pick(null),
    onpointerdown: (event) => (pressed = event),
    onclick(event) {
      if (pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) >= LEAST_DRAG) return;
      pickNearest(event);
      if (picked) visit(picked.line);
    },
    onkeydown: byKey({
      ArrowRight: () => step(1),
      ArrowLeft: () => step(-1),
      PageDown: () => step(Math.ceil(points.length / 20)),
      PageUp: () => step(-Math.ceil(points.length / 20)),
      Home: () => step(-Infinity),
      End: () => step(Infinity),
      Enter: () => picked && visit(picked.line),
      Escape: () => pick(null),
    }),
  });
  function show(width, height, content, pickable) {
    points = pickable;
    pick(null);
    picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
    fill(picture, content, ring);
  }
  return { picture, caption, show };
}
