/** The file's budget: so many reports for each stretch of the calendar, drawn whatever the user's data. */

import type { DeclaredFile } from "../declared.js";
import { exact } from "../mechanisms/epsilon.js";
import { sampleBelow } from "../mechanisms/randomness.js";
import { DAY, findClose, firstDay } from "../protocol/calendar.js";
import { CERTAIN, findChance, findOdds } from "../protocol/chances.js";
import type { State } from "../storage/state.js";
import { totalSpent } from "./budget.js";
import type { Cell } from "./cells.js";
import { isUnsent } from "./ledger.js";

/** The ledger's name for the one entry that stands for all of the oldest. */
const EARLIER = "(earlier metrics)";
const KEPT_APART = 200;

/** Whether this device takes part in a cell. The server can lower its chance, and never raise it. */
export function drawCell(state: State, file: DeclaredFile, { name, day }: Cell, offered: number): boolean {
  const draws = (state.draws[`${firstDay(file.per, day)}${file.per}`] ??= [0, 0]);
  const left = Math.max(0, file.reports * CERTAIN - draws[0]);
  const chance = Math.min(offered, findChance(file, name, day), left);
  const [lucky, outcomes] = findOdds(draws, chance);
  const isDrawn = sampleBelow(outcomes) < lucky;
  draws[0] += chance;
  draws[1] += Number(isDrawn);
  return isDrawn;
}

/** Whether one more report would pass the budget. The draw sees to that, unless the file has changed. */
export function isSpent({ ledger }: State, { epsilon, reports, per }: DeclaredFile, day: number): boolean {
  const since = ledger.filter((each) => each.day! >= firstDay(per, day));
  const within = since.filter((each) => each.day! < firstDay(per, day, 1));
  return (
    since.some(({ study }) => study === EARLIER) ||
    within.length >= reports ||
    totalSpent(within) > BigInt(reports - 1) * exact(epsilon)
  );
}

/**
 * Keeps the state bounded: the oldest charges become one, and no stretch that it covers is used again. `day` is
 * of a cell that both clocks call open, and so the measure of what is old.
 */
export function forgetOld(state: State, { per, declared }: DeclaredFile, day: number, keep: number): void {
  const lives = declared.map(({ definition }) => findClose(definition, day) - day);
  const old = firstDay(per, day - Math.max(keep, ...lives) - 7 * DAY); // Months differ in length.
  state.draws = Object.fromEntries(
    Object.entries(state.draws).filter(([stretch]) => parseInt(stretch) >= firstDay("year", old)),
  );
  const oldest = state.ledger.slice(0, -KEPT_APART).filter((each) => each.day! < old && !isUnsent(each));
  const [first] = oldest;
  if (!first) return;
  first.cost = String(totalSpent(oldest));
  for (const { at, day } of oldest)
    [first.at, first.day] = [Math.max(at, first.at), Math.max(day!, first.day!)];
  Object.assign(first, { study: EARLIER, status: "accepted", report: null });
  state.ledger = state.ledger.filter((each) => oldest.indexOf(each) < 1);
}
