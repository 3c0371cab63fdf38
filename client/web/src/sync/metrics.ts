/** A metric's turn in a sync: draw its new cells, send their starts, and report on those that are due. */

import { findDeclared } from "../declared.js";
import { reviewCharges } from "../device/budget.js";
import { abandon, type Cell, findCell, findCharge, OPEN_VISIT, prune } from "../device/cells.js";
import { wantsQuestion, wantsServer } from "../device/cells.js";
import { chargeCell, checkQuestion, draw, fulfilCell, isSameVersion } from "../device/metric-turn.js";
import type { Tracker } from "../device/tracker.js";
import { messageOf } from "../errors.js";
import { CLOSED, isVerdict, type Outcome, refused, type Verdict, waiting } from "../outcome.js";
import { toIso } from "../protocol/calendar.js";
import type { Study } from "../protocol/study.js";
import type { State } from "../storage/state.js";
import { findStudy, type Setting, type Sweep } from "./conversation.js";
import { deliver, toReport } from "./delivery.js";
import { tryLater } from "./replies.js";

const IDLE = waiting("nothing is due");
const EARLY = waiting("by the server's clock, nothing is due");
const OTHER_VERSION = refused("the server's version of this metric is not the app's");
const TELLING_FIRST: Outcome[] = ["queued", "sent", "refused", "done", "waiting"];

/** The cells that the server is needed for, found once for each sync. */
const listWork = ({ device, budget, now }: Setting, tracker: Tracker, sweep: Sweep) =>
  (sweep.cells ??= device.decide((state) => {
    const time = now();
    reviewCharges(budget, state.ledger, time);
    prune(state, time, tracker.visit);
    return state.cells.filter((cell) => {
      // Once the app's file has changed, only what is made already can go.
      if (!findDeclared(tracker.file, cell) && !findCharge(state, cell.id)) cell.drawn = false;
      return wantsServer(state, cell, time, tracker.visit);
    });
  }));

/** Every declared metric and any that has left the file with something to send, and then their cells' ids. */
export async function listMetrics(
  setting: Setting,
  tracker: Tracker,
  sweep: Sweep,
): Promise<[string[], string[]]> {
  const work = await listWork(setting, tracker, sweep);
  const cells = isVerdict(work) ? [] : work;
  const named = setting.device.explain() ? [] : [...tracker.file.declared, ...cells];
  return [[...new Set(named.map(({ name }) => name))], cells.map(({ id }) => id)];
}

export async function takeMetricsTurn(
  setting: Setting,
  tracker: Tracker,
  name: string,
  sweep: Sweep,
): Promise<Verdict> {
  const work = await listWork(setting, tracker, sweep);
  if (isVerdict(work)) return work;
  const cells = work.filter((cell) => cell.name === name);
  if (!cells.length) {
    return tracker.file.declared.some((each) => each.name === name) ? IDLE : refused("it is not declared");
  }
  const study = await findStudy(setting, name, sweep);
  if (isVerdict(study) && study.outcome === "queued") return study;
  const verdicts: Verdict[] = [];
  for (const cell of cells) {
    if (!verdicts.at(-1)?.failed) verdicts.push(await advance(setting, tracker, cell, study));
  }
  const rank = ({ outcome }: Verdict) => TELLING_FIRST.indexOf(outcome);
  return verdicts.sort((first, second) => rank(first) - rank(second))[0]!;
}

/** What is made already goes whatever the server's version. Nothing new is made for another one. */
async function advance(
  setting: Setting,
  tracker: Tracker,
  known: Cell,
  study: Study | Verdict,
): Promise<Verdict> {
  const { device, link, budget, now } = setting;
  const { file } = tracker;
  const { id, name } = known;
  const metric = findDeclared(file, known);
  /** The cell is read again at each step, since another tab or an opt-out may have changed it. */
  const step = <T>(action: (state: State, cell: Cell) => T) =>
    device.transact((state) => {
      const cell = findCell(state, id);
      return cell && action(state, cell);
    });
  if (study === CLOSED) return step(abandon).then(() => CLOSED);
  const offer = isVerdict(study)
    ? study
    : metric && study.metric && isSameVersion(metric, study.metric.definition)
      ? study.metric
      : OTHER_VERSION;
  const cell = await step((state, cell) => (isVerdict(offer) || draw(state, cell, file, offer), cell));
  if (cell && cell.drawn === undefined) return isVerdict(offer) ? offer : EARLY;

  const body = cell?.start?.report;
  if (body) {
    const locate = (state: State) => findCell(state, id)?.start;
    const verdict = await deliver(
      setting,
      { name, route: "starts", body, locate },
      !!known.start && (() => study),
    );
    if (verdict.failed) return verdict;
    await step((_, cell) => delete cell.start);
  }

  if (await step((state, cell) => wantsQuestion(state, cell, now(), tracker.visit))) {
    if (isVerdict(offer)) return offer;
    const reply = await link(`studies/${name}/cells/${toIso(known.day)}`);
    if (reply.status === 409) return EARLY;
    if (reply.status === 410) return step(abandon).then(() => refused("the period has closed"));
    if (reply.status !== 200) return tryLater(reply, "delivery");
    try {
      const question = checkQuestion(metric!, known, reply.json);
      const objection = await step((state, cell) => chargeCell(state, cell, question, file, budget, now()));
      if (objection) return objection;
    } catch (error) {
      return refused(`the study cannot be answered: ${messageOf(error)}`);
    }
  }

  const due = await step((state, cell) => {
    const charge = findCharge(state, id);
    if (cell.due > now()) return undefined;
    const isRetry = !fulfilCell(state, cell, file);
    // The visit has ended during this sync, and its page is sending the report.
    if (isRetry && known.due === OPEN_VISIT) return undefined;
    return charge?.status === "queued" && ([toReport(charge), isRetry && (() => study)] as const);
  });
  return due ? deliver(setting, ...due) : IDLE;
}
