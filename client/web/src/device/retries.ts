/**
 * How long a report or a start may be sent again. Its id would otherwise be a lasting tag on the device.
 *
 * The month runs from the first sign that a working server is not settling it: a refusal, or a second try. A
 * second try follows a poll that was answered, so neither an outage nor time offline starts the month.
 */

import { EARLIEST } from "./charge-dates.js";
import type { Parcel } from "./ledger.js";

const PATIENCE_MS = 30 * 86_400_000;
const MOST_REFUSALS = 30;

export function isExhausted(parcel: Parcel, now: number): boolean {
  const { since, refusals = 0 } = parcel;
  if (since === undefined) return false;
  // A date that cannot be right counts from now.
  if (since > now || (since < EARLIEST && EARLIEST <= now)) parcel.since = now;
  return now - parcel.since! >= PATIENCE_MS || refusals >= MOST_REFUSALS;
}

/** Starts the month, unless it is running already. */
export function noteTry(parcel: Parcel, now: number, refusals: number): void {
  parcel.since ??= now;
  parcel.refusals = (parcel.refusals ?? 0) + refusals;
}
