// What the table lists and the charts count. It follows the address.
import { CRITERIA } from "./criteria.js";
import { counted, thousands } from "./format.js";
import { listsOf } from "./lists.js";
import { searchFor } from "./search.js";

const FILTER_KEYS = ["show", "q", ...Object.keys(CRITERIA)];
const NO_SCOPE = { group: null, family: null, series: null };
const NO_FILTERS = Object.fromEntries(FILTER_KEYS.map((key) => [key, null]));

/** The changes of address that list just what `changes` ask for. */
export const only = (changes) => ({ ...NO_FILTERS, ...NO_SCOPE, ...changes });
/** Those that list one group, family or series whole. The filters stay, for when it is closed. */
export const whole = (changes) => ({ ...NO_SCOPE, ...changes });

function scopeOf({ address, groups, families, lines }) {
  const [group, family, series] = Object.keys(NO_SCOPE).map(address.get);
  const scopes = [
    group && { label: `Group ${group}`, members: groups.get(Number(group)) },
    family && { label: `Family ${family}`, family: Number(family), members: families.get(Number(family))?.members },
    series && { label: `Series ${series}`, members: lines.filter((line) => line.series === series) },
  ];
  return scopes.find((scope) => scope?.members?.length);
}

export function makeSelection(study) {
  const { lines, address, judge } = study;
  const [lists, listeners] = [listsOf(lines, judge), []];
  const usual = lists.has("compounds") ? "compounds" : "features";
  let [followed, filters, listed] = [null, null, null];

  function searchFilter() {
    const { meaning, match } = searchFor(address.get("q"), lines, judge.note);
    const places = lines.map(match);
    selection.search = { meaning, place: (line) => places[line.position] };
    const isFound = (line) => places[line.position] >= 0;
    return { test: selection.unit === "compound" ? (line) => line.ions.some(isFound) : isFound };
  }
  function update(isByDecision = false) {
    selection.key = lists.has(address.get("show")) ? address.get("show") : usual;
    const { unit, test } = lists.get(selection.key);
    Object.assign(selection, { unit, search: null, scope: scopeOf(study) });
    const stated = Object.entries(CRITERIA).map(([key, make]) => [key, address.get(key) && make(address.get(key))]);
    filters = [...stated, ["q", address.get("q")?.trim() && searchFilter()]].filter(([, filter]) => filter);
    // A search of the usual list also finds salts, background and skipped features, so that it misses nothing.
    listed = lines.filter(selection.search && selection.key === "compounds" ? (line) => line.lead === line : test);
    listeners.forEach((listener) => listener(isByDecision));
  }
  function follow() {
    const now = JSON.stringify([...FILTER_KEYS, ...Object.keys(NO_SCOPE)].map(address.get));
    if (now === followed) return;
    followed = now;
    update();
  }

  const selection = {
    lists,
    listen: (listener) => listeners.push(listener),
    chosen: (key) => filters.find(([each]) => each === key)?.[1].value,
    labels: () => filters.filter(([, { label }]) => label).map(([key, { label }]) => [key, label]),
    /** The list and all its filters, in words. */
    described: () => [
      lists.get(selection.key).name,
      ...(selection.search ? [`search “${address.get("q")}”`] : []),
      ...(selection.chosen("confidence") ? [`confidence ${selection.chosen("confidence")}% or more`] : []),
      ...selection.labels().map(([, label]) => label),
    ],
    set: (key, text, step) => address.set({ ...NO_SCOPE, [key]: key === "show" && text === usual ? null : text }, step),
    /** A chart ignores its own filter, so that it keeps offering the other choices. */
    passing(ignored) {
      const tests = filters.filter(([key]) => key !== ignored).map(([, { test }]) => test);
      return listed.filter((line) => tests.every((test) => test(line)));
    },
    /** How many they are, in words that say of what. */
    count(some) {
      const own = some.filter(lists.get(selection.key).test).length;
      const others = some.length > own && `${thousands(some.length - own)} background or skipped`;
      return [(own || !others) && counted(own, selection.unit), others].filter(Boolean).join(" and ");
    },
  };
  address.listen(follow);
  judge.listen(() => lists.get(selection.key).followsDecisions && update(true));
  follow();
  return selection;
}
