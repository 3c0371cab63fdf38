/** A cell's way from its start to its report: the draw, the charge, and then the report. */

import { type Declared, type DeclaredFile, findDeclared } from "../declared.js";
import { isSame } from "../limits.js";
import { exact } from "../mechanisms/epsilon.js";
import { sampleId } from "../mechanisms/randomness.js";
import { refused, type Verdict } from "../outcome.js";
import { readValue } from "../private/collected.js";
import { reportValue } from "../private/report.js";
import { toIso } from "../protocol/calendar.js";
import { listQuestions } from "../protocol/questions.js";
import { check } from "../protocol/readers.js";
import { type CellQuestion, readCellQuestion, type Study } from "../protocol/study.js";
import type { State } from "../storage/state.js";
import { addCharge, type Budget, findObjection } from "./budget.js";
import { type Cell, findCharge } from "./cells.js";
import { type Charge, settle, withdraw } from "./ledger.js";
import { drawCell, forgetOld, isSpent } from "./stretches.js";

export const isSameVersion = ({ definition }: Declared, theirs: Record<string, unknown>): boolean =>
  Object.entries(definition).every(([name, value]) => isSame(value, theirs[name]));

/** Draws a cell that the server lists, and stores its start if it is drawn. */
export function draw(
  state: State,
  cell: Cell,
  file: DeclaredFile,
  { revision, cells }: Study["metric"] & {},
): void {
  const offered = cells.find((each) => each.cell === toIso(cell.day));
  if (cell.drawn !== undefined || !offered) return;
  cell.drawn = !findCharge(state, cell.id) && drawCell(state, file, cell, offered.chance);
  const starts = [{ id: sampleId(), revision, cell: offered.cell, group: cell.stratum }];
  if (cell.drawn) cell.start = { status: "queued", report: JSON.stringify({ starts }) };
}

/** The server chooses only what ε covers. This throws if it asks for more, and looks at no value. */
export function checkQuestion(metric: Declared, { day }: Cell, json: unknown): CellQuestion {
  const question = readCellQuestion(json, "question");
  const { spec, state } = question.study;
  const { epsilon, groups, steps } = metric.definition;
  check(
    isSameVersion(metric, question.definition) &&
      isSame(
        [question.cell, spec.name, spec.epsilon, spec.groups, spec.steps, spec.method, state],
        [toIso(day), metric.name, epsilon, groups, steps, "adaptive", "measuring"],
      ) &&
      !(spec.kind === "curve" || (spec.columns ?? spec.period ?? spec.sample ?? spec.enrolment)),
    "question",
  );
  listQuestions(question.study, 2);
  return question;
}

/** The charge and the question are on disk before the value is used. */
export function chargeCell(
  state: State,
  cell: Cell,
  { study, revision, layout, cell: iso }: CellQuestion,
  file: DeclaredFile,
  budget: Budget,
  now: number,
): Verdict | undefined {
  const { id, name, day } = cell;
  if (!cell.drawn || findCharge(state, id)) return undefined;
  const cost = exact(file.epsilon);
  const objectTo = (caps: Budget) => findObjection(caps, state.ledger, "", cost, 0n, now);
  // Only `periodCap` may relent, so otherwise the cell is given up.
  const lasting = isSpent(state, file, day)
    ? `the budget for this ${file.per} is spent`
    : objectTo({ ...budget, periodCap: undefined });
  cell.drawn = !lasting;
  const objection = lasting ?? objectTo(budget);
  if (objection) return refused(objection);
  const assignment = { study, round: 2, waited: false, place: { revision, cell: iso, layout } };
  addCharge(budget, state.ledger, now, cost, { study: name, round: 2, final: true, assignment, id, day });
  forgetOld(state, file, day, (budget.periodCap?.period ?? 0) * 1000);
  return undefined;
}

/** Makes the report that the cell's charge is for, and returns the charge, if that was still to do. */
export function fulfilCell(state: State, cell: Cell, file: DeclaredFile): Charge | undefined {
  const [charge, metric] = [findCharge(state, cell.id), findDeclared(file, cell)];
  if (!charge?.assignment) return undefined;
  if (!metric) withdraw(charge);
  else
    settle(charge, reportValue(charge.assignment, readValue(state, metric, cell.id), cell.stratum), "queued");
  return metric && charge;
}
