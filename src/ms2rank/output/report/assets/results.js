// The whole view of a result. The address says what it shows, and every control only changes the address.
import { makeAddress } from "./address.js";
import { keepingAlert } from "./decisions/dialog.js";
import { makeJudge } from "./decisions/judge.js";
import { browserStore } from "./decisions/store.js";
import { fill, html } from "./dom.js";
import { featureList } from "./list/list.js";
import { overviewOf } from "./overview/overview.js";
import { queryView } from "./query.js";
import { makeSelection } from "./selection.js";
import { readStudy } from "./study.js";
import { summaryBar } from "./summary.js";

/** The server has heard the record's warnings too, so each is shown once. */
function withFileWarnings(heard, ofFiles) {
  const others = heard.filter((text) => !ofFiles.some(({ message }) => text.endsWith(message)));
  return [...ofFiles.map(({ file, message }) => `${file}: ${message}`), ...others];
}

/** `report` is a report's document, and `actions` go into the top bar. decisions/store.js describes `store`. */
export async function resultsView(report, actions = [], warnings = [], store = null) {
  const data = await readStudy(report);
  const { lines } = data;
  const isGone = () => !element.isConnected;
  const address = makeAddress(isGone);
  const judge = await makeJudge(lines, store ?? browserStore(data.written));
  const placeOf = (line, candidate = 0) => ({ ...line.place, view: null, candidate: candidate ? candidate + 1 : null });
  /** What all the views share. The overview adds the `colouring`. */
  const study = {
    ...data,
    title: store?.title ?? data.title,
    reword: store?.reword ?? ((text) => text),
    address,
    judge,
    open: (line, step, candidate) => address.set(placeOf(line, candidate), step),
    /** Opens a feature from anywhere, and takes the keyboard there. */
    visit(line, candidate) {
      study.open(line, null, candidate);
      focusEvidence();
    },
    linkTo: (line, content) => address.link(placeOf(line), content, { after: focusEvidence }),
  };
  study.selection = makeSelection(study);
  const detail = html("section", { class: "detail", "aria-label": "Evidence", tabindex: -1 });
  const [overview, list] = [overviewOf(study), featureList(study)];
  let [opened, marked, drawing, view] = [null, null, null, null];

  async function focusEvidence() {
    await drawing;
    (detail.querySelector('[tabindex="0"]') ?? detail).focus({ preventScroll: true });
  }
  async function draw(line) {
    const notice = (text) => fill(detail, html("p", { class: "notice", role: "alert" }, text));
    if (!line) return notice(`This result has no feature ${address.get("feature")}`);
    try {
      const details = await data.detailsOf(line);
      if (opened !== line) return; // Another feature was chosen meanwhile.
      view = queryView(line, details, study);
      fill(detail, view.elements);
      detail.scrollTop = 0;
    } catch (error) {
      notice(`This feature cannot be shown: ${error.message}`);
    }
  }
  function follow() {
    const place = Object.fromEntries(["feature", "file", "repeat"].map((key) => [key, address.get(key)]));
    const line = lines.length === 1 ? lines[0] : data.lineAt(place);
    const showsEvidence = lines.length === 1 || (place.feature != null && address.get("view") !== "overview");
    [detail.hidden, overview.element.hidden] = [!showsEvidence, showsEvidence];
    [steps.hidden, overview.tools.hidden] = [!showsEvidence, showsEvidence];
    [tabs[0].ariaPressed, tabs[1].ariaPressed] = [!showsEvidence, showsEvidence];
    element.dataset.view = showsEvidence ? "evidence" : "overview";
    overview.refresh();
    if (showsEvidence && (line !== opened || !line)) {
      judge.beforeLeaving?.();
      [opened, view] = [line, null];
      drawing = draw(line);
    } else view?.follow();
    const current = showsEvidence ? line : null;
    if (current !== marked) list.mark((marked = current));
  }
  function step(steps) {
    const line = list.neighbour(steps);
    if (line) study.open(line);
  }
  const tabs = [
    html("button", { onclick: () => address.set({ view: address.get("feature") && "overview" }) }, "Overview"),
    html("button", { onclick: () => (address.get("feature") ? address.set({ view: null }) : step(1)) }, "Evidence"),
  ];
  const steps = html(
    "div",
    { class: "tools steps" },
    html("button", { class: "small", onclick: () => step(-1) }, "Previous"),
    html("button", { class: "small", onclick: () => step(1) }, "Next"),
  );
  const printButton = html(
    "div",
    { class: "tools" },
    html("button", { class: "small", onclick: () => print() }, "Print"),
  );
  const switcher = html("nav", { class: "tabs", "aria-label": "Views" }, tabs, overview.tools, steps, printButton);
  const notices = withFileWarnings(warnings, data.run.warnings ?? []).map((warning) =>
    html("p", { class: "notice" }, study.reword(warning)),
  );
  const element = html(
    "div",
    { class: "results" },
    summaryBar(study, actions),
    keepingAlert(judge),
    html(
      "main",
      { class: lines.length === 1 && "single" },
      html(
        "div",
        { class: "side" },
        notices.length > 0 && html("div", { class: "warnings scrolls" }, notices),
        list.element,
      ),
      html("div", { class: "panes" }, switcher, overview.element, detail),
    ),
  );
  const onWindow = {
    beforeprint: () => detail.hidden && list.printing(true),
    afterprint: () => detail.hidden && list.printing(false),
    pagehide: () => judge.beforeLeaving?.(),
    beforeunload: (event) => judge.problem && judge.hasUnsaved() && event.preventDefault(),
  };
  for (const [type, handle] of Object.entries(onWindow))
    addEventListener(type, function listener(event) {
      if (isGone()) removeEventListener(type, listener);
      else handle(event);
    });
  address.listen(follow);
  follow();
  // The table cannot scroll to the open feature before it is in the document.
  requestAnimationFrame(() => marked && list.mark(marked));
  return element;
}
