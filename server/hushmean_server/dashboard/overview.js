// The home page: active users, then a chart for each metric and each study.

import { call, listStudies } from "./api.js";
import { card, el, note, warning } from "./dom.js";
import { datePicker, groupPicker, hasDates } from "./filters.js";
import { exact } from "./numbers.js";
import { makeActiveTile } from "./overview/active.js";
import { loadInSight } from "./overview/loading.js";
import { listGroups, makeTile } from "./overview/tile.js";
import { serverUrl } from "./snippets.js";

const SEARCH_FROM = 7;

function describeDemand({ most_epsilon: most, most_epsilon_ever: ever, default_cap: cap, warning: text }) {
  const spent = ever > most ? ` With the closed studies, a device has been asked for up to ε = ${exact(ever)}.` : "";
  if (text) return warning(text, spent);
  const asked = most ? `Open studies ask a device for at most ε = ${exact(most)} in all.` : "No study is open.";
  return note(`${asked}${spent} An SDK spends up to ${exact(cap)} unless the app says otherwise.`);
}

const firstSteps = () => card("Add your first metric", [
  el("p", {}, "A metric turns your app's events into a figure, such as sessions a week or a funnel. Declare it in a file, and it appears here with the code for your app."),
  el("pre", {}, el("code", {}, `hushmean init\nhushmean check\nhushmean apply --server ${serverUrl()}`)),
]);

export async function overviewPage({ show, signal, admin }) {
  const { studies: all, demand } = await listStudies();
  // A team orders its overview by ordering its file.
  const declared = all.some((each) => each.metric) ? Object.keys((await call("GET", "v1/metrics")).metrics) : [];
  if (signal.aborted) return;
  const ordered = all.toSorted((a, b) => (a.state === "closed") - (b.state === "closed") || declared.indexOf(a.name) - declared.indexOf(b.name));
  const [metrics, studies] = [true, false].map((isMetric) => ordered.filter((each) => Boolean(each.metric) === isMetric));
  const groups = groupPicker([...new Set(metrics.flatMap(listGroups))], () => reload());
  const [metricTiles, studyTiles] = [metrics, studies].map((some) => some.map((study) => makeTile(study, signal)));
  const [tiles, active] = [[...metricTiles, ...studyTiles], makeActiveTile(metrics, signal)];
  const grid = (some) => some.length > 0 && el("ul", { class: "tiles" }, some.map((tile) => tile.node));
  const nothing = el("p", { class: "soft", hidden: true }, "Nothing matches.");

  function search({ target }) {
    const wanted = target.value.toLowerCase().split(/\s+/);
    for (const { node, words } of tiles) node.hidden = !wanted.every((word) => words.includes(word));
    if (active) active.node.hidden = target.value.trim() !== "";
    nothing.hidden = tiles.some(({ node }) => !node.hidden);
  }

  show(
    "Overview",
    el("div", { class: "row" }, el("h1", {}, "Overview"), el("div", { class: "pickers" }, [
      tiles.length >= SEARCH_FROM && el("input", { type: "search", placeholder: "Search", "aria-label": "Search", oninput: search }),
      groups,
      metrics.some(hasDates) && datePicker(() => reload()),
    ])),
    nothing,
    all.length ? active?.node : firstSteps(),
    metrics.length > 0 && [el("h2", { class: "unseen" }, "Metrics"), grid(metricTiles)],
    (admin || studies.length > 0) && el("div", { class: "row section" }, el("h2", {}, "Studies"), admin && el("a", { class: "button", href: "#/new" }, "New study")),
    studies.length ? el("div", { id: "demand" }, describeDemand(demand)) : admin && note("A study asks each device one question, once, about values that your app records."),
    grid(studyTiles),
  );
  const reload = loadInSight([active, ...tiles].filter(Boolean), signal);
}
