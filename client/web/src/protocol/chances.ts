/** Each cell's chance of being drawn. In a stretch, the chances add up to at most the budget's reports. */

import type { DeclaredFile } from "../declared.js";
import { firstDay } from "./calendar.js";

/** Chances are whole millionths, so that they add exactly. */
export const CERTAIN = 1e6;

/** A device's draws so far in one stretch: the sum of their chances, and how many came up. */
export type Draws = [claimed: number, drawn: number];

/**
 * The chance of each of a metric's cells in the stretch that holds `day`, by this file alone. Chances follow
 * the weights. What a cell cannot use, since it is certain, goes to the others.
 */
export function findChance({ reports, per, declared }: DeclaredFile, metric: string, day: number): number {
  let [left, total] = [reports * CERTAIN, 0];
  const claims = declared.map(({ name, weight, definition: { span } }) => {
    const thousandths = Math.round(weight * 1000);
    let count = 0;
    while (firstDay(span, firstDay(per, day) - 1, count + 1) < firstDay(per, day, 1)) count++;
    total += thousandths * count;
    return [name, thousandths, count] as const;
  });
  for (const [name, weight, count] of claims.sort((first, second) => second[1] - first[1])) {
    const chance = count && Math.min(CERTAIN, Number((BigInt(left) * BigInt(weight)) / BigInt(total)));
    if (name === metric) return chance;
    if (chance === CERTAIN) [left, total] = [left - CERTAIN * count, total - weight * count];
  }
  return 0;
}

/**
 * The next cell is drawn if a uniform integer below the second number is below the first (Chromy 1979).
 * Each cell thus has exactly its chance, and the count never passes the budget.
 */
export function findOdds([claimed, drawn]: Draws, chance: number): [number, number] {
  const part = claimed % CERTAIN;
  return drawn * CERTAIN > claimed
    ? [Math.max(0, part + chance - CERTAIN), part]
    : [Math.min(chance, CERTAIN - part), CERTAIN - part];
}
