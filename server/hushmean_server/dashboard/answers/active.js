// A metric's active users, period by period. They come from starts, so they show before any report does.

import { firstCurrentPeriod } from "../cautions.js";
import { lineChart } from "../charts/lines.js";
import { el, note } from "../dom.js";
import { briefChange, headline } from "../headline.js";
import { periodAxis, periodNoun, periodTitle } from "../periods.js";
import { USERS, activeUsers } from "../turnout.js";
import { quoted } from "../words.js";

/** A start is sent at once, so only the running period is still filling. */
function listPoints({ study, result, group }) {
  const isRunning = (each) => (study.state === "closed" ? each.provisional : each.starts_at >= study.metric.cells.at(-1)?.cell);
  return result.periods
    .map((each) => ({ ...activeUsers(each, group), period: each.period, provisional: isRunning(each) }))
    .filter((each) => each.value != null);
}

function subtract(later, earlier) {
  const [value, reach] = [later.value - earlier.value, Math.hypot(later.ci_high - later.ci_low, earlier.ci_high - earlier.ci_low) / 2];
  return { value, ci_low: value - reach, ci_high: value + reach };
}

export default {
  brief(view) {
    const { spec, result, group, periods } = view;
    const points = listPoints(view);
    const last = spec.metric.once ? activeUsers(result, group) : (points.findLast((each) => !each.provisional) ?? points.at(-1));
    if (!last) return null;
    // A metric's first period began before anyone was counted.
    const before = !last.provisional && last.period > firstCurrentPeriod(result) + 1 && points.find((each) => each.period === last.period - 1);
    const when = spec.metric.once ? "All time" : last.provisional ? `So far this ${periodNoun(spec)}` : periodTitle(spec, periods.get(last.period));
    return {
      figure: USERS.value(last),
      interval: last.ci_high > last.ci_low && USERS.span(last),
      caption: `Users with ${quoted(spec.metric.start)}`,
      when,
      remark: before && briefChange(spec, USERS, subtract(last, before)),
    };
  },

  chart(view, room) {
    const { place, ...axis } = periodAxis(view.spec, view.result.periods);
    const points = listPoints(view).map(place);
    return points.length > 1 && lineChart(`Active users each ${periodNoun(view.spec)}`, [{ points }], { room, ...axis, format: USERS, including: [0] });
  },

  /** For the metric's own page. */
  section(view, room) {
    const { started, active } = view.result;
    const brief = started > 0 && this.brief(view);
    return brief && [
      el("h2", {}, "Active users"),
      headline(brief),
      el("div", { class: "picture" }, this.chart(view, { ...room, height: 200 })),
      active > started && note("This is scaled up from the devices drawn for this metric, so another metric's count of the same users can differ a little."),
    ];
  },
};
