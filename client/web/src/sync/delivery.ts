/** Sending a report or a start, and giving up on one that the server never settles. */

import { type Charge, type Parcel, settle, withdraw } from "../device/ledger.js";
import { isExhausted, noteTry } from "../device/retries.js";
import { CLOSED, isVerdict, NOT_OPEN, queued, refused, sent, type Verdict } from "../outcome.js";
import type { Study } from "../protocol/study.js";
import type { State } from "../storage/state.js";
import type { Sender } from "../transport/header-filter.js";
import type { Reply } from "../transport/link.js";
import type { Setting } from "./conversation.js";
import { deniesStudy, judgeResult, NO_SUCH_STUDY, tryLater } from "./replies.js";

/** One body, which is the same bytes at every try. */
export interface Delivery {
  name: string;
  route: "reports" | "starts";
  body: string;
  /** Its record in the state. */
  locate: (state: State) => Parcel | undefined;
}

/** The report is kept, in case the study comes back. */
export const GONE: Verdict = { ...queued(NO_SUCH_STUDY.reason), failed: "delivery" };
const GIVEN_UP = refused("the server would not settle the report, so it is withdrawn");

const update = <T>({ device }: Setting, { locate }: Delivery, change: (parcel: Parcel) => T) =>
  device.transact((state) => {
    const parcel = locate(state);
    return parcel && change(parcel);
  });

export const toReport = ({ study, round, id, report }: Charge): Delivery => ({
  name: study,
  route: "reports",
  body: report!,
  locate: ({ ledger }) =>
    ledger.find((each) => each.study === study && each.round === round && each.id === id),
});

export const post = ({ link }: Setting, { name, route, body }: Delivery, ready?: Sender): Promise<Reply> =>
  link(`studies/${name}/${route}`, body, ready);

/** `poll` is given for a retry, which goes only to a server that is up and has not closed the study. */
export async function deliver(
  setting: Setting,
  delivery: Delivery,
  poll: (() => Study | Verdict | Promise<Study | Verdict>) | false,
): Promise<Verdict> {
  if (poll) {
    const now = setting.now();
    const found = (await update(setting, delivery, (parcel) => isExhausted(parcel, now)))
      ? GIVEN_UP
      : await poll();
    if (found === GIVEN_UP || found === CLOSED) return update(setting, delivery, withdraw).then(() => found);
    if (isVerdict(found) && found.outcome === "queued") return found;
    // Noted first, since a server can hold a request until the page has gone. The user may have opted out.
    const isUnsent = await update(setting, delivery, (parcel) => (noteTry(parcel, now, 0), parcel.report));
    if (!isUnsent) return refused("the report was withdrawn");
  }
  return conclude(setting, delivery, await post(setting, delivery));
}

/** Stores the server's last word on it, or says why there is none yet. */
export async function conclude(setting: Setting, delivery: Delivery, reply: Reply): Promise<Verdict> {
  const [result, now] = [judgeResult(reply), setting.now()];
  if (!result && !deniesStudy(reply)) return tryLater(reply, "delivery");
  const rejected = result?.status === "rejected";
  if (!result || (rejected && result.code === "not_open")) {
    await update(setting, delivery, (parcel) => noteTry(parcel, now, 1));
    return result ? { ...GONE, reason: NOT_OPEN } : GONE;
  }
  await update(setting, delivery, (parcel) =>
    settle(parcel, delivery.body, rejected ? "rejected" : "accepted"),
  );
  return rejected
    ? { ...refused(`the server rejected the report: ${String(result.reason)}`), code: result.code }
    : sent("the server accepted the report");
}
