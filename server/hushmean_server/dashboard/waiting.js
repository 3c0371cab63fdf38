// What a page says while it has no figure.

import { armsTable } from "./answers/arms.js";
import { chanceOf, describeChance, describeDue } from "./definition.js";
import { el, note, warning } from "./dom.js";
import { count } from "./numbers.js";
import { moment, periodNoun } from "./periods.js";
import { countReports, turnoutOf } from "./turnout.js";
import { quoted } from "./words.js";

const countStarts = (started) => `${count(started)} start${started === 1 ? "" : "s"}`;

const describeNeed = (spec) => `A device reports ${describeDue(spec.metric)}, and a figure needs ${count(spec.min_reports)} reports.`;

/** A start is sent at once, so it shows that the app is wired up long before there is a figure. */
function waitingForMetric(view) {
  const { study, spec, result: { started } } = view;
  if (!started) {
    return [
      el("p", {}, `No ${quoted(spec.metric.start)} event has been heard${spec.metric.once ? "" : " in these dates"}.`),
      study.state !== "closed" && note(`One shows here within seconds of being sent. ${describeChance(study)}${chanceOf(study) < 1 ? ", so one test device may stay silent" : ""}.`),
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
