/**
 * - `sent`: the server acknowledged a report.
 * - `waiting`: nothing to send yet. Sync again later.
 * - `done`: this device has no more to do in the study.
 * - `queued`: the server could not be reached. Nothing is lost; sync again later.
 * - `refused`: the device or the server declined. `reason(study)` says why.
 */
export type Outcome = "sent" | "waiting" | "done" | "queued" | "refused";

export interface Verdict {
  outcome: Outcome;
  reason: string;
  /** Seconds. */
  retryAfter?: number;
  /** The request that the server did not settle. Only this, which it knows, sets the uploader's pace. */
  failed?: "poll" | "delivery";
  /** Why the server rejected a report. */
  code?: string | null;
}

const verdict =
  (outcome: Outcome) =>
  (reason: string): Verdict => ({ outcome, reason });

export const sent = verdict("sent");
export const waiting = verdict("waiting");
export const done = verdict("done");
export const queued = verdict("queued");
export const refused = verdict("refused");

export const CLOSED = done("the study is closed");
export const NOT_OPEN = "the study is not open yet";

export const isVerdict = (step: object): step is Verdict => "outcome" in step;
