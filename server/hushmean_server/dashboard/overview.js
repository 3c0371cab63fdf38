// The home page: active users, then a chart for each metric and each study.

import { listStudies } from "./api.js";
import { card, el, fill, note, warning } from "./dom.js";
import { chosenGroup, datePicker, groupPicker, hasDates } from "./filters.js";
import { exact } from "./numbers.js";
import { makeActiveTile } from "./overview/active.js";
import { loadInSight } from "./overview/loading.js";
import { listGroups, makeTile } from "./overview/tile.js";
import { serverUrl } from "./snippets.js";
import { quoted } from "./words.js";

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
  if (signal.aborted) return;
  const ordered = all.toSorted((a, b) => (a.state === "closed") - (b.state === "closed") || hasDates(b) - hasDates(a));
  const [metrics, studies] = [true, false].map((isMetric) => ordered.filter((each) => Boolean(each.metric) === isMetric));
  const groups = groupPicker([...new Set(metrics.flatMap(listGroups))], () => {
    sift();
    reload();
  });
  const [metricTiles, studyTiles] = [metrics, studies].map((some) => some.map((study) => makeTile(study, signal)));
  const [tiles, active] = [[...metricTiles, ...studyTiles], makeActiveTile(metrics, signal)];
  const grid = (some) => some.length > 0 && el("ul", { class: "tiles" }, some.map((tile) => tile.node));
  const search = el("input", { type: "search", placeholder: "Search", "aria-label": "Search", oninput: sift });
  const leftOut = el("p", { class: "soft", id: "left-out", "aria-live": "polite" });

  function sift() {
    const [wanted, group] = [search.value.toLowerCase().split(/\s+/), chosenGroup()];
    const lacking = new Set(group == null ? [] : metrics.filter((study) => !listGroups(study).includes(group)));
    for (const { node, words, study } of tiles) node.hidden = lacking.has(study) || !wanted.every((word) => words.includes(word));
    if (active) active.node.hidden = search.value.trim() !== "";
    fill(leftOut, [
      tiles.length > 0 && tiles.every(({ node }) => node.hidden) && "Nothing matches. ",
      lacking.size > 0 && `Hidden, for having no group ${quoted(group)}: ${lacking.size} of ${metrics.length} metrics.`,
    ]);
  }

  sift();
  show(
    "Overview",
    el("div", { class: "row" }, el("h1", {}, "Overview"), el("div", { class: "pickers" }, [
      tiles.length >= SEARCH_FROM && search,
      groups,
      metrics.some(hasDates) && datePicker(() => reload()),
    ])),
    leftOut,
    all.length ? active?.node : firstSteps(),
    metrics.length > 0 && [el("h2", { class: "unseen" }, "Metrics"), grid(metricTiles)],
    (admin || studies.length > 0) && el("div", { class: "row section" }, el("h2", {}, "Studies"), admin && el("a", { class: "button", href: "#/new" }, "New study")),
    studies.length ? el("div", { id: "demand" }, describeDemand(demand)) : admin && note("A study asks each device one question, once, about values that your app records."),
    grid(studyTiles),
  );
  const reload = loadInSight([active, ...tiles].filter(Boolean), signal);
}
