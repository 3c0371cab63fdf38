/** What was spent, on which study, and the exact report. */

import type { Assignment } from "../private/report.js";
import type { State } from "../storage/state.js";

export interface LedgerEntry {
  study: string;
  round: number;
  epsilon: number;
  chargedAt: Date;
  /** Whether it is this device's last report in the study. */
  final: boolean;
  status: "charged" | "queued" | "accepted" | "rejected" | "withdrawn";
  /** The request's body, byte for byte. Null while it is only charged for, and once withdrawn. */
  report: string | null;
}

/** A charge is never lowered or removed. */
export interface Charge extends Omit<LedgerEntry, "epsilon" | "chargedAt"> {
  /** The exact ε, as the digits of a bigint. */
  cost: string;
  at: number;
  /** When the clock was first seen to be far behind `at`. */
  setbackAt?: number | undefined;
  /** Until the report is made. */
  assignment?: Assignment | undefined;
}

export const isUnsent = ({ status }: Charge): boolean => status === "charged" || status === "queued";

export const listCharges = (state: State, name: string): Charge[] =>
  state.ledger.filter(({ study }) => study === name);

export function withdraw(charge: Charge): void {
  charge.status = "withdrawn";
  charge.report = null;
  charge.assignment = undefined;
}

export function settle(state: State, { study, round, report }: Charge, status: Charge["status"]): void {
  const entry = listCharges(state, study).find((each) => each.round === round);
  // A report that was in flight during an opt-out did leave, so the ledger shows it again.
  if (entry && entry.status !== "accepted") {
    entry.status = status;
    entry.report = report;
  }
}
