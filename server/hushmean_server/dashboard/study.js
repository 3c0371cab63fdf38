// One study, kept up to date. Controls are built once, so that a refresh never takes the keyboard's place.

import { answerFor } from "./answers.js";
import { call, studyPath } from "./api.js";
import { distributionChart } from "./charts/distribution.js";
import { downloadCsv } from "./csv.js";
import { el, fill, fold, named, namedWithin, note, options, warning } from "./dom.js";
import { allFigures, footnote } from "./figures.js";
import { kindOf } from "./kinds.js";
import { datePeriods } from "./periods.js";
import { countReports, describeBounds, describeStudy, details, waiting } from "./progress.js";
import { snippets } from "./snippets.js";
import { makeView } from "./view.js";
import { describeState, explainEpsilon, strength } from "./words.js";

const REFRESH_MS = 2000;

/** The study, its estimate and its fitted distributions, or `known` itself if nothing has changed. */
async function load(path, known) {
  const [study, result] = await Promise.all([path, `${path}/estimate`].map((each) => call("GET", each)));
  if (JSON.stringify([study, result]) === JSON.stringify(known?.slice(0, 2))) return known;
  const isWanted = kindOf(study.spec).spreadOf(study.spec) && result.estimates.length && !result.distribution;
  return [study, result, isWanted ? (await call("GET", `${path}/histograms`)).distributions : []];
}

function adminButtons(name, getState, refresh, problem) {
  const path = studyPath(name);
  const button = (label, question, action, style) => el("button", {
    class: style,
    onclick: () => confirm(question) && action().then(() => fill(problem), (error) => fill(problem, error.message)),
  }, label);
  const end = (round) => call("POST", `${path}/advance?round=${round}`);
  return {
    skip: button("End round 1", "End round 1 now, and start measuring?", () => end(1).then(refresh)),
    close: button("Close study", "Close the study for good? Later reports are turned away.", async () => {
      if (getState() === "locating") await end(1);
      await end(2).then(refresh);
    }),
    remove: button("Delete", `Delete ${name} and all that it collected?`, () => call("DELETE", path).then(() => (location.hash = "#/")), "danger"),
  };
}

export async function studyPage({ show, signal, admin, guest, signOut }, name) {
  let data = await load(studyPath(name));
  const { spec } = data[0];
  const [kind, answer, picked] = [kindOf(spec), answerFor(spec), {}];
  const [sentence, plot, footnotes, warnings, curve, figures, facts] =
    ["answer", "plot", "footnotes", "warnings", "spread", "figures", "facts"].map((id) => el("div", { id }));
  const [pill, reports, breakdown] = [el("span", { class: "pill", role: "status" }), el("span"), el("section", { class: "card" })];
  const [problem, connection] = [0, 1].map(() => el("p", { class: "error", role: "alert" }));
  const { skip, close, remove } = adminButtons(name, () => data[0].state, refresh, problem);
  const csv = el("button", { onclick: () => downloadCsv(data[1]) }, "Export CSV");

  const picker = (label, key, entries) => entries.length > 1 && el("select", {
    "aria-label": label,
    onchange: ({ target }) => {
      picked[key] = target.value;
      draw();
    },
  }, options(entries));
  const namePicker = (answer.picksName || spec.columns) && picker("Figure", "name", kind.names(spec).map((each) => [each, kind.label(each, spec)]));
  const groupPicker = answer.listGroups && picker("Group", "group", [...answer.listGroups(spec).entries()]);
  const pickers = el("div", { class: "pickers" }, answer.picksName && namePicker, groupPicker);
  const spread = el("section", { class: "card" }, el("div", { class: "row" }, el("h2", {}, "Where users lie"), !answer.picksName && namePicker), curve);
  const everything = fold("All figures", figures);

  function draw() {
    if (!plot.isConnected) return;
    const view = makeView(...data, picked);
    const { study, result } = view;
    const isAnswered = view.overall.length > 0;
    if (pill.textContent !== describeState(study)) fill(pill, describeState(study));
    pill.dataset.state = study.state;
    skip.hidden = study.state !== "locating";
    close.hidden = study.state === "closed";
    csv.hidden = everything.hidden = pickers.hidden = !isAnswered;
    if (namePicker) namePicker.value = view.name;
    fill(reports, countReports(result));
    fill(facts, details(view));
    fill(sentence, isAnswered ? answer.sentence(view) : waiting(view));
    fill(plot, isAnswered && answer.chart(view, plot.clientWidth));
    fill(footnotes, isAnswered && answer.footnoted(view).map((each) => footnote(view, each)));
    const labels = [spec.columns, spec.groups, spec.categories].flatMap((each) => each ?? []);
    const worded = (text) => namedWithin(datePeriods(text, spec, result.periods), labels);
    fill(warnings, isAnswered && result.warnings.map((text) => warning(worded(text))));
    fill(breakdown, isAnswered && answer.breakdown?.(view));
    fill(figures, everything.open && allFigures(view));
    const fitted = view.distributions.find((each) => !spec.columns || each.name === view.name);
    spread.hidden = !isAnswered || !fitted || answer.chartsSpread(view);
    fill(curve, !spread.hidden && [distributionChart(view, fitted, [], curve.clientWidth), (spec.periods > 1 || spec.groups) && note("All reports together.")]);
  }

  async function refresh() {
    const known = data;
    const latest = await load(studyPath(name), known);
    // A slow poll must not undo what a button has just done.
    if (latest === known || (data !== known && data[0].state === "closed")) return;
    data = latest;
    draw();
  }

  const [title, bounds] = [spec.title ?? name, describeBounds(spec)];
  const code = fold("Add it to your app", snippets(spec));
  code.open = !data[1].estimates.length;
  show(
    title,
    el("div", { class: "row" }, el("h1", {}, named(title), " ", pill), el("div", { class: "row" }, csv, admin && close)),
    note([describeStudy(spec), " · ", reports, bounds && ` · bounds ${bounds}`, ` · ε\u00a0=\u00a0${spec.epsilon}, ${strength(spec.epsilon)} privacy`]),
    problem,
    connection,
    el("section", { class: "card", id: "lead" }, pickers, sentence, plot, warnings, footnotes),
    breakdown,
    spread,
    everything,
    !guest && data[0].state !== "closed" && code,
    fold("Details", facts, el("p", {}, explainEpsilon(spec.epsilon)), admin && el("div", { class: "pickers" }, skip, remove)),
  );
  draw();
  everything.addEventListener("toggle", draw);
  // Not on the window's resize: a scroll bar that appears changes the width too.
  let drawnAt = plot.clientWidth;
  const observer = new ResizeObserver(() => drawnAt !== (drawnAt = plot.clientWidth) && requestAnimationFrame(draw));
  observer.observe(plot);
  signal.addEventListener("abort", () => observer.disconnect());

  while ((await pause(signal)) && data[0].state !== "closed") {
    try {
      if (!document.hidden) await refresh();
      fill(connection);
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401) return signOut("That token no longer works.");
      if (error.status === 404) throw error;
      fill(connection, `${error.message} Trying again.`);
    }
  }
}

const pause = (signal) => new Promise((resolve) => setTimeout(() => resolve(!signal.aborted), REFRESH_MS));
