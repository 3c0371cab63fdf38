/** One sync: read the study, charge, make the report, deliver it. */

import { type Budget, reviewCharges } from "../device/budget.js";
import type { Device } from "../device/device.js";
import { type Charge, settle } from "../device/ledger.js";
import { charge, findStanding, fulfil, measureClaim } from "../device/turn.js";
import { isText } from "../limits.js";
import { isVerdict, NOT_OPEN, queued, refused, sent, type Verdict } from "../outcome.js";
import type { Study } from "../protocol/study.js";
import type { Link } from "../transport/link.js";
import { judgeStudy, type Lookup } from "./catalogue.js";
import { deniesStudy, GONE, judgeResult, tryLater } from "./replies.js";

export type Enrolment = (study: string) => string | Promise<string>;

export interface Setting {
  device: Device;
  link: Link;
  budget: Budget;
  enrolment: Enrolment | undefined;
  now: () => number;
}

/** What the studies of one sync share. */
export interface Sweep {
  /** The one request for all studies. Without it, each is read by name. */
  poll?: () => Promise<Lookup | undefined>;
  /** The ε that the studies so far are still to spend. Without it, the first to open would take all. */
  held: bigint;
  /** The ε of the study in hand, or 0 if the server has not described it. */
  price?: number;
  /** Retry-After speaks for the whole server. */
  backedOff?: Verdict;
}

export async function takeTurn(setting: Setting, name: string, sweep: Sweep): Promise<Verdict> {
  sweep.price = 0;
  const verdict = await converse(setting, name, sweep);
  if (verdict.retryAfter) sweep.backedOff = verdict;
  if (sweep.poll && verdict.outcome !== "done" && verdict.outcome !== "refused" && verdict !== GONE) {
    await setting.device.transact(
      (state) => (sweep.held += measureClaim(state, name, setting.budget, sweep.price!, sweep.held)),
    );
  }
  return verdict;
}

async function converse(setting: Setting, name: string, sweep: Sweep, again = true): Promise<Verdict> {
  const { device, link, budget } = setting;
  const { held } = sweep;
  const now = setting.now();
  let step = await device.decide((state) => {
    reviewCharges(budget, state.ledger, now);
    return findStanding(state, name);
  });
  if (step && isVerdict(step)) return step;
  if (sweep.backedOff) return sweep.backedOff;
  if (!step) {
    const study = (await sweep.poll?.())?.(name) ?? judgeStudy(name, await link(`studies/${name}`));
    if (isVerdict(study)) return study;
    sweep.price = study.spec.epsilon;
    step = await answer(setting, study, held);
  }
  // The charge is on disk before any value is used. After a crash, the next sync goes on from here.
  if (!isVerdict(step) && !step.report) step = await device.decide((state) => fulfil(state, name));
  if (isVerdict(step)) return step;
  const entry = step;
  const reply = await link(`studies/${name}/reports`, entry.report!);
  const result = judgeResult(reply);
  if (!result) return deniesStudy(reply) ? GONE : tryLater(reply);
  const rejected = result.status === "rejected";
  if (rejected && result.code === "not_open") return queued(NOT_OPEN);
  await device.transact((state) => {
    settle(state, entry, rejected ? "rejected" : "accepted");
  });
  if (!rejected) return sent("the server accepted the report");
  // Round 1 ended while its report was on the way. Round 2 is still there to answer.
  if (result.code === "wrong_round" && !entry.final && again) return converse(setting, name, { held }, false);
  return refused(`the server rejected the report: ${String(result.reason)}`);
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
