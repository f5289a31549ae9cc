// The peak that every view of a candidate follows. It goes with the mouse until one is chosen.

/** `kept` outlasts the candidate, and holds the chosen peak's place among `peaks`. */
export function makePointer(peaks, kept) {
  const listeners = [];
  function show(peak) {
    [pointer.peak, kept.pointed] = [peak ?? null, peaks.indexOf(peak)];
    listeners.forEach((listener) => listener());
  }
  const pointer = {
    peak: peaks[kept.pointed] ?? null,
    listen: (listener) => listeners.push(listener),
    chosen: () => (kept.isChosen ? pointer.peak : null),
    hover: (peak) => !kept.isChosen && peak !== pointer.peak && show(peak),
    /** Without a peak, the mouse leads again. */
    choose(peak) {
      kept.isChosen = Boolean(peak);
      show(peak);
    },
    toggle(peak) {
      kept.isChosen = Boolean(peak) && peak !== pointer.chosen();
      show(peak);
    },
  };
  return pointer;
}
