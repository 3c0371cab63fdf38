// A series: the last settled period, its change and the slope, over a line through all periods.

import { lineChart } from "../charts/lines.js";
import { el, note, table } from "../dom.js";
import { briefChange } from "../headline.js";
import { count } from "../numbers.js";
import { during, periodAxis, periodNoun, periodTitle } from "../periods.js";
import { percent, turnoutOf } from "../turnout.js";
import { isSettled } from "../view.js";
import { against, capital, direction, quoted, unsettled } from "../words.js";
import { armsTable, briefDifference, compare, lookingNote, safely } from "./arms.js";
import { briefly, state, stress, within } from "./plain.js";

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

function chosen({ spec, track, group, name }) {
  const tracks = listTracks(spec);
  return { ...(tracks[track] ?? tracks.find((each) => group != null && each.group === group && !each.isDifference) ?? tracks[0]), base: name };
}

const follow = (view, { base, group, isDifference }) =>
  view.estimates
    .filter((each) => each.base === base && each.group === group && each.isDifference === isDifference)
    .map((each) => (isDifference ? safely(view, each) : each));

const lastSettled = (view) => follow(view, chosen(view)).findLast(isSettled);

const noneSettled = ({ spec, study, estimates }) =>
  `No ${periodNoun(spec)} has settled${estimates[0].superseded ? " since the metric was redefined" : study.state === "closed" ? "" : " yet"}`;

/** A change means nothing while either of its periods is still filling. */
const settledChange = (view, { change, provisional, period }) => (provisional || view.periods.get(period - 1)?.provisional ? null : change);

/** The chosen line with those that belong on its axis. Of too many names, the largest; of too many groups, none. */
function companions(view, { isTile }) {
  const { spec, kind, names } = view;
  const track = chosen(view);
  const all = spec.groups && !isTile
    ? listTracks(spec).filter((each) => each.isDifference === track.isDifference).map((each) => ({ ...each, base: track.base }))
    : names.filter((name) => kind.axis(name, spec) === kind.axis(track.base, spec)).map((base) => ({ ...track, base, label: view.label(base) }));
  const isChosen = (each) => each.base === track.base && each.group === track.group;
  const largest = spec.groups ? [] : view.overall.toSorted((a, b) => b.value - a.value).slice(0, MOST_LINES - 1).map((each) => each.base);
  const shown = all.length > MOST_LINES ? all.filter((each) => isChosen(each) || largest.includes(each.base)) : all;
  return shown.map((each) => ({ label: each.label, points: follow(view, each), faint: !isChosen(each) }));
}

/** A study also lists the periods that are still to come. */
const periodsSoFar = ({ result, study, spec, estimates }) =>
  spec.metric ? result.periods : result.periods.slice(0, Math.max(study.periods_ended, estimates.at(-1).period + 1));

function trend(view, room) {
  const { spec, format } = view;
  const [lines, periods, { isDifference }] = [companions(view, room), periodsSoFar(view), chosen(view)];
  if (lines.every((line) => !line.points.length)) return null;
  const { place, ...axis } = periodAxis(spec, periods);
  const { points } = lines.find((line) => !line.faint);
  const shown = new Set(points.map((each) => each.period));
  const gaps = periods.filter((each) => !shown.has(each.period) && !each.provisional).map((each) => place(each).x);
  const noun = periodNoun(spec);
  return [
    lineChart(`Each ${noun}, with its band`, lines.map((line) => ({ ...line, points: line.points.map(place) })), {
      room, ...axis, gaps, format: isDifference ? format.change : format, including: isDifference ? [0] : [],
    }),
    !room.isTile && note([
      `The band is each ${noun}'s 95% interval. `,
      points.some((each) => each.provisional) && `A dashed ${noun} is ${unsettled(view.study)}, and heavy users report first, so it is left out of the headline and the trend. `,
      points.some((each) => each.superseded) && "The grey line is from before the metric was redefined. ",
      gaps.length > 0 && `A shaded ${noun} is withheld for too few reports. `,
      isDifference && lookingNote(view),
    ]),
  ];
}

/** The last settled period by itself, for a kind that has a picture of its own, such as a funnel. */
function snapshot(view, room) {
  const last = view.kind.showsLatest && lastSettled(view);
  if (!last || last.isDifference) return null;
  return view.kind.chart(view, view.estimates.filter((each) => each.period === last.period && each.group === last.group && !each.isDifference), room);
}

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

function listRow(view, track, period, each) {
  const { spec, format: { change } } = view;
  const [format, turnout] = [track.isDifference ? change : view.format, turnoutOf(period, track.isDifference ? null : track.group)];
  const moved = each && settledChange(view, each);
  const reports = each?.reports ?? turnout?.reports;
  return [
    [periodTitle(spec, period), period.provisional && [" ", el("span", { class: "pill quiet" }, capital(unsettled(view.study)))]],
    each ? format.value(each) : period.provisional && view.study.state !== "closed" ? "Not yet" : "Withheld",
    each && format.interval(each),
    moved && [change.value(moved), " ", el("span", { class: "soft" }, `(${change.span(moved)})`)],
    reports != null && count(reports),
    ...(spec.metric ? [turnout?.heard != null && reports > 0 && percent(turnout.heard)] : []),
  ];
}

export default {
  picksName: true,
  listTracks,
  chartsSpread: () => false,
  footnoted: (view) => [lastSettled(view)].filter((each) => each && !each.isDifference),
  picture: (view, room) => snapshot(view, room) ?? trend(view, room),

  brief(view) {
    const last = lastSettled(view);
    if (!last) return { caption: follow(view, chosen(view)).length ? noneSettled(view) : "Too few reports" };
    return last.isDifference ? briefDifference(view, last) : { ...briefly(view, last), remark: briefChange(view.spec, view.format, settledChange(view, last)) };
  },

  sentence(view) {
    const last = lastSettled(view);
    if (!follow(view, chosen(view)).length) return el("p", {}, "This has too few reports in every period so far.");
    if (!last) return el("p", {}, `${noneSettled(view)}.`);
    const [change, slope] = [settledChange(view, last), view.result.slopes.find((each) => each.name === last.name && each.group === last.group)];
    return [
      el("p", {}, last.isDifference ? [`${during(view.spec, view.periods.get(last.period))}: `, compare(view, last)] : state(view, last, last.group && quoted(last.group))),
      el("p", { class: "second" }, change && describeChange(view, change), slope && describeSlope(view, slope)),
    ];
  },

  chart(view, room) {
    const [latest, last] = [snapshot(view, room), lastSettled(view)];
    return [
      latest && [latest, el("h3", {}, "Over time")],
      trend(view, room),
      view.spec.baseline && last && armsTable(view, view.periods.get(last.period)),
    ];
  },

  breakdown(view) {
    const [track, noun] = [chosen(view), periodNoun(view.spec)];
    const byPeriod = new Map(follow(view, track).map((each) => [each.period, each]));
    const rows = periodsSoFar(view).toReversed().map((period) => listRow(view, track, period, byPeriod.get(period.period)));
    return table("Periods", [capital(noun), "Estimate", "95% interval", "Change", "Reports", ...(view.spec.metric ? ["Heard"] : [])], rows);
  },
};
