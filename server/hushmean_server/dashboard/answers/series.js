// A series: the latest period, its change and the slope, over a line through all periods.

import { lineChart, sparkline } from "../charts/lines.js";
import { el, note, table } from "../dom.js";
import { count } from "../numbers.js";
import { during, periodName, periodNoun, periodTick } from "../periods.js";
import { against, capital, direction } from "../words.js";
import { briefDifference, compare, lookingNote, safely } from "./arms.js";
import { briefly, quoted, state, stress, within } from "./plain.js";

const MOST_LINES = 6;

/** The lines that a reader can follow for one name. */
function listTracks({ groups, baseline }) {
  const arms = baseline ? groups.filter((group) => group !== baseline) : [];
  return [
    ...arms.map((group) => ({ group, isDifference: true, label: against(group, { baseline }) })),
    { group: null, isDifference: false, label: "Everyone" },
    ...(groups ?? []).map((group) => ({ group, isDifference: false, label: group })),
  ];
}

const chosen = (view) => ({ ...listTracks(view.spec)[view.group ?? 0], base: view.name });

const follow = (view, { base, group, isDifference }) =>
  view.estimates
    .filter((each) => each.base === base && each.group === group && each.isDifference === isDifference)
    .map((each) => ({ ...(isDifference ? safely(view, each) : each), x: each.period }));

/** The chosen line with those that belong on its axis. Of too many names, the largest; of too many groups, none. */
function companions(view) {
  const { spec, kind, names } = view;
  const track = chosen(view);
  const all = spec.groups
    ? listTracks(spec).filter((each) => each.isDifference === track.isDifference).map((each) => ({ ...each, base: track.base }))
    : names.filter((name) => kind.axis(name, spec) === kind.axis(track.base, spec)).map((base) => ({ ...track, base, label: view.label(base) }));
  const isChosen = (each) => each.base === track.base && each.group === track.group;
  const largest = spec.groups ? [] : view.overall.toSorted((a, b) => b.value - a.value).slice(0, MOST_LINES - 1).map((each) => each.base);
  const shown = all.length > MOST_LINES ? all.filter((each) => isChosen(each) || largest.includes(each.base)) : all;
  return shown.map((each) => ({ label: each.label, points: follow(view, each), faint: !isChosen(each) }));
}

const endedPeriods = (view) => view.result.periods.slice(0, Math.max(view.study.periods_ended, view.latest[0].period + 1));

function describeChange({ spec, format: { change } }, figure) {
  const before = `the ${periodNoun(spec)} before`;
  const verdict = direction(figure)
    ? ["That is ", stress(`${figure.value > 0 ? "up" : "down"} ${change.size(figure)}`), ` on ${before}`]
    : `That is no clear change on ${before}: ${change.value(figure)}`;
  return [verdict, " ", within(change, figure), ". "];
}

function describeSlope({ spec, format: { change } }, slope) {
  const each = `a ${periodNoun(spec)}`;
  const verdict = direction(slope)
    ? [`Overall it is ${slope.value > 0 ? "rising" : "falling"} by `, stress(`${change.size(slope)} ${each}`)]
    : `Overall there is no clear rise or fall: ${change.value(slope)} ${each}`;
  return [verdict, " ", within(change, slope), "."];
}

export default {
  picksName: true,
  listGroups: (spec) => listTracks(spec).map((each) => each.label),
  chartsSpread: () => false,
  footnoted: (view) => follow(view, chosen(view)).slice(-1).filter((each) => !each.isDifference),

  brief(view) {
    const followed = follow(view, chosen(view));
    const points = followed.length ? followed : follow(view, { base: view.name, group: null, isDifference: false });
    const last = points.at(-1);
    if (!last) return null;
    const brief = last.isDifference ? briefDifference(view, last) : briefly(view, last);
    const when = capital(periodName(view.spec, view.result.periods[last.period]).replace(/^the /, ""));
    return { ...brief, caption: [brief.caption, when].filter(Boolean).join(" · "), picture: sparkline(points) };
  },

  sentence(view) {
    const last = follow(view, chosen(view)).at(-1);
    if (!last) return el("p", {}, "This has too few reports in every period so far.");
    const slope = view.result.slopes.find((each) => each.name === last.name && each.group === last.group);
    return [
      el("p", {}, last.isDifference ? [`${during(view.spec, view.result.periods[last.period])}: `, compare(view, last)] : state(view, last, last.group && quoted(last.group))),
      el("p", { class: "second" }, last.change && describeChange(view, last.change), slope && describeSlope(view, slope)),
    ];
  },

  chart(view, width) {
    const { spec } = view;
    const [lines, periods, { isDifference }] = [companions(view), endedPeriods(view), chosen(view)];
    if (lines.every((line) => !line.points.length)) return null;
    const shown = new Set(lines.find((line) => !line.faint).points.map((each) => each.period));
    const gaps = periods.map((each) => each.period).filter((period) => !shown.has(period));
    return [
      lineChart(`Each ${periodNoun(spec)}, with its band`, lines, {
        width,
        format: isDifference ? view.format.change : view.format,
        steps: periods.map((each) => periodTick(spec, each)),
        describe: (x) => capital(periodName(spec, periods[x])),
        including: isDifference ? [0] : [],
        gaps,
      }),
      note([
        `The band is each ${periodNoun(spec)}'s 95% interval. `,
        gaps.length > 0 && `A grey ${periodNoun(spec)} is withheld for too few reports. `,
        isDifference && lookingNote(view),
      ]),
    ];
  },

  breakdown(view) {
    const track = chosen(view);
    const { change } = view.format;
    const format = track.isDifference ? change : view.format;
    const byPeriod = new Map(follow(view, track).map((each) => [each.period, each]));
    const rows = endedPeriods(view).toReversed().map((period) => {
      const [name, each] = [capital(periodName(view.spec, period).replace(/^the /, "")), byPeriod.get(period.period)];
      if (!each) return [name, "Withheld", null, null, view.spec.groups ? null : count(period.reports)];
      const moved = each.change && [change.value(each.change), " ", el("span", { class: "soft" }, `(${change.span(each.change)})`)];
      return [name, format.value(each), format.interval(each), moved, count(each.reports)];
    });
    const noun = periodNoun(view.spec);
    return [el("h2", {}, `${capital(noun)} by ${noun}`), table("Periods", [capital(noun), "Estimate", "95% interval", "Change", "Reports"], rows)];
  },
};
