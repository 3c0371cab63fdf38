// One study or metric, kept up to date. Controls are built once, so that a refresh never takes the keyboard's place.

import active from "./answers/active.js";
import { answerFor } from "./answers.js";
import { call, downloadCsv, studyPath, withDefinition } from "./api.js";
import { graveCautions, otherCautions } from "./cautions.js";
import { distributionChart } from "./charts/distribution.js";
import { describeValue } from "./definition.js";
import { describeBounds, describeStudy, details } from "./details.js";
import { el, fill, fold, named, note, onResize, options, warning } from "./dom.js";
import { allFigures, footnote } from "./figures.js";
import { chosenGroup, datePicker, estimatePath, hasDates } from "./filters.js";
import { kindOf } from "./kinds.js";
import { periodNoun, periodTitle } from "./periods.js";
import { snippets } from "./snippets.js";
import { countReports, describeHeard, silentRange } from "./turnout.js";
import { makeView } from "./view.js";
import { waiting } from "./waiting.js";
import { capital, describeState, explainEpsilon, strength } from "./words.js";

const REFRESH_MS = 2000;
/** A long history takes the server a while to read, and an open page must not keep it busy. */
const REST_PER_LOAD = 10;
const LONGEST_REST_MS = 15_000;

/** The study, its estimate and its fitted distributions, or `known` itself if nothing has changed. */
async function load(path, known) {
  const study = withDefinition(await call("GET", path));
  const result = await call("GET", estimatePath(study));
  if (JSON.stringify([study, result]) === JSON.stringify(known?.slice(0, 2))) return known;
  const isWanted = !study.metric && kindOf(study.spec).spreadOf(study.spec) && result.estimates.length && !result.distribution;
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

export async function studyPage({ show, signal, admin, guest, signOut, route }, name) {
  let data = await load(studyPath(name));
  let turns = 0;
  const { spec } = data[0];
  const [kind, answer, picked] = [kindOf(spec), answerFor(spec), {}];
  const [alarms, sentence, heard, plot, footnotes, warnings, curve, rows, figures, facts] =
    ["alarms", "answer", "heard", "plot", "footnotes", "warnings", "spread", "periods", "figures", "facts"].map((id) => el("div", { id }));
  const [pill, reports, users] = [el("span", { class: "pill", role: "status" }), el("span"), el("section", { class: "card", id: "active" })];
  const [problem, connection] = [0, 1].map(() => el("p", { class: "error", role: "alert" }));
  const { skip, close, remove } = adminButtons(name, () => data[0].state, refresh, problem);
  const csv = el("button", { onclick: () => downloadCsv(estimatePath(data[0], "csv"), name).then(() => fill(problem), (error) => fill(problem, error.message)) }, "Export CSV");

  const picker = (label, key, entries) => entries.length > 1 && el("select", {
    "aria-label": label,
    onchange: ({ target }) => {
      picked[key] = target.value;
      draw();
    },
  }, options(entries));
  const namePicker = (answer.picksName || spec.columns) && picker("Figure", "name", kind.names(spec).map((each) => [each, kind.label(each, spec)]));
  const tracks = answer.listTracks?.(spec) ?? [];
  const groupPicker = picker("Group", "track", tracks.map((each, index) => [index, each.label]));
  const linked = tracks.findIndex((each) => !spec.baseline && each.group === chosenGroup());
  if (groupPicker && linked >= 0) groupPicker.value = picked.track = linked;
  const pickers = el("div", { class: "pickers" }, answer.picksName && namePicker, groupPicker);
  const spread = el("section", { class: "card" }, el("div", { class: "row" }, el("h2", {}, "Where users lie"), !answer.picksName && namePicker), curve);
  const everything = fold("All figures", figures);
  const breakdown = fold(capital(`${periodNoun(spec)} by ${periodNoun(spec)}`), rows);
  breakdown.open = !spec.metric;

  function draw() {
    if (!plot.isConnected) return;
    const view = makeView(...data, picked);
    const { study, result } = view;
    const [isAnswered, room] = [view.overall.length > 0, { width: plot.clientWidth }];
    if (pill.textContent !== describeState(study)) fill(pill, describeState(study));
    pill.dataset.state = study.state;
    skip.hidden = study.state !== "locating";
    // A metric ends by leaving its file.
    close.hidden = study.state === "closed" || Boolean(spec.metric);
    remove.hidden = study.state !== "closed" && Boolean(spec.metric);
    csv.hidden = everything.hidden = pickers.hidden = !isAnswered;
    breakdown.hidden = !isAnswered || !answer.breakdown;
    if (namePicker) namePicker.value = view.name;
    fill(reports, countReports(result));
    fill(facts, details(view));
    fill(sentence, isAnswered ? answer.sentence(view) : waiting(view));
    fill(plot, isAnswered && answer.chart(view, room));
    const stated = isAnswered ? answer.footnoted(view) : [];
    fill(heard, stated.length > 0 && describeHeard(stated[0]));
    fill(footnotes, silentRange(view, stated), stated.map((each) => footnote(view, each)));
    fill(alarms, graveCautions(view));
    fill(warnings, otherCautions(view));
    const track = tracks[picked.track];
    fill(users, active.section({ ...view, group: track && !track.isDifference ? track.group : null }, room));
    fill(rows, !breakdown.hidden && breakdown.open && answer.breakdown(view));
    fill(figures, everything.open && allFigures(view));
    const fitted = view.distributions.find((each) => !spec.columns || each.name === view.name);
    spread.hidden = !isAnswered || !fitted || answer.chartsSpread(view);
    const scope = isAnswered && hasDates(study) ? `${periodTitle(spec, view.whole)}, for everyone.` : (spec.periods > 1 || spec.groups) && "All reports together.";
    fill(curve, !spread.hidden && [distributionChart(view, fitted, [], room), scope && note(scope)]);
  }

  async function refresh() {
    const turn = ++turns;
    const latest = await load(studyPath(name), data);
    // A slow poll must not undo what a button or a choice of dates has just done.
    if (latest === data || turn !== turns || signal.aborted) return;
    // A metric that was applied anew can need other controls.
    if (JSON.stringify(latest[0].spec) !== JSON.stringify(spec)) return route();
    data = latest;
    draw();
  }

  const [title, bounds] = [spec.title ?? name, describeBounds(spec)];
  const code = fold("Add it to your app", snippets(spec));
  code.open = !data[1].estimates.length && !data[1].started;
  const dates = hasDates(data[0]) && datePicker(() => refresh().then(() => fill(connection), (error) => fill(connection, error.message)));
  const about = spec.metric ? `Each user's value is ${describeValue(spec.metric)}` : describeStudy(spec);
  show(
    title,
    el("div", { class: "row" }, el("h1", {}, named(title), " ", pill), el("div", { class: "pickers" }, dates, csv, admin && close)),
    note([about, " · ", reports, !spec.metric && bounds && ` · bounds ${bounds}`, ` · ε\u00a0=\u00a0${spec.epsilon}, ${strength(spec.epsilon)} privacy`]),
    history.state?.warnings?.map((text) => warning(text)),
    problem,
    connection,
    el("section", { class: "card", id: "lead" }, pickers, alarms, sentence, heard, plot, warnings, footnotes),
    users,
    spread,
    breakdown,
    everything,
    !guest && data[0].state !== "closed" && code,
    fold("Details", facts, el("p", {}, explainEpsilon(spec.epsilon)), admin && el("div", { class: "pickers" }, skip, remove)),
  );
  draw();
  for (const each of [everything, breakdown]) each.addEventListener("toggle", draw);
  onResize(plot, draw, signal);

  for (let took = 0; (await pause(signal, took)) && data[0].state !== "closed"; ) {
    try {
      const began = performance.now();
      if (!document.hidden) await refresh();
      took = performance.now() - began;
      fill(connection);
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401) return signOut("That token no longer works.");
      if (error.status === 404) throw error;
      fill(connection, `${error.message} Trying again.`);
    }
  }
}

const pause = (signal, took) => new Promise((resolve) => setTimeout(() => resolve(!signal.aborted), Math.min(Math.max(REFRESH_MS, REST_PER_LOAD * took), LONGEST_REST_MS)));
