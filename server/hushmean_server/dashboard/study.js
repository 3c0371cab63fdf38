// One study, kept up to date. Controls are built once, so that a refresh never takes the keyboard's place.

import { call, studyPath } from "./api.js";
import { card, el, fill, note } from "./dom.js";
import { kindOf } from "./kinds.js";
import { estimatePlot, estimateTable, histogram, historyPlot, progress } from "./results.js";
import { STATES, explainEpsilon, snippet } from "./words.js";

const REFRESH_MS = 1500;
const MOST_HISTORY = 300;

export async function studyPage({ show, signal, admin, signOut }, name) {
  const path = studyPath(name);
  const load = () => Promise.all([path, `${path}/estimate`, `${path}/histograms`].map((each) => call("GET", each)));
  let data = await load();
  const { spec } = data[0];
  const kind = kindOf(spec);
  const history = [];
  const [steps, warnings, plot, trend, bars, figures] = ["steps", "warnings", "plot", "trend", "histogram", "figures"].map((id) => el("div", { id }));
  const pill = el("span", { class: "pill", role: "status" });
  const [problem, connection] = [0, 1].map(() => el("p", { class: "error", role: "alert" }));
  const coordinate = el("select", { "aria-label": "Which histogram", onchange: draw });
  const zoom = el("select", { "aria-label": "Range", onchange: draw }, el("option", {}, "Around the caps"), el("option", {}, "All of the bounds"));
  const act = (question, action) => async () => {
    if (!confirm(question())) return;
    await action().then(() => fill(problem), (error) => fill(problem, error.message));
  };
  const round = () => (data[0].state === "locating" ? 1 : 2);
  const advance = el("button", {
    onclick: act(
      () => (round() === 1 ? "End round 1 now?" : "Close the study for good? Later reports are turned away."),
      () => call("POST", `${path}/advance?round=${round()}`).then(refresh),
    ),
  });
  const remove = el("button", {
    class: "danger",
    onclick: act(() => `Delete ${name} and all that it collected?`, () => call("DELETE", path).then(() => (location.hash = "#/"))),
  }, "Delete");

  function draw() {
    const [study, result, { histograms }] = data;
    const [first] = result.estimates;
    if (first && kind.keepsHistory && history.at(-1)?.at !== result.reports.round2) {
      history.push({ ...first, at: result.reports.round2 });
      if (history.length > MOST_HISTORY) history.splice(0, Infinity, ...history.filter((_, index) => index % 2 === 0));
    }
    const names = new Map(histograms.map((each) => [each.coordinate, each.name]));
    if (coordinate.length !== names.size) fill(coordinate, [...names].map(([value, text]) => el("option", { value }, text)));
    coordinate.hidden = names.size < 2;
    zoom.hidden = !study.broadcast;
    advance.hidden = study.state === "closed";
    fill(advance, round() === 1 ? "End round 1" : "Close study");
    if (pill.textContent !== STATES[study.state]) fill(pill, STATES[study.state]);
    fill(steps, progress(study, result));
    fill(warnings, result.warnings.map((text) => el("p", { class: "warning" }, text)));
    fill(plot, estimatePlot(spec, result.estimates, plot.clientWidth));
    fill(trend, historyPlot(history, plot.clientWidth));
    if (!figures.contains(document.activeElement)) fill(figures, estimateTable(result.estimates));
    const chosen = histograms.filter((each) => each.coordinate === +coordinate.value);
    fill(bars, histogram(chosen, study.broadcast?.layouts[+coordinate.value], zoom.selectedIndex === 0, bars.clientWidth));
  }

  async function refresh() {
    const latest = await load();
    if (JSON.stringify(latest) === JSON.stringify(data)) return;
    data = latest;
    draw();
  }

  const code = snippet(spec, kind.recorded(spec), new URL(".", location.href).href.replace(/\/$/, ""));
  const copy = el("button", { onclick: () => navigator.clipboard.writeText(code).then(() => fill(copy, "Copied")) }, "Copy");
  const titled = (title, controls, ...children) =>
    el("section", { class: "card" }, el("div", { class: "row" }, el("h2", {}, title), el("div", { class: "row" }, controls)), children);
  show(
    name,
    el("div", { class: "row" }, el("h1", {}, name, " ", pill), admin && el("div", { class: "row" }, advance, remove)),
    note(`A ${kind.describe(spec)} · ε = ${spec.epsilon} · ${spec.method} method · ${spec.noise} noise`),
    problem,
    connection,
    el("div", { class: "card" }, steps),
    warnings,
    el("div", { class: "columns" }, [
      card("Estimate", plot, trend),
      titled("Where users lie", [coordinate, zoom], bars),
    ]),
    el("div", { class: "columns" }, [
      card("Figures", figures),
      titled("Add it to your app", navigator.clipboard && copy, el("pre", { tabindex: 0 }, el("code", {}, code))),
    ]),
    card("What ε means", el("p", {}, explainEpsilon(spec.epsilon))),
  );
  draw();
  addEventListener("resize", draw, { signal });

  while (await pause(signal)) {
    try {
      if (!document.hidden) await refresh();
      fill(connection);
    } catch (error) {
      if (error.status === 401) return signOut("That token no longer works.");
      if (error.status === 404) throw error;
      fill(connection, `${error.message} Trying again.`);
    }
  }
}

const pause = (signal) => new Promise((resolve) => setTimeout(() => resolve(!signal.aborted), REFRESH_MS));
