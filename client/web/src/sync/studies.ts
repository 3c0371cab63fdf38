/** A study's turn in a sync: read the study, charge, make the report, deliver it. */

import { reviewCharges } from "../device/budget.js";
import type { Charge } from "../device/ledger.js";
import { charge, findStanding, fulfil, measureClaim } from "../device/turn.js";
import { isText } from "../limits.js";
import { isVerdict, queued, refused, type Verdict } from "../outcome.js";
import type { Study } from "../protocol/study.js";
import { findStudy, type Setting, type Sweep } from "./conversation.js";
import { deliver, GONE, toReport } from "./delivery.js";

export async function takeStudysTurn(setting: Setting, name: string, sweep: Sweep): Promise<Verdict> {
  sweep.price = 0;
  const verdict = await goOn(setting, name, sweep);
  if (sweep.polls && verdict.outcome !== "done" && verdict.outcome !== "refused" && verdict !== GONE) {
    await setting.device.transact(
      (state) => (sweep.held += measureClaim(state, name, setting.budget, sweep.price!, sweep.held)),
    );
  }
  return verdict;
}

async function goOn(setting: Setting, name: string, sweep: Sweep, again = true): Promise<Verdict> {
  const { device, budget } = setting;
  const { held } = sweep;
  const now = setting.now();
  let step = await device.decide((state) => {
    reviewCharges(budget, state.ledger, now);
    return findStanding(state, name);
  });
  if (step && isVerdict(step)) return step;
  const isRetry = !!step;
  if (!step) {
    const study = await findStudy(setting, name, sweep);
    if (isVerdict(study)) return study;
    if (study.metric ?? study.spec.steps) return refused("it is a metric, and needs the metrics option");
    sweep.price = study.spec.epsilon;
    step = await answer(setting, study, held);
  }
  // The charge is on disk before any value is used. After a crash, the next sync goes on from here.
  if (!isVerdict(step) && !step.report) step = await device.decide((state) => fulfil(state, name));
  if (isVerdict(step)) return step;
  const verdict = await deliver(setting, toReport(step), isRetry && (() => findStudy(setting, name, sweep)));
  // Round 1 ended while its report was on the way. Round 2 is still there to answer.
  return verdict.code === "wrong_round" && !step.final && again
    ? goOn(setting, name, { held }, false)
    : verdict;
}

async function answer(setting: Setting, study: Study, held: bigint): Promise<Verdict | Charge> {
  const { device, budget, enrolment } = setting;
  let token: string | undefined;
  for (;;) {
    const now = setting.now();
    const step = await device.decide((state) => charge(state, study, budget, held, now, token));
    if (step) return step;
    if (!enrolment) return refused("the study needs the enrolment option");
    try {
      token = await enrolment(study.name);
    } catch {
      return queued("enrolment failed");
    }
    if (!(isText(token) && /^[!-~]{1,128}$/.test(token))) return refused("enrolment's token is not valid");
  }
}
