/** The periods of a series, in UTC. */

import type { Spec } from "./spec.js";

/** In milliseconds. A month starts on the opening's day of the month, or on its last day if it is too short. */
export function startOf({ opens_at, period }: Spec, index: number): number {
  if (period !== "month") {
    const seconds = period === "day" ? 86_400 : period === "week" ? 7 * 86_400 : period!;
    return opens_at! + index * seconds * 1000;
  }
  const start = new Date(opens_at!);
  const day = start.getUTCDate();
  start.setUTCMonth(start.getUTCMonth() + index + 1, 0);
  return start.setUTCDate(Math.min(day, start.getUTCDate()));
}
