// What is open and what is filtered lives in the address's fragment, so that links, Back and a reload work.
// Keys that the views do not know are kept: the server's page has its own.
import { html } from "./dom.js";

const fragmentNow = () => new URLSearchParams(location.hash.slice(1));

/** It follows the browser's history until `isGone()`. In `changes`, an empty value removes its key. */
export function makeAddress(isGone) {
  const listeners = [];
  let [keys, lastStep] = [fragmentNow(), null];

  function changed(changes) {
    const next = new URLSearchParams(keys);
    for (const [key, value] of Object.entries(changes))
      if (value == null || value === "" || value === false) next.delete(key);
      else next.set(key, value);
    return next;
  }
  function take(next, step) {
    [keys, lastStep] = [next, step];
    listeners.forEach((listener) => listener());
  }
  function write(next, isNewEntry) {
    try {
      history[isNewEntry ? "pushState" : "replaceState"](history.state, "", `#${next}`);
    } catch {
      // A frame without an address of its own refuses this. The views work all the same.
    }
  }
  function follow() {
    if (isGone()) removeEventListener("hashchange", follow);
    else take(fragmentNow(), null);
  }
  addEventListener("hashchange", follow);

  const address = {
    listen: (listener) => listeners.push(listener),
    get: (key) => keys.get(key) || null,
    /** Changes in a row with the same `step`, such as the letters of one word, are one step for Back. */
    set(changes, step = null) {
      const next = changed(changes);
      if (String(next) === String(keys)) return;
      write(next, !step || step !== lastStep);
      take(next, step);
    },
    /** For a detail that Back should not stop at. */
    amend(changes) {
      write((keys = changed(changes)), false);
    },
    /** A real link, which can be copied or opened in another tab. `after` runs when it was followed in this one. */
    link(changes, content, { after, ...attributes } = {}) {
      const update = () => link.setAttribute("href", `#${changed(changes)}`);
      function onclick(event) {
        if (event.ctrlKey || event.metaKey || event.shiftKey) return;
        event.preventDefault();
        address.set(changes);
        after?.();
      }
      const link = html("a", { ...attributes, onclick, onpointerenter: update, onfocus: update }, content);
      update();
      return link;
    },
  };
  return address;
}
