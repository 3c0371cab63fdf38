/** Sending a report or a start, and giving up on one that the server never settles. */

import { type Parcel, settle, withdraw } from "../device/ledger.js";
import { isExhausted, noteTry } from "../device/retries.js";
import { CLOSED, isVerdict, NOT_OPEN, queued, refused, sent, type Verdict } from "../outcome.js";
import type { State } from "../storage/state.js";
import type { Reply } from "../transport/link.js";
import { findStudy, type Setting, type Sweep } from "./conversation.js";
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

export const post = ({ link }: Setting, { name, route, body }: Delivery): Promise<Reply> =>
  link(`studies/${name}/${route}`, body);

/** A body is sent again only to a server that is up, and has not closed its study. */
export async function checkRetry(
  setting: Setting,
  delivery: Delivery,
  sweep: Sweep,
): Promise<Verdict | undefined> {
  const now = setting.now();
  const found = (await update(setting, delivery, (parcel) => isExhausted(parcel, now)))
    ? GIVEN_UP
    : await findStudy(setting, delivery.name, sweep);
  const verdict = isVerdict(found) ? found : found.state === "closed" ? CLOSED : undefined;
  if (verdict === GIVEN_UP || verdict === CLOSED) await update(setting, delivery, withdraw);
  else if (verdict?.outcome !== "queued") {
    // Noted first, since a server can hold a request until the page has gone. The user may have opted out.
    const isDue = await update(setting, delivery, (parcel) => (noteTry(parcel, now, 0), parcel.report));
    return isDue ? undefined : refused("the report was withdrawn");
  }
  return verdict;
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
