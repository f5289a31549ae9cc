// The user's decisions on one study. A decision is about a structure and never about a rank, so it outlasts a new search.
import { candidateName } from "../claims.js";
import { structureOf } from "./file.js";

const saysNothing = ({ verdict, note }) => !verdict && !note;

function isSameStructure(a, b) {
  return a.inchikey || b.inchikey ? a.inchikey === b.inchikey : candidateName(a) === candidateName(b);
}

/** Each line has its `key`. A change shows at once, and goes to the `store` behind it. */
export async function makeJudge(lines, store) {
  const lineOf = new Map(lines.map((line) => [line.key, line]));
  const [decisions, unsaved, listeners] = [new Map(), new Map(), new Set()];
  let saving = Promise.resolve();

  function adopt(decision) {
    if (saysNothing(decision)) decisions.delete(decision.feature);
    else if (lineOf.has(decision.feature)) decisions.set(decision.feature, decision);
  }
  /** A listener with an element ends when that has left the document. */
  function announce() {
    for (const entry of listeners)
      if (entry.element?.isConnected === false) listeners.delete(entry);
      else entry.listener();
  }
  /** One save at a time, so that they arrive in order. What fails goes with the next. */
  async function flush() {
    const [sent, before] = [[...unsaved.values()], judge.problem];
    if (!sent.length) return;
    try {
      await store.save(sent);
      for (const decision of sent) if (unsaved.get(decision.feature) === decision) unsaved.delete(decision.feature);
      judge.problem = null;
    } catch (error) {
      judge.problem = `Your last decisions are not kept ${store.where}: ${error.message}`;
    }
    if (judge.problem !== before) announce();
  }
  function keep(changed) {
    const time = new Date().toISOString();
    for (const decision of changed.map((each) => ({ ...each, time }))) {
      adopt(decision);
      unsaved.set(decision.feature, decision);
    }
    announce();
    return judge.retry();
  }
  function change(line, changes) {
    const blank = {
      feature: line.key,
      file: line.file ?? "",
      query: line.query,
      verdict: null,
      structure: null,
      note: "",
    };
    keep([{ ...blank, ...judge.of(line), ...changes }]);
  }

  const judge = {
    where: store.where,
    problem: null,
    listen: (listener, element) => listeners.add({ listener, element }),
    retry: () => (saving = saving.then(flush)),
    hasUnsaved: () => unsaved.size > 0,
    all: () => lines.map(judge.of).filter(Boolean),
    of: (line) => decisions.get(line.key),
    note: (line) => judge.of(line)?.note ?? "",
    /** What the user has said of one candidate: "confirmed", "rejected" or null. */
    on(line, candidate) {
      const { verdict, structure } = judge.of(line) ?? {};
      return verdict && isSameStructure(structure, candidate) ? verdict : null;
    },
    /** As the exports put it. "chosen" is a confirmed structure that is not the best hit. */
    verdict(line) {
      const verdict = judge.of(line)?.verdict ?? null;
      return verdict === "confirmed" && !judge.on(line, line) ? "chosen" : verdict;
    },
    overrules: (line) => judge.verdict(line) === "chosen" || judge.on(line, line) === "rejected",
    decide: (line, verdict, candidate) => change(line, { verdict, structure: verdict && structureOf(candidate) }),
    annotate: (line, note) => note !== judge.note(line) && change(line, { note }),
    /** Takes over those that are of this study. Says how many, how many of them replaced another, and the rest. */
    async take(given) {
      const own = given.filter((decision) => lineOf.has(decision.feature) && !saysNothing(decision));
      const said = ({ verdict, structure, note }) =>
        JSON.stringify([verdict, structure?.inchikey ?? structure?.name, note]);
      const replaces = (each) => decisions.has(each.feature) && said(decisions.get(each.feature)) !== said(each);
      const replaced = own.filter(replaces).length;
      await keep(own);
      return { taken: own.length, replaced, foreign: given.filter((decision) => !lineOf.has(decision.feature)) };
    },
  };
  try {
    (await store.load()).forEach(adopt);
  } catch (error) {
    store.written?.forEach(adopt);
    judge.problem = `The decisions ${store.where} cannot be read: ${error.message}`;
  }
  return judge;
}
