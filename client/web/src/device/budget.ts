/** The app's limits on what a device may spend. Sums are exact. */

import { demand } from "../errors.js";
import { isNumber } from "../limits.js";
import { exact, toNumber } from "../mechanisms/epsilon.js";
import { dateNextCharge, reviewDate } from "./charge-dates.js";
import type { Charge } from "./ledger.js";

/** At most `epsilon` in any stretch of `period` seconds. */
export interface PeriodCap {
  epsilon: number;
  period: number;
}

export interface Budget {
  /** The most that this state ever spends, over all studies. Unless set, 4, or with `metrics` no limit but theirs. */
  maxEpsilon?: number | undefined;
  /** The most that one study may cost. */
  maxStudyEpsilon?: number | undefined;
  /** The most that may be spent in a stretch of time. */
  periodCap?: PeriodCap | undefined;
}

export const totalSpent = (charges: Charge[]): bigint =>
  charges.reduce((sum, { cost }) => sum + BigInt(cost), 0n);

export function checkBudget({
  maxEpsilon = 0,
  maxStudyEpsilon = 0,
  periodCap = { epsilon: 0, period: 1 },
}: Budget): void {
  const { epsilon, period } = { ...periodCap };
  for (const [name, cap] of Object.entries({ maxEpsilon, maxStudyEpsilon, "periodCap.epsilon": epsilon })) {
    demand(isNumber(cap) && cap >= 0, `${name} must be a finite number, 0 or more`);
  }
  demand(isNumber(period) && period > 0, "periodCap.period must be a positive number of seconds");
}

/** The charges that count toward `periodCap` now. It re-dates those that cannot be right. */
export const reviewCharges = ({ periodCap }: Budget, ledger: Charge[], now: number): Charge[] =>
  ledger.filter(
    (charge) => periodCap && now - reviewDate(charge, now, periodCap.period * 1000) < periodCap.period * 1000,
  );

/** Why `cost` cannot be spent, if it cannot. `held` is set aside for other studies. */
export function findObjection(
  budget: Budget,
  ledger: Charge[],
  study: string,
  cost: bigint,
  held: bigint,
  now: number,
): string | undefined {
  const caps = [
    ["maxEpsilon", budget.maxEpsilon, totalSpent(ledger)],
    [
      "maxStudyEpsilon",
      budget.maxStudyEpsilon,
      totalSpent(ledger.filter((charge) => charge.study === study)),
    ],
    ["periodCap", budget.periodCap?.epsilon, totalSpent(reviewCharges(budget, ledger, now))],
    ["maxEpsilon less what other studies hold", budget.maxEpsilon, totalSpent(ledger) + held],
  ] as const;
  for (const [name, cap, spent] of caps) {
    const left = cap === undefined ? cost : exact(cap) - spent;
    if (cost > left)
      return `the study needs ε = ${toNumber(cost)}, and ${name} leaves ${Math.max(toNumber(left), 0)}`;
  }
  return undefined;
}

export function addCharge(
  budget: Budget,
  ledger: Charge[],
  now: number,
  cost: bigint,
  purpose: Omit<Charge, "cost" | "at" | "status" | "report">,
): Charge {
  const at = budget.periodCap ? dateNextCharge(ledger, now) : now;
  const charge: Charge = { ...purpose, cost: String(cost), at, status: "charged", report: null };
  ledger.push(charge);
  reviewCharges(budget, ledger, now); // If it is dated ahead, its period starts here.
  return charge;
}
