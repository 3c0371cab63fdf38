// How far a study has come, and how it is set up.

import { armsTable } from "./answers/arms.js";
import { describeDue } from "./definition.js";
import { el, named, note, warning } from "./dom.js";
import { boundsOf } from "./kinds/kind.js";
import { kindOf } from "./kinds.js";
import { count, exact } from "./numbers.js";
import { moment, periodNoun } from "./periods.js";
import { countReports, turnoutOf } from "./turnout.js";
import { quoted } from "./words.js";

const CERTAIN = 1_000_000;

const countStarts = (started) => `${count(started)} start${started === 1 ? "" : "s"}`;

const describeNeed = (spec) => `A device reports ${describeDue(spec.metric)}, and a figure needs ${count(spec.min_reports)} reports.`;

function describeChance({ metric: { cells } }) {
  const chance = cells.at(-1)?.chance / CERTAIN;
  if (!(chance > 0)) return "No device is being drawn for it";
  return chance === 1 ? "Every device takes part" : `The budget lets ${exact(+(100 * chance).toPrecision(2))}% of devices take part, drawn at random`;
}

/** A start is sent at once, so it shows that the app is wired up long before there is a figure. */
function waitingForMetric(view) {
  const { study, spec, result: { started } } = view;
  if (!started) {
    return [
      el("p", {}, `No ${quoted(spec.metric.start)} event has been heard${spec.metric.once ? "" : " in these dates"}.`),
      study.state !== "closed" && note(`One shows here within seconds of being sent. ${describeChance(study)}${study.metric.cells.at(-1)?.chance < CERTAIN ? ", so one test device may stay silent" : ""}.`),
    ];
  }
  return [
    el("p", {}, study.state !== "closed" && "It works: ", el("strong", {}, countStarts(started)), ` and ${countReports(view.result)} so far.`),
    note([`A start is a device that was drawn for this metric and tracked ${quoted(spec.metric.start)}. `, describeNeed(spec)]),
    spec.baseline && armsTable(view, view.result),
  ];
}

/** For a tile with no figure. */
export function briefWait({ spec, result, group }) {
  const started = turnoutOf(result, group)?.started;
  if (started) return { figure: countStarts(started), caption: "Too few reports for a figure", hint: describeNeed(spec) };
  if (spec.metric) return { caption: "No starts", hint: `No device has been heard to track ${quoted(spec.metric.start)}${spec.metric.once ? "" : " in these dates"}.` };
  return { caption: result.state === "closed" ? "Too few reports" : "No answer yet" };
}

export function describeStudy(spec) {
  const timing = spec.periods > 1 ? `${periodNoun(spec)} by ${periodNoun(spec)}` : spec.periods && `over one ${periodNoun(spec)}`;
  return [kindOf(spec).title, spec.baseline ? "A/B test" : spec.groups && "by group", timing].filter(Boolean).join(", ");
}

/** Why there is no answer yet. */
export function waiting(view) {
  const { study: { state, accepting, opening, periods_ended }, spec, result: { reports, periods } } = view;
  if (spec.metric) return waitingForMetric(view);
  const towards = (sentence, done, needed) => [
    el("p", {}, sentence),
    el("progress", { value: Math.min(done / needed, 1), "aria-label": "Reports" }),
    note(`${count(done)} of ${count(needed)} reports`),
  ];
  if (state === "closed") return el("p", {}, "The study closed with too few reports for an answer.");
  if (!accepting) return el("p", {}, `The study opens on ${moment(spec.opens_at)}.`);
  const isOver = periods_ended === spec.periods
    && warning(`Its last ${periodNoun(spec)} ended on ${moment(periods.at(-1).ends_at)}, so no new device can answer, only one that recorded before then.`);
  if (state === "locating") {
    return [
      towards("No answer yet. The first reports find roughly where the values lie, and then measuring starts.", reports.round1, opening.target),
      note("If far fewer users take part than you expected, end round 1 under Details."),
      isOver,
    ];
  }
  if (periods.length && !periods_ended) {
    return el("p", {}, `No answer yet. Devices are collecting, and start to report on ${moment(periods[0].ends_at)}.`);
  }
  if (reports.round2 < spec.min_reports) return [towards("No answer yet. It appears once there are enough reports.", reports.round2, spec.min_reports), isOver];
  return el("p", {}, `No answer yet. Each figure needs ${count(spec.min_reports)} reports of its own.`);
}

export function describeBounds(spec) {
  if (!spec.bounds) return null;
  const write = (index) => kindOf(spec).format(spec).limits(...boundsOf(spec, index));
  if (!Array.isArray(spec.bounds[0]) || spec.bounds.length === 1) return write(0);
  return kindOf(spec).names(spec).map((name, index) => `${named(name)} ${write(index)}`).join(", ");
}

const metricFacts = ({ study, spec }) => [
  ["Revision", String(study.metric.revision)],
  spec.metric.default != null && ["With no event, a user counts as", named(String(spec.metric.default))],
  ["A device reports", describeDue(spec.metric)],
  study.state !== "closed" && ["Who is asked", describeChance(study)],
];

function studyFacts({ study: { state, opening }, spec, kind, result: { reports } }) {
  return [
    kind.rounds === 2 && ["Round 1, to find the values", `${count(reports.round1)}${state === "locating" ? ` of ${count(opening.target)}` : ""} reports`],
    [kind.rounds === 2 ? "Round 2, to measure them" : "Its one round", `${count(reports.round2)} reports`],
    ["Expected users", count(spec.expected_users)],
    spec.sample && ["Sample", `${exact((100 * opening.slots.length) / 64)}% of devices`],
    spec.periods && ["Periods", `${spec.periods}, each ${typeof spec.period === "number" ? `${count(spec.period)} seconds` : `a ${spec.period}`}`],
    spec.opens_at && ["Opens", moment(spec.opens_at)],
    spec.round1_deadline && ["Round 1 ends by", moment(spec.round1_deadline)],
    ["Closes", spec.round2_deadline ? moment(spec.round2_deadline) : "When an admin closes it"],
    ["Fewest observations on a device", count(spec.min_observations)],
    ["Method", `${spec.method}${spec.tau ? `, τ = ${spec.tau}` : ""}, with ${spec.noise} noise`],
  ];
}

export function details(view) {
  const { spec } = view;
  const facts = [
    ["Name", spec.name],
    ...(spec.metric ? metricFacts(view) : studyFacts(view)),
    spec.metric && spec.bounds && ["Bounds", describeBounds(spec)],
    spec.split && ["Planned split", spec.groups.map((arm, index) => `${named(arm)} ${exact(spec.split[index])}`).join(" : ")],
    ["Fewest reports for a figure", count(spec.min_reports)],
    ["Who may read it", spec.public ? "Anyone with the link" : "Those who sign in"],
    spec.enrolment && ["Reports", "Each needs an enrolment token"],
  ];
  return el("dl", {}, facts.filter(Boolean).map(([term, value]) => [el("dt", {}, term), el("dd", {}, value)]));
}
