// One metric or study on the overview: its latest figure, over a small chart.

import { answerFor } from "../answers.js";
import { call, studyPath, withDefinition } from "../api.js";
import { cautionTag } from "../cautions.js";
import { describeStudy } from "../details.js";
import { el, fill, named, note, onResize } from "../dom.js";
import { chosenGroup, estimatePath, keepFilters } from "../filters.js";
import { headline } from "../headline.js";
import { count } from "../numbers.js";
import { periodTitle } from "../periods.js";
import { briefTurnout, turnoutOf } from "../turnout.js";
import { makeView } from "../view.js";
import { briefWait } from "../waiting.js";
import { describeState } from "../words.js";

const MOST_ARMS = 4;

/** The count of active users reads the same estimates as the tiles. */
const pending = new Map();

/** A test's arms are compared, not filtered by. */
export const listGroups = ({ spec }) => (spec.metric && !spec.baseline && spec.groups) || [];

/** The study's view under the chosen dates and group. */
export async function loadView(listed) {
  // A study's spec never changes, but a metric's may have since the page was opened.
  const study = listed.metric ? withDefinition(await call("GET", studyPath(listed.name))) : listed;
  const path = estimatePath(study);
  if (!pending.has(path)) pending.set(path, call("GET", path).finally(() => pending.delete(path)));
  const result = await pending.get(path);
  return makeView({ ...study, state: result.state }, result, [], { group: listGroups(study).find((each) => each === chosenGroup()) });
}

function describeFoot({ spec, group }, whole) {
  const [turnout, arms] = [turnoutOf(whole, group), spec.baseline && whole.groups?.length <= MOST_ARMS && whole.groups];
  return [turnout && briefTurnout(turnout), arms && arms.map((arm) => `${named(arm.group)}\u00a0${count(arm.reports)}`).join(", ")].filter(Boolean).join(" · ");
}

export function makeTile(study, signal) {
  const { name, spec } = study;
  const [lead, picture, foot] = [el("div", { class: "lead" }, el("small", {}, "Loading…")), el("div", { class: "picture" }), el("div", { class: "foot" })];
  const [link, pill] = [el("a", {}, named(spec.title ?? name)), el("span", { class: "pill" })];
  const node = el("li", { class: "card tile" }, el("div", { class: "row" }, el("h3", {}, link), pill), lead, picture, foot);
  let view;

  function label(latest) {
    link.href = spec.metric ? keepFilters(`#/metrics/${name}`) : `#/studies/${name}`;
    fill(pill, describeState(latest)).dataset.state = latest.state;
    pill.hidden = Boolean(spec.metric) && latest.state !== "closed";
  }

  function draw() {
    if (!view || !picture.clientWidth) return;
    const [answer, isAnswered] = [answerFor(view.spec), view.overall.length > 0];
    const brief = isAnswered ? answer.brief(view) : briefWait(view);
    const period = view.periods.get(brief.period);
    fill(lead, headline({ ...brief, when: period ? periodTitle(view.spec, period) : isAnswered && view.spec.metric?.once && "All time" }));
    fill(picture, isAnswered ? answer.picture(view, { width: picture.clientWidth, isTile: true }) : brief.hint && note(brief.hint));
    fill(foot, [
      el("small", {}, describeFoot(view, spec.metric && period ? period : view.result)),
      cautionTag(view, brief.period),
    ]);
  }

  async function load() {
    try {
      view = await loadView(study);
      label(view.study);
      draw();
    } catch (error) {
      view = null;
      fill(lead, el("small", { class: "error" }, error.message));
      for (const part of [picture, foot]) fill(part);
    }
  }

  label(study);
  onResize(picture, draw, signal);
  return { study, node, load, words: `${spec.title ?? ""} ${name} ${describeStudy(spec)} ${describeState(study)}`.toLowerCase() };
}
