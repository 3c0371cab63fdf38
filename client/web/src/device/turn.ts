/** Whether it is this device's turn, and if so the charge and then the report. Each runs in a transaction. */

import { exact } from "../mechanisms/epsilon.js";
import { done, NOT_OPEN, refused, type Verdict, waiting } from "../outcome.js";
import { makeReport } from "../private/report.js";
import { findMismatch } from "../protocol/kinds.js";
import { isPaper, roundCost } from "../protocol/spec.js";
import type { Study } from "../protocol/study.js";
import { recall, type State } from "../storage/state.js";
import { addCharge, type Budget, findObjection } from "./budget.js";
import { checkSlot, knowsSpec, sitsOut } from "./draws.js";
import { type Charge, isUnsent, listCharges, withdraw } from "./ledger.js";
import { checkPeriod } from "./periods.js";

const BETWEEN_ROUNDS = waiting("round 2 is not open yet");

/** A verdict that needs no server, or a charge still to deliver, or false. */
export function findStanding(state: State, name: string): Verdict | Charge | false {
  const own = listCharges(state, name);
  return own.find(isUnsent) ?? (own.some(({ final }) => final) && done("this device has answered"));
}

/**
 * The studies to poll for, with those half answered first and the rest in a random order. A series stays while
 * nothing is held, or polls would show when something is.
 */
export function listStudies(state: State): string[] {
  const started = (name: string): number => listCharges(state, name).length;
  return state.studies
    .filter(
      ({ name, summary, calendar }) =>
        !state.optedOut && ((summary ?? calendar) || listCharges(state, name).some(isUnsent)),
    )
    .sort((first, second) => started(second.name) - started(first.name) || first.place - second.place)
    .map(({ name }) => name);
}

/** Decides on public facts alone. False means that it would charge, given an enrolment token. */
export function charge(
  state: State,
  study: Study,
  budget: Budget,
  held: bigint,
  now: number,
  enrolment?: string,
): Verdict | Charge | false {
  const { name, spec } = study;
  const { ledger } = state;
  const memory = recall(state, name);
  const halfAnswered = listCharges(state, name).length > 0;
  const settled = findStanding(state, name) || checkSlot(state, memory, study);
  if (settled) return settled;
  if (halfAnswered && !knowsSpec(memory, spec)) return refused("the study's spec changed");
  const round = study.state === "locating" ? 1 : 2;
  const final = round === 2 || !isPaper(spec);
  const cost = roundCost(spec);
  const notNow = checkPeriod(memory, study, now);
  if (notNow) return notNow;
  if (!study.accepting) return waiting(NOT_OPEN);
  if (halfAnswered && round === 1) return BETWEEN_ROUNDS;
  // A device starts a study only if it can afford to finish it.
  const objection = findObjection(budget, ledger, name, final ? cost : 2n * cost, held, now);
  if (objection) return refused(objection);
  const { summary } = memory;
  const mismatch = summary && findMismatch(spec, summary.shape);
  if (mismatch) return refused(`the records do not fit the study's ${mismatch}`);
  // The first threshold is kept: a server that could lower it step by step would learn the count.
  memory.threshold ??= spec.min_observations;
  if (!summary || summary.count < memory.threshold) {
    return (memory.calendar && round === 2 ? done : waiting)(
      `the study needs ${memory.threshold} or more observations`,
    );
  }
  const waited = sitsOut(memory, study);
  if (round === 1 && waited) return BETWEEN_ROUNDS;
  if (spec.enrolment && !enrolment) return false;
  const assignment = { study, round, waited, enrolment, period: memory.period };
  return addCharge(budget, ledger, now, cost, { study: name, round, final, assignment });
}

/** The ε to hold for what is left of a study. None is held if it could never be paid. */
export function measureClaim(
  state: State,
  name: string,
  budget: Budget,
  price: number,
  held: bigint,
): bigint {
  const last = listCharges(state, name).at(-1);
  const rest = last ? BigInt(last.cost) : exact(price); // Round 2 costs what round 1 did.
  return last?.final || findObjection({ ...budget, periodCap: undefined }, state.ledger, name, rest, held, 0)
    ? 0n
    : rest;
}

/** Makes the report that a charge is for. This is the only place where a sync uses the values. */
export function fulfil(state: State, name: string): Verdict | Charge {
  const entry = listCharges(state, name).find(({ assignment }) => assignment);
  if (entry) {
    const assignment = entry.assignment!;
    const { summary } = recall(state, name);
    entry.assignment = undefined;
    if (!summary || findMismatch(assignment.study.spec, summary.shape)) {
      withdraw(entry);
      return refused("the records were forgotten");
    }
    entry.report = makeReport(assignment, summary);
    entry.status = "queued";
  }
  return findStanding(state, name) || BETWEEN_ROUNDS;
}
