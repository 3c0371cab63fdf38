// The head of the overview: active users, for each of the commonest start events.

import active from "../answers/active.js";
import { chanceOf } from "../definition.js";
import { el, fill, note, onResize } from "../dom.js";
import { chosenGroup, hasDates } from "../filters.js";
import { headline } from "../headline.js";
import { listGroups, loadView } from "./tile.js";

const MOST_STARTS = 3;
const MOST_TRIED = 4;

/** Metrics with one start and one period count the same users. */
function sortByStart(metrics) {
  const byStart = new Map();
  for (const study of metrics) {
    const key = JSON.stringify([study.spec.metric.start, study.spec.period]);
    byStart.set(key, [...(byStart.get(key) ?? []), study]);
  }
  return [...byStart.values()].sort((a, b) => b.length - a.length).slice(0, MOST_STARTS);
}

/** The one with the longest history, since older apps are silent on a new metric. Then the one that draws the most. */
async function loadBest(same) {
  const views = await Promise.all(same.toSorted((a, b) => chanceOf(b) - chanceOf(a)).slice(0, MOST_TRIED).map(loadView));
  const history = ({ result }) => result.periods.filter((each) => each.started > 0).length;
  return views.sort((a, b) => history(b) - history(a))[0];
}

export function makeActiveTile(studies, signal) {
  const metrics = studies.filter((study) => hasDates(study) && study.state !== "closed");
  if (!metrics.length) return null;
  const [counts, picture] = [el("div", { class: "counts" }, el("small", {}, "Loading…")), el("div", { class: "picture" })];
  const node = el("section", { class: "card", id: "active" }, el("h2", {}, "Active users"), counts, picture);
  let [shown, picked] = [[], null];

  function draw() {
    const chosen = shown.find(({ view }) => view.spec.name === picked) ?? shown[0];
    for (const { button } of shown) button.setAttribute("aria-pressed", button === chosen.button);
    fill(picture, chosen && picture.clientWidth > 0 && active.chart(chosen.view, { width: picture.clientWidth, height: 220 }));
  }

  function pick(name) {
    picked = name;
    draw();
  }

  async function load() {
    const fitting = metrics.filter((study) => chosenGroup() == null || listGroups(study).includes(chosenGroup()));
    try {
      const views = await Promise.all(sortByStart(fitting).map(loadBest));
      const focused = shown.findIndex(({ button }) => button === document.activeElement);
      shown = views.map((view) => ({ view, brief: active.brief(view) })).filter(({ brief }) => brief);
      for (const each of shown) each.button = el("button", { onclick: () => pick(each.view.spec.name) }, headline(each.brief));
      const alone = shown.length === 1 && el("div", {}, headline(shown[0].brief));
      fill(counts, alone || (shown.length ? shown.map(({ button }) => button) : note("Nobody was counted in these dates and this group.")));
      shown[focused]?.button.focus({ preventScroll: true });
    } catch (error) {
      shown = [];
      fill(counts, el("small", { class: "error" }, error.message));
    }
    draw();
  }

  onResize(picture, draw, signal);
  return { node, load };
}
