/**
 * When each charge counts toward `periodCap`, given that a device's clock can be wrong.
 *
 * A charge that cannot be right counts for one period from the moment that this is noticed.
 */

import type { Charge } from "./ledger.js";

/** No hushmean is older than 2026, so an earlier date is from a clock that was never set. */
export const EARLIEST = Date.UTC(2026, 0);

/** Re-dates the charge if need be, and returns the date that it counts from now. */
export function reviewDate(charge: Charge, now: number, period: number): number {
  let date = charge.at;
  if (date > now) {
    date = Math.min(now, charge.setbackAt ?? now);
    // It may be the clock that is wrong. The charge keeps its own date until it has counted for a period
    // from here, so that it still counts if the clock is put right meanwhile.
    if (now - date < period && period < charge.at - date) return (charge.setbackAt = date);
  }
  charge.setbackAt = undefined;
  return (charge.at = date < EARLIEST && EARLIEST <= now ? now : date);
}

/** No earlier than the last, or a charge made while the clock was set back would later look old. */
export const dateNextCharge = (ledger: Charge[], now: number): number =>
  now < EARLIEST ? now : Math.max(now, ...ledger.map(({ at }) => at));
