// One figure, or one for each name.

import { el, named, note } from "../dom.js";
import { count } from "../numbers.js";
import { during } from "../periods.js";
import { capital } from "../words.js";

const MOST_NAMED = 10;

export const stress = (text) => el("strong", {}, text);

export const within = (format, figure) => el("span", { class: "soft" }, `(95% interval ${format.interval(figure)})`);

/** "The average is 7 hours (…)." or, of a period, "In May the average was …". */
export function state({ spec, periods, format, subject }, figure, among = null) {
  const what = subject(figure.base);
  const opening = figure.period == null ? capital(what) : `${during(spec, periods.get(figure.period))} ${what}`;
  const verb = figure.provisional ? " is so far " : figure.period == null ? " is " : " was ";
  return [opening, among && [" for ", among], verb, stress(format.value(figure)), " ", within(format, figure), ". "];
}

export const briefly = (view, figure) => ({
  figure: view.format.value(figure),
  interval: view.format.span(figure),
  caption: view.caption(figure.base),
  period: figure.period,
});

/** Names the groups that have no figure among `shown`, which a chart would drop without a word. */
export function withheldGroups({ spec }, shown) {
  const missing = spec.groups.filter((group) => !shown.some((each) => each.group === group));
  const more = missing.length > MOST_NAMED ? ` and ${count(missing.length - MOST_NAMED)} more` : "";
  return missing.length > 0 && note(`Withheld for too few reports: ${missing.slice(0, MOST_NAMED).map(named).join(", ")}${more}.`);
}

const chart = (view, room) => view.kind.chart(view, view.overall, room);

export default {
  brief: (view) => briefly(view, view.kind.featured(view.overall)),
  sentence: (view) => view.kind.stated(view.overall).map((each) => el("p", {}, state(view, each))),
  chart,
  picture: chart,
  chartsSpread: (view) => view.kind.chartsSpread(view),
  /** The figures whose blind spots are spelled out under the chart. */
  footnoted: (view) => view.kind.stated(view.overall),
};
