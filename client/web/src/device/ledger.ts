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
  /** For a metric, the first day of the period that the report is about, as in "2030-01-07". */
  cell?: string;
}

/** Something to deliver. */
export interface Parcel extends Pick<LedgerEntry, "status" | "report"> {
  /** Until the report is made. */
  assignment?: Assignment | undefined;
  /** When a working server was first seen not to settle it, and how often it has refused. */
  since?: number;
  refusals?: number;
}

/** A charge is never lowered or removed. */
export interface Charge extends Parcel, Omit<LedgerEntry, "epsilon" | "chargedAt" | "cell"> {
  /** The exact ε, as the digits of a bigint. */
  cost: string;
  at: number;
  /** When the clock was first seen to be far behind `at`. */
  setbackAt?: number | undefined;
  /** For a metric, those of its cell. */
  id?: string;
  day?: number;
}

export const isUnsent = ({ status }: Parcel): boolean => status === "charged" || status === "queued";

export const listCharges = (state: State, name: string): Charge[] =>
  state.ledger.filter(({ study, id }) => study === name && !id);

export function withdraw(parcel: Parcel): void {
  if (isUnsent(parcel)) settle(parcel, null, "withdrawn");
}

/** A report that was in flight during an opt-out did leave, so the ledger shows it again. */
export function settle(parcel: Parcel, report: string | null, status: Parcel["status"]): void {
  if (parcel.status !== "accepted") Object.assign(parcel, { status, report, assignment: undefined });
}
