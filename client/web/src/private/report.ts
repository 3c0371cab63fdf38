/** The device's step. Everything that leaves a device is made here. */

import { attempt } from "../errors.js";
import { isText } from "../limits.js";
import { sampleBelow, sampleId } from "../mechanisms/randomness.js";
import { findStratum } from "../protocol/kinds.js";
import { listQuestions, type Question } from "../protocol/questions.js";
import type { Study } from "../protocol/study.js";
import type { Tracked } from "./collected.js";
import type { Summary } from "./summaries.js";
import { findCoordinates } from "./values.js";

/** Stored with the charge, so that after a crash the server cannot ask something else. */
export interface Assignment {
  study: Study;
  round: number;
  waited: boolean;
  enrolment?: string | undefined;
  period?: number | undefined;
  /** A metric's report repeats these of its question. */
  place?: { revision: number; cell: string; layout: number };
}

/** Added to each value, so that all have seven digits and a report's length says nothing. */
const WIRE_ZERO = 5_000_000;

/** Draws a question by weight, and answers it. */
function respond(questions: Question[], coordinates: number[]) {
  let draw = sampleBelow(questions.reduce((total, { weight }) => total + weight, 0));
  const part = questions.findIndex(({ weight }) => (draw -= weight) < 0);
  const outputs = questions[part]!.probes.map(({ coordinate, filler = NaN, randomise }) => {
    const value = coordinates[coordinate]!;
    return randomise(Number.isFinite(value) ? value : filler);
  });
  return isText(outputs[0])
    ? { part, bits: outputs.join("") }
    : { part, values: (outputs as number[]).map((output) => output + WIRE_ZERO) };
}

/** Each call of the result randomises the summary afresh, and so costs ε. */
export function prepareAnswer(study: Study, round: number, summary: Summary) {
  const questions = listQuestions(study, round);
  // A failure may depend on the values, so it must not show. They are then reported as missing.
  return () =>
    attempt(() => respond(questions, findCoordinates(study.spec, summary))) ?? respond(questions, []);
}

/** The request's body. */
export function makeReport(
  { study, round, waited, enrolment, period, place }: Assignment,
  summary: Summary,
): string {
  const answer = prepareAnswer(study, round, summary)();
  const stratum = round === 2 ? findStratum(study.spec, summary.shape, period) : 0;
  return JSON.stringify({
    reports: [{ id: sampleId(), round, stratum, waited, ...answer, enrolment, ...place }],
  });
}

/** For a metric. No value, or a label where the server asks for a number, counts as missing. */
export function reportValue(assignment: Assignment, value: Tracked, stratum: number): string {
  const shape = { group: assignment.study.spec.groups?.[stratum] };
  return makeReport(assignment, { shape, count: 1, means: [value as number], kept: value! });
}
