// How a study or a metric is set up.

import { describeChance, describeDue } from "./definition.js";
import { el, named } from "./dom.js";
import { boundsOf } from "./kinds/kind.js";
import { kindOf } from "./kinds.js";
import { count, exact } from "./numbers.js";
import { moment, periodNoun } from "./periods.js";

export function describeStudy(spec) {
  const timing = spec.periods > 1 ? `${periodNoun(spec)} by ${periodNoun(spec)}` : spec.periods && `over one ${periodNoun(spec)}`;
  return [kindOf(spec).title, spec.baseline ? "A/B test" : spec.groups && "by group", timing].filter(Boolean).join(", ");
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
