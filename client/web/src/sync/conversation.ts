/** A sync, of one name or of all, whether they are studies or metrics. */

import type { Budget } from "../device/budget.js";
import type { Cell } from "../device/cells.js";
import type { Device } from "../device/device.js";
import { printable } from "../limits.js";
import { warn } from "../log.js";
import type { Verdict } from "../outcome.js";
import type { Study } from "../protocol/study.js";
import { oneTabAtATime } from "../storage/locking.js";
import type { Link } from "../transport/link.js";
import { judgeCatalogue, judgeStudy, type Lookup } from "./catalogue.js";

export type Enrolment = (study: string) => string | Promise<string>;

export interface Setting {
  device: Device;
  link: Link;
  budget: Budget;
  enrolment: Enrolment | undefined;
  now: () => number;
}

/** What the turns of one sync share. */
export interface Sweep {
  /** Whether one request serves all names. Otherwise each is read by itself. */
  polls?: boolean;
  catalogue?: Promise<Lookup | undefined>;
  /** The ε that the studies so far are still to spend. Without it, the first to open would take all. */
  held: bigint;
  /** The ε of the study in hand, or 0 if the server has not described it. */
  price?: number;
  /** Of a client with metrics: the cells that the server is needed for. */
  cells?: Promise<Cell[] | Verdict>;
  /** Retry-After speaks for the whole server. */
  backedOff?: Verdict;
}

export type InTurn = ReturnType<typeof openConversation>["inTurn"];
export type Turn = (name: string, sweep: Sweep) => Promise<Verdict>;

const LONGEST_REASON = 500;

export async function findStudy({ link }: Setting, name: string, sweep: Sweep): Promise<Study | Verdict> {
  if (sweep.backedOff) return sweep.backedOff;
  const lookUp = sweep.polls && (await (sweep.catalogue ??= link("catalogue").then(judgeCatalogue)));
  return lookUp ? lookUp(name) : judgeStudy(name, await link(`studies/${name}`));
}

export function openConversation(setting: Setting, takeTurn: Turn) {
  const reasons = new Map<string, string>();
  let idle: Promise<unknown> = Promise.resolve();

  async function converse(name: string, sweep: Sweep): Promise<Verdict> {
    const verdict = await oneTabAtATime(`${setting.device.key}\n${name}`, () => takeTurn(name, sweep));
    if (verdict.retryAfter) sweep.backedOff = verdict;
    // Part of a reason may be the server's own text, which must not forge a line in the app's log.
    const reason = printable(verdict.reason.slice(0, LONGEST_REASON));
    if (verdict.outcome === "refused" && reason !== reasons.get(name)) warn(`${name}: ${reason}`);
    reasons.set(name, reason);
    return verdict;
  }

  /** Runs `work` once the syncs before it have ended. */
  function inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    const result = idle.then(work);
    idle = result.catch(() => undefined);
    return result;
  }

  return { converse, inTurn, reasons };
}
