// Where a report that is opened as a file keeps decisions. The server's page brings a store of its own, with:
//   where            a few words for the user, such as "in the workspace"
//   load()           a promise of the decisions
//   save(decisions)  a promise. Each replaces that of the same feature, and one that says nothing removes it
//   title, reword    optional: the study's name, and a function that puts a message into the page's own words

const PREFIX = "ms2rank-decision-1:"; // The number is the version of the format.

/** One item for each feature, so that two tabs do not overwrite each other. `written` came with the report. */
export function browserStore(written) {
  return {
    where: "in this browser",
    written,
    async load() {
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
      const own = keys.map((key) => JSON.parse(localStorage.getItem(key)));
      // Of two for one feature the later counts, even if it only takes the other back.
      return [...written, ...own].sort((a, b) => Number(a.time > b.time) - Number(a.time < b.time));
    },
    async save(decisions) {
      for (const decision of decisions) localStorage.setItem(PREFIX + decision.feature, JSON.stringify(decision));
    },
  };
}
